"""The SimPy processes of one run.

The clock counts ticks, four to a slot, and each kind of process acts on its own tick. So the order within a slot is
fixed: the channel moves on, weights are set, packets are drawn, and the scheduler serves. A run pauses after the
weights, where it can be observed and given actions. The processes keep nothing of their own between slots, so a
run is rebuilt from `save`.
"""

from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from sysim.common.arrays import FloatArray
from sysim.common.state import Stateful
from sysim.engine.actions import NO_ACTION, CheckedAction
from sysim.engine.base_station import BaseStation
from sysim.engine.interface import Action, Observation, Outcome
from sysim.engine.migration import migrated
from sysim.engine.recorder import Recorder
from sysim.engine.stages.records import Transmission
from sysim.engine.threads import EachCell, in_turn
from sysim.engine.world import World
from sysim.errors import InputError
from sysim.radio.power_meter import PowerMeter
from sysim.traffic.buffers import SERVED
from sysim.traffic.queues import Queues

if TYPE_CHECKING:
    from sysim.engine.nr.uplink import NrUplink

CHANNEL_TICK, WEIGHTS_TICK, ARRIVALS_TICK, SCHEDULER_TICK = range(4)
TICKS_PER_SLOT = 4
Process = Generator[simpy.Event, None, None]


def _nr_uplink(world: World, meter: PowerMeter) -> "NrUplink | None":
    link = world.scenario.link
    if link.model == "ideal":
        return None
    from sysim.engine.nr.uplink import NrUplink  # the ideal link loads none of it

    return NrUplink(world, link, meter)


