"""The charts of a run on the NR link."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sysim.analysis.link_figures import DELAY_CAUSES
from sysim.report.layout import Chart
from sysim.report.run_data import RunData
from sysim.report.run_plots import user_chart
from sysim.report.shapes import Quantity, bar_chart, distribution_chart
from sysim.report.style import COLOURS, keep_within

_OVERHEADS = {
    "overhead_share": "All that is not data",
    "pilot_share": "Pilots",
    "sounding_share": "Sounding",
    "padding_share": "Padding in blocks",
}


def _with_target(chart: Chart, target: float, data: pd.DataFrame, ax: Axes) -> None:
    ax.axvline(target, color="0.4", linestyle=":", label="target")
    chart.draw(data, ax)


def _bler_chart(run: RunData) -> Chart:
    users = range(run.summary["user_count"])
    lines = {"first attempt": run.user_counts("bler_first", users), "residual": run.user_counts("bler_residual", users)}
    caption = "The users' block error rates, at the first attempt and after the last."
    chart = distribution_chart("bler", caption, lines, "attempt", Quantity("bler", "Block error rate", most=1))
    return Chart(chart.name, caption, chart.data, partial(_with_target, chart, run.scenario["link"]["target_bler"]))


def _draw_mcs(data: pd.DataFrame, ax: Axes) -> None:
    ax.bar(data["mcs"], data["share"], color=COLOURS[0])
    ax.set(xlabel="MCS index", ylabel="Share of transport blocks", xlim=(-0.5, len(data) - 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    keep_within(ax, "y", 0, 1)


def _mcs_chart(run: RunData) -> Chart:
    shares = run.summary["mcs_shares"]
    data = pd.DataFrame({"mcs": range(len(shares)), "share": shares})
    return Chart("mcs", "The MCS of new transport blocks.", data, _draw_mcs)


def _sinr_chart(run: RunData) -> Chart:
    link = run.totals["link"]
    lines = {"all": pd.Series(link["sinr_counts"], link["sinr_centres_db"])}
    quantity = Quantity("sinr_db", "Effective SINR (dB)", least=-np.inf)
    return distribution_chart("sinr", "The true effective SINR of each attempt.", lines, "users", quantity, "attempts")


def link_charts(run: RunData) -> list[Chart]:
    """Errors, retransmissions, MCS, SINR, overhead and the causes of delay. None if no block was sent."""
    summary = run.summary
    if not summary["transport_blocks"]:
        return []
    retransmissions = Quantity("retransmissions_per_block", "Retransmissions for each block")
    overheads = {label: summary[key] for key, label in _OVERHEADS.items()}
    causes = {cause.capitalize(): summary[f"delay_{cause}_s"] for cause in DELAY_CAUSES}
    return [
        _bler_chart(run),
        user_chart(run, "retransmissions", "The users' mean retransmissions, by group.", retransmissions),
        _mcs_chart(run),
        _sinr_chart(run),
        bar_chart(
            "overhead",
            "Overhead. Padding is a share of the blocks' bits, and the others of the uplink slots.",
            overheads,
            "overhead",
            Quantity("share", "Share", most=1),
        ),
        bar_chart(
            "delay-causes",
            "The mean delay of delivered packets, by cause.",
            causes,
            "cause",
            Quantity("delay_s", "Mean delay", "s"),
        ),
    ]
