"""All base stations of a run, and the slot of those that have work in it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.passes import Passes
from sysim.common.state import Stateful
from sysim.engine.actions import NO_ACTION, CheckedAction
from sysim.engine.base_station import BaseStation
from sysim.engine.outlook import Outlook
from sysim.engine.readings import FIGURES, Reading
from sysim.engine.stages.records import SlotReport, Transmission
from sysim.engine.world import World
from sysim.radio.hearing import OnAir
from sysim.traffic.buffers import FOREVER, SERVED
from sysim.traffic.queues import Queues


@dataclass(slots=True)
class CellSlot:
    """What one cell did in a slot. The last two are None if it received nothing."""

    station: BaseStation
    weights: FloatArray
    transmission: Transmission | None
    report: SlotReport | None


class Cells(Stateful):
    """The base stations. Each says in which slot it is next due, and costs nothing until then."""

    stored = {"stations": "stations"}

    def __init__(self, world: World, queues: Queues, stations: list[BaseStation]) -> None:
        self.stations = stations
        self.passes = Passes(len(stations))
        self._roster = world.roster
        self._queues = queues
        carrier = world.scenario.carrier
        self._symbols = np.array(float(carrier.symbols_per_slot))  # NumPy would convert a number in every slot
        self._slot_s = np.array(carrier.slot_s)
        self._powers_shape = carrier.subbands, len(queues.full)
        self._interfere = world.scenario.network is not None
        self._due_slots = [FOREVER] * len(stations)
        self._due: list[int] = []
        self._has_data = [False] * len(stations)
        self._outlooks: dict[int, Outlook] = {}
        """Of the cells that have looked at the slot that is under way."""
        self._last_reading: Reading | None = None

    def look_ahead(self, cells: Iterable[int], slot: int) -> None:
        """Ask cells when they are next due, from this slot on, since their users or their state have changed."""
        backlog_bits = self._queues.backlog_bits()
        for cell in cells:
            station = self.stations[cell]
            self._has_data[cell] = bool(backlog_bits[station.radio.index].any())
            self._due_slots[cell] = station.next_work_slot(slot, self._has_data[cell])

    @property
    def next_work_slot(self) -> int:
        """The first slot in which any cell is due, unless a packet or a user comes before."""
        return min(self._due_slots)

    def weigh(self, slot: int) -> None:
        """Have the cells that have work in this slot look at it."""
        self._due = [cell for cell, due_slot in enumerate(self._due_slots) if due_slot <= slot]
        self.look(slot, self._due)

    def at_work(self, actions: Mapping[int, CheckedAction]) -> list[BaseStation]:
        """The cells that have work in the slot that has been weighed, or an action for it."""
        return [self.stations[cell] for cell in (sorted({*self._due, *actions}) if actions else self._due)]

    def look(self, slot: int, cells: list[int]) -> dict[int, Outlook]:
        """Have cells observe a slot and weigh their users, unless they have. Gives the outlooks of all that have."""
        unseen = [cell for cell in cells if cell not in self._outlooks] if self._outlooks else cells
        if unseen:
            queues = self._queues.backlog_bits() / self._symbols
            waiting_s = self._queues.waiting_slots * self._slot_s
            for cell in unseen:
                station = self.stations[cell]
                users = station.radio.index
                self._outlooks[cell] = station.look(slot, self._has_data[cell], queues[users], waiting_s[users])
        return self._outlooks

    def serve(
        self, slot: int, stations: list[BaseStation], actions: Mapping[int, CheckedAction]
    ) -> tuple[list[CellSlot], int]:
        """All these cells plan, then all transmit, then all receive, and then the queues are served.

        Returns what each did, and the next slot in which a cell or a queue has work.
        """
        rates = np.zeros(self._powers_shape[1])
        if not stations:
            return [], self._end_slot(slot, stations, self._serve_queues(slot, rates))
        outlooks = []
        planning = []
        for station in stations:
            outlooks.append(self._outlooks[station.radio.cell])
            planning.append(station.plan(outlooks[-1], actions.get(station.radio.cell, NO_ACTION)))
        plans = self.passes.run(planning)
        sent = list(map(BaseStation.transmit, stations, repeat(slot), plans))
        on_air = self._on_air(stations, sent) if self._interfere and any(sent) else None
        receptions = self.passes.run(list(map(BaseStation.receive, stations, sent, repeat(on_air))))
        for station, reception in zip(stations, receptions):  # noqa: B905
            if reception is not None:
                rates[station.radio.numbers(reception.users)] = reception.rates
        queues_slot = self._serve_queues(slot, rates)
        served_rates = self._queues.bits[SERVED] / self._symbols
        done = []
        for station, outlook, plan, transmission, reception in zip(stations, outlooks, plans, sent, receptions):  # noqa: B905
            report = station.finish(outlook, transmission, reception, served_rates)
            done.append(CellSlot(station, plan.weights, transmission, report))
        return done, self._end_slot(slot, stations, queues_slot)

    def _serve_queues(self, slot: int, rates: FloatArray) -> int:
        return self._queues.run_slot(slot, rates * self._symbols, self._roster.cell_of, self._roster.granted_by)

    def _on_air(self, stations: list[BaseStation], sent: list[Transmission | None]) -> OnAir:
        powers = np.zeros(self._powers_shape)
        for station, transmission in zip(stations, sent, strict=True):
            if transmission is not None:
                grant = transmission.grant
                powers[:, station.radio.numbers(grant.users)] = grant.sending if grant.powers is None else grant.powers
        return OnAir.at(powers)

    def _end_slot(self, slot: int, stations: list[BaseStation], queues_slot: int) -> int:
        """A cell looks ahead if it has worked, and also if its first packet has come or its last has expired."""
        for outlook in self._outlooks.values():
            outlook.is_past = True
        self._outlooks = {}
        had_data, self._has_data = self._has_data, self._queues.by_cell.has_data.tolist()[:-1]
        if had_data != self._has_data:
            changed = (self.stations[cell] for cell, has in enumerate(self._has_data) if has != had_data[cell])
            stations = list(dict.fromkeys([*stations, *changed]))
        for station in stations:
            cell = station.radio.cell
            self._due_slots[cell] = station.next_work_slot(slot + 1, self._has_data[cell])
        return min(queues_slot, *self._due_slots)

    def reading(self, slot: int) -> Reading:
        """The running counts before a slot. All earlier slots must be over."""
        if self._last_reading is None or self._last_reading.slots != slot:
            of_queues = self._queues.by_cell.sums
            sums = np.zeros((len(FIGURES), len(self.stations) + 1))
            sums[: len(of_queues)] = of_queues
            sums.T[:-1, len(of_queues) :] = [station.accountant.counts(slot) for station in self.stations]
            self._last_reading = Reading(slot, sums)
        return self._last_reading
