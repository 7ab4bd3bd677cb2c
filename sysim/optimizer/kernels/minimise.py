"""Exact minimisation of F(A) = f(A) - Q(A) over a range of positions, given the users before it.

The rates less the queues, in any order of the users, are a vertex of F's base polytope. For any point x
of that polytope, min F >= the sum of x's negative entries (Edmonds), so a leading set that meets this
bound is a minimiser. The Fujishige-Wolfe method walks towards the point of least norm until one does.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import integers, table, vector
from sysim.optimizer.kernels.factor import Factor, move_forward
from sysim.optimizer.kernels.layout import PackedProblem, padded
from sysim.optimizer.kernels.simd import LANES, entry_at, lane_sum, load, splat, store

_RELATIVE_GAP = 1e-13  # of the queues: a set this close to Edmonds's bound is a minimiser
_DEPENDENT = 1e-26  # a vertex with less of its squared distance outside the hull lies in it, to rounding
_POINT = 0  # the row of `Corral.basis` that holds the point
_NO_VERTEX = -1


class Corral(NamedTuple):
    """Wolfe's corral: affinely independent vertices, and the point of least norm in their convex hull."""

    vertices: FloatArray  # (vertices, padded users)
    basis: FloatArray  # the same shape. Row c > 0 is vertex c less vertex 0, made orthogonal to the rows before.
    triangle: FloatArray  # (vertices, vertices): the coefficients of that, with the squared norms on the diagonal
    shares: FloatArray  # (vertices,): the point as a convex combination
    affine: FloatArray  # (vertices,): the point of least norm in the affine hull, as a combination
    coordinate: IntArray  # (users,): each user's column, which is its place in the range at the start


class Span(NamedTuple):
    """A range of positions that may be reordered."""

    start: int
    end: int  # one past the last
    last_user: int  # no user up to the end is numbered higher


class _Cut(NamedTuple):
    """A leading set of a span."""

    end: int
    excess: float  # F of the set


@allocating
def new_corral(problem: PackedProblem) -> Corral:
    """Room for the largest corral that the problem's users can need."""
    most = len(problem.caller_index) + 2
    width = len(problem.weights)
    return Corral(
        vertices=table(most, width),
        basis=table(most, width),
        triangle=table(most, most),
        shares=vector(most),
        affine=vector(most),
        coordinate=integers(most, 0),
    )


@inlined
def excess(queues: FloatArray, factor: Factor, position: int) -> float:
    """The rate at a position, less the queue of the user there."""
    return entry_at(factor.rates, position) - entry_at(queues, entry_at(factor.order, position))


@inlined
def _dot(rows: FloatArray, first: int, second: int, width: int) -> float:
    total = splat(0.0)
    for k in range(0, width, LANES):
        total = total + load(rows, (first, k)) * load(rows, (second, k))
    return lane_sum(total)


@inlined
def _orthogonalise(corral: Corral, row: int, width: int) -> bool:
    """Extend the basis by one vertex. False if that lies in the hull of the others."""
    basis = corral.basis
    for k in range(0, width, LANES):
        store(basis, (row, k), load(corral.vertices, (row, k)) - load(corral.vertices, (0, k)))
    distance = _dot(basis, row, row, width)
    for c in range(1, row):
        overlap = _dot(basis, c, row, width) / corral.triangle[c, c]
        corral.triangle[c, row] = overlap
        for k in range(0, width, LANES):
            store(basis, (row, k), load(basis, (row, k)) - overlap * load(basis, (c, k)))
    outside = _dot(basis, row, row, width)
    corral.triangle[row, row] = outside
    return outside > _DEPENDENT * distance


@inlined
def _affine_minimum(corral: Corral, count: int, width: int) -> None:
    """Move the point to the least norm in the affine hull, and fill `affine`."""
    basis = corral.basis
    affine = corral.affine
    for k in range(0, width, LANES):
        store(basis, (_POINT, k), load(corral.vertices, (0, k)))
    for c in range(1, count):
        affine[c] = -_dot(basis, c, _POINT, width) / corral.triangle[c, c]
        for k in range(0, width, LANES):
            store(basis, (_POINT, k), load(basis, (_POINT, k)) + affine[c] * load(basis, (c, k)))
    affine[0] = 1.0
    for c in range(count - 1, 0, -1):
        affine[0] -= affine[c]
        for earlier in range(1, c):
            affine[earlier] -= corral.triangle[earlier, c] * affine[c]


