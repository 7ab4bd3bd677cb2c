"""The section of a capacity search."""

from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from sysim.analysis.capacity_table import capacity_heading, capacity_rows, capacity_warnings, load_capacity, point_keys
from sysim.analysis.sweep_table import load_sweep
from sysim.report.layout import Block, Chart, Section, Table
from sysim.report.names import figure_name
from sysim.report.style import scaled
from sysim.report.sweep_plots import metric_chart
from sysim.storage.manifest import read_manifest


def _draw_with_threshold(chart: Chart, threshold: float, data: pd.DataFrame, ax: Axes) -> None:
    ax.axhline(threshold, color="0.4", linestyle=":", label="criterion")
    chart.draw(data, ax)


def _trial_charts(runs: pd.DataFrame, asked: dict) -> list[Chart]:
    """The criterion's figure at each value that was tried, if any run has it."""
    column = asked["figure"] if asked["group"] is None else f"per_group.{asked['group']}.{asked['figure']}"
    if column not in runs or runs[column].isna().all():
        return []
    ending = ", at the values that the search tried. The dotted line is the criterion"
    chart = metric_chart(runs, column, "trials", ending, asked["key"])
    scale, _ = scaled(*figure_name(column, runs), chart.data["mean"])
    draw = partial(_draw_with_threshold, chart, asked["threshold"] / scale)
    return [Chart(chart.name, chart.caption, chart.data, draw)]


def capacity_section(folder: Path) -> Section:
    """The capacity of each point, and the trials that led to it."""
    manifest = read_manifest(folder, "capacity")
    table = load_capacity(folder)
    answer = Table(capacity_heading(table), capacity_rows(table), len(point_keys(table)), may_fold=False)
    blocks = [
        Block(tables=[answer], files={"capacity": table}),
        Block("The search", _trial_charts(load_sweep(folder), table.attrs)),
    ]
    heading = manifest["title"] or folder.absolute().name
    return Section(heading, blocks, capacity_warnings(table), settings=manifest["sweep"])
