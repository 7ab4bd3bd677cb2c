"""The points of a sweep as rows of text, for the terminal and the page."""

from collections.abc import Sequence

import pandas as pd

from sysim.analysis.replications import point_intervals, points_of
from sysim.analysis.summary_rows import Rows
from sysim.analysis.sweep_table import per_part, swept_keys
from sysim.analysis.wording import interval_rows, metrics_for

_OF_THE_WHOLE = ("throughput_bps", "delay_p99_s", "satisfied_share", "mean_power_w", "bits_per_joule")
_OF_A_GROUP = ("throughput_bps", "delay_p99_s", "satisfied_share")
_MOST_GROUPS = 8


def _stable_runs(runs: pd.DataFrame) -> str:
    judged = runs["stable"].count()
    return f"{runs['stable'].sum()} of {judged}" if judged else "-"


def point_rows(table: pd.DataFrame, metrics: Sequence[str]) -> Rows:
    """A row for each point: those of these metrics that it has, with their intervals, and how many runs are stable."""
    keys = swept_keys(table)
    known = [name for name in metrics if name in table and table[name].notna().any()]
    rows = interval_rows(point_intervals(table, known), keys, metrics=metrics_for(table))
    if rows and "stable" in table and table["stable"].notna().any():
        for row, (_, runs) in zip(rows, points_of(table, keys), strict=True):
            row["Stable runs"] = _stable_runs(runs)
    return rows


def brief_tables(table: pd.DataFrame) -> dict[str, Rows]:
    """By heading, a sweep's main figures. With several groups, delays and satisfaction are given for each apart."""
    groups = sum(name.startswith("per_group.") and name.endswith(".user_count") for name in table)
    if groups == 1:
        return {"All users": point_rows(table, _OF_THE_WHOLE)}
    if not 1 < groups <= _MOST_GROUPS:
        # A table of format 1, or with very many groups. A share of all users could hide a group that fails.
        return {"All users": point_rows(table, [name for name in _OF_THE_WHOLE if name != "satisfied_share"])}
    return {
        "All users": point_rows(table, ("throughput_bps", "mean_power_w", "bits_per_joule")),
        "Each group": point_rows(per_part(table, "group"), _OF_A_GROUP),
    }
