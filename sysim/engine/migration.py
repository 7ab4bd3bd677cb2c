"""Checkpoints of earlier formats, rewritten as this release would have saved them."""

from typing import Any

from sysim.engine.weighting import averaged
from sysim.scenario.schema import Scenario
from sysim.traffic.buffers import SERVED


def _without_underscores(saved: Any) -> Any:
    """Format 1 stored each value under the name of its private attribute."""
    if isinstance(saved, dict):
        return {name.lstrip("_"): _without_underscores(value) for name, value in saved.items()}
    return [_without_underscores(item) for item in saved] if isinstance(saved, list) else saved


def _average_rates(old: dict[str, Any], scenario: Scenario) -> Any:
    """Format 1 took a slot's rates into the averages at the start of the next, so the last slot is still to come."""
    averages = old["weighting"]["averages"]
    if not old["slot"]:
        return averages
    last_rates = old["queues"]["buffers"]["bits"][SERVED] / scenario.carrier.symbols_per_slot
    return averaged(averages, last_rates, scenario.scheduler.pf_window_slots)


def _from_format_1(saved: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Format 1 had one cell, whose state was spread over the simulation. The queues and channels convert their own."""
    old = _without_underscores(saved)
    scheduler = old["scheduler"]
    station = {
        "observer": {"recent_channels": old["world"]["recent"], "interference": {}},
        "weighting": {"average_rates": _average_rates(old, scenario)},
        "granter": {},
        "chooser": {
            "last_bits": scheduler["last_bits"],
            "held_beams": scheduler["held"],
            "held_period": scheduler["held_period"],
            "policy_rng": scheduler["rng"],
            "energy_queue": scheduler["energy_queue"],
        },
        "accountant": {"sleep": old["sleep"]},
        "controller": None,
    }
    return {
        "slot": old["slot"],
        "world": old["world"],
        "queues": old["queues"],
        "stations": [station],
        "power_meter": {},
        "recorder": old["recorder"] | {"totals": old["recorder"]["totals"] | {"cell_sums": {}}},
    }


def migrated(saved: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """A checkpoint of any released format, in the present one."""
    return saved if "stations" in saved else _from_format_1(saved, scenario)
