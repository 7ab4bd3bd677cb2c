"""The look of every figure, and its saving."""

import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from sysim.analysis.wording import prefix_for
from sysim.report.fonts import add_fallback_fonts
from sysim.storage.atomic import replacing

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's palette for the colour-blind. Markers and dashes tell series apart in grey print too."""
_MARKERS = "os^Dv<P>"
_DASHES = ("-", "--", "-.", ":")
_SIZE_INCHES = (4.8, 3.3)
_MOST_INSIDE = 4
_SETTINGS: Any = {
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.fontsize": 8,
    "errorbar.capsize": 2,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.usetex": False,
}


def series_style(number: int) -> dict[str, Any]:
    """The colour, marker and dashes of the n-th line of a plot."""
    cycles = {"color": COLOURS, "marker": _MARKERS, "linestyle": _DASHES}
    return {name: cycle[number % len(cycle)] for name, cycle in cycles.items()}


def literal(text: object, width: int = 48) -> str:
    """A user's text as it was written: Matplotlib reads $ as mathematics, and hides labels that start with _."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    wrapped = "\n".join(textwrap.wrap(shown, width, max_lines=3, placeholder="...")).replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def axis_or_new(ax: Axes | None) -> Axes:
    """The given axis, or that of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=_SIZE_INCHES, layout="constrained")[1]


def scaled(name: str, unit: str, values: Any) -> tuple[float, str]:
    """What to divide the values by, and the axis label with the unit that results."""
    scale, prefix = prefix_for(float(np.nanmax(np.abs(np.asarray(values, float)), initial=0)))
    return (scale, f"{name} ({prefix.replace('u', 'µ')}{unit})") if unit else (1.0, name)


def log_if_wide(ax: Axes, which: str, values: Any) -> None:
    """A logarithmic axis, with plain numbers, where positive values span more than a factor of 30."""
    if len(values) and 0 < 30 * np.nanmin(values) < np.nanmax(values):
        ax.set(**{f"{which}scale": "log"})
        getattr(ax, f"{which}axis").set_major_formatter("{x:g}")
        if np.nanmax(values) < 300 * np.nanmin(values):  # powers of ten alone would be one or two labels
            getattr(ax, f"{which}axis").set_major_locator(LogLocator(subs=(1, 2, 5)))


def widen_if_narrow(ax: Axes, which: str) -> None:
    """Span at least 1 % of the values, so that a difference too small to matter does not fill the chart."""
    low, high = getattr(ax, f"get_{which}lim")()
    if high - low < 0.01 * high:
        ax.set(**{f"{which}lim": (0.995 * low, 1.005 * high)})


def keep_within(ax: Axes, which: str, least: float, most: float) -> None:
    """End an axis where its quantity ends, and let a marker on that edge show whole."""
    low, high = getattr(ax, f"get_{which}lim")()
    if low < least or high > most:
        ax.set(**{f"{which}lim": (max(low, least), min(high, most))})
    for line in ax.lines:
        if line.get_marker() != "_" and line.get_marker() != "|":  # the caps of bars may lie far outside
            line.set(clip_on=False, in_layout=False)


def legend(ax: Axes, title: str | None = None) -> None:
    """A legend, if there are several lines."""
    handles, labels = ax.get_legend_handles_labels()
    order = sorted(range(len(labels)), key=lambda number: labels[number] == "overloaded")  # the mark after the lines
    shown = ([handles[number] for number in order], [labels[number] for number in order])
    entries = len(labels)
    if entries > _MOST_INSIDE:  # it would cover the data
        ax.legend(*shown, title=title, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
    elif entries > 1 or labels == ["overloaded"]:
        ax.legend(*shown, title=title)


def finished(ax: Axes) -> Axes:
    """The axis of a plot that may hold users' own words, with its legend and with fonts for those words."""
    drawn = ax.get_legend()
    if drawn is None or len(drawn.texts) != len(ax.get_legend_handles_labels()[1]):
        legend(ax)
    add_fallback_fonts(ax)
    return ax


def save_figure(stem: Path, draw: Callable[[Axes], object]) -> Path:
    """Write STEM.png and STEM.pdf, and return the first."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # `finished` warns
        figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
        ax = figure.add_subplot()
        draw(ax)
        if (key := ax.get_legend()) and len(key.texts) > _MOST_INSIDE:
            lines = sum(1 + text.get_text().count("\n") for text in key.texts)
            figure.set_figheight(_SIZE_INCHES[1] + 0.1 * lines + 0.2)
        for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            with replacing(stem.with_name(f"{stem.name}.{suffix}")) as file:
                figure.savefig(file, format=suffix, dpi=200, metadata=metadata)
            figure.set_layout_engine(None)  # laying out takes as long as drawing, and once is enough
    return stem.with_name(f"{stem.name}.png")
