"""Writing and reading the channel that a base station knows. Compiled.

It is held as (users, subbands, beams), so that reading a few of many users touches little memory.
"""

import math

import numpy as np

from sysim.common.arrays import ComplexArray, IntArray
from sysim.common.compiled import entry
from sysim.common.prefetch import prefetch_bytes
from sysim.optimizer.kernels.simd import entry_at

_TILE = 8
"""Users who are read together. Their columns of one beam fill two cache lines."""


@entry
def remember(known: ComplexArray, beams: IntArray, users: IntArray, measured: ComplexArray) -> None:
    """Write (subbands, len(beams), len(users)) measurements into the known channel, leaving out each NaN."""
    for column in range(len(users)):
        for subband in range(len(measured)):
            row = known[users[column], subband]
            for chain in range(len(beams)):
                value = measured[subband, chain, column]
                if not math.isnan(value.real):
                    row[np.uint64(beams[chain])] = value


@entry
def recall(known: ComplexArray, users: IntArray) -> ComplexArray:
    """The (subbands, beams, len(users)) channel of some users."""
    _, subbands, beams = known.shape
    channel = np.zeros((subbands, beams, len(users)), np.complex128)  # in order, which brings it into the cache quickly
    for subband in range(subbands):
        for first in range(0, len(users), _TILE):
            for user in users[first + _TILE : first + 2 * _TILE]:
                prefetch_bytes(known, user * known.strides[0] + subband * known.strides[1], known.strides[1])
            tile = users[first : first + _TILE]
            for beam in range(beams):
                line = channel[subband, beam, first:]
                for column in range(len(tile)):
                    line[column] = entry_at(known, (tile[column], subband, beam))
    return channel
