"""The plots of one run. None reads a table whole. A plot's docstring is its caption on the page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sysim.analysis.groups import cells_in, groups_in, measured_slots, slot_s_of
from sysim.analysis.results import Run
from sysim.analysis.user_figures import Population
from sysim.common.arrays import FloatArray
from sysim.report.style import COLOURS, axis_or_new, finished, literal, log_if_wide, scaled, series_style
from sysim.traffic.histograms import DelayHistograms
from sysim.traffic.tally import bin_centres

_POINTS = 250
_MOST_MARKERS = 32


def _over_time(run: Run, ax: Axes | None, column: str, name: str, unit: str) -> Axes:
    scenario = run.manifest["scenario"]
    slots = run._totals()["slots"]
    window = max(1, -(-slots // _POINTS))
    edges = np.append(np.arange(0, slots, window), slots)
    sums = np.zeros(len(edges) - 1)
    for chunk in run._tables(slots).slot_chunks(["slot", column]):
        sums += np.bincount(chunk["slot"] // window, chunk[column], len(sums))
    means = sums / np.diff(edges)
    x_scale, x_label = scaled("Time", "s", slots * slot_s_of(scenario))
    y_scale, y_label = scaled(name, unit, means)
    slot_width = slot_s_of(scenario) / x_scale
    centres = (edges[:-1] + edges[1:]) / 2
    ax = axis_or_new(ax)
    label = f"mean of {window:,} slot{'s' * (window > 1)}"
    ax.plot(centres * slot_width, means / y_scale, color=COLOURS[0], label=label)
    if scenario["warmup_slots"]:
        ax.axvspan(0, scenario["warmup_slots"] * slot_width, color="0.9", zorder=0, label="warm-up")
    ax.set(xlabel=x_label, xlim=(0, max(slots, 1) * slot_width))
    ax.set(ylabel=y_label, ylim=(0, 1.3 * means.max(initial=0) / y_scale or 1))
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
    """The users of each name. Groups of one name are drawn as one."""
    members: dict[str, list[int]] = {}
    for group in groups_in(run.manifest["scenario"], run._totals()):
        members.setdefault(group.name, []).extend(group.users)
    return members


def plot_user_throughput(run: Run, ax: Axes | None = None) -> Axes:
    """The distribution of the users' mean throughputs, by group."""
    totals = run._totals()
    rates = np.array([user["throughput_bps"] for user in Population(run.manifest["scenario"], totals).per_user])
    scale, label = scaled("User throughput", "bit/s", rates)
    ax = axis_or_new(ax)
    for number, (name, users) in enumerate(_members(run).items()):
        ordered = np.sort(rates[users][~np.isnan(rates[users])]) / scale
        if len(ordered):
            shares = np.linspace(0, 1, len(ordered) + 1)
            marked = slice(1, None, -(-len(ordered) // _MOST_MARKERS))
            style = series_style(number)
            ax.step([ordered[0], *ordered], shares, where="post", markevery=marked, label=literal(name), **style)
    ax.set(xlabel=label, ylabel="Share of users at or below", ylim=(0, 1.03))
    return finished(ax)


def plot_delay(run: Run, ax: Axes | None = None) -> Axes:
    """The tail of the delay of delivered packets, by group."""
    histograms = DelayHistograms(run._totals())
    delays_ms = bin_centres(histograms.bins) * run.manifest["scenario"]["carrier"]["slot_ms"]
    ax = axis_or_new(ax)
    for number, (name, users) in enumerate(_members(run).items()):
        counts = histograms.of(users)
        if counts.any():
            tail = counts[::-1].cumsum()[::-1] / counts.sum()
            style = series_style(number) | {"marker": None}
            ax.step(delays_ms[counts > 0], tail[counts > 0], where="pre", label=literal(name), **style)
    if histograms.of().any():
        ax.set(yscale="log")
        log_if_wide(ax, "x", delays_ms[histograms.of() > 0])
    ax.set(xlabel="Packet delay (ms)", ylabel="Share of packets at or above")
    return finished(ax)


def _use(run: Run) -> FloatArray:
    """(beams, bits): the share of slots after the warm-up that each beam spends at each resolution, in a mean cell."""
    scenario = run.manifest["scenario"]
    totals = run._totals()
    use = totals["use"].reshape(-1, *totals["use"].shape[-2:]).sum(axis=0)
    return use / max(measured_slots(scenario, totals), 1) / cells_in(scenario, totals)


def plot_beam_use(run: Run, ax: Axes | None = None) -> Axes:
    """How often each beam is on."""
    percentages = 100 * _use(run).sum(axis=1)
    ax = axis_or_new(ax)
    ax.stairs(percentages, np.arange(len(percentages) + 1) - 0.5, fill=True, color=COLOURS[0])
    ax.set(xlabel="Beam", ylabel="Slots in which it is on (%)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_bit_use(run: Run, ax: Axes | None = None) -> Axes:
    """How many chains run at each resolution."""
    bits = run.manifest["scenario"]["receiver"]["adc_bits"]
    ax = axis_or_new(ax)
    ax.bar(bits, _use(run).sum(axis=0)[bits], color=COLOURS[0])
    ax.set(xlabel="ADC resolution (bits)", ylabel="Mean number of chains", xticks=bits)
    return ax
