"""One window of a sampled run: where it lies, and its simulation.

A window is a short run of its own, which starts late on the slow clock. It has three parts. The queues and the link
settle, and nothing counts. Then everything counts. Then it runs on, with new packets that do not count, until the
packets that arrived in the second part have left.
"""

from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sysim.analysis.verdicts import growing_queues
from sysim.common.randomness import Streams
from sysim.engine.simulation import Simulation
from sysim.engine.steering import Steering
from sysim.engine.world import World
from sysim.running.keeping import deadline
from sysim.scenario.control import Log
from sysim.scenario.schema import Scenario
from sysim.traffic.buffers import ARRIVED
from sysim.traffic.histograms import keys_of, merged

_MOST_RUNNING_ON = 2
"""The longest third part, as a multiple of the first two together."""
_OF_PACKETS = (
    *("outcomes", "overdue", "abandoned_packets", "lost_packets", "perceived"),
    *("delay_sums", "delay_peaks", "stream_delay_sums", "stream_delay_peaks"),
    *("delay_keys", "delay_counts", "delay_parts"),
)
"""The totals that are taken when the window's packets have left. The others are taken at its end."""
_OF_PACKETS_BY_CELL = ("delay_slots", "delivered_packets")
_PACKETS_TO_SHOW_A_RISE = 20


class Window(NamedTuple):
    """In slots."""

    first_slot: int  # of the whole run: where the settling begins
    settle_slots: int
    slots: int  # that count

    @property
    def end_slot(self) -> int:
        """Of the window's own run: the slot before which counting ends."""
        return self.settle_slots + self.slots


def window_of(scenario: Scenario, number: int) -> Window:
    """The window in one of the run's equal periods.

    Its place there is random, since windows at equal steps could all meet the same phase of a periodic load.
    """
    sampling = scenario.sampling
    assert sampling is not None
    slot_s = scenario.carrier.slot_s
    window = Window(0, sampling.settle_slots(slot_s), sampling.window_slots(slot_s))
    measured_slots = scenario.slots - scenario.warmup_slots
    first, end = (scenario.warmup_slots + n * measured_slots // sampling.windows for n in (number, number + 1))
    places = end - first - window.end_slot + 1
    share = Streams(scenario.seed, scenario.replication)("window", number).random()
    return window._replace(first_slot=first + int(share * places))


def window_world(scenario: Scenario, window: Window) -> World:
    """The people, channels and packets of a window, as those of a run of its own."""
    own_run = {
        "start_s": scenario.start_s + window.first_slot * scenario.carrier.slot_s,
        "warmup_slots": window.settle_slots,
        "slots": (1 + _MOST_RUNNING_ON) * window.end_slot,
    }
    world = World(scenario.model_copy(update=own_run))
    start_s = world.scenario.start_s
    # Traces and fixed offsets go by the time since the whole run began, or since their user came.
    for user in world.arrivals.users_on_a_clock():
        if stay := world.uplink.population.stay_at(user, start_s):
            world.arrivals.begin(user, 0, elapsed_s=start_s - max(stay.start_s, scenario.start_s))
    return world


def _add_unfinished_packets(totals: dict[str, Any], simulation: Simulation) -> None:
    """Count each packet that is still queued in the delays, with the time that it has waited so far."""
    users, streams, arrivals = simulation.queues.counted_and_queued()
    waited_slots = simulation.slot - arrivals
    np.add.at(totals["delay_sums"], users, waited_slots)
    np.add.at(totals["stream_delay_sums"], (users, streams), waited_slots)
    np.maximum.at(totals["delay_peaks"], users, waited_slots)
    np.maximum.at(totals["stream_delay_peaks"], (users, streams), waited_slots)
    keys = keys_of(users, streams, waited_slots, totals["stream_delay_sums"].shape)
    histogram = totals["delay_keys"], totals["delay_counts"]
    totals["delay_keys"], totals["delay_counts"] = merged(histogram, (keys, np.ones_like(keys)))
    cells = simulation.world.roster.cell_of[users]
    for name, values in zip(_OF_PACKETS_BY_CELL, (waited_slots, np.ones(len(users))), strict=True):
        np.add.at(totals["cell_sums"][name], cells[cells >= 0], values[cells >= 0])
        totals["batches"][name] += values.sum()


def _signs_of_memory(totals: dict[str, Any], is_full: Any) -> dict[str, float]:
    """How the queues changed during a window. In a steady state they neither grow nor shrink on average."""
    arrived_bits = totals["bits"][ARRIVED] * ~is_full
    is_rising = growing_queues(totals) & (totals["outcomes"].sum(axis=(1, 2)) >= _PACKETS_TO_SHOW_A_RISE)
    return {
        "packet_bits": float(arrived_bits.sum()),
        "growth_bits": float(totals["queued_bits"].sum() - totals["stream_bits_carried"].sum()),
        "rising_bits": float(arrived_bits[is_rising].sum()),
    }


def _window_totals(at_end: dict[str, Any], simulation: Simulation) -> dict[str, Any]:
    """The totals of a window as one batch, from those at its end and the simulation that has run on."""
    signs = _signs_of_memory(at_end, simulation.queues.full)
    later = simulation.totals()
    totals = at_end | {name: later[name] for name in _OF_PACKETS if name in later}
    for table in ("cell_sums", "batches"):
        totals[table] |= {name: later[table][name] for name in _OF_PACKETS_BY_CELL}
    totals["batches"] = {name: float(sums.sum()) for name, sums in totals["batches"].items()} | signs
    _add_unfinished_packets(totals, simulation)
    del totals["backlogs"]
    return totals


def simulate_window(scenario: Scenario, number: int, look_up: Callable[[], None], threads: int = 1) -> dict[str, Any]:
    """A window's `totals`, and the `positions` at its start if they are logged.

    Args:
        look_up: is called several times a second, and may stop the window by raising.
    """
    window = window_of(scenario, number)
    has_positions = scenario.log.positions
    log = Log(slots=False, users_every_slots=0, positions=has_positions, timeline_s=1e9 if has_positions else None)
    with (
        threadpool_limits(1),
        window_world(scenario, window) as world,
        closing(Simulation(world, log=log)) as simulation,
        simulation.cells.passes.on_threads(threads),
    ):
        simulation.queues.count_packets_until(window.end_slot)
        steering = Steering(simulation)

        def run_until(slot: int) -> None:
            while simulation.slot < slot:
                if simulation.recorder.is_full(simulation.slot):
                    simulation.recorder.drain(simulation.slot)
                steering.run_until(slot, deadline())
                look_up()

        run_until(1)
        positions = simulation.recorder.drain(1).get("positions")
        run_until(window.end_slot)
        at_end = simulation.totals()
        while simulation.queues.has_counted_packets and simulation.slot < world.scenario.slots:
            run_until(simulation.slot + 1)
        return {"totals": _window_totals(at_end, simulation), "positions": positions}
