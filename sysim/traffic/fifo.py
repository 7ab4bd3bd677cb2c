"""One slot of all first-in first-out buffers, compiled. Times are in slots."""

import math
from typing import NamedTuple

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.traffic.tally import BINS_PER_OCTAVE, DELIVERED, DROPPED, EXPIRED, LATE, PacketTally

SIZE, LEFT, STREAM = range(3)
HEAD, TAIL, NEXT, END = range(4)
ARRIVED, SERVED, LOST, BACKLOG = range(4)
_EDGE = 1e-6  # a delay that equals its budget, to rounding, is on time


class Buffers(NamedTuple):
    """Each user has a stretch of the pool: its queue from HEAD to TAIL, and packets to come from NEXT to END."""

    arrivals: FloatArray  # (pool,)
    packets: IntArray  # (pool, 3): SIZE and LEFT in bits, and STREAM
    marks: IntArray  # (users, 4)
    bits: IntArray  # (4, users): the slot's ARRIVED, SERVED and LOST, and the BACKLOG at its end
    waiting: FloatArray  # (users,): the age of the oldest packet at the slot's end
    capacity_bits: IntArray  # (users,): 0 for a full buffer
    budgets: FloatArray  # (users, streams)
    drops_late: BoolArray  # (users, streams)
    warmup: int


class Journal(NamedTuple):
    """Rows for the `packets` table. Its arrays are empty when that is off."""

    times: FloatArray  # (rows, 2): arrival and departure
    facts: IntArray  # (rows, 4): user, stream, size and outcome
    length: IntArray  # one element


@inlined
def _close(buffers: Buffers, tally: PacketTally, journal: Journal, user: int, i: int, now: float, outcome: int) -> None:
    arrival, size, stream = buffers.arrivals[i], buffers.packets[i, SIZE], buffers.packets[i, STREAM]
    if len(journal.times):
        row = journal.length[0]
        journal.times[row, 0], journal.times[row, 1] = arrival, now if outcome <= LATE else math.nan
        journal.facts[row, 0], journal.facts[row, 1], journal.facts[row, 2], journal.facts[row, 3] = (
            user,
            stream,
            size,
            outcome,
        )
        journal.length[0] += 1
    if arrival >= buffers.warmup:
        tally.outcomes[user, stream, outcome] += 1
        if outcome <= LATE:
            delay = now - arrival
            tally.delays[user, int(math.log2(delay) * BINS_PER_OCTAVE)] += 1
            tally.delay_sums[user] += delay
            tally.delay_peaks[user] = max(tally.delay_peaks[user], delay)
            tally.perceived[user, stream] += size / delay


@inlined
def _send(buffers: Buffers, tally: PacketTally, journal: Journal, user: int, now: float, bits: int) -> None:
    while bits:
        i = buffers.marks[user, HEAD]
        sent = min(bits, buffers.packets[i, LEFT])
        buffers.packets[i, LEFT] -= sent
        bits -= sent
        if buffers.packets[i, LEFT] == 0:
            on_time = now - buffers.arrivals[i] <= buffers.budgets[user, buffers.packets[i, STREAM]] + _EDGE
            _close(buffers, tally, journal, user, i, now, DELIVERED if on_time else LATE)
            buffers.marks[user, HEAD] += 1


@inlined
def _move(buffers: Buffers, source: int, target: int) -> None:
    buffers.arrivals[target] = buffers.arrivals[source]
    for column in range(3):
        buffers.packets[target, column] = buffers.packets[source, column]


@inlined
def _admit(buffers: Buffers, tally: PacketTally, journal: Journal, user: int, now: float) -> None:
    marks, bits = buffers.marks[user], buffers.bits
    while marks[NEXT] < marks[END] and buffers.arrivals[marks[NEXT]] < now:
        size = buffers.packets[marks[NEXT], SIZE]
        bits[ARRIVED, user] += size
        if bits[BACKLOG, user] + size <= buffers.capacity_bits[user]:
            _move(buffers, marks[NEXT], marks[TAIL])
            bits[BACKLOG, user] += size
            marks[TAIL] += 1
        else:
            bits[LOST, user] += size
            _close(buffers, tally, journal, user, marks[NEXT], now, DROPPED)
        marks[NEXT] += 1


@inlined
def _expire(buffers: Buffers, tally: PacketTally, journal: Journal, user: int, now: float) -> None:
    """Drop what would be late even if it left in the next slot. Streams differ, so survivors close ranks."""
    shortest, marks = math.inf, buffers.marks[user]
    for stream in range(buffers.budgets.shape[1]):
        if buffers.drops_late[user, stream]:
            shortest = min(shortest, buffers.budgets[user, stream])
    kept = marks[HEAD]
    while kept < marks[TAIL] and now + 1 - buffers.arrivals[kept] > shortest + _EDGE:
        kept += 1
    for i in range(kept - 1, marks[HEAD] - 1, -1):
        stream = buffers.packets[i, STREAM]
        if buffers.drops_late[user, stream] and now + 1 - buffers.arrivals[i] > buffers.budgets[user, stream] + _EDGE:
            buffers.bits[LOST, user] += buffers.packets[i, LEFT]
            buffers.bits[BACKLOG, user] -= buffers.packets[i, LEFT]
            _close(buffers, tally, journal, user, i, now, EXPIRED)
        else:
            kept -= 1
            _move(buffers, i, kept)
    marks[HEAD] = kept


@entry
def run_slot(buffers: Buffers, tally: PacketTally, journal: Journal, slot: int, grants: FloatArray) -> None:
    """Send up to each user's grant of bits, then take in the slot's arrivals, then drop what is too late."""
    bits, now = buffers.bits, slot + 1.0
    for user in range(len(grants)):
        # The margin keeps rounding from leaving a last bit in a queue that the slot can empty.
        granted = int(grants[user] * (1 + 1e-12) + 1e-6)
        if buffers.capacity_bits[user] == 0:
            bits[ARRIVED, user] = bits[SERVED, user] = granted
            continue
        served = min(granted, bits[BACKLOG, user])
        bits[ARRIVED, user], bits[SERVED, user], bits[LOST, user] = 0, served, 0
        bits[BACKLOG, user] -= served
        _send(buffers, tally, journal, user, now, served)
        _admit(buffers, tally, journal, user, now)
        _expire(buffers, tally, journal, user, now)
        buffers.waiting[user] = now - buffers.arrivals[buffers.marks[user, HEAD]] if bits[BACKLOG, user] else 0.0
