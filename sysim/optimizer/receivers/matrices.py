"""Small complex matrices for the kernels, with each four neighbouring columns of a row in one complex vector."""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, store_complex, times_i
from sysim.optimizer.kernels.simd import LANES, entry_at

GROUP = 2 * LANES
"""The doubles in a complex vector: four real parts, then four imaginary ones."""
_LEAST_PIVOT = 1e-30


@inlined
def whole_groups(count: int) -> int:
    """A count, rounded up to fill its last vector."""
    return (count + LANES - 1) // LANES * LANES


@inlined
def place_of(column: int) -> int:
    """Where in a row a column's real part lies. Its imaginary part is LANES further on."""
    return (column >> 2) * GROUP + (column & 3)


@allocating
def new_matrix(rows: int, columns: int) -> FloatArray:
    """A complex matrix of zeros. It starts on a cache line, so that no vector lies across two."""
    width = 2 * whole_groups(columns)
    memory = np.zeros(rows * width + GROUP)
    skipped = -(np.int64(memory.ctypes.data) // 8) % GROUP
    return memory[skipped : skipped + rows * width].reshape(rows, width)


@inlined
def put(matrix: FloatArray, row: int, column: int, real: float, imaginary: float) -> None:
    """Set one entry."""
    place = place_of(column)
    matrix[np.uint64(row), np.uint64(place)] = real
    matrix[np.uint64(row), np.uint64(place + LANES)] = imaginary


@inlined
def _column_products(matrix: FloatArray, rows: int, own: int, others: int) -> complex:
    """The inner products of the column at one place with the four at another, over the first rows."""
    # Four separate sums, so that no multiplication waits for the one before.
    by_real = by_imaginary = next_by_real = next_by_imaginary = complex_zero()
    for row in range(0, rows - 1, 2):
        entries = load_complex(matrix, (row, others))
        by_real = by_real + entry_at(matrix, (row, own)) * entries
        by_imaginary = by_imaginary + entry_at(matrix, (row, own + LANES)) * entries
        entries = load_complex(matrix, (row + 1, others))
        next_by_real = next_by_real + entry_at(matrix, (row + 1, own)) * entries
        next_by_imaginary = next_by_imaginary + entry_at(matrix, (row + 1, own + LANES)) * entries
    if rows & 1:
        entries = load_complex(matrix, (rows - 1, others))
        by_real = by_real + entry_at(matrix, (rows - 1, own)) * entries
        by_imaginary = by_imaginary + entry_at(matrix, (rows - 1, own + LANES)) * entries
    return (by_real + next_by_real) - times_i(by_imaginary + next_by_imaginary)


@kernel
def write_gram(source: FloatArray, first: int, target: FloatArray) -> None:
    """Write the upper triangle of I + X^H X into the target's first columns.

    X is as many of the source's columns as the target has rows, from `first` on, which is a multiple of four.
    """
    size = len(target)
    for row in range(size):
        own = place_of(first + row)
        for place in range((row >> 2) * GROUP, 2 * whole_groups(size), GROUP):
            store_complex(target, (row, place), _column_products(source, len(source), own, 2 * first + place))
        target[row, place_of(row)] += 1.0


@kernel
def eliminate(matrix: FloatArray) -> float:
    """Turn [A | B] into [U | U^-H B], where A = U^H U is Cholesky's factorisation. Only A's upper triangle is read.

    Returns the largest ratio of a diagonal entry to its pivot: rounding errors have grown by about that factor.
    """
    growth = 1.0
    for row in range(len(matrix)):
        own = place_of(row)
        start = (row >> 2) * GROUP
        diagonal = matrix[row, own]
        for place in range(start, matrix.shape[1], GROUP):
            rest = load_complex(matrix, (row, place)) - _column_products(matrix, row, own, place)
            store_complex(matrix, (row, place), rest)
        pivot = matrix[row, own] if matrix[row, own] > _LEAST_PIVOT else _LEAST_PIVOT
        growth = max(growth, abs(diagonal) / pivot)
        scale = 1 / np.sqrt(pivot)
        for place in range(start, matrix.shape[1], GROUP):
            store_complex(matrix, (row, place), scale * load_complex(matrix, (row, place)))
    return growth
