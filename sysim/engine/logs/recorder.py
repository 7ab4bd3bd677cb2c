"""The rows of all tables since they were last written."""

from typing import Any

import numpy as np

from sysim.attachment.attachment import Change
from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.air import Air
from sysim.engine.base_station import BaseStation
from sysim.engine.cell_radio import CellRadio
from sysim.engine.cells import Cells, CellSlot
from sysim.engine.logs.rows import Columns, Rows
from sysim.engine.logs.slot_log import SlotLog
from sysim.engine.logs.timeline import Timeline
from sysim.engine.logs.user_log import UserLog
from sysim.engine.stages.records import Transmission
from sysim.engine.world import World
from sysim.scenario.control import Log
from sysim.traffic.buffers import FOREVER
from sysim.traffic.tally import FATES

_PART_ROWS = 65_536
_LEAST_ROWS = 64


class Recorder(Stateful):
    """Holds the tables that `log` asks for until `drain` hands them over. Only a drained one can be saved."""

    stored = {"first_slot": "_first_slot", "timeline": "timeline", "next_positions_slot": "next_positions_slot"}

    def __init__(self, world: World, air: Air, cells: Cells, log: Log) -> None:
        scenario = world.scenario
        self._world = world
        self._air = air
        self._queues = air.queues
        self._cells = cells
        self._logs_packets = log.packets
        self._logs_choices = log.chains or log.grants
        self._first_slot = 0
        self._capacity = FOREVER
        """The slots that can be held."""
        self._slot_log = self._user_log = None
        if log.users_every_slots:
            rows = max(_LEAST_ROWS, _PART_ROWS // max(len(air.queues.full), 4))
            self._capacity = rows * log.users_every_slots
            self._user_log = UserLog(world, air.queues.full, log.users_every_slots, rows)
        if log.slots:
            self._capacity = min(self._capacity, max(_LEAST_ROWS, _PART_ROWS // max(scenario.cells, 4)))
            self._slot_log = SlotLog(
                scenario, cells.stations, self._capacity, world.uplink.population.anyone_comes_or_goes
            )
        period_slots = log.timeline_slots(scenario.carrier.slot_s)
        self.timeline = Timeline(scenario, period_slots) if period_slots else None
        self.next_positions_slot = 0 if log.positions else None
        self._sparse = self._sparse_tables(log)

    def _sparse_tables(self, log: Log) -> dict[str, Rows]:
        in_network = self._world.scenario.network is not None
        cell: dict[str, type] = {"cell": int} if in_network else {}
        tables = {}
        if log.chains:
            tables["chains"] = Rows(slot=int, beam=int, adc_bits=int, **cell)
        if log.grants:
            tables["grants"] = Rows(slot=int, user=int, subband=int, power_share=float, **cell)
        if log.positions:
            tables["positions"] = Rows(time_s=float, user=int, x_m=float, y_m=float, cell=int, snr_db=float)
        if in_network or self._world.uplink.population.anyone_comes_or_goes:
            tables["events"] = Rows(time_s=float, event=object, user=int, cell=int, from_cell=int)
        return tables

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if self._user_log is not None:
            self._user_log.start_at(self._first_slot)

    @property
    def end_slot(self) -> int:
        """The slot before which it must be drained."""
        return self._first_slot + self._capacity

    def is_full(self, slot: int) -> bool:
        """Whether it should be drained before this slot."""
        rows = self._air.logged_rows + (self._queues.journal_rows if self._logs_packets else 0)
        for table in self._sparse.values():
            rows += table.count
        if self.timeline is not None:
            rows += self.timeline.rows.count
        return rows >= 2 * _PART_ROWS or slot >= self.end_slot

    def _time_s(self, slot: float | FloatArray) -> Any:
        scenario = self._world.scenario
        return scenario.start_s + slot * scenario.carrier.slot_s

    # Taking rows in

    def catch_up(self, stations: list[BaseStation], slot: int) -> None:
        """Before cells work in a slot or get other users, log the slots in which they have rested."""
        if self._user_log is not None:
            for station in stations:
                self._user_log.catch_up(station, slot)

    def record(self, slot: int, done: list[CellSlot]) -> None:
        """Take in a slot that has been stepped."""
        if self._slot_log is not None:
            self._slot_log.record(slot - self._first_slot, self._queues.by_cell.bits, done)
        if self._user_log is not None:
            self._user_log.record(slot, self._queues.bits, done)
        for each in done if self._logs_choices else ():
            station, transmission = each.station, each.transmission
            if transmission is not None and "chains" in self._sparse:
                bits = transmission.choice.solution.bits
                beams = bits.nonzero()[0]
                self._sparse["chains"].add(
                    len(beams), slot=slot, cell=station.radio.cell, beam=beams, adc_bits=bits[beams]
                )
            if transmission is not None and "grants" in self._sparse:
                self._record_grant(slot, station.radio, transmission)

    def _record_grant(self, slot: int, radio: CellRadio, transmission: Transmission) -> None:
        grant = transmission.grant
        users = radio.numbers(grant.users)
        powers = grant.sending * self._world.power_profiles[:, users] if grant.powers is None else grant.powers
        column, subband = np.nonzero(powers.T)
        shares = powers[subband, column] / len(powers)
        rows = self._sparse["grants"]
        rows.add(len(column), slot=slot, cell=radio.cell, user=users[column], subband=subband, power_share=shares)

    def note_abandoned(self, slot: int, user: int, cell: int, bits: int) -> None:
        """Take in the bits with which a user has left before this slot. They count in the slot before."""
        if bits and self._slot_log is not None:
            self._slot_log.note_abandoned(slot - 1 - self._first_slot, cell, bits)
        if bits and self._user_log is not None:
            self._user_log.note_abandoned(slot - 1, user, bits)

    def note_changes(self, slot: int, changes: list[Change]) -> None:
        """Take in the changes that have been carried out before this slot."""
        for change in changes:
            self._sparse["events"].add(1, time_s=self._time_s(slot), **change._asdict())
        if changes and self._user_log is not None:
            self._user_log.note_roster(slot)

    def record_positions(self, slot: int) -> None:
        """Take in where everyone is in the first slot of a period."""
        assert self.timeline is not None
        roster = self._world.roster
        uplink = self._world.uplink
        users = np.flatnonzero(roster.is_present)
        x_m, y_m = uplink.population.places(np.array([self._time_s(slot)]), users).position_m[0].T
        columns = {"x_m": x_m, "y_m": y_m, "cell": roster.cell_of[users], "snr_db": uplink.snr_db(slot, users)}
        self._sparse["positions"].add(len(users), time_s=self._time_s(slot), user=users, **columns)
        self.next_positions_slot = slot + self.timeline.period_slots

    # Handing them over

    def drain(self, slot: int) -> dict[str, Columns]:
        """Each table's columns for the slots before this one. Nothing is held afterwards."""
        tables = {name: rows.drain() for name, rows in self._sparse.items()} | self._air.drain_tables()
        if self._slot_log is not None:
            tables |= self._slot_log.drain(self._first_slot, slot)
        if self._user_log is not None:
            self.catch_up(self._cells.stations, slot)
            tables["users"] = self._user_log.drain(slot)
        if self._logs_packets:
            tables["packets"] = self._packet_columns(*self._queues.drain_journal())
        if self.timeline is not None:
            tables["timeline"] = self.timeline.drain()
        if self._world.scenario.network is not None:
            sites = self._world.uplink.layout.table()
            tables["sites"] = {name: values[:0] for name, values in sites.items()} if self._first_slot else sites
        self._first_slot = slot
        return tables

    def last_rows(self) -> dict[str, Columns]:
        """Once a run has ended and been drained: the packets still queued, and a last period that is not whole."""
        tables = {}
        if self._logs_packets:
            tables["packets"] = self._packet_columns(*self._queues.still_queued())
        if self.timeline is not None:
            self.timeline.add_rows(self._cells.reading(self._first_slot))
            tables["timeline"] = self.timeline.drain()
        return tables

    def _packet_columns(self, times: FloatArray, facts: IntArray) -> Columns:
        """The columns of `packets`, from the queues' journal."""
        arrival_s, departure_s = self._time_s(times.T)
        user, stream, size_bits, fate = facts.T
        return {
            "user": user,
            "stream": stream,
            "arrival_s": arrival_s,
            "departure_s": np.ma.masked_invalid(departure_s),
            "size_bits": size_bits,
            "outcome": np.array(FATES, object)[fate],
        }
