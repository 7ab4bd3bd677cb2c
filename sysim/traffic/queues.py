"""Every user's buffer: its contents between slots, and the record of packets that have left it."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.scenario.schema import Scenario
from sysim.traffic.arrivals import Batch
from sysim.traffic.fifo import BACKLOG, END, HEAD, LEFT, NEXT, SIZE, STREAM, TAIL, Buffers, Journal, run_slot
from sysim.traffic.tally import QUEUED, PacketTally, new_tally


class Queues(Stateful):
    def __init__(self, scenario: Scenario) -> None:
        groups, self._journalled = scenario.each_user, scenario.log.packets
        users, streams = len(groups), max(1, *(len(group.streams) for group in groups))
        budgets, drops_late = np.full((users, streams), np.inf), np.zeros((users, streams), bool)
        for user, group in enumerate(groups):
            for number, stream in enumerate(group.streams):
                budgets[user, number] = (stream.delay_budget_ms or np.inf) / scenario.carrier.slot_ms
                drops_late[user, number] = stream.late_packets == "drop"
        capacity = np.array([8 * group.buffer_bytes if group.streams else 0 for group in groups])
        pool = np.empty(0), np.empty((0, 3), int), np.zeros((users, 4), int)
        self._buffers = Buffers(
            *pool, np.zeros((4, users), int), np.zeros(users), capacity, budgets, drops_late, scenario.warmup_slots
        )
        self._tally, self._journal = (
            new_tally(users, streams),
            Journal(np.empty((0, 2)), np.empty((0, 4), int), np.zeros(1, int)),
        )
        self._offered: dict[int, Batch] = {}
        self.full = capacity == 0
        self._endless = np.where(self.full, np.inf, 0)

    @property
    def bits(self) -> IntArray:
        """(4, users): what arrived, was served and was lost in the last slot, and the backlog at its end."""
        return self._buffers.bits

    @property
    def waiting_slots(self) -> FloatArray:
        return self._buffers.waiting

    @property
    def journal_rows(self) -> int:
        return int(self._journal.length[0])

    def backlog_bits(self) -> FloatArray:
        """inf for a full buffer."""
        return self._buffers.bits[BACKLOG] + self._endless

    def offer(self, user: int, batch: Batch) -> None:
        """Packets that will arrive in the slots to come. All those offered before must have arrived by now."""
        self._offered[user] = batch

    def run_slot(self, slot: int, grants_bits: FloatArray) -> None:
        if self._offered:
            self._repack()
        run_slot(self._buffers, self._tally, self._journal, slot, grants_bits)

    def _repack(self) -> None:
        old, arrivals, packets, marks, used = self._buffers, [], [], self._buffers.marks.copy(), 0
        for user, (head, tail, coming, end) in enumerate(old.marks.tolist()):
            batch = self._offered.pop(user, None)
            later = (
                old.packets[coming:end]
                if batch is None
                else np.column_stack([batch.size_bits, batch.size_bits, batch.streams])
            )
            arrivals += [old.arrivals[head:tail], old.arrivals[coming:end] if batch is None else batch.arrivals]
            packets += [old.packets[head:tail], later]
            marks[user, HEAD], marks[user, [TAIL, NEXT]] = used, used + tail - head
            used = marks[user, END] = used + tail - head + len(later)
        self._buffers = old._replace(arrivals=np.concatenate(arrivals), packets=np.concatenate(packets), marks=marks)
        self._make_room()

    def _make_room(self) -> None:
        """The kernel checks no bounds, so the journal must hold every packet that could leave."""
        journal, needed = self._journal, self.journal_rows + len(self._buffers.arrivals)
        if self._journalled and needed > len(journal.times):
            self._journal = Journal(
                np.resize(journal.times, (2 * needed, 2)), np.resize(journal.facts, (2 * needed, 4)), journal.length
            )

    def drain_journal(self) -> tuple[FloatArray, IntArray]:
        """The times and facts of the packets that have left since the last call."""
        rows, self._journal.length[0] = self.journal_rows, 0
        return self._journal.times[:rows].copy(), self._journal.facts[:rows].copy()

    def _queued(self) -> tuple[IntArray, FloatArray, IntArray]:
        marks = self._buffers.marks
        rows = np.concatenate([np.arange(head, tail) for head, tail in marks[:, [HEAD, TAIL]]])
        return (
            np.repeat(np.arange(len(marks)), marks[:, TAIL] - marks[:, HEAD]),
            self._buffers.arrivals[rows],
            self._buffers.packets[rows],
        )

    def still_queued(self) -> tuple[FloatArray, IntArray]:
        """As `drain_journal`, for the packets in the buffers."""
        users, arrivals, packets = self._queued()
        facts = np.column_stack([users, packets[:, STREAM], packets[:, SIZE], np.full(len(users), QUEUED)])
        return np.column_stack([arrivals, np.full(len(users), np.nan)]), facts

    def tally(self, slot: int) -> PacketTally:
        """The counts if the run ended now. What has been sent of a queued packet counts as perceived throughput."""
        users, arrivals, packets = self._queued()
        counted = arrivals >= self._buffers.warmup
        users, ages, packets = users[counted], slot - arrivals[counted], packets[counted]
        outcomes, perceived = self._tally.outcomes.copy(), self._tally.perceived.copy()
        np.add.at(outcomes[:, :, QUEUED], (users, packets[:, STREAM]), 1)
        np.add.at(perceived, (users, packets[:, STREAM]), (packets[:, SIZE] - packets[:, LEFT]) / ages)
        return self._tally._replace(outcomes=outcomes, perceived=perceived)

    def overdue(self, slot: int) -> IntArray:
        """(users, streams): queued packets that can no longer be on time."""
        users, arrivals, packets = self._queued()
        counts, streams = np.zeros(self._buffers.budgets.shape, int), packets[:, STREAM]
        late = (arrivals >= self._buffers.warmup) & (slot + 1 - arrivals > self._buffers.budgets[users, streams] + 1e-6)
        np.add.at(counts, (users[late], streams[late]), 1)
        return counts

    def save(self) -> dict[str, Any]:
        changing = {name: getattr(self._buffers, name) for name in ("arrivals", "packets", "marks", "bits", "waiting")}
        return {"buffers": changing, "tally": self._tally._asdict()}

    def restore(self, saved: dict[str, Any]) -> None:
        self._buffers, self._tally = self._buffers._replace(**saved["buffers"]), PacketTally(**saved["tally"])
        self._make_room()
