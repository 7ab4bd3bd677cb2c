"""The SimPy processes of one run.

The clock counts ticks, four to a slot, and each kind of process acts on its own tick. So the order within
a slot is fixed: packets are drawn, the channel moves on, weights are set, and the scheduler serves.
The processes keep nothing of their own between slots, so a run is rebuilt from `save` at any slot's edge.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from sysim.common.state import Stateful
from sysim.engine.energy import ACTIVE, Sleep
from sysim.engine.migration import migrated
from sysim.engine.recorder import Recorder
from sysim.engine.scheduler import Scheduler
from sysim.engine.weighting import Weighting
from sysim.engine.world import World
from sysim.traffic.fifo import BACKLOG, SERVED
from sysim.traffic.queues import Queues

ARRIVALS_TICK, CHANNEL_TICK, WEIGHTS_TICK, SCHEDULER_TICK = range(4)
TICKS_PER_SLOT = 4
Process = Generator[simpy.Event, None, None]


class Simulation(Stateful):
    stored = {
        "slot": "slot",
        "world": "world",
        "queues": "queues",
        "weighting": "weighting",
        "scheduler": "scheduler",
        "sleep": "sleep",
        "recorder": "recorder",
    }

    def __init__(self, world: World, saved: dict[str, Any] | None = None) -> None:
        self.scenario = scenario = world.scenario
        self.slot, self.world, self.queues = 0, world, Queues(scenario)
        self.weighting, self.scheduler, self.sleep = (
            Weighting(scenario),
            Scheduler(scenario, world.uplink.shape),
            Sleep(scenario),
        )
        self.recorder = Recorder(scenario, world.uplink.shape[1], self.queues)
        if saved is not None:
            self.restore(migrated(saved))
        self._env = simpy.Environment(self.slot * TICKS_PER_SLOT)
        for user in np.flatnonzero(~self.queues.full).tolist():
            self._env.process(self._arrivals(user))
        for process in (self._channel(), self._weights(), self._schedule()):
            self._env.process(process)

    def _arrivals(self, user: int) -> Process:
        """Whenever the packets drawn so far run out, draw another block of slots."""
        arrivals = self.world.arrivals.users[user]
        while True:
            yield self._env.timeout((arrivals.drawn_until - self.slot) * TICKS_PER_SLOT + ARRIVALS_TICK)
            self.queues.offer(user, arrivals.draw(self.world.arrivals.block_slots))

    def _channel(self) -> Process:
        yield self._env.timeout(CHANNEL_TICK)
        while True:
            self._true_channel, self._known_channel = self.world.channels(self.slot)
            yield self._env.timeout(TICKS_PER_SLOT)

    def _weights(self) -> Process:
        """Weigh the users by their backlog at the slot's start and their rates up to it."""
        symbols, slot_s = self.scenario.carrier.symbols_per_slot, self.scenario.carrier.slot_s
        yield self._env.timeout(WEIGHTS_TICK)
        while True:
            if self.slot:
                self.weighting.record(self.queues.bits[SERVED] / symbols)
            self._backlog = self.queues.backlog_bits() / symbols
            self._user_weights = self.weighting.weights(self.slot, self._backlog, self.queues.waiting_slots * slot_s)
            yield self._env.timeout(TICKS_PER_SLOT)

    def _schedule(self) -> Process:
        """If awake with data waiting, pick beams and bits. Then serve the queues, pay for the power, and log."""
        symbols, bound_every = self.scenario.carrier.symbols_per_slot, self.scenario.log.bound_every_slots
        yield self._env.timeout(SCHEDULER_TICK)
        while True:
            state, static_w = self.sleep.step(busy=bool(self._backlog.any()))
            if state == ACTIVE:
                bounded = bound_every > 0 and self.slot % bound_every == 0
                given = self._true_channel, self._known_channel, self._user_weights, self._backlog
                solution, bound = self.scheduler.decide(self.slot, *given, bounded)
            else:
                solution, bound = self.scheduler.rest()
            self.queues.run_slot(self.slot, solution.rates * symbols)
            if self.scheduler.energy_queue:
                self.scheduler.energy_queue.record(static_w, solution.cost, solution.wsr)
            self.recorder.record(solution, self._user_weights, static_w + solution.cost, state, bound)
            self.slot += 1
            yield self._env.timeout(TICKS_PER_SLOT)

    def advance(self, slots: int) -> None:
        """Simulate up to this many slots: fewer if the run ends, or the recorder must be drained."""
        end = min(self.slot + min(slots, self.recorder.room), self.scenario.slots)
        while self.slot < end and self.recorder.room:
            self._env.step()

    def totals(self) -> dict[str, Any]:
        """All that the summary needs beside the `slots` table. The recorder must have been drained."""
        return {
            "slots": self.slot,
            **self.recorder.totals.save(),
            **self.queues.tally(self.slot)._asdict(),
            "overdue": self.queues.overdue(self.slot),
            "queued_bits": self.queues.bits[BACKLOG],
            "distance_m": np.array([track.distance_m for track in self.world.uplink.tracks]),
            "snr_db": self.world.uplink.snr_db,
        }