class Simulation(Stateful):
    """A world, its users' queues and its base stations, moved on a slot at a time."""

    stored = {
        "slot": "slot",
        "world": "world",
        "queues": "queues",
        "stations": "stations",
        "power_meter": "meter",
        "recorder": "recorder",
    }

    def __init__(self, world: World, saved: dict[str, Any] | None = None) -> None:
        scenario = world.scenario
        self.scenario = scenario
        self.world = world
        self.slot = 0
        self.meter = PowerMeter(scenario, world.beams)
        self._nr = _nr_uplink(world, self.meter)
        self.queues = self._nr.queues if self._nr else Queues(scenario)
        self.stations: list[BaseStation] = (
            [*self._nr.stations]
            if self._nr
            else [BaseStation(scenario, radio, self.queues.streams, self.meter) for radio in world.cells]
        )
        self.recorder = Recorder(world, self.queues, self._nr.log if self._nr else None)
        self.each_cell: EachCell = in_turn
        """How the cells' work is shared out. It changes no result."""
        self.is_broken = False
        """Whether an error has ended a process in the middle of a slot, so that the state is of no use."""
        self._symbols = scenario.carrier.symbols_per_slot
        self._slot_s = scenario.carrier.slot_s
        self._no_actions = [NO_ACTION] * len(self.stations)
        self._actions = self._no_actions
        self._weighed_slot = -1
        if saved is not None:
            self.restore(migrated(saved, scenario))
        self._env = simpy.Environment(self.slot * TICKS_PER_SLOT)
        arrivals = [self._arrivals(user) for user in np.flatnonzero(~self.queues.full).tolist()]
        self._processes = [*arrivals, self._channel(), self._weights(), self._schedule()]
        for process in self._processes:
            self._env.process(process)

    def close(self) -> None:
        """End the processes. They refer back to the run, whose memory would otherwise wait for a garbage collection."""
        for process in self._processes:
            process.close()

    def _arrivals(self, user: int) -> Process:
        """Whenever the packets drawn so far run out, draw another block of slots."""
        arrivals = self.world.arrivals.users[user]
        while True:
            yield self._env.timeout(arrivals.drawn_until * TICKS_PER_SLOT + ARRIVALS_TICK - self._env.now)
            self.queues.offer(user, arrivals.draw(self.world.arrivals.block_slots))

    def _channel(self) -> Process:
        """Move the channel on. Each user's is made when a stage first reads it."""
        yield self._env.timeout(CHANNEL_TICK)
        while True:
            self.world.move_to(self.slot)
            yield self._env.timeout(TICKS_PER_SLOT)

    def _weights(self) -> Process:
        """Have every base station observe its users and weigh them."""
        yield self._env.timeout(WEIGHTS_TICK)
        while True:
            queues = self.queues.backlog_bits() / self._symbols
            waiting_s = self.queues.waiting_slots * self._slot_s
            for station in self.stations:
                station.begin(self.slot, queues[station.radio.index], waiting_s[station.radio.index])
            self._weighed_slot = self.slot
            yield self._env.timeout(TICKS_PER_SLOT)

    def _schedule(self) -> Process:
        """Every cell grants and chooses, then every cell receives. Then serve the queues, pay and log."""
        yield self._env.timeout(SCHEDULER_TICK)
        while True:
            self.each_cell(self._plan, len(self.stations))
            sent = [station.transmit() for station in self.stations]
            self.queues.run_slot(self.slot, self._received(sent) * self._symbols)
            served = self.queues.bits[SERVED] / self._symbols
            reports = [station.finish(served[station.radio.index]) for station in self.stations]
            self.recorder.record(self.stations, sent, reports)
            self._reports = reports
            self.slot += 1
            yield self._env.timeout(TICKS_PER_SLOT)

    def _plan(self, cell: int) -> None:
        self.stations[cell].plan(self._actions[cell])

    def _powers_on_air(self, sent: list[Transmission | None]) -> FloatArray:
        """(subbands, all users): every user's power, 1 being all of it spread evenly."""
        powers = np.zeros((self.scenario.carrier.subbands, len(self.queues.full)))
        for station, transmission in zip(self.stations, sent, strict=True):
            if transmission is not None:
                grant = transmission.grant
                powers[:, station.radio.numbers(grant.users)] = grant.sending if grant.powers is None else grant.powers
        return powers

    def _received(self, sent: list[Transmission | None]) -> FloatArray:
        """Every user's rate in bit/s/Hz."""
        if self.scenario.network is None:
            return self.stations[0].receive(None)
        powers = self._powers_on_air(sent)
        rates = np.empty(len(self.queues.full))

        def receive(cell: int) -> None:
            station = self.stations[cell]
            rates[station.radio.index] = station.receive(powers)

        self.each_cell(receive, len(self.stations))
        return rates

    def _next_event(self) -> None:
        try:
            self._env.step()
        except BaseException as error:
            self.is_broken = True
            # SimPy raises a copy of a process's error, which lacks all but the arguments.
            original = error.__cause__ if isinstance(error.__cause__, type(error)) else error
            raise original from original.__cause__

    def _begin_slot(self) -> None:
        while self._weighed_slot < self.slot:
            self._next_event()

    def observe(self, cell: int) -> Observation:
        """What a cell's base station knows at the start of the next slot."""
        self._begin_slot()
        return self.stations[cell].observation()

    def _checked(self, actions: Mapping[int, Action | None]) -> list[CheckedAction]:
        checked = []
        for cell, station in enumerate(self.stations):
            try:
                checked.append(station.check(actions.get(cell)))
            except InputError as error:
                place = f"slot {self.slot}" if self.scenario.network is None else f"slot {self.slot}, cell {cell}"
                error.cause += f" (In {place}.)"
                raise
        return checked

    def step(self, actions: Mapping[int, Action | None] | None = None) -> None:
        """Simulate one slot, with each cell's action if it has one. A bad action leaves the slot as it was."""
        self._begin_slot()
        has_controllers = self.stations[0].controller is not None
        self._actions = self._checked(actions or {}) if actions or has_controllers else self._no_actions
        slot = self.slot
        while self.slot == slot:
            self._next_event()
        if has_controllers:
            for cell, station in enumerate(self.stations):
                if station.controller is not None and station.controller.learns:
                    station.controller.learn(self.outcome(cell))

    def advance(self, slots: int) -> None:
        """Simulate up to this many slots: fewer if the run ends, or the recorder must be drained."""
        end = min(self.slot + slots, self.scenario.slots)
        while self.slot < end and self.recorder.room:
            self.step()

    def outcome(self, cell: int | None = None) -> Outcome:
        """What came of the last slot, in one cell or in all."""
        served = self.queues.bits[SERVED]
        backlog = self.queues.backlog_bits()
        if cell is None and self.scenario.network is not None:
            energy_j = sum(report.power_w for report in self._reports) * self._slot_s
            return Outcome(served.copy(), backlog, energy_j, np.array([station.bits for station in self.stations]))
        station = self.stations[cell or 0]
        users = station.radio.users
        return Outcome(
            served[users], backlog[users], self._reports[cell or 0].power_w * self._slot_s, station.bits.copy()
        )

    def totals(self) -> dict[str, Any]:
        """All that the summary needs beside the `slots` table. The recorder must have been drained."""
        return {
            "slots": self.slot,
            **self.recorder.totals.save(),
            **self.queues.totals(self.slot),
            **self.meter.totals(),
            **({"link": self._nr.totals()} if self._nr else {}),
            **self.world.facts(),
        }
