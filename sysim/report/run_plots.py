"""The plots of one run. None reads a table whole."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sysim.analysis.results import Run
from sysim.analysis.summary import groups_of_users
from sysim.report.style import COLOURS, axis_or_new, legend, literal, log_if_wide, scaled, series_style
from sysim.traffic.tally import bin_centres

_POINTS = 250


def _over_time(run: Run, ax: Axes | None, column: str, name: str, unit: str) -> Axes:
    ax, scenario, slots = axis_or_new(ax), run.manifest["scenario"], run._totals()["slots"]
    window, slot_s = max(1, -(-slots // _POINTS)), scenario["carrier"]["slot_ms"] / 1e3
    edges = np.append(np.arange(0, slots, window), slots)
    sums = np.zeros(len(edges) - 1)
    for chunk in run._tables(slots).slot_chunks(["slot", column]):
        sums += np.bincount(chunk["slot"] // window, chunk[column], len(sums))
    means = sums / np.diff(edges)
    (per_x, x_label), (per_y, y_label) = scaled("Time", "s", slots * slot_s), scaled(name, unit, means)
    ax.plot(
        (edges[:-1] + edges[1:]) / 2 * slot_s / per_x,
        means / per_y,
        color=COLOURS[0],
        label=f"mean of {window:,} slot{'s' * (window > 1)}",
    )
    if scenario["warmup_slots"]:
        ax.axvspan(0, scenario["warmup_slots"] * slot_s / per_x, color="0.9", zorder=0, label="warm-up")
    ax.set(
        xlabel=x_label,
        ylabel=y_label,
        xlim=(0, max(slots, 1) * slot_s / per_x),
        ylim=(0, 1.3 * means.max(initial=0) / per_y or 1),
    )
    ax.legend(loc="upper right", ncols=2)
    return ax


def plot_throughput(run: Run, ax: Axes | None = None) -> Axes:
    """Cell throughput over time."""
    return _over_time(run, ax, "throughput_bps", "Cell throughput", "bit/s")


def plot_power(run: Run, ax: Axes | None = None) -> Axes:
    """Receiver power over time."""
    return _over_time(run, ax, "power_w", "Receiver power", "W")


def plot_backlog(run: Run, ax: Axes | None = None) -> Axes:
    """The bits in all finite queues over time."""
    return _over_time(run, ax, "queue_bits", "Backlog", "bit")


def _members(run: Run) -> dict[str, list[int]]:
    members: dict[str, list[int]] = {}
    for user, (name, _) in enumerate(groups_of_users(run.manifest["scenario"])):
        members.setdefault(name, []).append(user)
    return members


def plot_user_throughput(run: Run, ax: Axes | None = None) -> Axes:
    """The distribution of the users' mean throughputs, by group."""
    ax, scenario, totals = axis_or_new(ax), run.manifest["scenario"], run._totals()
    rates = (
        totals["bits"][1] / max(totals["slots"] - scenario["warmup_slots"], 1) / scenario["carrier"]["slot_ms"] * 1e3
    )
    scale, label = scaled("User throughput", "bit/s", rates)
    for number, (name, users) in enumerate(_members(run).items()):
        ordered = np.sort(rates[users]) / scale
        shares = np.linspace(0, 1, len(users) + 1)
        ax.step(
            [ordered[0], *ordered],
            shares,
            where="post",
            markevery=slice(1, None),
            label=literal(name),
            **series_style(number),
        )
    ax.set(xlabel=label, ylabel="Share of users at or below", ylim=(0, 1.03))
    legend(ax)
    return ax


def plot_delay(run: Run, ax: Axes | None = None) -> Axes:
    """The tail of the delay of delivered packets, by group."""
    ax, counts = axis_or_new(ax), run._totals()["delays"]
    delays_ms = bin_centres(counts.shape[1]) * run.manifest["scenario"]["carrier"]["slot_ms"]
    for number, (name, users) in enumerate(_members(run).items()):
        group = counts[users].sum(axis=0)
        if group.any():
            tail = group[::-1].cumsum()[::-1] / group.sum()
            style = series_style(number) | {"marker": None}
            ax.step(delays_ms[group > 0], tail[group > 0], where="pre", label=literal(name), **style)
    if counts.any():
        ax.set(yscale="log")
        log_if_wide(ax, "x", delays_ms[counts.any(axis=0)])
    ax.set(xlabel="Packet delay (ms)", ylabel="Share of packets at or above")
    legend(ax)
    return ax


def plot_beam_use(run: Run, ax: Axes | None = None) -> Axes:
    """How often each beam is on."""
    ax, totals = axis_or_new(ax), run._totals()
    shares = 100 * totals["use"].sum(axis=1) / max(totals["slots"] - run.manifest["scenario"]["warmup_slots"], 1)
    ax.stairs(shares, np.arange(len(shares) + 1) - 0.5, fill=True, color=COLOURS[0])
    ax.set(xlabel="Beam", ylabel="Slots in which it is on (%)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_bit_use(run: Run, ax: Axes | None = None) -> Axes:
    """How many chains run at each resolution."""
    ax, scenario, totals = axis_or_new(ax), run.manifest["scenario"], run._totals()
    bits = scenario["receiver"]["adc_bits"]
    ax.bar(bits, totals["use"].sum(axis=0)[bits] / max(totals["slots"] - scenario["warmup_slots"], 1), color=COLOURS[0])
    ax.set(xlabel="ADC resolution (bits)", ylabel="Mean number of chains", xticks=bits)
    return ax
