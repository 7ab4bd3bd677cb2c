"""The SimPy processes of one run.

Each process sleeps until it has something to do, so a slot in which nothing happens costs nothing. Within a slot the
order is fixed: packets are drawn, the channel moves on, weights are set, and the scheduler serves. Then people come,
go and are handed over, and the counts are read. A run can pause before the scheduler, to be observed and given actions.
The processes keep nothing of their own between slots, so a run is rebuilt from `save`.
"""

from collections.abc import Callable, Generator, Mapping
from typing import Any

import simpy

from sysim.common.state import Stateful
from sysim.engine import alarm
from sysim.engine.actions import CheckedAction
from sysim.engine.air import Air, IdealAir
from sysim.engine.alarm import TICKS_PER_SLOT, Alarm, tick_of
from sysim.engine.base_station import BaseStation
from sysim.engine.cells import Cells
from sysim.engine.controllers import Controllers
from sysim.engine.logs.recorder import Recorder
from sysim.engine.logs.totals import Totals
from sysim.engine.migration import counted_before, migrated
from sysim.engine.outlook import Outlook
from sysim.engine.turnover import Turnover
from sysim.engine.world import World
from sysim.scenario.control import Log

Process = Generator[simpy.Event, Any, None]


def _air_of(world: World) -> Air:
    link = world.scenario.link
    if link.model == "ideal":
        return IdealAir(world)
    from sysim.engine.nr.air import NrAir  # the ideal link loads none of it

    return NrAir(world, link)


