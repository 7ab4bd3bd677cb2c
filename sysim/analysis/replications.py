"""Statistics across the replications in a sweep's table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sysim.analysis.estimates import Estimate, estimate, is_delay, is_never_negative, is_share, student
from sysim.analysis.part_columns import figure_in, is_part_column
from sysim.analysis.statistics import ratio_interval
from sysim.analysis.sweep_table import OUTDATED, swept_keys
from sysim.common.arrays import FloatArray
from sysim.common.warning import warn_caller
from sysim.errors import InputError, suggestion


def _known(names: Sequence[str], known: list[str], what: str) -> list[str]:
    for name in names:
        if name not in known:
            raise InputError(f"the table has no {what} {name!r}. {suggestion(name, known)}")
    return list(names)


def _metrics(table: pd.DataFrame, wanted: str | Sequence[str] | None) -> list[str]:
    numeric = list(table.drop(columns=[*swept_keys(table), "replication"]).select_dtypes(["number", "boolean"]))
    if wanted is None:
        of_the_whole = [name for name in numeric if not is_part_column(name) and not name.endswith("_ci95")]
        return [name for name in of_the_whole if table[name].notna().any()]
    return _known([wanted] if isinstance(wanted, str) else wanted, numeric, "metric")


def points_of(table: pd.DataFrame, keys: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of these keys' values, with its rows."""
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]
    return [(dict(zip(keys, values, strict=True)), rows) for values, rows in groups]


def _warn_if_outdated(table: pd.DataFrame) -> None:
    if "status" in table and (count := (table["status"] == OUTDATED).sum()):
        warn_caller(f"{count} of {len(table)} runs have figures from before the sweep was extended. Resume it first.")


def _longest_delay_s(runs: pd.DataFrame) -> float:
    """A packet that counts arrives and leaves after the warm-up, so no delay is longer than the run."""
    return runs["duration_s"].max() if "duration_s" in runs else math.inf


def _estimate(runs: pd.DataFrame, name: str) -> Estimate:
    values = runs[name].dropna().to_numpy(float)
    figure = figure_in(name)
    most = max(_longest_delay_s(runs), values.max(initial=0)) if is_delay(figure) else math.inf
    return estimate(figure, values).within(-math.inf, most)


def _paired(figure: str, ours: FloatArray, theirs: FloatArray) -> dict[str, float]:
    difference = student(ours - theirs)
    quotient, half_width = ratio_interval(ours, theirs)
    ratio = Estimate(quotient, quotient - half_width, quotient + half_width)
    both = np.concatenate([ours, theirs])
    if is_never_negative(figure) and (both >= 0).all():
        ratio = ratio.within(0, math.inf)
        if is_share(figure) and (both <= 1).all():
            difference = difference.within(-1, 1)
    return {
        "difference": difference.mean,
        "low": difference.low,
        "high": difference.high,
        "ratio": ratio.mean,
        "ratio_low": ratio.low,
        "ratio_high": ratio.high,
    }


def intervals(table: pd.DataFrame, metrics: str | Sequence[str] | None = None) -> pd.DataFrame:
    """For each point and metric: the `mean` over `n` replications, and its 95 % interval from `low` to `high`.

    The interval stays inside what the metric can be, so that of a share or a delay is not symmetric.
    By default the metrics are those of the whole run. The columns of groups and streams can be named.
    """
    _warn_if_outdated(table)
    return point_intervals(table, metrics)


def point_intervals(table: pd.DataFrame, metrics: str | Sequence[str] | None) -> pd.DataFrame:
    """`intervals`, for a caller that gives the table's warnings itself."""
    keys = swept_keys(table)
    names = _metrics(table, metrics)
    rows = []
    for point, runs in points_of(table, keys):
        for name in names:
            rows.append({**point, "metric": name, "n": runs[name].count(), **_estimate(runs, name)._asdict()})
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
            rows.append({**point, "metric": name, "n": len(ours), **_paired(figure_in(name), ours, theirs)})
    return pd.DataFrame(
        rows, columns=[*keys, "metric", "n", "difference", "low", "high", "ratio", "ratio_low", "ratio_high"]
    )
