"""The charts of a network: its map, and its cells side by side."""

from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sysim.errors import InputError
from sysim.report.layout import Chart
from sysim.report.run_data import RunData
from sysim.report.shapes import Quantity, distribution_chart
from sysim.report.style import COLOURS, keep_within, scaled

_MAP_INCHES = (7.6, 5.9)
_MOST_NUMBERED_CELLS = 57
_IOT = Quantity("iot_db", "Interference over thermal (dB)")
_OF_EACH_CELL = {
    "cell-throughput": (Quantity("throughput_bps", "Throughput", "bit/s"), "Each cell's throughput."),
    "cell-edge": (
        Quantity("user_throughput_p5_bps", "5th-percentile user throughput", "bit/s"),
        "The throughput of each cell's slowest users.",
    ),
    "cell-interference": (_IOT, "Each cell's mean interference and noise, over noise."),
    "cell-power": (Quantity("mean_power_w", "Mean power", "W"), "Each cell's mean power."),
}


def _places(run: RunData) -> pd.DataFrame:
    """A row for each cell, at its site, and one for each user."""
    places = run.totals["places"]
    sites = places["cell_site"]
    cells = {
        "kind": "cell",
        "cell": range(len(sites)),
        "x_m": places["site_x_m"][sites],
        "y_m": places["site_y_m"][sites],
        "site": pd.array(sites, "Int64"),
        "bearing_deg": places["cell_bearing_deg"],
    }
    users = {
        "kind": np.where(places["user_indoors"], "indoor user", "outdoor user"),
        "cell": run.totals["serving_cell"],
        "x_m": places["user_x_m"],
        "y_m": places["user_y_m"],
        "user": pd.array(range(len(places["user_x_m"])), "Int64"),
        "throughput_bps": np.array([user["throughput_bps"] for user in run.summary["per_user"]], float),
    }
    return pd.concat([pd.DataFrame(cells), pd.DataFrame(users)], ignore_index=True)


def _draw_sectors(cells: pd.DataFrame, width_m: float, ax: Axes) -> None:
    """A line from each site along each of its sectors' bearings."""
    sites_m = cells[["x_m", "y_m"]].to_numpy()
    bearings = np.radians(cells["bearing_deg"].to_numpy())
    length_m = 0.13 * width_m / np.sqrt(cells["site"].nunique())
    reach_m = length_m * np.column_stack([np.cos(bearings), np.sin(bearings)])
    ax.add_collection(LineCollection(list(np.stack([sites_m, sites_m + reach_m], axis=1)), colors=COLOURS[1]))
    ax.plot(*sites_m.T, "^", color=COLOURS[1])
    if len(cells) <= _MOST_NUMBERED_CELLS:
        backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
        for cell, (x_m, y_m) in zip(cells["cell"], sites_m + 1.6 * reach_m, strict=True):
            ax.text(x_m, y_m, str(cell), color=COLOURS[1], fontsize=7, ha="center", va="center", bbox=backing)


def _draw_map(data: pd.DataFrame, ax: Axes) -> None:
    cast(Figure, ax.figure).set_size_inches(_MAP_INCHES)
    users = data[data["kind"] != "cell"]
    scale, label = scaled("User throughput", "bit/s", users["throughput_bps"])
    rates = users["throughput_bps"].fillna(0) / scale
    size = float(np.clip(5000 / len(users), 2, 24))
    dots = ax.scatter(users["x_m"], users["y_m"], size, rates, vmin=0, vmax=rates.max() or 1, linewidths=0)
    ax.figure.colorbar(dots, ax=ax, label=label)
    _draw_sectors(data[data["kind"] == "cell"], max(np.ptp(data["x_m"]), np.ptp(data["y_m"]), 1), ax)
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.grid(False)


def _draw_cells(quantity: Quantity, data: pd.DataFrame, ax: Axes) -> None:
    scale, label = scaled(quantity.name, quantity.unit, data[quantity.column])
    overloaded = data["overloaded"]
    for rows, style in (
        (data[~overloaded], {"color": COLOURS[0], "label": "other cells"}),
        (data[overloaded], {"color": COLOURS[1], "hatch": "///", "label": "overloaded"}),
    ):
        if len(rows):
            ax.bar(rows["cell"], rows[quantity.column] / scale, **style)  # type: ignore[arg-type]
    if overloaded.any():
        ax.margins(y=0.25)
        ax.legend(loc="upper right", ncols=2)
    ax.set(xlabel="Cell", ylabel=label, xlim=(-0.6, len(data) - 0.4))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    keep_within(ax, "y", 0, np.inf)


def network_charts(run: RunData) -> list[Chart]:
    """The map, each cell's figures, and the distribution of interference. None for a lone cell."""
    if not run.summary["per_cell"]:
        return []
    caption = "Sites, their sectors' bearings, and the users where they were dropped."
    charts = [Chart("map", caption, _places(run), _draw_map, is_large=True)]
    cells = pd.DataFrame(run.summary["per_cell"])
    cells["overloaded"] = [cell["stable"] is False for cell in run.summary["per_cell"]]
    for name, (quantity, caption) in _OF_EACH_CELL.items():
        data = cells[["cell", "site", quantity.column, "overloaded"]].astype({quantity.column: float})
        charts.append(Chart(name, caption, data, partial(_draw_cells, quantity)))
    with suppress(InputError):  # the summary warns of a table that is not whole
        caption = "Interference over thermal, in every slot in which a cell receives."
        charts.append(distribution_chart("interference", caption, {"all": run.iot_counts()}, "cells", _IOT, "slots"))
    return charts
