"""One slot of every user's queues, compiled. Times are in slots, and `now` is the end of the slot."""

import math
from typing import Any

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import inlined, kernel, simd_entry
from sysim.common.pinned import Pinned, unpinned
from sysim.traffic.buffers import ARRIVED, BACKLOG, EDGE, LOST, SERVED, Buffers
from sysim.traffic.cell_counts import count_slot
from sysim.traffic.tally import BINS_PER_OCTAVE, DELIVERED, DROPPED, EXPIRED, LATE, QUEUED

NO_STREAM = -1


@inlined
def row_of(queue: Any, place: int) -> int:
    """The row of `Buffers.packets` that holds this place of a stream's ring."""
    return queue["start"] + (place & (queue["room"] - 1))


@inlined
def is_counted(buffers: Buffers, arrival: float) -> bool:
    """Whether a packet that arrived at this time counts in the totals."""
    return buffers.common[0]["warmup"] <= arrival < buffers.common[0]["counted_until"]


@inlined
def _count_delay(buffers: Buffers, user: int, stream: int, size_bits: int, delay: float) -> None:
    octave, step = divmod(max(int(math.log2(delay) * BINS_PER_OCTAVE), 0), BINS_PER_OCTAVE)
    if buffers.octave_rows[user, stream, octave] < 0:
        buffers.octave_rows[user, stream, octave] = buffers.common[0]["octaves_used"]
        buffers.common[0]["octaves_used"] += 1
    buffers.delay_counts[buffers.octave_rows[user, stream, octave], step] += 1
    buffers.users[user]["delay_sum"] += delay
    queue = buffers.streams[user, stream]
    queue["delay_sum"] += delay
    queue["delay_peak"] = max(queue["delay_peak"], delay)
    queue["perceived"] += size_bits / delay


@kernel
def close(buffers: Buffers, user: int, stream: int, arrival: float, size_bits: int, now: float, outcome: int) -> None:
    """Log and count what became of a packet. DELIVERED turns into LATE if it missed its budget."""
    queue = buffers.streams[user, stream]
    common = buffers.common[0]
    delivered = outcome == DELIVERED
    if delivered and now - arrival > queue["budget"] + EDGE:
        outcome = LATE
    queue["closed_packets"] += 1
    if len(buffers.journal_times):
        row = common["journal_rows"]
        buffers.journal_times[row, 0] = arrival
        buffers.journal_times[row, 1] = now if delivered else math.nan
        buffers.journal_facts[row, 0] = user
        buffers.journal_facts[row, 1] = stream
        buffers.journal_facts[row, 2] = size_bits
        buffers.journal_facts[row, 3] = outcome
        common["journal_rows"] += 1
    if is_counted(buffers, arrival):
        buffers.outcomes[user, stream, QUEUED] -= 1
        buffers.outcomes[user, stream, outcome] += 1
        if delivered:
            _count_delay(buffers, user, stream, size_bits, now - arrival)


@inlined
def count_served(buffers: Buffers, user: int, stream: int, bits: int) -> None:
    """Move bits from the backlog to those served."""
    buffers.streams[user, stream]["served_bits"] += bits
    buffers.bits[SERVED, user] += bits
    buffers.bits[BACKLOG, user] -= bits


@inlined
def count_lost(buffers: Buffers, user: int, stream: int, bits: int) -> None:
    """Move bits from the backlog to those lost."""
    buffers.streams[user, stream]["lost_bits"] += bits
    buffers.bits[LOST, user] += bits
    buffers.bits[BACKLOG, user] -= bits


@inlined
def next_to_send(buffers: Buffers, user: int) -> int:
    """The stream whose head goes next: the first in priority, and then in age. NO_STREAM if none waits."""
    chosen = NO_STREAM
    best = (math.inf, math.inf)
    for stream in range(buffers.users[user]["streams"]):
        queue = buffers.streams[user, stream]
        if queue["head"] < queue["tail"]:
            rank = (float(queue["priority"]), buffers.packets[row_of(queue, queue["head"])]["arrival"])
            if rank < best:
                chosen = stream
                best = rank
    return chosen


