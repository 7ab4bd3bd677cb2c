"""The study's figure: each policy against `qafas` at the reference resolution, step by step."""

from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from sysim.report.style import COLOURS
from tools.realism.cases import STEPS, STUDY_CELL, TUNED


class Column(NamedTuple):
    """One metric's panels. `sign` turns its change so that up is better."""

    metric: str
    title: str
    sign: int


_COLUMNS = (
    Column("cell_throughput_bps", "Throughput gained\nwith full buffers", 1),
    Column("joules_per_bit", "Energy per bit saved\nwith FTP traffic", -1),
    Column("upt_mean_bps", "File speed gained\nwith FTP traffic", 1),
)
_STEP_LABELS = dict(
    zip(STEPS, ("Paper's\nmodel", "+ real\nADCs", "+ linear\nreceiver", "+ NR\nlink", "+ 21\ncells"), strict=True)
)
_POLICY_STYLES: dict[str, dict[str, Any]] = {
    "joint": {"color": COLOURS[0], "marker": "o", "label": "joint (the paper's)"},
    "joint-aware": {"color": COLOURS[2], "marker": "^", "label": "joint-aware"},
    TUNED: {"color": COLOURS[1], "marker": "s", "label": "qafas, tuned bits and cap"},
}
_POWER_STYLES: dict[str, dict[str, Any]] = {
    "paper": {"linewidth": 2},
    "survey": {"linewidth": 1, "linestyle": "--", "markerfacecolor": "white", "alpha": 0.6, "zorder": 1.5},
}
_SPACING = 0.1
"""Between the policies at one step, so that their intervals do not hide each other."""
_LEAST_PERCENT = 12
"""The least that an axis reaches, which leaves room for its label."""
_SETTINGS: Any = {
    "font.size": 10,
    "xtick.labelsize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.markersize": 5,
    "pdf.fonttype": 42,
}


def _draw_panel(ax: Axes, rows: pd.DataFrame, sign: int) -> None:
    steps = list(rows["step"].unique())
    ax.axhline(0, color="black", linewidth=0.8, zorder=1)
    for number, (policy, style) in enumerate(_POLICY_STYLES.items()):
        for power_model, line in rows[rows["policy"] == policy].groupby("power_model"):
            places = line["step"].map(steps.index) + _SPACING * (number - 1)
            half_width = line["change_high"] - line["change_percent"]
            look = style | _POWER_STYLES[power_model]
            ax.errorbar(places, sign * line["change_percent"], half_width, elinewidth=0.7, **look)
    ax.set_xticks(range(len(steps)), [_STEP_LABELS[step] for step in steps])
    ax.yaxis.set_major_locator(MultipleLocator(10))
    ax.yaxis.set_major_formatter("{x:g} %")
    ax.grid(axis="y", alpha=0.3)


def _give_rows_one_scale(first_panels: list[Axes]) -> None:
    """Make each row as high as its range, so that small gains look small."""
    spans = []
    for ax in first_panels:
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, -_LEAST_PERCENT / 2), max(high, _LEAST_PERCENT))
        spans.append(np.ptp(ax.get_ylim()))
    grid = first_panels[0].get_gridspec()
    assert grid is not None
    grid.set_height_ratios(spans)


def _add_legend(figure: Figure) -> None:
    policies = [Line2D([], [], linewidth=2, **style) for style in _POLICY_STYLES.values()]
    powers = [
        Line2D([], [], color="0.3", label=f"{name}'s power model", **style) for name, style in _POWER_STYLES.items()
    ]
    figure.legend(
        handles=policies + powers,
        loc="outside lower center",
        ncols=5,
        frameon=False,
        columnspacing=1,
        fontsize=9.5,
        handlelength=1.8,
    )


def save_gains(table: pd.DataFrame, stem: Path) -> None:
    """Write STEM.png and STEM.pdf, with a row of panels for each reference resolution."""
    table = table[table["cell"] == STUDY_CELL]
    references = table.groupby("reference_bits")
    with mpl.rc_context(_SETTINGS):
        figure = Figure(figsize=(9.6, 5.2), layout="constrained")
        panels = figure.subplots(len(references), len(_COLUMNS), sharex=True, sharey="row", squeeze=False)
        for axes, (bits, rows) in zip(panels, references, strict=True):
            axes[0].set_ylabel(f"Over qafas\nat {bits} bits", fontweight="bold")
            for ax, column in zip(axes, _COLUMNS, strict=True):
                _draw_panel(ax, rows[rows["metric"] == column.metric], column.sign)
        _give_rows_one_scale(list(panels[:, 0]))
        for ax, column in zip(panels[0], _COLUMNS, strict=True):
            ax.set_title(column.title, fontsize=11)
        _add_legend(figure)
        figure.savefig(stem.with_suffix(".png"), dpi=180)
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
