"""Checkpoints of earlier formats, rewritten as this release would have saved them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sysim.common.arrays import IntArray
from sysim.engine.power.meter import PARTS
from sysim.engine.readings import FIGURES
from sysim.engine.stages.averaging import averaged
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


def _in_format_2(saved: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    return saved if "stations" in saved else _from_format_1(saved, scenario)


def _move_station(old: dict[str, Any], new: dict[str, Any], slot: int) -> None:
    """Format 2 stepped through every slot, so all of a station's parts had reached the checkpoint's."""
    for stage in ("observer", "granter", "chooser"):
        new[stage] |= {name: value for name, value in old[stage].items() if name in new[stage]}
    if len(old["observer"]["recent_channels"]):
        new["observer"]["measured_until"] = slot
    new["weighting"]["averaged_until"] = slot
    new["chooser"]["last_slot"] = slot - 1
    new["accountant"] |= {"slot": slot, "charged_until": slot, "sleep": old["accountant"]["sleep"]}


def _move_users(old: dict[str, Any], air: dict[str, Any], users: IntArray) -> None:
    """Format 2 kept each user's state with its cell."""
    air["fairness"]["average_rates"][users] = old["weighting"]["average_rates"]
    air["fairness"]["last_turn"][users] = old["granter"].get("last_turn", -1)


def _from_format_2(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Fill the state of a run that has not begun. Nobody came, went or changed cell in format 2.

    Its NR link has been corrected since, so a run on that is never resumed.
    """
    slot = old["slot"]
    for cell, station in enumerate(old["stations"]):
        _move_station(station, new["cells"]["stations"][cell], slot)
        _move_users(station, new["air"], np.flatnonzero(new["world"]["roster"]["cell_of"] == cell))
    controllers = [station["controller"] | {"users": None} for station in old["stations"] if station["controller"]]
    new["controllers"]["each"] = controllers[: len(new["controllers"]["each"])]
    new["world"] |= {name: old["world"][name] for name in ("uplink", "arrivals")}
    new["recorder"]["first_slot"] = slot
    totals = old["recorder"]["totals"]
    new["totals"]["backlogs"] = {"rows": totals["backlogs"], "stride": totals["backlog_stride"]}
    return new | {"slot": slot, "queues": old["queues"]}


def migrated(saved: dict[str, Any], scenario: Scenario, fresh: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """A checkpoint of any released format, in the present one. `fresh` gives the state before slot 0."""
    return saved if "cells" in saved else _from_format_2(_in_format_2(saved, scenario), fresh())


def counted_before(saved: dict[str, Any], scenario: Scenario) -> dict[str, Any] | None:
    """What a checkpoint of an earlier format had counted since the warm-up, as `Totals.carry_on_from` takes it."""
    if "cells" in saved or saved["slot"] <= scenario.warmup_slots:
        return None
    old = _in_format_2(saved, scenario)
    totals = old["recorder"]["totals"]
    figures = np.full((len(FIGURES), scenario.cells + 1), np.nan)
    for name, sums in totals["cell_sums"].items():
        figures[FIGURES.index(name), :-1] = sums
    return {
        "figures": figures,
        "bits": totals["bits"],
        "use": totals["use"],
        "parts_w": np.array([old["power_meter"].get(part, 0.0) for part in PARTS]),
        "sounding_w": np.zeros(1),
    }