@inlined
def take_from_head(queue: Any, size_bits: int, most_bits: int) -> int:
    """Take up to this many bits of a ring's oldest packet. If that ends it, `head_sent_bits` is 0 again."""
    taken = min(most_bits, size_bits - queue["head_sent_bits"])
    queue["unsent_bits"] -= taken
    queue["head_sent_bits"] += taken
    if queue["head_sent_bits"] == size_bits:
        queue["head_sent_bits"] = 0
        queue["head"] += 1
    return taken


@inlined
def _send(buffers: Buffers, user: int, now: float, bits: int) -> None:
    while bits:
        stream = next_to_send(buffers, user)
        queue = buffers.streams[user, stream]
        packet = buffers.packets[row_of(queue, queue["head"])]
        sent = take_from_head(queue, packet["size_bits"], bits)
        count_served(buffers, user, stream, sent)
        bits -= sent
        if queue["head_sent_bits"] == 0:
            close(buffers, user, stream, packet["arrival"], packet["size_bits"], now, DELIVERED)


@inlined
def _untouched_bits(buffers: Buffers, queue: Any) -> int:
    """The bits of a ring's packets of which nothing has been sent."""
    if queue["head_sent_bits"] == 0:
        return queue["unsent_bits"]
    head_bits = buffers.packets[row_of(queue, queue["head"])]["size_bits"]
    return queue["unsent_bits"] - (head_bits - queue["head_sent_bits"])


@kernel
def _push_out(buffers: Buffers, user: int, priority: int, now: float) -> None:
    """Drop the newest untouched packets of the last priorities until the backlog fits, if that can make it fit."""
    while buffers.bits[BACKLOG, user] > buffers.users[user]["capacity_bits"]:
        spare_bits = 0
        chosen = NO_STREAM
        worst = (-math.inf, -math.inf)
        for stream in range(buffers.users[user]["streams"]):
            queue = buffers.streams[user, stream]
            if queue["priority"] > priority and _untouched_bits(buffers, queue):
                spare_bits += _untouched_bits(buffers, queue)
                rank = (float(queue["priority"]), buffers.packets[row_of(queue, queue["tail"] - 1)]["arrival"])
                if rank >= worst:
                    chosen = stream
                    worst = rank
        if buffers.bits[BACKLOG, user] - spare_bits > buffers.users[user]["capacity_bits"]:
            return
        queue = buffers.streams[user, chosen]
        queue["tail"] -= 1
        packet = buffers.packets[row_of(queue, queue["tail"])]
        queue["unsent_bits"] -= packet["size_bits"]
        count_lost(buffers, user, chosen, packet["size_bits"])
        close(buffers, user, chosen, packet["arrival"], packet["size_bits"], now, DROPPED)


@inlined
def _arrive(buffers: Buffers, user: int, stream: int, arrival: float, size_bits: int, now: float) -> None:
    queue = buffers.streams[user, stream]
    if math.isnan(queue["first_arrival"]):
        queue["first_arrival"] = arrival
    if is_counted(buffers, arrival):
        buffers.outcomes[user, stream, QUEUED] += 1
    queue["arrived_packets"] += 1
    queue["arrived_bits"] += size_bits
    buffers.bits[ARRIVED, user] += size_bits
    buffers.bits[BACKLOG, user] += size_bits
    capacity_bits = buffers.users[user]["capacity_bits"]
    if buffers.bits[BACKLOG, user] > capacity_bits:
        _push_out(buffers, user, queue["priority"], now)
    if buffers.bits[BACKLOG, user] > capacity_bits:
        count_lost(buffers, user, stream, size_bits)
        close(buffers, user, stream, arrival, size_bits, now, DROPPED)
        return
    packet = buffers.packets[row_of(queue, queue["tail"])]
    packet["arrival"] = arrival
    packet["size_bits"] = size_bits
    packet["number"] = queue["arrived_packets"] - 1
    queue["tail"] += 1
    queue["unsent_bits"] += size_bits


