"""The streams' rings seen from Python: finding their packets, and making room before the kernels need it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.traffic.buffers import Buffers, Records
from sysim.traffic.tally import OCTAVES


def spans(starts: IntArray, lengths: IntArray) -> IntArray:
    """The ranges from each start, of each length, end to end."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def lengths_of(streams: Records) -> IntArray:
    """The packets in each ring."""
    return streams["tail"] - streams["head"]


def rows_of(streams: Records) -> IntArray:
    """The rows of `Buffers.packets` that these (n,) rings use: ring by ring, oldest first."""
    lengths = lengths_of(streams)
    places = spans(streams["head"], lengths)
    return np.repeat(streams["start"], lengths) + places % np.repeat(streams["room"], lengths)


def packets_at(buffers: Buffers, depth: IntArray | int) -> Records:
    """(users, streams): each ring's packet this far behind its head. Meaningless where the ring is shorter."""
    streams = buffers.streams
    return buffers.packets[streams["start"] + (streams["head"] + depth) % streams["room"]]


def count_oldest(buffers: Buffers, is_old: Callable[[FloatArray], BoolArray]) -> IntArray:
    """(users, streams): the packets whose arrival passes a test that all earlier ones pass too, by bisection."""
    high = lengths_of(buffers.streams)
    low = np.zeros_like(high)
    while (unsettled := low < high).any():
        middle = (low + high) // 2
        old = unsettled & is_old(packets_at(buffers, middle)["arrival"])
        low = np.where(old, middle + 1, low)
        high = np.where(old, high, middle)
    return low


def _with_rows(array: NDArray[Any], used: int, needed: int) -> NDArray[Any]:
    """The array, or a longer one with its used rows. Doubling keeps all the copying linear in the final size."""
    if needed <= len(array):
        return array
    longer = np.zeros((2 * needed, *array.shape[1:]), array.dtype)
    longer[:used] = array[:used]
    return longer


def _with_longer_rings(buffers: Buffers, needed: IntArray) -> Buffers:
    """Move each ring that is too short to the end of the pool, at twice its size or more."""
    streams = buffers.streams.reshape(-1)
    short = np.flatnonzero(needed > streams["room"])
    if not len(short):
        return buffers
    held = buffers.packets[rows_of(streams[short])]
    used = int((streams["start"] + streams["room"]).max())
    room = 2 ** np.ceil(np.log2(needed[short])).astype(int)
    streams["room"][short] = room
    streams["start"][short] = used + np.cumsum(room) - room
    packets = _with_rows(buffers.packets, used, used + int(room.sum()))
    packets[rows_of(streams[short])] = held
    return buffers._replace(packets=packets)


def with_room(buffers: Buffers, journalled: bool) -> Buffers:
    """Buffers in which every packet to come can join its ring, and every packet can be logged and counted."""
    users, streams = buffers.users, buffers.streams
    counts = users["end"] - users["next"]
    owners = np.repeat(np.arange(len(users)), counts) * streams.shape[1]
    coming = np.bincount(owners + buffers.coming["stream"][spans(users["next"], counts)], minlength=streams.size)
    buffers = _with_longer_rings(buffers, lengths_of(streams).ravel() + coming)

    may_close = int((streams["arrived_packets"] - streams["closed_packets"]).sum() + counts.sum())
    octaves = int(buffers.common["octaves_used"][0])
    most_octaves = min(octaves + may_close, OCTAVES * int(users["streams"].sum()))
    buffers = buffers._replace(delay_counts=_with_rows(buffers.delay_counts, octaves, most_octaves))
    if not journalled:
        return buffers
    rows = int(buffers.common["journal_rows"][0])
    return buffers._replace(
        journal_times=_with_rows(buffers.journal_times, rows, rows + may_close),
        journal_facts=_with_rows(buffers.journal_facts, rows, rows + may_close),
    )
