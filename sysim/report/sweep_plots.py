"""Charts across the points of a sweep, with 95 % intervals and with overloaded points marked."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sysim.analysis.estimates import is_never_negative, is_share
from sysim.analysis.part_columns import figure_in
from sysim.analysis.replications import point_intervals, points_of
from sysim.analysis.sweep_table import OUTDATED, swept_keys
from sysim.common.warning import warn_caller
from sysim.errors import InputError, suggestion
from sysim.report.layout import Chart
from sysim.report.names import figure_name, key_name, point_name, scenario_of
from sysim.report.style import keep_within, literal, log_if_wide, scaled, series_style, widen_if_narrow

_MOST_TICKS = 9
_RING: dict[str, Any] = {"marker": "o", "markersize": 10, "fillstyle": "none", "color": "black", "linestyle": ""}


def _receiver_limits(figure: str, runs: pd.DataFrame) -> tuple[float, float]:
    receiver = scenario_of(runs).get("receiver")
    if not receiver:
        return 0, np.inf
    if figure == "mean_adc_bits":
        return min(receiver["adc_bits"]), max(receiver["adc_bits"])
    return 0, receiver["rf_chains"] * (runs["cell_count"].max() if "cell_count" in runs else 1)


def _possible(table: pd.DataFrame, metric: str) -> tuple[Any, Any]:
    """The least and the most that a figure can be: for all points, or (points,) where the receiver sets them."""
    figure = figure_in(metric)
    least: Any = 0 if is_never_negative(figure) or figure == "iot_db" else -np.inf
    most: Any = 1 if is_share(figure) else np.inf
    if figure in ("mean_active_chains", "mean_adc_bits"):
        points = points_of(_narrowed(table, metric), swept_keys(table))
        least, most = np.array([_receiver_limits(figure, runs) for _, runs in points], float).T
    values = table[metric].dropna().to_numpy(float)
    if (values < np.min(least) - 1e-9).any() or (values > np.max(most) + 1e-9).any():
        return -np.inf, np.inf  # the column is the researcher's own
    return least, most


def _narrowed(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Splitting a table into points takes time for each of its hundreds of columns."""
    needed = {
        *swept_keys(table),
        "replication",
        metric,
        f"{metric}_ci95",
        "duration_s",
        "cell_count",
        "stable",
        "folder",
    }
    return table[[name for name in table if name in needed]] if metric in table else table


