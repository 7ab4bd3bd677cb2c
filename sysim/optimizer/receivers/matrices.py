"""Small complex matrices for the kernels, with each four neighbouring columns of a row in one complex vector."""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, squared_size, store_complex, times_i
from sysim.optimizer.kernels.simd import LANES, entry_at, splat, store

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
def _column_products(matrix: FloatArray, first_row: int, rows: int, own: int, others: int) -> complex:
    """The inner products of the column at one place with the four at another, from an even row up to `rows`."""
    # Four separate sums, so that no multiplication waits for the one before.
    by_real = by_imaginary = next_by_real = next_by_imaginary = complex_zero()
    for row in range(first_row, rows - 1, 2):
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


@inlined
def _write_two_rows(source: FloatArray, first: int, row: int, place: int, target: FloatArray) -> None:
    """Four columns of X^H X in two neighbouring rows, which share their loads."""
    own = place_of(first + row)
    by_real = by_imaginary = next_by_real = next_by_imaginary = complex_zero()
    for k in range(len(source)):
        entries = load_complex(source, (k, 2 * first + place))
        by_real = by_real + entry_at(source, (k, own)) * entries
        by_imaginary = by_imaginary + entry_at(source, (k, own + LANES)) * entries
        next_by_real = next_by_real + entry_at(source, (k, own + 1)) * entries
        next_by_imaginary = next_by_imaginary + entry_at(source, (k, own + 1 + LANES)) * entries
    store_complex(target, (row, place), by_real - times_i(by_imaginary))
    if row + 1 < len(target):
        store_complex(target, (row + 1, place), next_by_real - times_i(next_by_imaginary))


@kernel
def write_gram(source: FloatArray, first: int, target: FloatArray) -> None:
    """Write the upper triangle of I + X^H X into the target's first columns.

    X is as many of the source's columns as the target has rows, from `first` on, which is a multiple of four.
    """
    size = len(target)
    for row in range(0, size, 2):
        for place in range((row >> 2) * GROUP, 2 * whole_groups(size), GROUP):
            _write_two_rows(source, first, row, place, target)
    for row in range(size):
        target[row, place_of(row)] += 1.0


@kernel
def eliminate(matrix: FloatArray, identity: int) -> float:
    """Turn [A | B] into [U | U^-H B], where A = U^H U is Cholesky's factorisation. Only A's upper triangle is read.

    If B is the identity, its first column is given as `identity`, which spares the zeros of U^-H. Otherwise that is 0.

    Returns the largest ratio of a diagonal entry to its pivot: rounding errors have grown by about that factor.
    """
    growth = 1.0
    for row in range(len(matrix)):
        own = place_of(row)
        start = (row >> 2) * GROUP
        diagonal = matrix[row, own]
        # The pivot comes first, so that its root is worked out while the rest of the row is.
        leading = load_complex(matrix, (row, start)) - _column_products(matrix, 0, row, own, start)
        store_complex(matrix, (row, start), leading)
        pivot = matrix[row, own] if matrix[row, own] > _LEAST_PIVOT else _LEAST_PIVOT
        growth = max(growth, abs(diagonal) / pivot)
        scale = 1 / np.sqrt(pivot)
        store_complex(matrix, (row, start), scale * leading)
        for place in range(start + GROUP, 2 * identity + start + GROUP if identity else matrix.shape[1], GROUP):
            first_row = max(place // 2 - identity, 0) if identity else 0
            rest = load_complex(matrix, (row, place)) - _column_products(matrix, first_row, row, own, place)
            store_complex(matrix, (row, place), scale * rest)
    return growth


@inlined
def write_squared_lengths(matrix: FloatArray, first: int, lengths: FloatArray) -> None:
    """Those of a lower triangular matrix's columns, from `first` on, which is a multiple of four."""
    for column in range(0, whole_groups(len(matrix)), LANES):
        total = splat(0.0)
        for row in range(column, len(matrix)):
            total = total + squared_size(load_complex(matrix, (row, 2 * (first + column))))
        store(lengths, column, total)
