"""Every user's queues: what waits in them between slots, and the counts of what has left."""

from typing import Any

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.common.pinned import Pinned, pinned
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.scenario.schema import Scenario
from sysim.traffic.arrivals import Batch
from sysim.traffic.buffers import (
    BACKLOG,
    COMING,
    EDGE,
    LOST,
)
from sysim.traffic.cell_counts import ABANDONED, CellCounts, no_counts
from sysim.traffic.checkpoints import delay_bins, from_format_1, restored_buffers, saved_buffers
from sysim.traffic.fifo import run_slot
from sysim.traffic.layout import empty_buffers, stream_state
from sysim.traffic.loads import MOST_BITS
from sysim.traffic.rings import count_oldest, lengths_of, packets_at, rows_of, with_room
from sysim.traffic.tally import FATES, QUEUED


class Queues(Stateful):
    """The queues of all users, whichever cell serves them.

    A slot is one `run_slot`, after an `offer` for each user whose packets ran out. A slot may be
    left out if nothing waits or arrives in it, unless it is the first after the warm-up.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._warmup_slots = scenario.warmup_slots
        self._buffers = empty_buffers(scenario)
        self._pinned: Pinned | None = None
        self._offered: dict[int, Batch] = {}
        self._bits_at_warmup = self._stream_bits()
        self._by_stream = True  # format 1 did not count by stream, so a run that began in it cannot
        self.full = self._buffers.users["capacity_bits"] == 0
        """(users,): who has a full buffer."""
        self.streams = stream_state(scenario, self._buffers)
        self._endless = np.where(self.full, np.inf, 0)
        self.by_cell = no_counts(scenario.cells, len(self.full))
        self._abandoned = np.zeros((3, *self._buffers.streams.shape), int)
        """(3, users, streams) since the warm-up: the bits, the packets and the overdue packets of users who left."""

    @property
    def bits(self) -> IntArray:
        """(4, users): what arrived, was served and was lost in the last slot, and the backlog at its end."""
        return self._buffers.bits

    @property
    def waiting_slots(self) -> FloatArray:
        """(users,): the age of the oldest packet, or 0."""
        return self._buffers.waiting

    @property
    def journal_rows(self) -> int:
        """The packets that `drain_journal` would give."""
        return self._buffers.common["journal_rows"].item()

    def count_packets_until(self, slot: int) -> None:
        """Leave the packets that arrive from this slot on out of the totals. They are still served."""
        self._buffers.common["counted_until"] = slot

    def _are_counted(self, arrivals: FloatArray) -> BoolArray:
        return (arrivals >= self._warmup_slots) & (arrivals < self._buffers.common["counted_until"])

    @property
    def has_counted_packets(self) -> bool:
        """Whether any packet that counts in the totals has yet to leave."""
        return bool(self._buffers.outcomes[:, :, QUEUED].any())

    def counted_and_queued(self) -> tuple[IntArray, IntArray, FloatArray]:
        """The user, the stream and the arrival of each such packet."""
        times, facts = self.still_queued()
        counted = self._are_counted(times[:, 0])
        return facts[counted, 0], facts[counted, 1], times[counted, 0]

    def backlog_bits(self) -> FloatArray:
        """(users,): the bits that wait in all of a user's streams. inf for a full buffer."""
        return self._buffers.bits[BACKLOG] + self._endless

    def offer(self, user: int, batch: Batch) -> None:
        """Hand over packets that will arrive in the slots to come. All those offered before must have arrived."""
        self._offered[user] = batch

    def _kernel_state(self) -> tuple[Any, ...]:
        return self._buffers, self.by_cell

    def _for_kernels(self) -> Pinned:
        """Whoever replaces an array of `_kernel_state` must set `_pinned` to None."""
        if self._pinned is None:
            self._pinned = pinned(self._kernel_state())
        return self._pinned

    def _begin_slot(self, slot: int) -> Pinned:
        if self._offered:
            self._take_offers()
        if slot == self._warmup_slots:
            self._bits_at_warmup = self._stream_bits()
        return self._for_kernels()

    def run_slot(self, slot: int, grants_bits: FloatArray, cell_of: IntArray, granted_by: IntArray) -> int:
        """Send up to each user's grant, take in the slot's arrivals, and drop what is too late.

        The slot is added to `by_cell`. See `cell_counts.count_slot` for the cells, and for the slot that is returned.
        """
        return run_slot(self._begin_slot(slot), slot, grants_bits, cell_of, granted_by)

    def abandon(self, user: int, cell: int, slot: int) -> int:
        """Empty the queues of a user who leaves a cell before this slot, and return the bits that it takes with it."""
        buffers = self._buffers
        self._offered.pop(user, None)
        buffers.users["next"][user] = buffers.users["end"][user]
        bits = int(buffers.bits[BACKLOG, user])
        if not bits:
            return 0
        self._abandoned[2, user] += self.overdue(slot)[user]
        streams = buffers.streams[user]
        streams["perceived"] = self._perceived(slot)[user]
        self._close_abandoned_packets(user)
        left_bits = streams["arrived_bits"] - streams["served_bits"] - streams["lost_bits"]
        streams["lost_bits"] += left_bits  # `totals` tells the two apart again
        if slot > self._warmup_slots:
            self._abandoned[0, user] += left_bits
        self._empty(user)
        self.by_cell.sums[[BACKLOG, ABANDONED], cell] += -bits, bits
        return bits

    def _close_abandoned_packets(self, user: int) -> None:
        buffers = self._buffers
        times, facts = self.still_queued()
        own = facts[:, 0] == user
        if len(buffers.journal_times):
            rows = slice(self.journal_rows, self.journal_rows + np.count_nonzero(own))
            buffers.journal_times[rows] = times[own]
            buffers.journal_facts[rows] = facts[own]
            buffers.journal_facts[rows, 3] = FATES.index("abandoned")
            buffers.common["journal_rows"] = rows.stop
        self._abandoned[1, user] += buffers.outcomes[user, :, QUEUED]
        buffers.outcomes[user, :, QUEUED] = 0
        buffers.streams["closed_packets"][user] = buffers.streams["arrived_packets"][user]

    def _empty(self, user: int) -> None:
        buffers = self._buffers
        streams = buffers.streams[user]
        streams["head"] = streams["tail"]
        streams["head_sent_bits"] = 0
        streams["unsent_bits"] = 0
        buffers.bits[BACKLOG, user] = 0
        buffers.waiting[user] = 0
        buffers.stream_waiting_s[user] = 0

    def _take_offers(self) -> None:
        users = self._buffers.users
        for user in np.flatnonzero(users["next"] < users["end"]).tolist():
            left = self._buffers.coming[users["next"][user] : users["end"][user]]
            self._offered.setdefault(user, Batch(left["arrival"], left["size_bits"], left["stream"]))
        owners = sorted(self._offered)
        batches = [self._offered.pop(user) for user in owners]
        counts = np.zeros(len(users), int)
        counts[owners] = [len(batch.arrivals) for batch in batches]
        users["end"] = np.cumsum(counts)
        users["next"] = users["end"] - counts
        coming = np.empty(counts.sum(), COMING)
        coming["arrival"] = np.concatenate([batch.arrivals for batch in batches])
        coming["size_bits"] = np.concatenate([batch.size_bits for batch in batches])
        coming["stream"] = np.concatenate([batch.streams for batch in batches])
        self._check_countable(coming["size_bits"].sum(dtype=float))
        self._buffers = with_room(self._buffers._replace(coming=coming), self._scenario.log.packets)
        self._pinned = None

    def _check_countable(self, more_bits: float = 0) -> None:
        """Every total of bits is at most the sum of all arrivals, so none wraps if that does not."""
        if self._buffers.streams["arrived_bits"].sum(dtype=float) + more_bits > MOST_BITS:
            raise InputError(f"the traffic passes {MOST_BITS:.0e} bits, the most that a run can count.", key="slots")

    def drain_journal(self) -> tuple[FloatArray, IntArray]:
        """The packets that have left since the last call: (arrival, departure), and (user, stream, size, outcome)."""
        rows = self.journal_rows
        self._buffers.common["journal_rows"] = 0
        return self._buffers.journal_times[:rows].copy(), self._buffers.journal_facts[:rows].copy()

    def still_queued(self) -> tuple[FloatArray, IntArray]:
        """As `drain_journal`, for the packets in the buffers: user by user, oldest first."""
        streams = self._buffers.streams
        packets = self._buffers.packets[rows_of(streams.ravel())]
        user, stream = np.divmod(np.repeat(np.arange(streams.size), lengths_of(streams).ravel()), streams.shape[1])
        times = np.column_stack([packets["arrival"], np.full(len(user), np.nan)])
        facts = np.column_stack([user, stream, packets["size_bits"], np.full(len(user), QUEUED)])
        order = np.lexsort((packets["arrival"], user))
        return times[order], facts[order]

    def _stream_bits(self) -> IntArray:
        """(3, users, streams): arrived, served and lost since slot 0."""
        return np.stack([self._buffers.streams[name] for name in ("arrived_bits", "served_bits", "lost_bits")])

    def served_bits(self) -> IntArray:
        """(users,): what has been delivered since slot 0."""
        return self._buffers.streams["served_bits"].sum(axis=1)

    def moved_bits(self) -> IntArray:
        """(3, users): arrived, served and lost since slot 0. What was abandoned after the warm-up is not lost."""
        bits = self._stream_bits().sum(axis=2)
        bits[LOST] -= self._abandoned[0].sum(axis=1)
        return bits

    def _perceived(self, slot: int) -> FloatArray:
        """What has been sent of a queued packet counts as perceived throughput too."""
        streams = self._buffers.streams
        arrivals = packets_at(self._buffers, 0)["arrival"]
        begun = (streams["head_sent_bits"] > 0) & self._are_counted(arrivals)
        perceived = streams["perceived"].copy()
        perceived[begun] += streams["head_sent_bits"][begun] / (slot - arrivals[begun])
        return perceived

    def overdue(self, slot: int) -> IntArray:
        """(users, streams): queued packets from after the warm-up that can no longer be on time."""
        budgets = self._buffers.streams["budget"]
        late = count_oldest(self._buffers, lambda arrivals: slot + 1 - arrivals > budgets + EDGE)
        early = count_oldest(self._buffers, lambda arrivals: arrivals < self._warmup_slots)
        until_slot = self._buffers.common["counted_until"]
        not_too_new = count_oldest(self._buffers, lambda arrivals: arrivals < until_slot)
        return np.maximum(np.minimum(late, not_too_new) - early, 0)

    def totals(self, slot: int) -> dict[str, Any]:
        """All that a summary needs of the queues, if the run ended before this slot. Times are in slots.

        Packets count if they arrived after the warm-up, and bits if they moved after it.

        outcomes                   (users, streams, OUTCOMES) packets
        overdue                    (users, streams) queued or abandoned packets that could no longer be on time
        abandoned_bits, abandoned_packets        (users, streams) taken away by users who left, and in no other count
        perceived                  (users, streams) the sum over packets of bits served over the time taken
        delay_sums, delay_peaks    (users,) of delivered packets
        delay_keys, delay_counts   their histograms, which `DelayHistograms` reads
        queued_bits                (users,)

        A run that began in format 1 lacks the rest.

        stream_bits                (4, users, streams) ARRIVED, SERVED, LOST and BACKLOG
        stream_bits_carried        (users, streams) the backlog when the warm-up ended. With those arrived,
                                   it equals the served, the lost, the abandoned and the backlog together.
        stream_delay_sums, stream_delay_peaks    (users, streams)
        first_arrival              (users,) warm-up included; 0 for a full buffer, and nan if there was none
        """
        self._check_countable()
        buffers = self._buffers
        totals = {
            "outcomes": buffers.outcomes.copy(),
            "overdue": self.overdue(slot) + self._abandoned[2],
            "abandoned_bits": self._abandoned[0].copy(),
            "abandoned_packets": self._abandoned[1].copy(),
            "perceived": self._perceived(slot),
            "delay_sums": buffers.users["delay_sum"].copy(),
            "delay_peaks": buffers.streams["delay_peak"].max(axis=1),
            **delay_bins(buffers),
            "queued_bits": buffers.bits[BACKLOG].copy(),
        }
        if not self._by_stream:
            return totals
        now = self._stream_bits()
        before = self._bits_at_warmup if slot > self._warmup_slots else now
        arrived, served, lost = now - before
        return totals | {
            "stream_bits": np.stack([arrived, served, lost - self._abandoned[0], _backlog(now)]),
            "stream_bits_carried": _backlog(before),
            "stream_delay_sums": buffers.streams["delay_sum"].copy(),
            "stream_delay_peaks": buffers.streams["delay_peak"].copy(),
            "first_arrival": np.fmin.reduce(buffers.streams["first_arrival"], axis=1),
        }

    def save(self) -> dict[str, Any]:
        """The queues as plain data. The journal must have been drained."""
        if self._offered:
            self._take_offers()
        # Each stay has sources of its own, so a number no longer finds the packet of a user who comes and goes.
        stay_for_good = not any(group.comes_or_goes for group in self._scenario.users)
        return saved_buffers(self._buffers, numbered=self._by_stream and stay_for_good) | {
            "bits_at_warmup": self._bits_at_warmup,
            "by_stream": self._by_stream,
            "by_cell": self.by_cell._asdict(),
            "abandoned": self._abandoned,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Put what `save` gave, in any released format, into queues that have not run yet."""
        if "tally" in saved:
            saved = from_format_1(saved, self._scenario)
        self._buffers = restored_buffers(self._buffers, saved, self._scenario)
        self._pinned = None
        self._bits_at_warmup = saved["bits_at_warmup"]
        self._by_stream = saved["by_stream"]
        if "by_cell" in saved:  # since format 3
            self.by_cell = CellCounts(**saved["by_cell"])
            self._abandoned = saved["abandoned"]


def _backlog(stream_bits: IntArray) -> IntArray:
    arrived, served, lost = stream_bits
    return arrived - served - lost
