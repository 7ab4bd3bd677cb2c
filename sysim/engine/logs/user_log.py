"""The table `users`. The weights of a cell that has no work are filled in bulk."""

import numpy as np

from sysim.common.arrays import BoolArray, IntArray
from sysim.engine.base_station import BaseStation
from sysim.engine.cells import CellSlot
from sysim.engine.logs.rows import Columns
from sysim.engine.world import World
from sysim.traffic.buffers import ARRIVED, BACKLOG, LOST, SERVED
from sysim.traffic.cell_counts import ABANDONED


class UserLog:
    """Holds up to `rows` of the slots that it logs. A user has a row while it is present."""

    def __init__(self, world: World, is_full: BoolArray, every_slots: int, rows: int) -> None:
        self._roster = world.roster
        self._in_network = world.scenario.network is not None
        self._users_leave = world.uplink.population.anyone_comes_or_goes
        self._is_full = is_full
        self._every_slots = every_slots
        self._bits = np.zeros((rows, ABANDONED + 1, len(is_full)), int)
        self._weights = np.zeros((rows, len(is_full)))
        self._cell = np.zeros((rows, len(is_full)), np.int32)
        self._is_present = np.zeros((rows, len(is_full)), bool)
        self._cells = world.scenario.cells
        self.start_at(0)

    def start_at(self, slot: int) -> None:
        """Hold the slots from this one on."""
        self._first_slot = slot + -slot % self._every_slots
        self._weighed_until = [slot] * self._cells
        self.note_roster(slot)

    def _row_from(self, slot: int) -> int:
        """The row of the first slot from this one on that is logged."""
        return -((self._first_slot - slot) // self._every_slots)

    def note_roster(self, slot: int) -> None:
        """Take in who is present from this slot on, and in which cell."""
        self._cell[self._row_from(slot) :] = self._roster.cell_of
        self._is_present[self._row_from(slot) :] = self._roster.is_present

    def catch_up(self, station: BaseStation, slot: int) -> None:
        """Fill in a cell's weights since it last worked. That must be before its users or their averages change."""
        cell = station.radio.cell
        if self._weighed_until[cell] == slot:
            return
        first_row, end_row = self._row_from(self._weighed_until[cell]), self._row_from(slot)
        if first_row < end_row:
            slots = self._first_slot + np.arange(first_row, end_row) * self._every_slots
            self._weights[first_row:end_row, station.radio.index] = station.resting_weights(slots)
        self._weighed_until[cell] = slot

    def record(self, slot: int, bits: IntArray, done: list[CellSlot]) -> None:
        """Take in a slot that has been stepped, with the queues' (4, users) bits."""
        for each in done:
            self._weighed_until[each.station.radio.cell] = slot + 1
        if slot % self._every_slots == 0:
            row = self._row_from(slot)
            self._bits[row, :ABANDONED] = bits
            weights = self._weights[row]
            for each in done:
                weights[each.station.radio.index] = each.weights

    def note_abandoned(self, slot: int, user: int, bits: int) -> None:
        """Take from a user's backlog what it has left with at the end of this slot."""
        if slot % self._every_slots == 0:
            self._bits[self._row_from(slot), [BACKLOG, ABANDONED], user] = 0, bits

    def drain(self, end_slot: int) -> Columns:
        """The table's columns up to a slot, to which every cell must have caught up. Nothing is held afterwards."""
        rows = self._row_from(end_slot)
        is_present = self._is_present[:rows]
        row, user = np.nonzero(is_present)
        columns = {
            "slot": self._first_slot + row * self._every_slots,
            "user": user,
            "arrived_bits": self._bits[:rows, ARRIVED][is_present],
            "served_bits": self._bits[:rows, SERVED][is_present],
            "dropped_bits": self._bits[:rows, LOST][is_present],
            "queue_bits": np.ma.array(self._bits[:rows, BACKLOG][is_present], mask=self._is_full[user]),
            "weight": self._weights[:rows][is_present],
        }
        if self._in_network:
            columns["cell"] = self._cell[:rows][is_present]
        if self._users_leave:
            columns["abandoned_bits"] = self._bits[:rows, ABANDONED][is_present]
        self._bits[:rows] = 0
        self._weights[:rows] = 0
        self.start_at(end_slot)
        return columns
