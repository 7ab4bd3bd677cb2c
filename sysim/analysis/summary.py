"""A run's figures after its warm-up, from its totals and one pass over the `slots` table."""

import math
from typing import Any

from sysim.analysis.groups import measured_slots, slot_s_of
from sysim.analysis.power_parts import power_by_part
from sysim.analysis.run_warnings import run_warnings
from sysim.analysis.slot_figures import slot_figures
from sysim.analysis.statistics import ratio
from sysim.analysis.user_figures import delay_figures, experience, fairness, packet_counts, per_user
from sysim.storage.tables import SlotSource
from sysim.traffic.histograms import DelayHistograms


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def summarise(tables: SlotSource, manifest: dict[str, Any], totals: dict[str, Any]) -> dict[str, Any]:
    """Plain values, ready for JSON. What does not apply is None."""
    scenario = manifest["scenario"]
    slot_s = slot_s_of(scenario)
    duration_s = measured_slots(scenario, totals) * slot_s
    delays = DelayHistograms(totals)
    users = list(per_user(scenario, totals, delays))
    of_slots = slot_figures(tables, scenario)
    arrived, served, dropped = totals["bits"].sum(axis=1).tolist()
    summary = {
        "title": scenario["title"],
        "status": manifest["status"],
        "slots": totals["slots"],
        "warmup_slots": scenario["warmup_slots"],
        "duration_s": duration_s,
        "offered_bps": ratio(arrived, duration_s),
        **of_slots,
        **fairness(users),
        **delay_figures(delays.of(), totals["delay_sums"].sum(), totals["delay_peaks"].max(), slot_s),
        "arrived_bits": arrived,
        "served_bits": served,
        "dropped_bits": dropped,
        "queued_bits": int(totals["queued_bits"].sum()),
        "dropped_share": ratio(dropped, arrived),
        **packet_counts(totals["outcomes"].sum(axis=(0, 1))),
        **experience(users),
        **power_by_part(scenario, totals, of_slots["mean_power_w"]),
        "per_user": users,
        "warnings": [
            *manifest["warnings"],
            *run_warnings(scenario, totals, of_slots["mean_power_w"]),
            *tables.losses(),
        ],
    }
    return _plain(summary)
