"""A sweep as one tidy table, and statistics across its replications."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sysim.analysis.statistics import mean_interval, ratio_interval
from sysim.errors import InputError, suggestion
from sysim.storage.atomic import replacing
from sysim.storage.manifest import read_manifest
from sysim.storage.parts import read_part

SUMMARY = "summary.parquet"
_NOT_METRICS = ("title", "status", "error", "per_user", "warnings")


def _key_column(values: list[Any]) -> list[Any]:
    """Numbers, text and truth values stay as they are. Lists, tables and mixtures become JSON text."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        return values
    return [value if isinstance(value, str) else json.dumps(value) for value in values]


def tidy(rows: list[tuple[dict[str, Any], int, str, dict[str, Any] | None]]) -> pd.DataFrame:
    """From each run's keys, replication, folder and summary. The keys come first, up to `replication`."""
    keys, replications, folders, given = zip(*rows, strict=True)
    summaries = [summary or {"status": "missing"} for summary in given]
    table = {name: _key_column([point[name] for point in keys]) for name in keys[0]} | {
        "replication": list(replications)
    }
    names = dict.fromkeys(name for summary in summaries for name in summary if name not in _NOT_METRICS)
    metrics = {
        name: pd.to_numeric(pd.Series([summary.get(name) for summary in summaries]))
        for name in names
        if name not in table
    }
    notes = {
        "status": [summary["status"] for summary in summaries],
        "notes": [summary.get("error") or " ".join(summary.get("warnings", [])) for summary in summaries],
        "folder": list(folders),
    }
    return pd.DataFrame({**table, **metrics, **notes})


def write_sweep_table(folder: Path, rows: list[tuple[dict[str, Any], int, str, dict[str, Any] | None]]) -> None:
    with replacing(folder / SUMMARY) as file:
        tidy(rows).to_parquet(file, index=False)


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """One row for each grid point and replication: the swept keys, `replication`, and the run's summary."""
    read_manifest(Path(folder), "sweep")
    if not Path(folder, SUMMARY).exists():
        raise InputError(
            "has no table yet: the sweep is still running, or was killed and needs --resume.", Path(folder)
        )
    return read_part(Path(folder, SUMMARY)).to_pandas()


def swept_keys(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("replication")])


def sweep_warnings(table: pd.DataFrame) -> list[str]:
    notes, warnings = table.loc[table["notes"] != "", "notes"], []
    if len(notes):
        warnings.append(f"{len(notes)} of {len(table)} runs have a warning or an error. The first: {notes.iloc[0]}")
    if unfinished := (table["status"] != "complete").sum():
        warnings.append(f"{unfinished} of {len(table)} runs are not complete, so some points have fewer replications.")
    return warnings


def _known(names: Sequence[str], known: list[str], what: str) -> list[str]:
    for name in names:
        if name not in known:
            raise InputError(f"the table has no {what} {name!r}. {suggestion(name, known)}")
    return list(names)


def _metrics(table: pd.DataFrame, wanted: str | Sequence[str] | None) -> list[str]:
    numeric = list(table.drop(columns=[*swept_keys(table), "replication"]).select_dtypes("number"))
    if wanted is None:
        return [name for name in numeric if table[name].notna().any() and not name.endswith("_ci95")]
    return _known([wanted] if isinstance(wanted, str) else wanted, numeric, "metric")


def points_of(table: pd.DataFrame, keys: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]
    return [(dict(zip(keys, values, strict=True)), rows) for values, rows in groups]


def _bounds(prefix: str, centre: float, half_width: float) -> dict[str, float]:
    return {f"{prefix}low": centre - half_width, f"{prefix}high": centre + half_width}


def intervals(table: pd.DataFrame, metrics: str | Sequence[str] | None = None) -> pd.DataFrame:
    """For each point and metric: the `mean` over `n` replications, and its 95 % interval from `low` to `high`."""
    keys, names, rows = swept_keys(table), _metrics(table, metrics), []
    for point, runs in points_of(table, keys):
        for name in names:
            mean, half_width = mean_interval(runs[name].dropna())
            rows.append(
                {**point, "metric": name, "n": runs[name].count(), "mean": mean, **_bounds("", mean, half_width)}
            )
    return pd.DataFrame(rows, columns=[*keys, "metric", "n", "mean", "low", "high"])


def paired_differences(
    table: pd.DataFrame, key: str, baseline: Any, metrics: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """Each point against the one that has `baseline` for `key`, replication by replication.

    The two share their random numbers, so the interval is narrower than either one's own. The columns are
    the mean `difference` with `low` and `high`, and the `ratio` of the means with `ratio_low` and `ratio_high`.
    """
    keys, names, rows = swept_keys(table), _metrics(table, metrics), []
    _known([key], keys, "swept key")
    is_baseline, shared = table[key] == baseline, [*(other for other in keys if other != key), "replication"]
    if not is_baseline.any():
        raise InputError(f"{key} is never {baseline!r}. It takes {table[key].unique().tolist()}.")
    pairs = table[~is_baseline].merge(table.loc[is_baseline, [*shared, *names]], on=shared, suffixes=("", " baseline"))
    for point, runs in points_of(pairs, keys):
        for name in names:
            ours, theirs = runs[[name, f"{name} baseline"]].dropna().to_numpy(float).T
            difference, ratio = mean_interval(ours - theirs), ratio_interval(ours, theirs)
            figures = {
                "difference": difference[0],
                **_bounds("", *difference),
                "ratio": ratio[0],
                **_bounds("ratio_", *ratio),
            }
            rows.append({**point, "metric": name, "n": len(ours), **figures})
    return pd.DataFrame(
        rows, columns=[*keys, "metric", "n", "difference", "low", "high", "ratio", "ratio_low", "ratio_high"]
    )
