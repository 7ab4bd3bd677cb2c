"""The slots that have been simulated since the tables were last written."""

from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.base_station import BaseStation
from sysim.engine.stages.records import SlotReport, Transmission
from sysim.engine.tables import Columns, Rows, network_rows, packet_columns, slot_columns, user_columns
from sysim.engine.totals import Totals
from sysim.engine.world import World
from sysim.traffic.queues import Queues

if TYPE_CHECKING:
    from sysim.engine.nr.uplink import TransmissionLog

_PART_ROWS = 65_536
_LEAST_SLOTS = 64


class Recorder(Stateful):
    """Holds each slot's figures until `drain` makes tables and totals of them. Only a drained one can be saved."""

    stored = {"totals": "totals", "first_slot": "_first_slot"}

    def __init__(self, world: World, queues: Queues, transmissions: "TransmissionLog | None" = None) -> None:
        scenario = world.scenario
        users = len(queues.full)
        cells = scenario.cells
        self._scenario = scenario
        self._radios = world.cells
        self._queues = queues
        self._transmissions = transmissions
        self._logs_packets = scenario.log.packets
        self._capacity = max(_LEAST_SLOTS, min(_PART_ROWS // max(users, 4), 16 * _PART_ROWS // (cells * world.beams)))
        self._first_slot = 0
        self._held_slots = 0
        self._user_bits = np.zeros((self._capacity, 4, users), int)
        self._weights = np.zeros((self._capacity, users))
        self._beam_bits = np.zeros((self._capacity, cells, world.beams), np.int8)
        self._reports: list[SlotReport] = []
        self._grants: list[Columns] | None = [] if scenario.log.grants else None
        self._grant_rows = 0
        self._serving_cell = np.zeros(users, int)
        for radio in world.cells:
            self._serving_cell[radio.index] = radio.cell
        self.totals = Totals(users, cells, world.beams, scenario.receiver.adc_bits[-1])

    @property
    def room(self) -> int:
        """The slots that can still be recorded before it must be drained."""
        if self._grant_rows >= 2 * _PART_ROWS or (self._logs_packets and self._queues.journal_rows >= 2 * _PART_ROWS):
            return 0
        if self._transmissions is not None and self._transmissions.rows >= 2 * _PART_ROWS:
            return 0
        return self._capacity - self._held_slots

    def record(self, stations: list[BaseStation], sent: list[Transmission | None], reports: list[SlotReport]) -> None:
        """Take in the slot that has just been served."""
        row = self._held_slots
        self._user_bits[row] = self._queues.bits
        for station in stations:
            self._weights[row, station.radio.index] = station.weights
            self._beam_bits[row, station.radio.cell] = station.bits
        self._reports += reports
        if self._grants is not None:
            self._grants += [self._grant_columns(cell, each) for cell, each in enumerate(sent) if each is not None]
        self._held_slots += 1

    def _grant_columns(self, cell: int, transmission: Transmission) -> Columns:
        grant = transmission.grant
        users = self._radios[cell].numbers(grant.users)
        powers = grant.sending * self._whole_band(users) if grant.powers is None else grant.powers
        column, subband = np.nonzero(powers.T)
        self._grant_rows += len(column)
        return {
            "slot": np.full(len(column), self._first_slot + self._held_slots),
            "user": users[column],
            "subband": subband,
            "power_share": powers[subband, column] / len(powers),
        }

    def _whole_band(self, users: IntArray) -> FloatArray:
        """(subbands, users): the powers of users who send on the whole band, each by its `power_profile`."""
        flat = [1.0] * self._scenario.carrier.subbands
        groups = self._scenario.users
        profiles = np.array([group.power_profile or flat for group in groups]).T
        first_users = np.cumsum([group.count * self._scenario.cells for group in groups])
        return (profiles / profiles.mean(axis=0))[:, np.searchsorted(first_users, users, side="right")]

    def drain(self) -> tuple[int, dict[str, Columns]]:
        """The first slot that was held, and each logged table's columns. Nothing is held afterwards."""
        first_slot = self._first_slot
        slots = first_slot + np.arange(self._held_slots)
        by_cell = self._rows_by_cell(slots)
        self._add_to_totals(by_cell)
        tables = self._slot_tables(by_cell) | self._detail_tables(slots)
        self._first_slot += self._held_slots
        self._held_slots = 0
        self._reports = []
        return first_slot, tables

    def _rows_by_cell(self, slots: IntArray) -> Rows:
        user_bits = self._user_bits[: len(slots)]
        beam_bits = self._beam_bits[: len(slots)]
        cell_bits = np.array([user_bits[:, :, radio.index].sum(axis=2) for radio in self._radios])
        reports = np.fromiter(chain.from_iterable(self._reports), float).reshape(-1, len(SlotReport._fields))
        return Rows(
            slot=np.repeat(slots, len(self._radios)),
            bits=cell_bits.transpose(2, 1, 0).reshape(4, -1),
            chains=np.count_nonzero(beam_bits, axis=2).ravel(),
            adc_bits=beam_bits.sum(axis=2, dtype=int).ravel(),
            reports=SlotReport._make(reports.T.copy()),
        )

    def _add_to_totals(self, by_cell: Rows) -> None:
        after_warmup = self._first_slot - self._scenario.warmup_slots
        counted = slice(max(-after_warmup, 0), self._held_slots)
        if counted.start >= counted.stop:
            return
        self.totals.add(after_warmup + counted.start, self._user_bits[counted], self._beam_bits[counted])
        if self._scenario.network is None:
            return
        figures = {
            "power_w": by_cell.reports.power_w,
            "chains": by_cell.chains,
            "adc_bits": by_cell.adc_bits,
            "iot": np.nan_to_num(by_cell.reports.iot),
            "iot_slots": ~np.isnan(by_cell.reports.iot),
        }
        cells = len(self._radios)
        self.totals.add_by_cell(**{name: values.reshape(-1, cells)[counted] for name, values in figures.items()})

    def _slot_tables(self, by_cell: Rows) -> dict[str, Columns]:
        if self._scenario.network is None:
            return {"slots": slot_columns(self._scenario, by_cell)}
        cells = len(self._radios)
        return {
            "slots": slot_columns(self._scenario, network_rows(by_cell, cells)),
            "cells": slot_columns(self._scenario, by_cell) | {"cell": np.tile(np.arange(cells), self._held_slots)},
        }

    def _detail_tables(self, slots: IntArray) -> dict[str, Columns]:
        log = self._scenario.log
        in_network = self._scenario.network is not None
        tables: dict[str, Columns] = {}
        if log.users_every_slots:
            rows = np.flatnonzero(slots % log.users_every_slots == 0)
            tables["users"] = user_columns(slots[rows], self._user_bits[rows], self._weights[rows], self._queues.full)
        if log.chains:
            row, cell, beam = np.nonzero(self._beam_bits[: len(slots)])
            tables["chains"] = {"slot": slots[row], "beam": beam, "adc_bits": self._beam_bits[row, cell, beam]}
            if in_network:
                tables["chains"]["cell"] = cell
        if log.packets:
            tables["packets"] = self.packet_columns(*self._queues.drain_journal())
        if self._grants is not None:
            tables["grants"] = self._drained_grants(self._grants)
        if self._transmissions is not None:
            tables["transmissions"] = self._transmissions.drain()
        for name in tables.keys() & {"users", "grants", "transmissions"} if in_network else ():
            tables[name]["cell"] = self._serving_cell[tables[name]["user"]]
        return tables

    def _drained_grants(self, held: list[Columns]) -> Columns:
        nothing: dict[str, Any] = dict.fromkeys(("slot", "user", "subband", "power_share"), np.empty(0, int))
        self._grants = []
        self._grant_rows = 0
        return {name: np.concatenate([part[name] for part in (nothing, *held)]) for name in nothing}

    def packet_columns(self, times: FloatArray, facts: IntArray) -> Columns:
        """The columns of `packets`, from the queues' journal."""
        return packet_columns(times, facts, self._scenario.carrier.slot_s)