def estimates(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """`intervals` of one metric, with each point's `overloaded_runs`. A point of one run has its batch means."""
    table = _narrowed(table, metric)
    points = point_intervals(table, metric)
    runs_of = [runs for _, runs in points_of(table, swept_keys(table))]
    ends = points[["low", "high"]].to_numpy(float).T
    if f"{metric}_ci95" in table:
        half_width = np.array([runs[f"{metric}_ci95"].max() for runs in runs_of], float)
        ends = np.where(points["n"] > 1, ends, points["mean"].to_numpy() + np.outer([-1, 1], half_width))
    low, high = np.clip(ends, *_possible(table, metric))
    overloaded_runs = [runs["stable"].dropna().tolist().count(False) if "stable" in runs else 0 for runs in runs_of]
    return points.assign(low=low, high=high, overloaded_runs=overloaded_runs)


def _in_axis_units(table: pd.DataFrame, points: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The `mean`, and how far its interval reaches `below` and `above`, in the unit of the label that comes second."""
    scale, label = scaled(*figure_name(points["metric"].iloc[0], table), points["mean"])
    shown = points.assign(
        mean=points["mean"] / scale,
        below=(points["mean"] - points["low"]).fillna(0).clip(lower=0) / scale,
        above=(points["high"] - points["mean"]).fillna(0).clip(lower=0) / scale,
    )
    return shown, literal(label, 44)


def _reach(rows: pd.DataFrame) -> np.ndarray:
    return rows[["below", "above"]].to_numpy().T


def _fit_axis(ax: Axes, which: str, table: pd.DataFrame, points: pd.DataFrame) -> None:
    """A figure that has a most has no unit, so its axis is not scaled."""
    metric = points["metric"].iloc[0]
    if not is_share(figure_in(metric)):
        log_if_wide(ax, which, points["mean"].dropna())
    widen_if_narrow(ax, which)
    least, most = _possible(table, metric)
    if np.min(least) < np.max(most):
        keep_within(ax, which, np.min(least), np.max(most))


def is_numeric(column: pd.Series) -> bool:
    """Whether a swept key can lie along an axis."""
    return column.dtype.kind in "iuf"


def _along(table: pd.DataFrame, key: str | None) -> str | None:
    """By default the last numeric key that varies, or else the last key."""
    keys = swept_keys(table)
    if key is not None and key not in keys:
        raise InputError(f"the table has no swept key {key!r}. {suggestion(key, keys)}")
    varied = [name for name in keys if table[name].nunique() > 1] or keys
    return key or next((name for name in reversed(varied) if is_numeric(table[name])), varied[-1] if varied else None)


def _series(table: pd.DataFrame, points: pd.DataFrame, along: str | None) -> Iterator[tuple[pd.DataFrame, dict]]:
    """A line for each combination of the other keys."""
    others = [key for key in swept_keys(table) if key != along and points[key].nunique() > 1]
    for number, (point, rows) in enumerate(points_of(points, others)):
        ordered = rows.sort_values(along) if along and is_numeric(rows[along]) else rows
        yield ordered, series_style(number) | {"label": literal(point_name(point, table), 30)}


def _ring_overloaded(ax: Axes, across: pd.Series, points: pd.DataFrame) -> None:
    marked = (points["overloaded_runs"] > 0) & points["mean"].notna() & across.notna()
    if marked.any():
        ax.plot(across[marked], points.loc[marked, "mean"], label="overloaded", markeredgewidth=0.8, **_RING)


def _fit_key_axis(ax: Axes, values: pd.Series) -> None:
    log_if_wide(ax, "x", values)
    if values.dtype.kind in "iu" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 5, 10]))
    keep_within(ax, "x", 0 if values.min() >= 0 else -np.inf, np.inf)


def _draw_metric(table: pd.DataFrame, along: str | None, data: pd.DataFrame, ax: Axes) -> None:
    points, label = _in_axis_units(table, data)
    lines = list(_series(table, points, along))
    if along and is_numeric(points[along]):
        across = points[along]
        for rows, style in lines:
            ax.errorbar(rows[along], rows["mean"], _reach(rows), elinewidth=0.8, **style)
    else:
        names = points[along] if along else pd.Series(["all runs"])
        places = {name: place for place, name in enumerate(names.unique())}
        across = names.map(places).astype(float)
        for number, (rows, style) in enumerate(lines):
            across[rows.index] += 0.5 * ((number + 0.5) / len(lines) - 0.5)
            style["linestyle"] = ""
            ax.errorbar(across[rows.index], rows["mean"], _reach(rows), **style)
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(places) > 4 else {}
        ax.set_xticks(list(places.values()), [literal(name, 18) for name in places], **slant)
        ax.set_xlim(-0.5, len(places) - 0.5)
    _ring_overloaded(ax, across, points)
    if along and is_numeric(points[along]):
        _fit_key_axis(ax, across)
    ax.set(xlabel=literal(key_name(along, table), 60) if along else "", ylabel=label)
    _fit_axis(ax, "y", table, points)


def metric_chart(table: pd.DataFrame, metric: str, name: str = "", of: str = "", along: str | None = None) -> Chart:
    """One column against a swept key. The caption ends with `of`."""
    draw = partial(_draw_metric, table, _along(table, along))
    return Chart(name or metric, f"{figure_name(metric, table)[0]}{of}.", estimates(table, metric), draw)


def _draw_tradeoff(table: pd.DataFrame, data: pd.DataFrame, ax: Axes) -> None:
    along = _along(table, None)
    half = len(data) // 2
    across, x_label = _in_axis_units(table, data.iloc[:half])
    upward, y_label = _in_axis_units(table, data.iloc[half:].reset_index(drop=True))
    for rows, style in _series(table, across, along if along and is_numeric(table[along]) else None):
        heights = upward.loc[rows.index]
        ax.errorbar(rows["mean"], heights["mean"], _reach(heights), _reach(rows), elinewidth=0.7, **style)
    _ring_overloaded(ax, across["mean"], upward)
    ax.set(xlabel=x_label, ylabel=y_label)
    _fit_axis(ax, "x", table, across)
    _fit_axis(ax, "y", table, upward)


def tradeoff_chart(table: pd.DataFrame, x: str, y: str, name: str = "", caption: str = "") -> Chart:
    """One column against another. The data has the rows of the first, and then those of the second."""
    data = pd.concat([estimates(table, x), estimates(table, y)], ignore_index=True)
    return Chart(name, caption, data, partial(_draw_tradeoff, table))


def _warn_if_outdated(table: pd.DataFrame) -> None:
    if "status" in table and (table["status"] == OUTDATED).any():
        warn_caller("the plot has figures from before the sweep was extended. Resume it first.")


def plot_metric(table: pd.DataFrame, metric: str, ax: Axes | None = None, along: str | None = None) -> Axes:
    """One column of a sweep's table against a swept key. A ring marks a point with an overloaded run."""
    _warn_if_outdated(table)
    return metric_chart(table, metric, along=along).plot(ax)


def plot_tradeoff(
    table: pd.DataFrame, ax: Axes | None = None, x: str = "mean_power_w", y: str = "throughput_bps"
) -> Axes:
    """One column of a sweep's table against another. Points that differ only in a numeric key are joined."""
    _warn_if_outdated(table)
    return tradeoff_chart(table, x, y).plot(ax)