class Simulation(Stateful):
    """A world, its users' queues and its base stations.

    Args:
        saved: a checkpoint of any released format, to go on from.
        log: the tables to keep, if not the scenario's.
    """

    stored = {
        "slot": "slot",
        "world": "world",
        "queues": "queues",
        "air": "_air",
        "cells": "cells",
        "controllers": "controllers",
        "totals": "_totals",
        "recorder": "recorder",
    }

    def __init__(self, world: World, saved: dict[str, Any] | None = None, log: Log | None = None) -> None:
        self.scenario = world.scenario
        self.world = world
        self.slot = 0
        """The slots that are over."""
        self.is_broken = False
        """Whether an error has ended a process in the middle of a slot, so that the state is of no use."""
        self._air = _air_of(world)
        self.queues = self._air.queues
        self.cells = Cells(world, self.queues, [BaseStation(radio, self._air.stages(radio)) for radio in world.cells])
        self.controllers = Controllers(self.scenario)
        self._totals = Totals(self.scenario, self.queues, self.cells)
        self.recorder = Recorder(world, self._air, self.cells, log or self.scenario.log)
        self._turnover = Turnover(world, self._air, self.cells, self.recorder)
        self._actions: Mapping[int, CheckedAction] = {}
        if saved is not None:
            self.restore(migrated(saved, self.scenario, self.save))
        self._turnover.begin(self.slot)
        if saved is not None and (counted := counted_before(saved, self.scenario)):
            self._totals.carry_on_from(self.slot, counted)
        self._totals.take_due(self.slot)
        self._start_processes()

    def _start_processes(self) -> None:
        self._env = simpy.Environment(self.slot * TICKS_PER_SLOT)
        self._draws = Alarm(self._env, alarm.ARRIVALS_TICK)
        self._work = Alarm(self._env, alarm.WORK_TICK)
        self._changes = Alarm(self._env, alarm.PEOPLE_TICK)
        self._work.book(self.slot)
        if self.scenario.warmup_slots > self.slot:
            self._work.book(self.scenario.warmup_slots)  # the queues note there what they have counted so far
        self._processes = [self._arrivals(), self._channel(), self._weights(), self._schedule(), self._people()]
        self._processes.append(self._take_totals())
        if self.recorder.timeline is not None:
            self._processes += [self._write_timeline(), self._write_positions()]
        for process in self._processes:
            self._env.process(process)

    def close(self) -> None:
        """End the processes. They refer back to the run, whose memory would otherwise wait for a garbage collection."""
        for process in self._processes:
            process.close()

    # The processes

    def _arrivals(self) -> Process:
        """When a block of slots begins in which any user has packets, draw them, and book the slot of the first."""
        while True:
            self._draws.book(self.world.arrivals.next_draw_slot)
            slot = yield self._draws.next_ring
            for user, batch in self.world.arrivals.draw_due(slot):
                self.queues.offer(user, batch)
                if len(batch.arrivals):
                    self._work.book(int(batch.arrivals[0]))

    def _channel(self) -> Process:
        """Move the channel on to each slot that has work. A user's channel is made when a stage first reads it."""
        while True:
            self.world.move_to((yield self._work.next_ring))

    def _weights(self) -> Process:
        """Have each cell that is due observe its users and weigh them."""
        while True:
            self.cells.weigh((yield self._work.next_ring))

    def _schedule(self) -> Process:
        """Serve the cells that are due or have an action, log the slot, and book the next that has work."""
        while True:
            self._work.book(self._serve((yield self._work.next_ring)))

    def _serve(self, slot: int) -> int:
        """The slot's records end with this call, so that the next slot finds their memory in the processor's cache."""
        actions, self._actions = self._actions, {}
        stations = self.cells.at_work(actions)
        self.recorder.catch_up(stations, slot)
        done, next_slot = self.cells.serve(slot, stations, actions)
        self.recorder.record(slot, done)
        return next_slot

    def _people(self) -> Process:
        """At the end of a slot, carry out what the slow clock or an action has changed for the next."""
        while True:
            self._changes.book(self._turnover.next_slot - 1)
            slot = yield self._changes.next_ring
            self._turnover.carry_out(slot + 1)
            self._draws.book(self.world.arrivals.next_draw_slot)
            self._work.book(self.cells.next_work_slot)

    def _take_totals(self) -> Process:
        """At even steps, sample what the summary needs of the course of the run."""
        while True:
            slot = yield tick_of(self._env, self._totals.next_slot - 1, alarm.READINGS_TICK)
            self._totals.take_due(slot + 1)

    def _write_timeline(self) -> Process:
        """At the end of each period, log what every cell did in it."""
        while (timeline := self.recorder.timeline) is not None:
            slot = yield tick_of(self._env, timeline.end_slot - 1, alarm.READINGS_TICK)
            timeline.end_period(self.cells.reading(slot + 1))

    def _write_positions(self) -> Process:
        """At the start of each period, log where everyone is."""
        while (slot := self.recorder.next_positions_slot) is not None:
            yield tick_of(self._env, slot, alarm.POSITIONS_TICK)
            self.recorder.record_positions(slot)

    # Running them

    def _next_event(self) -> None:
        try:
            self._env.step()
        except BaseException as error:
            self.is_broken = True
            # SimPy raises a copy of a process's error, which lacks all but the arguments.
            original = error.__cause__ if isinstance(error.__cause__, type(error)) else error
            raise original from original.__cause__

    def look(self, cells: list[int]) -> Mapping[int, Outlook]:
        """Pause in the next slot, once its packets are drawn, and give what these cells see. It changes no result."""
        self._work.book(self.slot)
        while self._env.peek() < self.slot * TICKS_PER_SLOT + alarm.WORK_TICK:
            self._next_event()
        self.world.move_to(self.slot)
        return self.cells.look(self.slot, cells)

    def act(self, actions: Mapping[int, CheckedAction], switches: Mapping[int, bool]) -> None:
        """Give cells that have looked at the next slot their actions for it, and switch others on or off at its end."""
        self._actions = actions
        if switches:
            self._turnover.wishes = dict(switches)
            self._changes.book(self.slot)

    def run_until(self, end_slot: int, should_pause: Callable[[], bool] = lambda: False) -> None:
        """Simulate the slots before this one: fewer if the recorder must be drained, or if a pause is asked for."""
        end_slot = min(end_slot, self.recorder.end_slot)
        while (slot := self._env.peek() // TICKS_PER_SLOT) < end_slot:
            if slot > self.slot:
                self.slot = int(slot)
                if self.recorder.is_full(self.slot) or should_pause():
                    return
            self._next_event()
        self.slot = end_slot

    def totals(self) -> dict[str, Any]:
        """All that the summary needs. The recorder must have been drained."""
        return {
            "slots": self.slot,
            **self._totals.figures(self.slot),
            **self.queues.totals(self.slot),
            **self._air.totals(),
            **self.world.totals(self.slot),
        }
