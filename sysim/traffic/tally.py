"""Running counts of what became of packets, from which the summary is made without any packet log."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray

OUTCOMES = ("delivered", "late", "dropped", "expired", "queued")
DELIVERED, LATE, DROPPED, EXPIRED, QUEUED = range(len(OUTCOMES))
BINS_PER_OCTAVE = 256
"""Delays are counted in bins 0.27 % wide, upward from the least possible delay of one slot."""
OCTAVES = 34


class PacketTally(NamedTuple):
    """Of the packets that arrived after the warm-up. Times are in slots."""

    outcomes: IntArray  # (users, streams, outcomes)
    delays: IntArray  # (users, bins)
    delay_sums: FloatArray  # (users,)
    delay_peaks: FloatArray  # (users,)
    perceived: FloatArray  # (users, streams): the sum of bits served over the time taken


def new_tally(users: int, streams: int) -> PacketTally:
    counts = np.zeros((users, streams, len(OUTCOMES)), int), np.zeros((users, OCTAVES * BINS_PER_OCTAVE), int)
    return PacketTally(*counts, np.zeros(users), np.zeros(users), np.zeros((users, streams)))


def bin_centres(bins: int) -> FloatArray:
    return 2 ** ((np.arange(bins) + 0.5) / BINS_PER_OCTAVE)
