"""Exact minimisation of F(A) = f(A) - Q(A) over a range of positions, given the users before it.

The rates less the queues, in any order of the users, are a vertex of F's base polytope. For any point x
of that polytope, min F >= the sum of x's negative entries (Edmonds), so a leading set that meets this
bound is a minimiser. The Fujishige-Wolfe method walks towards the point of least norm until one does.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel, merged, variable
from sysim.optimizer.kernels.cell import Cell, integers, padded, table, vector
from sysim.optimizer.kernels.factor import Factor, move_forward
from sysim.optimizer.kernels.simd import LANES, lane_sum, load, splat, store

RELATIVE_GAP = 1e-13


class Corral(NamedTuple):
    """Wolfe's affinely independent vertices. A user's coordinate is its place in the range at the start."""

    vertices: FloatArray
    basis: FloatArray  # row c > 0: vertex c less vertex 0, made orthogonal to the rows before. Row 0: the point.
    triangle: FloatArray  # the coefficients of that orthogonalisation, and the squared norms on the diagonal
    shares: FloatArray  # the point as a convex combination
    affine: FloatArray  # the point of least norm in the affine hull, as a combination
    coordinate: IntArray


@allocating
def new_corral(cell: Cell) -> Corral:
    size, width = len(cell.callers) + 2, len(cell.weights)
    return Corral(
        table(size, width),
        table(size, width),
        table(size, size),
        vector(size),
        vector(size),
        integers(size, variable(0)),
    )


@inlined
def excess(cell: Cell, factor: Factor, position: int) -> float:
    return factor.rates[position] - cell.queues[np.uint64(factor.order[position])]


@inlined
def _dot(first: FloatArray, i: int, second: FloatArray, j: int, width: int) -> float:
    total = splat(0.0)
    for k in range(0, width, LANES):
        total = total + load(first, (i, k)) * load(second, (j, k))
    return lane_sum(total)


@kernel
def _orthogonalise(corral: Corral, row: int, width: int) -> bool:
    """Extend the basis by one vertex. False if that lies in the hull of the others, to rounding."""
    basis, triangle = corral.basis, corral.triangle
    for k in range(0, width, LANES):
        store(basis, (row, k), load(corral.vertices, (row, k)) - load(corral.vertices, (0, k)))
    before = _dot(basis, row, basis, row, width)
    for c in range(1, row):
        overlap = triangle[c, row] = _dot(basis, c, basis, row, width) / triangle[c, c]
        for k in range(0, width, LANES):
            store(basis, (row, k), load(basis, (row, k)) - overlap * load(basis, (c, k)))
    triangle[row, row] = _dot(basis, row, basis, row, width)
    return triangle[row, row] > 1e-26 * before


@merged
def _affine_minimum(corral: Corral, count: int, width: int) -> None:
    basis, affine = corral.basis, corral.affine
    for k in range(0, width, LANES):
        store(basis, (0, k), load(corral.vertices, (0, k)))
    for c in range(1, count):
        affine[c] = -_dot(basis, c, basis, 0, width) / corral.triangle[c, c]
        for k in range(0, width, LANES):
            store(basis, (0, k), load(basis, (0, k)) + affine[c] * load(basis, (c, k)))
    affine[0] = 1.0
    for c in range(count - 1, 0, -1):
        affine[0] -= affine[c]
        for earlier in range(1, c):
            affine[earlier] -= corral.triangle[earlier, c] * affine[c]


@kernel
def _descend(corral: Corral, count: int, width: int) -> int:
    """Wolfe's minor cycles: go to the least norm in the convex hull, and return how many vertices remain."""
    shares, affine = corral.shares, corral.affine
    while True:
        _affine_minimum(corral, count, width)
        step, leaving = 1.0, -1
        for c in range(count):
            if affine[c] < 0 and shares[c] <= step * (shares[c] - affine[c]):
                step, leaving = shares[c] / (shares[c] - affine[c]), c
        for c in range(count):
            shares[c] += step * (affine[c] - shares[c])
        if leaving < 0:
            return count
        count -= 1
        for c in range(leaving, count):
            shares[c] = shares[c + 1]
            for k in range(0, width, LANES):
                store(corral.vertices, (c, k), load(corral.vertices, (c + 1, k)))
        for c in range(leaving if leaving else 1, count):
            _orthogonalise(corral, c, width)


@inlined
def _best_cut(cell: Cell, factor: Factor, start: int, end: int) -> tuple[int, float]:
    cut, least, total = start, 0.0, 0.0
    for i in range(start, end):
        total += excess(cell, factor, i)
        if total < least:
            cut, least = i + 1, total
    return cut, least


@inlined
def _sort_by_point(factor: Factor, corral: Corral, start: int, end: int, last_user: int) -> None:
    point, coordinate, order = corral.basis[0], corral.coordinate, factor.order
    for i in range(start + 1, end):
        goal, value = i, point[coordinate[order[i]]]
        while goal > start and point[coordinate[order[goal - 1]]] > value:
            goal -= 1
        if goal < i:
            move_forward(factor, i, goal, last_user)


@merged
def _wolfe(cell: Cell, factor: Factor, corral: Corral, start: int, end: int, last_user: int) -> int:
    size, width, tolerance = end - start, padded(end - start), 0.0
    for i in range(start, end):
        corral.coordinate[factor.order[i]] = i - start
        tolerance += RELATIVE_GAP * cell.queues[factor.order[i]]
    count, norm = variable(0), np.inf
    while True:
        store(corral.vertices, (count, width - LANES), 0.0)
        for i in range(start, end):
            corral.vertices[count, corral.coordinate[factor.order[i]]] = excess(cell, factor, i)
        corral.shares[count] = 0.0 if count else 1.0
        if count and (count == size or not _orthogonalise(corral, count, width)):
            return _best_cut(cell, factor, start, end)[0]  # no new direction: the point has the least norm
        count = _descend(corral, count + 1, width)
        floor = tolerance
        for k in range(size):
            floor += corral.basis[0, k] if corral.basis[0, k] < 0 else 0.0
        cut, least = _best_cut(cell, factor, start, end)
        if least <= floor:
            return cut
        _sort_by_point(factor, corral, start, end, last_user)
        cut, least = _best_cut(cell, factor, start, end)
        previous, norm = norm, _dot(corral.basis, 0, corral.basis, 0, width)
        if least <= floor or not norm < previous:
            return cut


@merged
def minimise(cell: Cell, factor: Factor, corral: Corral, start: int, end: int, last_user: int) -> int:
    """Reorder the range so that a minimiser comes first, and return the position where that ends."""
    while start < end and excess(cell, factor, end - 1) >= 0:  # emptied even when all the others interfere
        end -= 1
    while start < end and excess(cell, factor, start) < 0:  # not emptied even when none of them does
        start += 1
    return _wolfe(cell, factor, corral, start, end, last_user) if start < end else start