@kernel
def _descend(corral: Corral, count: int, width: int) -> int:
    """Wolfe's minor cycles: go to the least norm in the convex hull, and return how many vertices remain."""
    shares = corral.shares
    affine = corral.affine
    while True:
        _affine_minimum(corral, count, width)
        step = 1.0
        leaving = _NO_VERTEX
        for c in range(count):
            if affine[c] < 0 and shares[c] <= step * (shares[c] - affine[c]):
                step = shares[c] / (shares[c] - affine[c])
                leaving = c
        for c in range(count):
            shares[c] += step * (affine[c] - shares[c])
        if leaving == _NO_VERTEX:
            return count
        count -= 1
        for c in range(leaving, count):
            shares[c] = shares[c + 1]
            for k in range(0, width, LANES):
                store(corral.vertices, (c, k), load(corral.vertices, (c + 1, k)))
        for c in range(max(leaving, 1), count):
            _orthogonalise(corral, c, width)


@inlined
def _best_cut(queues: FloatArray, factor: Factor, span: Span) -> _Cut:
    """The leading set with the least F, in the present order."""
    best = _Cut(span.start, 0.0)
    total = 0.0
    for i in range(span.start, span.end):
        total += excess(queues, factor, i)
        if total < best.excess:
            best = _Cut(i + 1, total)
    return best


@inlined
def _sort_by_point(factor: Factor, corral: Corral, span: Span) -> None:
    """Order the users by their rising entries in the point. The rates are then the vertex furthest against it."""
    point = corral.basis[_POINT]
    for i in range(span.start + 1, span.end):
        own = point[corral.coordinate[factor.order[i]]]
        goal = i
        while goal > span.start and point[corral.coordinate[factor.order[goal - 1]]] > own:
            goal -= 1
        if goal < i:
            move_forward(factor, i, goal, span.last_user)


@inlined
def _wolfe(queues: FloatArray, factor: Factor, corral: Corral, span: Span) -> int:
    """Wolfe's major cycles: add the present order's vertex, descend, and reorder, until a cut is proved the best."""
    size = span.end - span.start
    width = padded(size)
    tolerance = 0.0
    for i in range(span.start, span.end):
        corral.coordinate[factor.order[i]] = i - span.start
        tolerance += _RELATIVE_GAP * queues[factor.order[i]]
    count = 0
    last_norm = np.inf
    while True:
        store(corral.vertices, (count, width - LANES), 0.0)
        for i in range(span.start, span.end):
            corral.vertices[count, corral.coordinate[factor.order[i]]] = excess(queues, factor, i)
        corral.shares[count] = 0.0 if count else 1.0
        if count and (count == size or not _orthogonalise(corral, count, width)):
            return _best_cut(queues, factor, span).end  # no new direction: the point has the least norm
        count = _descend(corral, count + 1, width)
        edmonds_bound = tolerance
        for k in range(size):
            edmonds_bound += corral.basis[_POINT, k] if corral.basis[_POINT, k] < 0 else 0.0
        cut = _best_cut(queues, factor, span)
        if cut.excess <= edmonds_bound:
            return cut.end
        _sort_by_point(factor, corral, span)
        cut = _best_cut(queues, factor, span)
        norm = _dot(corral.basis, _POINT, _POINT, width)
        if cut.excess <= edmonds_bound or not norm < last_norm:
            return cut.end
        last_norm = norm


@inlined
def minimise(queues: FloatArray, factor: Factor, corral: Corral, span: Span) -> int:
    """Reorder the span so that a minimiser comes first, and return the position where that ends."""
    start = span.start
    end = span.end
    while start < end and excess(queues, factor, end - 1) >= 0:  # emptied even when all the others interfere
        end -= 1
    while start < end and excess(queues, factor, start) < 0:  # not emptied even when none of them does
        start += 1
    if start == end:
        return start
    return _wolfe(queues, factor, corral, Span(start, end, span.last_user))
