"""Plots across the points of a sweep, with 95 % intervals."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from sysim.analysis.replications import intervals, points_of
from sysim.analysis.sweep_table import swept_keys
from sysim.analysis.wording import METRICS
from sysim.errors import InputError, suggestion
from sysim.report.style import axis_or_new, finished, literal, log_if_wide, scaled, series_style

_UNITS = {
    "dbm": "dBm", "db": "dB", "mbps": "Mbit/s", "bps": "bit/s", "mps": "m/s", "ghz": "GHz", "mhz": "MHz", "mw": "mW",
    "w": "W", "ms": "ms", "ns": "ns", "s": "s", "m": "m", "fj": "fJ", "j": "J", "deg": "degrees",
}  # fmt: skip

_KEY_NAMES = {
    "rate_mbps": "Offered load of each user", "tx_power_dbm": "Transmit power", "count": "Users", "speed_mps": "Speed",
    "antennas": "Antennas", "rf_chains": "RF chains", "reference_bits": "Reference resolution (bits)",
    "power_budget_w": "Power budget", "policy": "Policy", "weights": "Weight rule", "case": "Case",
}  # fmt: skip


def _name_and_unit(column: str) -> tuple[str, str]:
    """From the ending that every key and metric with a unit has."""
    stem, _, ending = column.rpartition("_")
    return METRICS.get(column) or ((stem, _UNITS[ending]) if stem and ending in _UNITS else (column, ""))


def _key_label(key: str) -> str:
    name, unit = _name_and_unit(key)
    name = _KEY_NAMES.get(key.rpartition(".")[2], name)
    return literal(f"{name} ({unit})" if unit else name)


def _fit_axis(ax: Axes, which: str, means: pd.Series) -> None:
    """An interval may reach below zero where its quantity cannot, and a difference may be too small to matter."""
    log_if_wide(ax, which, means)
    low, high = getattr(ax, f"get_{which}lim")()
    if low < 0 <= means.min():
        ax.set(**{f"{which}lim": (max(low, -0.02 * high), high)})
    elif high - low < 0.01 * high:
        ax.set(**{f"{which}lim": (0.995 * low, 1.005 * high)})


def _estimates(table: pd.DataFrame, metric: str) -> tuple[pd.DataFrame, str]:
    """Each point's mean and half-width in the label's unit. A point with one run has that run's batch means."""
    points = intervals(table, metric)
    keys = swept_keys(table)
    points["half"] = points["high"] - points["mean"]
    if f"{metric}_ci95" in table:
        own = pd.Series([runs[f"{metric}_ci95"].max() for _, runs in points_of(table, keys)])
        points["half"] = points["half"].where(points["n"] > 1, own)
    scale, label = scaled(*_name_and_unit(metric), points["mean"])
    return points.assign(mean=points["mean"] / scale, half=points["half"].fillna(0) / scale), label


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def _along(table: pd.DataFrame, key: str | None) -> str | None:
    """By default the last numeric key that varies, or else the last key."""
    keys = swept_keys(table)
    if key is not None and key not in keys:
        raise InputError(f"the table has no swept key {key!r}. {suggestion(key, keys)}")
    varied = [name for name in keys if table[name].nunique() > 1] or keys
    return key or next((name for name in reversed(varied) if _is_numeric(table[name])), varied[-1] if varied else None)


def _series(points: pd.DataFrame, along: str | None) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """A line for each combination of the other keys."""
    others = [
        key for key in points.columns[: points.columns.get_loc("metric")] if key != along and points[key].nunique() > 1
    ]
    for number, (values, rows) in enumerate(points_of(points, others)):
        words = (
            value if isinstance(value, str) else f"{key.split('.')[-1]} = {value}" for key, value in values.items()
        )
        ordered = rows.sort_values(along) if along and _is_numeric(rows[along]) else rows
        yield ordered, series_style(number) | {"label": literal(", ".join(words), 30)}


def plot_metric(table: pd.DataFrame, metric: str, ax: Axes | None = None, along: str | None = None) -> Axes:
    """One column of a sweep's table against a swept key."""
    along = _along(table, along)
    ax = axis_or_new(ax)
    points, label = _estimates(table, metric)
    lines = list(_series(points, along))
    if along and _is_numeric(points[along]):
        for rows, style in lines:
            ax.errorbar(rows[along], rows["mean"], rows["half"], **style)
        log_if_wide(ax, "x", points[along])
    else:
        names = points[along] if along else pd.Series(["all runs"])
        places = {name: place for place, name in enumerate(names.unique())}
        for number, (rows, style) in enumerate(lines):
            shift = 0.5 * ((number + 0.5) / len(lines) - 0.5)
            style["linestyle"] = ""
            ax.errorbar(names[rows.index].map(places) + shift, rows["mean"], rows["half"], **style)
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(places) > 4 else {}
        ax.set_xticks(list(places.values()), [literal(name, 18) for name in places], **slant)
        ax.set_xlim(-0.5, len(places) - 0.5)
    ax.set(xlabel=_key_label(along or ""), ylabel=label)
    _fit_axis(ax, "y", points["mean"])
    return finished(ax)


def plot_tradeoff(
    table: pd.DataFrame, ax: Axes | None = None, x: str = "mean_power_w", y: str = "throughput_bps"
) -> Axes:
    """One column of a sweep's table against another. Points that differ only in a numeric key are joined."""
    along = _along(table, None)
    ax = axis_or_new(ax)
    across, x_label = _estimates(table, x)
    upward, y_label = _estimates(table, y)
    for rows, style in _series(across, along if along and _is_numeric(table[along]) else None):
        heights = upward.loc[rows.index]
        ax.errorbar(rows["mean"], heights["mean"], heights["half"], rows["half"], elinewidth=0.7, **style)
    ax.set(xlabel=x_label, ylabel=y_label)
    _fit_axis(ax, "x", across["mean"])
    _fit_axis(ax, "y", upward["mean"])
    return finished(ax)
