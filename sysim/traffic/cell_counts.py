"""What the queues have done, put down to the cell that each user had at the time."""

import math
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.common.compiled import kernel
from sysim.traffic.buffers import BACKLOG, FOREVER, SERVED, Buffers
from sysim.traffic.tally import DELIVERED, LATE

SUMS = (
    *("arrived_bits", "served_bits", "dropped_bits", "queue_bits"),  # in the order of `Buffers.bits`
    *("abandoned_bits", "delay_slots", "delivered_packets"),
)
"""The rows of `CellCounts.sums`. `queue_bits` is the backlog at each slot's end, summed over the slots."""
ABANDONED = SUMS.index("abandoned_bits")
_DELAY = SUMS.index("delay_slots")
_PACKETS = SUMS.index("delivered_packets")


class CellCounts(NamedTuple):
    """Arrays over the cells. One more place, the last, is for the users who have no cell, whose cell is -1."""

    bits: IntArray  # (ABANDONED + 1, cells + 1): those of the last slot, as the first rows of `SUMS`
    sums: FloatArray  # (SUMS, cells + 1) since slot 0
    has_data: BoolArray  # (cells + 1,): whether any user whom the cell may grant has a backlog or a full buffer
    user_delays: FloatArray  # (users, 2): each user's sum of delays and count of packets, as far as `sums` has them


def no_counts(cells: int, users: int) -> CellCounts:
    """The counts before the first slot."""
    return CellCounts(
        bits=np.zeros((ABANDONED + 1, cells + 1), int),
        sums=np.zeros((len(SUMS), cells + 1)),
        has_data=np.zeros(cells + 1, bool),
        user_delays=np.zeros((users, 2)),
    )


@kernel
def count_slot(buffers: Buffers, counts: CellCounts, cell_of: IntArray, granted_by: IntArray, slot: int) -> int:
    """Count the slot that the queues have just run, and name the next slot in which they can change by themselves.

    Args:
        cell_of: (users,) each user's cell, or -1.
        granted_by: (users,) the same, but -1 while a handover interrupts the user.
    """
    for cell in range(len(counts.has_data)):
        counts.has_data[cell] = False
        for row in range(len(counts.bits)):
            counts.bits[row, cell] = 0
    next_slot = FOREVER
    for user in range(len(cell_of)):
        cell = cell_of[user]
        marks = buffers.users[user]
        for row in range(BACKLOG + 1):
            counts.bits[row, cell] += buffers.bits[row, user]
            counts.sums[row, cell] += buffers.bits[row, user]
        if buffers.bits[SERVED, user]:
            packets = 0
            for stream in range(marks["streams"]):
                packets += buffers.outcomes[user, stream, DELIVERED] + buffers.outcomes[user, stream, LATE]
            counts.sums[_DELAY, cell] += marks["delay_sum"] - counts.user_delays[user, 0]
            counts.sums[_PACKETS, cell] += packets - counts.user_delays[user, 1]
            counts.user_delays[user, 0] = marks["delay_sum"]
            counts.user_delays[user, 1] = packets
        if buffers.bits[BACKLOG, user] or marks["capacity_bits"] == 0:
            counts.has_data[granted_by[user]] = True
        if buffers.bits[BACKLOG, user]:
            next_slot = slot + 1
        elif marks["next"] < marks["end"]:
            next_slot = min(next_slot, math.floor(buffers.coming[marks["next"]]["arrival"]))
    return next_slot
