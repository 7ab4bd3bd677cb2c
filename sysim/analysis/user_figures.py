"""The figures of each user, and of any set of users, from a run's totals."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sysim.analysis.groups import Group, active_s, groups_in, slot_s_of
from sysim.analysis.statistics import ratio
from sysim.common.arrays import IntArray
from sysim.traffic.histograms import DelayHistograms
from sysim.traffic.tally import DELIVERED, DROPPED, EXPIRED, LATE, QUEUED, bin_centres


def delay_figures(counts: IntArray, total_slots: float, peak_slots: float, slot_s: float) -> dict[str, float]:
    """From a histogram of delays, their sum and their largest. A percentile is the centre of the bin that holds it."""
    reached = counts.cumsum()
    packets = reached[-1]
    centres = np.minimum(bin_centres(len(counts)), peak_slots)
    in_slots = {
        "delay_mean_s": ratio(total_slots, packets),
        **{f"delay_p{p}_s": centres[np.searchsorted(100 * reached, p * packets)] for p in (50, 95, 99)},
        "delay_max_s": peak_slots,
    }
    return {name: float(slots * slot_s) if packets else math.nan for name, slots in in_slots.items()}


def packet_counts(outcomes: IntArray) -> dict[str, int]:
    """From the count of packets with each outcome. The late are also delivered, and the expired also dropped."""
    return {
        "packets_arrived": int(outcomes.sum()),
        "packets_delivered": int(outcomes[DELIVERED] + outcomes[LATE]),
        "packets_late": int(outcomes[LATE]),
        "packets_dropped": int(outcomes[DROPPED] + outcomes[EXPIRED]),
        "packets_expired": int(outcomes[EXPIRED]),
        "packets_queued": int(outcomes[QUEUED]),
    }


def judged_packets(totals: dict[str, Any]) -> IntArray:
    """(users, streams): the packets that are known to be on time or not. A queued one is, once it is overdue."""
    return totals["outcomes"][:, :, :QUEUED].sum(axis=2) + totals["overdue"]


def _experience(totals: dict[str, Any], group: Group, user: int, judged: IntArray, slot_s: float) -> dict[str, Any]:
    outcomes = totals["outcomes"][user]
    on_time = outcomes[:, DELIVERED]
    streams = group.streams
    budgeted = [s for s, stream in enumerate(streams) if stream.get("delay_budget_ms") and judged[s]]
    files = [s for s, stream in enumerate(streams) if stream["model"] == "ftp3"]
    return {
        "upt_bps": ratio(totals["perceived"][user, files].sum() / slot_s, outcomes[files].sum()),
        "on_time_share": ratio(on_time[budgeted].sum(), judged[budgeted].sum()),
        "satisfied": all(on_time[s] / judged[s] > streams[s]["on_time_share"] for s in budgeted) if budgeted else None,
    }


def per_user(scenario: dict[str, Any], totals: dict[str, Any], delays: DelayHistograms) -> Iterator[dict[str, Any]]:
    """The entries of a summary's `per_user`, with NaN for what does not apply."""
    slot_s = slot_s_of(scenario)
    judged = judged_packets(totals)
    for group in groups_in(scenario, totals):
        for user in group.users:
            arrived, served, dropped = totals["bits"][:, user].tolist()
            duration_s = active_s(scenario, totals, group, user)
            yield {
                "user": user,
                "group": group.name,
                "traffic": "+".join(stream["model"] for stream in group.streams),
                "distance_m": float(totals["distance_m"][user]),
                "snr_db": float(totals["snr_db"][user]),
                "offered_bps": ratio(arrived, duration_s),
                "throughput_bps": ratio(served, duration_s),
                "dropped_bits": dropped,
                "queued_bits": int(totals["queued_bits"][user]),
                **packet_counts(totals["outcomes"][user].sum(axis=0)),
                **delay_figures(delays.of([user]), totals["delay_sums"][user], totals["delay_peaks"][user], slot_s),
                **_experience(totals, group, user, judged[user], slot_s),
            }


def _known(users: list[dict[str, Any]], key: str) -> list[float]:
    return [user[key] for user in users if user[key] is not None and not math.isnan(user[key])]


def _spread(name: str, values: list[float]) -> dict[str, float]:
    figures = (np.mean(values), *np.percentile(values, [5, 50])) if values else [math.nan] * 3
    return {f"{name}_{part}_bps": float(figure) for part, figure in zip(("mean", "p5", "p50"), figures, strict=True)}


def fairness(users: list[dict[str, Any]]) -> dict[str, float]:
    """How throughput is spread over these entries of `per_user`. One whose traffic has not begun is left out."""
    rates = _known(users, "throughput_bps")
    jain_index = ratio(np.sum(rates) ** 2, len(rates) * np.square(rates).sum())
    return _spread("user_throughput", rates) | {"jain_index": jain_index}


def experience(users: list[dict[str, Any]]) -> dict[str, float]:
    """The perceived throughput and the satisfied share of these entries of `per_user`."""
    verdicts = _known(users, "satisfied")
    return _spread("upt", _known(users, "upt_bps")) | {"satisfied_share": ratio(sum(verdicts), len(verdicts))}
