"""New arrays for the kernels. Each form of a NumPy call is slow to compile, so all kernels share these few."""

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating
from sysim.optimizer.kernels.simd import LANES, store

_DOUBLE_BYTES = 8
_LINE_DOUBLES = 8  # in a cache line


@allocating
def vector(length: int) -> FloatArray:
    """A (length,) array of zeros."""
    zeros = np.empty(length)
    for i in range(length):
        zeros[i] = 0.0
    return zeros


@allocating
def integers(length: int, value: int) -> IntArray:
    """A (length,) array with one integer throughout."""
    filled = np.empty(length, np.int64)
    for i in range(length):
        filled[i] = value
    return filled


@allocating
def table(rows: int, columns: int) -> FloatArray:
    """A (rows, columns) array of zeros."""
    return vector(rows * columns).reshape(rows, columns)


@allocating
def unset_table(rows: int, columns: int) -> FloatArray:
    """A (rows, columns) array that must be written before it is read."""
    return np.empty(rows * columns).reshape(rows, columns)


@allocating
def unset_block(layers: int, rows: int, columns: int) -> FloatArray:
    """An unwritten (layers, rows, columns) array. It starts on a cache line, so no complex vector lies across two."""
    size = layers * rows * columns
    spare = np.empty(size + _LINE_DOUBLES)
    start = -(np.int64(spare.ctypes.data) // _DOUBLE_BYTES) % _LINE_DOUBLES
    return spare[start : start + size].reshape(layers, rows, columns)


@allocating
def block(layers: int, rows: int, columns: int) -> FloatArray:
    """An `unset_block` of zeros. The columns must fill whole vectors."""
    zeros = unset_block(layers, rows, columns)
    for place in range(0, zeros.size, LANES):
        store(zeros, (0, 0, place), 0.0)
    return zeros
