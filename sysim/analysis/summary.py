"""A run's figures after its warm-up, from its totals and one pass over the `slots` table."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sysim.analysis.statistics import BATCHES, ratio_interval
from sysim.common.arrays import FloatArray, IntArray
from sysim.storage.tables import StoredTables
from sysim.traffic.tally import DELIVERED, DROPPED, EXPIRED, LATE, QUEUED, bin_centres

_SUMMED = ["served_bits", "energy_j", "queue_bits", "active_chains", "evaluations"]
_GROWTH_SHARE, _GROWTH_CORRELATION, _GROWTH_PACKETS = 0.01, 0.9, 5
_OVERFLOW_SHARE = 0.01


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else math.nan


def _spread(name: str, values: Any) -> dict[str, float]:
    figures = (np.mean(values), *np.percentile(values, [5, 50])) if len(values) else [math.nan] * 3
    return {f"{name}_{part}_bps": float(figure) for part, figure in zip(("mean", "p5", "p50"), figures, strict=True)}


def groups_of_users(scenario: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each user's group, with its name."""
    return [
        (group["name"] or f"group {g}", group)
        for g, group in enumerate(scenario["users"])
        for _ in range(group["count"])
    ]


def _slot_figures(tables: StoredTables, scenario: dict[str, Any], end: int) -> dict[str, Any]:
    start, slot_s = scenario["warmup_slots"], scenario["carrier"]["slot_ms"] / 1e3
    batches, bounded = min(BATCHES, max(end - start, 1)), bool(scenario["log"]["bound_every_slots"])
    sums = {name: np.zeros(batches) for name in [*_SUMMED, "slots", "adc_bits"]}
    shares, least_share, bounds = 0.0, math.inf, 0
    for chunk in tables.slot_chunks(["slot", "mean_adc_bits", "wsr", *_SUMMED, *["wsr_bound"] * bounded], start):
        batch = (chunk["slot"] - start) * batches // (end - start)
        chunk |= {"slots": None, "adc_bits": chunk["mean_adc_bits"] * chunk["active_chains"]}
        for name, total in sums.items():
            total += np.bincount(batch, chunk[name], batches)
        if bounded:
            share = chunk["wsr"][chunk["wsr_bound"] > 0] / chunk["wsr_bound"][chunk["wsr_bound"] > 0]
            shares, least_share, bounds = shares + share.sum(), share.min(initial=least_share), bounds + len(share)
    figures = {}
    for name, top, bottom in (
        ("throughput_bps", sums["served_bits"], sums["slots"] * slot_s),
        ("mean_power_w", sums["energy_j"], sums["slots"] * slot_s),
        ("bits_per_joule", sums["served_bits"], sums["energy_j"]),
        ("mean_queue_bits", sums["queue_bits"], sums["slots"]),
    ):
        figures[name], figures[f"{name}_ci95"] = ratio_interval(top, bottom)
    return figures | {
        "energy_j": float(sums["energy_j"].sum()),
        "joules_per_bit": _ratio(sums["energy_j"].sum(), sums["served_bits"].sum()),
        "mean_active_chains": _ratio(sums["active_chains"].sum(), sums["slots"].sum()),
        "mean_adc_bits": _ratio(sums["adc_bits"].sum(), sums["active_chains"].sum()),
        "mean_evaluations": _ratio(sums["evaluations"].sum(), sums["slots"].sum()),
        "optimality_gap_mean": 1 - _ratio(shares, bounds),
        "optimality_gap_max": float(1 - least_share) if bounds else math.nan,
    }


def _delays(counts: IntArray, total: float, peak: float, slot_s: float) -> dict[str, float]:
    """Each percentile is the centre of the bin that holds it."""
    reached = counts.cumsum()
    centres = np.minimum(bin_centres(len(counts)), peak) if reached[-1] else np.full(len(counts), math.nan)
    percentiles = {f"delay_p{p}_s": centres[np.searchsorted(100 * reached, p * reached[-1])] for p in (50, 95, 99)}
    figures = {
        "delay_mean_s": _ratio(total, reached[-1]),
        **percentiles,
        "delay_max_s": peak if reached[-1] else math.nan,
    }
    return {name: float(slots * slot_s) for name, slots in figures.items()}


def _packet_counts(outcomes: IntArray) -> dict[str, int]:
    return {
        "packets_arrived": int(outcomes.sum()),
        "packets_delivered": int(outcomes[DELIVERED] + outcomes[LATE]),
        "packets_late": int(outcomes[LATE]),
        "packets_dropped": int(outcomes[DROPPED] + outcomes[EXPIRED]),
        "packets_expired": int(outcomes[EXPIRED]),
        "packets_queued": int(outcomes[QUEUED]),
    }


def _streams(group: dict[str, Any]) -> list[dict[str, Any]]:
    return [group["traffic"], *group["extra_traffic"]]


