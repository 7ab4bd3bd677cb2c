"""Bits that have left a queue and have not yet been delivered, compiled. Times are in slots.

A transport block takes pieces of packets from the heads of its user's queues. All users' pieces stand in one list,
in the order in which they were first sent. A piece is delivered once it is decoded and no piece before it, of the
same user and priority, is still missing. Until then its bits stay in the backlog.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.common.pinned import Pinned, unpinned
from sysim.traffic.buffers import ARRIVED, EDGE, LOST, SERVED, Buffers, Records
from sysim.traffic.cell_counts import count_slot
from sysim.traffic.fifo import (
    admit,
    close,
    count_lost,
    count_served,
    expire,
    is_counted,
    next_to_send,
    note_waiting,
    row_of,
    serve_full_buffer,
    take_from_head,
)
from sysim.traffic.tally import DELIVERED, DROPPED, EXPIRED

UNDECIDED = 0
DECODED = 1
GIVEN_UP = 2
"""Its block failed for good, and its bits are lost."""
RETURNED = 3
"""Its block failed for good, and its bits wait to be sent again."""
TOO_LATE = 4
"""It was returned, and its packet has expired since."""

PIECE = np.dtype(
    [
        ("user", int),
        ("stream", int),
        ("number", int),  # of its packet
        ("arrival", float),
        ("size_bits", int),  # of its whole packet
        ("bits", int),
        ("ends_packet", int),
        ("process", int),  # the HARQ process that carries it
        ("fate", int),
        ("resend_slot", int),  # if RETURNED: the first slot in which it may go again
        ("grantable_slot", int),  # the first slot in which the scheduler could have granted its packet
        ("first_slot", int),  # in which its packet's first bit was first sent
        ("slot", int),  # in which it was first sent itself
    ]
)

SEND = np.dtype(
    [
        ("user", int),
        ("process", int),
        ("bits", int),
        ("known_since", int),  # the slot since which the scheduler has known that the user has data
        ("period", int),  # the user can be granted in the slots whose number modulo the period is the occasion
        ("occasion", int),
    ]
)
"""The payload of one new transport block."""

VERDICT = np.dtype([("fate", int), ("resend_slot", int)])

STREAM_IN_FLIGHT = np.dtype(
    [
        ("lane", int),  # the user's first stream of the same priority: a lane is delivered in order
        ("blocked_slot", int),  # the last slot in which a piece of this lane was found missing
        ("grantable_slot", int),  # as in PIECE, of the packet at the head of the queue
        ("first_slot", int),
        ("spoilt_number", int),  # of the last packet that lost a piece
        ("spoilt_outcome", int),
    ]
)

DELAY_CAUSES = ("access", "waiting", "sending", "retransmission")
USER_IN_FLIGHT = np.dtype(
    [
        ("returned_bits", int),  # that may be sent again by now
        # Of the packets that arrived after the warm-up.
        ("lost_packets", int),
        *((cause, float) for cause in DELAY_CAUSES),  # sums over those delivered
    ]
)


class Flight(NamedTuple):
    """All that is in flight. The kernels check no bounds: `HarqQueues` makes room first."""

    pieces: Records  # PIECE
    used: IntArray  # one element: the pieces in use
    users: Records  # (users,) of USER_IN_FLIGHT
    streams: Records  # (users, streams) of STREAM_IN_FLIGHT
    verdicts: Records  # (users, processes) of VERDICT, on the block that each process has last carried
    unsent_bits: IntArray  # (users,): what could be sent in the next slot


@inlined
def _split(flight: Flight, place: int, bits: int) -> None:
    """Cut a piece in two after this many bits."""
    pieces = flight.pieces
    for later in range(flight.used[0], place, -1):
        pieces[later] = pieces[later - 1]
    flight.used[0] += 1
    pieces[place + 1]["bits"] -= bits
    pieces[place]["bits"] = bits
    pieces[place]["ends_packet"] = False


@inlined
def _take_returned(flight: Flight, send: Any, slot: int, bits: int) -> None:
    flight.users[send["user"]]["returned_bits"] -= bits
    place = 0
    while bits:
        piece = flight.pieces[place]
        if piece["user"] == send["user"] and piece["fate"] == RETURNED and piece["resend_slot"] <= slot:
            if piece["bits"] > bits:
                _split(flight, place, bits)
            piece["fate"] = UNDECIDED
            piece["process"] = send["process"]
            bits -= piece["bits"]
        place += 1


@inlined
def _grantable_slot(send: Any, to_uplink: IntArray, arrival: float) -> int:
    slot = math.floor(arrival) + 1
    slot += (send["occasion"] - slot) % send["period"]
    return max(slot + to_uplink[slot % len(to_uplink)], send["known_since"])


@inlined
def _take_queued(buffers: Buffers, flight: Flight, send: Any, slot: int, to_uplink: IntArray, bits: int) -> None:
    user = send["user"]
    while bits:
        stream = next_to_send(buffers, user)
        queue = buffers.streams[user, stream]
        head = flight.streams[user, stream]
        packet = buffers.packets[row_of(queue, queue["head"])]
        if queue["head_sent_bits"] == 0:
            head["grantable_slot"] = min(_grantable_slot(send, to_uplink, packet["arrival"]), slot)
            head["first_slot"] = slot
        piece = flight.pieces[flight.used[0]]
        flight.used[0] += 1
        piece["user"] = user
        piece["stream"] = stream
        piece["number"] = packet["number"]
        piece["arrival"] = packet["arrival"]
        piece["size_bits"] = packet["size_bits"]
        piece["bits"] = take_from_head(queue, packet["size_bits"], bits)
        piece["ends_packet"] = queue["head_sent_bits"] == 0
        piece["process"] = send["process"]
        piece["fate"] = UNDECIDED
        piece["resend_slot"] = 0
        piece["grantable_slot"] = head["grantable_slot"]
        piece["first_slot"] = head["first_slot"]
        piece["slot"] = slot
        bits -= piece["bits"]


@entry
def take(state: Pinned, sends: Records, slot: int, to_uplink: IntArray) -> int:
    """Fill new blocks: first with returned bits, then from the queues. None may want more than its user has unsent.

    Returns how many were filled, which is fewer than all if the list of pieces must grow first.
    """
    buffers, _, flight = unpinned(state)
    for done in range(len(sends)):
        send = sends[done]
        user = send["user"]
        if buffers.users[user]["capacity_bits"] == 0:
            continue
        packets = 0
        for stream in range(buffers.users[user]["streams"]):
            packets += buffers.streams[user, stream]["tail"] - buffers.streams[user, stream]["head"]
        if flight.used[0] + min(packets, send["bits"]) + 1 > len(flight.pieces):
            return done
        flight.verdicts[user, send["process"]]["fate"] = UNDECIDED
        returned_bits = min(send["bits"], flight.users[user]["returned_bits"])
        _take_returned(flight, send, slot, returned_bits)
        _take_queued(buffers, flight, send, slot, to_uplink, send["bits"] - returned_bits)
        flight.unsent_bits[user] -= send["bits"]
    return len(sends)


@inlined
def _update_fate(buffers: Buffers, flight: Flight, piece: Any, now: float) -> None:
    if piece["fate"] == UNDECIDED:
        verdict = flight.verdicts[piece["user"], piece["process"]]
        piece["fate"] = verdict["fate"]
        piece["resend_slot"] = verdict["resend_slot"]
    queue = buffers.streams[piece["user"], piece["stream"]]
    if piece["fate"] == RETURNED and queue["drops_late"] and now + 1 - piece["arrival"] > queue["budget"] + EDGE:
        piece["fate"] = TOO_LATE


@inlined
def _count_packet(sums: Any, piece: Any, outcome: int, now: float) -> None:
    if outcome == DROPPED:
        sums["lost_packets"] += 1
    elif outcome == DELIVERED:
        sums["access"] += piece["grantable_slot"] - piece["arrival"]
        sums["waiting"] += piece["first_slot"] - piece["grantable_slot"]
        sums["sending"] += piece["slot"] + 1 - piece["first_slot"]
        sums["retransmission"] += now - (piece["slot"] + 1)


@inlined
def _land(buffers: Buffers, flight: Flight, piece: Any, now: float) -> None:
    """Take a piece out of the backlog. Its packet is closed by its last piece, and is whole only if all were."""
    user = piece["user"]
    stream = flight.streams[user, piece["stream"]]
    if piece["fate"] == DECODED:
        count_served(buffers, user, piece["stream"], piece["bits"])
    else:
        count_lost(buffers, user, piece["stream"], piece["bits"])
        stream["spoilt_number"] = piece["number"]
        stream["spoilt_outcome"] = EXPIRED if piece["fate"] == TOO_LATE else DROPPED
    if piece["ends_packet"]:
        outcome = stream["spoilt_outcome"] if stream["spoilt_number"] == piece["number"] else DELIVERED
        close(buffers, user, piece["stream"], piece["arrival"], piece["size_bits"], now, outcome)
        if is_counted(buffers, piece["arrival"]):
            _count_packet(flight.users[user], piece, outcome, now)


@inlined
def _deliver(buffers: Buffers, flight: Flight, slot: int) -> None:
    now = slot + 1.0
    kept = 0
    for place in range(flight.used[0]):
        piece = flight.pieces[place]
        _update_fate(buffers, flight, piece, now)
        lane = flight.streams[piece["user"], flight.streams[piece["user"], piece["stream"]]["lane"]]
        if piece["fate"] == UNDECIDED or piece["fate"] == RETURNED:
            lane["blocked_slot"] = slot
        if lane["blocked_slot"] == slot:
            flight.pieces[kept] = piece
            kept += 1
        else:
            _land(buffers, flight, piece, now)
    flight.used[0] = kept


@inlined
def _note_pieces(buffers: Buffers, flight: Flight, now: float) -> None:
    """Add what is in flight to the ages of the oldest packets, and what was returned to the unsent bits."""
    for place in range(flight.used[0]):
        piece = flight.pieces[place]
        user = piece["user"]
        age = now - piece["arrival"]
        buffers.waiting[user] = max(buffers.waiting[user], age)
        age_s = max(buffers.stream_waiting_s[user, piece["stream"]], age * buffers.common[0]["slot_s"])
        buffers.stream_waiting_s[user, piece["stream"]] = age_s
        if piece["fate"] == RETURNED and piece["resend_slot"] <= now:
            flight.users[user]["returned_bits"] += piece["bits"]
            flight.unsent_bits[user] += piece["bits"]


@entry
def run_slot(state: Pinned, slot: int, decoded_bits: FloatArray, cell_of: IntArray, granted_by: IntArray) -> int:
    """Deliver what the verdicts allow, take in the slot's arrivals, drop what is too late, and `count_slot`.

    A full buffer has no pieces. It is served its (users,) `decoded_bits`.
    """
    buffers, counts, flight = unpinned(state)
    now = slot + 1.0
    for user in range(len(decoded_bits)):
        buffers.bits[ARRIVED, user] = 0
        buffers.bits[SERVED, user] = 0
        buffers.bits[LOST, user] = 0
    _deliver(buffers, flight, slot)
    for user in range(len(decoded_bits)):
        if buffers.users[user]["capacity_bits"] == 0:
            serve_full_buffer(buffers, user, int(decoded_bits[user] + 0.5))
            continue
        admit(buffers, user, now)
        expire(buffers, user, now)
        note_waiting(buffers, user, now)
        flight.users[user]["returned_bits"] = 0
        flight.unsent_bits[user] = 0
        for stream in range(buffers.users[user]["streams"]):
            flight.unsent_bits[user] += buffers.streams[user, stream]["unsent_bits"]
    _note_pieces(buffers, flight, now)
    return count_slot(buffers, counts, cell_of, granted_by, slot)