@inlined
def admit(buffers: Buffers, user: int, now: float) -> None:
    """Take in the packets that arrived in this slot. One for which there is no room is dropped whole."""
    marks = buffers.users[user]
    while marks["next"] < marks["end"] and buffers.coming[marks["next"]]["arrival"] < now:
        packet = buffers.coming[marks["next"]]
        _arrive(buffers, user, packet["stream"], packet["arrival"], packet["size_bits"], now)
        marks["next"] += 1


@inlined
def _next_to_expire(buffers: Buffers, user: int, now: float) -> int:
    chosen = NO_STREAM
    oldest = math.inf
    for stream in range(buffers.users[user]["streams"]):
        queue = buffers.streams[user, stream]
        if queue["drops_late"] and queue["head"] < queue["tail"]:
            arrival = buffers.packets[row_of(queue, queue["head"])]["arrival"]
            if now + 1 - arrival > queue["budget"] + EDGE and arrival < oldest:
                chosen = stream
                oldest = arrival
    return chosen


@inlined
def _reverse(rows: Any, start: int, end: int) -> None:
    for step in range((end - start) // 2):
        low = start + step
        high = end - 1 - step
        for column in range(rows.shape[1]):
            rows[low, column], rows[high, column] = rows[high, column], rows[low, column]


@inlined
def expire(buffers: Buffers, user: int, now: float) -> None:
    """Drop what would be late even if it left in the next slot, from the streams that ask for that."""
    first_row = buffers.common[0]["journal_rows"]
    stream = _next_to_expire(buffers, user, now)
    while stream != NO_STREAM:
        queue = buffers.streams[user, stream]
        packet = buffers.packets[row_of(queue, queue["head"])]
        count_lost(buffers, user, stream, take_from_head(queue, packet["size_bits"], packet["size_bits"]))
        close(buffers, user, stream, packet["arrival"], packet["size_bits"], now, EXPIRED)
        stream = _next_to_expire(buffers, user, now)
    # The `packets` table lists those that expire together with the newest first.
    _reverse(buffers.journal_times, first_row, buffers.common[0]["journal_rows"])
    _reverse(buffers.journal_facts, first_row, buffers.common[0]["journal_rows"])


@inlined
def note_waiting(buffers: Buffers, user: int, now: float) -> None:
    """Write down the age of each stream's oldest packet, and of the user's."""
    oldest = 0.0
    for stream in range(buffers.users[user]["streams"]):
        queue = buffers.streams[user, stream]
        age = 0.0
        if queue["head"] < queue["tail"]:
            age = now - buffers.packets[row_of(queue, queue["head"])]["arrival"]
        buffers.stream_waiting_s[user, stream] = age * buffers.common[0]["slot_s"]
        oldest = max(oldest, age)
    buffers.waiting[user] = oldest


@inlined
def serve_full_buffer(buffers: Buffers, user: int, bits: int) -> None:
    """A full buffer's bits arrive as they are served."""
    buffers.streams[user, 0]["arrived_bits"] += bits
    buffers.streams[user, 0]["served_bits"] += bits
    buffers.bits[ARRIVED, user] += bits
    buffers.bits[SERVED, user] += bits


@simd_entry
def run_slot(state: Pinned, slot: int, grants_bits: FloatArray, cell_of: IntArray, granted_by: IntArray) -> int:
    """Send up to each user's grant, take in the slot's arrivals, drop what is too late, and `count_slot`."""
    buffers, counts = unpinned(state)
    now = slot + 1.0
    for user in range(len(grants_bits)):
        buffers.bits[ARRIVED, user] = 0
        buffers.bits[SERVED, user] = 0
        buffers.bits[LOST, user] = 0
        # The margin keeps rounding from leaving a last bit in a queue that the slot can empty.
        granted = int(grants_bits[user] * (1 + 1e-12) + 1e-6)
        if buffers.users[user]["capacity_bits"] == 0:
            serve_full_buffer(buffers, user, granted)
            continue
        _send(buffers, user, now, min(granted, buffers.bits[BACKLOG, user]))
        admit(buffers, user, now)
        expire(buffers, user, now)
        note_waiting(buffers, user, now)
    return count_slot(buffers, counts, cell_of, granted_by, slot)