def _experience(totals: dict[str, Any], user: int, group: dict[str, Any], slot_s: float) -> dict[str, Any]:
    """A queued packet is judged only once it is overdue."""
    outcomes, streams = totals["outcomes"][user], _streams(group)
    on_time, judged = outcomes[:, DELIVERED], outcomes[:, :QUEUED].sum(axis=1) + totals["overdue"][user]
    budgeted = [s for s, stream in enumerate(streams) if stream.get("delay_budget_ms") and judged[s]]
    files = [s for s, stream in enumerate(streams) if stream["model"] == "ftp3"]
    return {
        "upt_bps": _ratio(totals["perceived"][user, files].sum() / slot_s, outcomes[files].sum()),
        "on_time_share": _ratio(on_time[budgeted].sum(), judged[budgeted].sum()),
        "satisfied": all(on_time[s] / judged[s] > streams[s]["on_time_share"] for s in budgeted) if budgeted else None,
    }


def _per_user(scenario: dict[str, Any], totals: dict[str, Any], duration_s: float) -> Iterator[dict[str, Any]]:
    slot_s = scenario["carrier"]["slot_ms"] / 1e3
    for user, (name, group) in enumerate(groups_of_users(scenario)):
        arrived, served, dropped = totals["bits"][:, user].tolist()
        yield {
            "user": user,
            "group": name,
            "traffic": "+".join(stream["model"] for stream in _streams(group)),
            "distance_m": float(totals["distance_m"][user]),
            "snr_db": float(totals["snr_db"][user]),
            "offered_bps": _ratio(arrived, duration_s),
            "throughput_bps": _ratio(served, duration_s),
            "dropped_bits": dropped,
            "queued_bits": int(totals["queued_bits"][user]),
            **_packet_counts(totals["outcomes"][user].sum(axis=0)),
            **_delays(totals["delays"][user], totals["delay_sums"][user], totals["delay_peaks"][user], slot_s),
            **_experience(totals, user, group, slot_s),
        }


def _keeps_growing(backlogs: FloatArray, arrived_bits: int, queued_packets: int) -> bool:
    if (
        len(backlogs) < 8
        or queued_packets < _GROWTH_PACKETS
        or backlogs[-1] - backlogs[0] <= _GROWTH_SHARE * arrived_bits
    ):
        return False
    return bool(np.corrcoef(np.arange(len(backlogs)), backlogs)[0, 1] > _GROWTH_CORRELATION)


def _named(users: list[int]) -> str:
    return f"user{'s' * (len(users) > 1)} {', '.join(map(str, users))}"


def _warnings(scenario: dict[str, Any], totals: dict[str, Any], figures: dict[str, Any]) -> Iterator[str]:
    outcomes = totals["outcomes"].sum(axis=1)
    users = range(len(outcomes))
    if growing := [
        u for u in users if _keeps_growing(totals["backlogs"][:, u], totals["bits"][0, u], outcomes[u, QUEUED])
    ]:
        yield (
            f"the queue keeps growing for {_named(growing)}: the load is more than is served, "
            "so delays depend on the run's length."
        )
    if overflowing := [u for u in users if outcomes[u, DROPPED] > _OVERFLOW_SHARE * outcomes[u].sum()]:
        yield (
            f"the queue grows until the buffer overflows for {_named(overflowing)}, "
            "and over 1 % of their packets are dropped."
        )
    budget_w = scenario["scheduler"]["mean_power_w"]
    if budget_w and figures["mean_power_w"] > 1.01 * budget_w:
        yield (
            f"the mean power is over its budget of {budget_w:g} W. Run longer, "
            "or shorten scheduler.mean_power_window_slots."
        )
    if totals["slots"] <= scenario["warmup_slots"]:
        yield "the run has not passed its warm-up, so there is nothing to summarise."


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def summarise(tables: StoredTables, manifest: dict[str, Any], totals: dict[str, Any]) -> dict[str, Any]:
    """Plain values, ready for JSON. What does not apply is None."""
    scenario = manifest["scenario"]
    slot_s = scenario["carrier"]["slot_ms"] / 1e3
    duration_s = max(totals["slots"] - scenario["warmup_slots"], 0) * slot_s
    users, figures = list(_per_user(scenario, totals, duration_s)), _slot_figures(tables, scenario, totals["slots"])
    (arrived, served, dropped), rates = (
        totals["bits"].sum(axis=1).tolist(),
        np.array([user["throughput_bps"] for user in users]),
    )
    judged = [user["satisfied"] for user in users if user["satisfied"] is not None]
    summary = {
        "title": scenario["title"],
        "status": manifest["status"],
        "slots": totals["slots"],
        "warmup_slots": scenario["warmup_slots"],
        "duration_s": duration_s,
        "offered_bps": _ratio(arrived, duration_s),
        **figures,
        **_spread("user_throughput", rates),
        "jain_index": _ratio(rates.sum() ** 2, len(rates) * (rates**2).sum()),
        **_delays(totals["delays"].sum(axis=0), totals["delay_sums"].sum(), totals["delay_peaks"].max(), slot_s),
        "arrived_bits": arrived,
        "served_bits": served,
        "dropped_bits": dropped,
        "queued_bits": int(totals["queued_bits"].sum()),
        "dropped_share": _ratio(dropped, arrived),
        **_packet_counts(totals["outcomes"].sum(axis=(0, 1))),
        **_spread("upt", [user["upt_bps"] for user in users if not math.isnan(user["upt_bps"])]),
        "satisfied_share": _ratio(sum(judged), len(judged)),
        "per_user": users,
        "warnings": [*manifest["warnings"], *_warnings(scenario, totals, figures), *tables.losses()],
    }
    return _plain(summary)
