"""Statistics across the replications in a sweep's table."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sysim.analysis.statistics import mean_interval, ratio_interval
from sysim.analysis.sweep_table import OUTDATED, swept_keys
from sysim.common.warning import warn_caller
from sysim.errors import InputError, suggestion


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
    """Each combination of these keys' values, with its rows."""
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]
    return [(dict(zip(keys, values, strict=True)), rows) for values, rows in groups]


def _warn_if_outdated(table: pd.DataFrame) -> None:
    if "status" in table and (count := (table["status"] == OUTDATED).sum()):
        warn_caller(f"{count} of {len(table)} runs have figures from before the sweep was extended. Resume it first.")


def _bounds(prefix: str, centre: float, half_width: float) -> dict[str, float]:
    return {f"{prefix}low": centre - half_width, f"{prefix}high": centre + half_width}


def intervals(table: pd.DataFrame, metrics: str | Sequence[str] | None = None) -> pd.DataFrame:
    """For each point and metric: the `mean` over `n` replications, and its 95 % interval from `low` to `high`."""
    _warn_if_outdated(table)
    return point_intervals(table, metrics)


def point_intervals(table: pd.DataFrame, metrics: str | Sequence[str] | None) -> pd.DataFrame:
    """`intervals`, for a caller that gives the table's warnings itself."""
    keys = swept_keys(table)
    names = _metrics(table, metrics)
    rows = []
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
    _warn_if_outdated(table)
    keys = swept_keys(table)
    names = _metrics(table, metrics)
    rows = []
    _known([key], keys, "swept key")
    is_baseline = table[key] == baseline
    shared = [*(other for other in keys if other != key), "replication"]
    if not is_baseline.any():
        raise InputError(f"{key} is never {baseline!r}. It takes {table[key].unique().tolist()}.")
    pairs = table[~is_baseline].merge(table.loc[is_baseline, [*shared, *names]], on=shared, suffixes=("", " baseline"))
    for point, runs in points_of(pairs, keys):
        for name in names:
            ours, theirs = runs[[name, f"{name} baseline"]].dropna().to_numpy(float).T
            difference = mean_interval(ours - theirs)
            ratio = ratio_interval(ours, theirs)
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
