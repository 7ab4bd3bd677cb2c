"""The inverse Cholesky factor of I + sum of t a^H a on each subband, and the rates that it holds.

Row i belongs to the user at position i. Its rate is what it gets when the users before it interfere and
those after it have been cancelled, so f of any leading set of users is a running sum. Working on the
factor, never on the matrix itself, keeps the precision at high SNR.

The innermost axes are flattened by hand, which turns their strides into constants: a complex vector is
PAIR doubles, LANES real parts and then LANES imaginary ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel, variable
from sysim.optimizer.kernels.cell import PAIR, Cell, block, gain_at, integers, table, vector
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, squared_size, store_complex, times_i
from sysim.optimizer.kernels.simd import (
    LANES,
    entry_at,
    lane_sum,
    load,
    log1p,
    scalar_log1p,
    splat,
    sqrt,
    store,
    strided,
)

# Sums of logarithms over subbands are logarithms of products. Eight factors at a time cannot overflow,
# and carrying the product less one keeps the digits at low SNR.
LAST_OF_PRODUCT = 7
REAL, IMAGINARY = 0, LANES


class Factor(NamedTuple):
    inverse: FloatArray  # (subbands, columns / LANES, positions x PAIR): columns stay in the users' own order
    rates: FloatArray  # (padded positions,)
    order: IntArray  # the user at each position
    leaders: IntArray  # the leader of each position's block (see `region`); no earlier user has a higher index
    steps: FloatArray  # the weight on f of the users up to each position
    live: IntArray  # one element: how many positions are in use. The users behind them have been emptied.


class Probe(NamedTuple):
    """One group of beams seen through the factor."""

    seen: FloatArray  # (subbands, positions x PAIR): z = L^-1 a^H
    running: FloatArray  # (subbands, (1 + positions) x LANES): zeros, then s, the running sum of |z|^2
    scratch: FloatArray
    places: IntArray  # for each position, where its user lies in a row of the channel and in the factor


@allocating
def new_factor(cell: Cell) -> Factor:
    width, zero = len(cell.weights), variable(0)
    inverse = block(cell.rows.shape[1], width // LANES, width * PAIR)
    return Factor(
        inverse, vector(width), integers(width, zero), integers(width, zero), vector(width), integers(zero + 1, zero)
    )


@allocating
def new_probe(cell: Cell) -> Probe:
    subbands, width = cell.rows.shape[1], len(cell.weights)
    seen, running = block(variable(1), subbands, width * PAIR)[0], table(subbands, (width + 1) * LANES)
    return Probe(seen, running, table(variable(3), width), integers(2 * width, width))


@kernel
def clear(cell: Cell, factor: Factor) -> None:
    """No beam is on, and each user is a block of its own."""
    subbands, strips, _ = factor.inverse.shape
    factor.live[0] = len(cell.callers)
    for i in range(len(factor.order)):
        factor.order[i] = factor.leaders[i] = i
        factor.rates[i] = 0.0
        for n in range(subbands):
            for strip in range(strips):
                store_complex(factor.inverse, (n, strip, i * PAIR), complex_zero())
            factor.inverse[n, i >> 2, i * PAIR + (i & 3)] = 1.0


@inlined
def keep(probe: Probe, subband: int, position: int, z: Any, total: Any) -> Any:
    total = total + squared_size(z)
    store_complex(probe.seen, (subband, position * PAIR), z)
    store(probe.running, (subband, (position + 1) * LANES), total)
    return total


@inlined
def _seen_by(probe: Probe, beam: int, subband: int, position: int, part: int) -> Any:
    """One beam's z at four positions."""
    return strided(probe.seen, (subband, position * PAIR + part + (beam & 3)), PAIR)


@inlined
def _running(probe: Probe, beam: int, subband: int, position: int) -> Any:
    """One beam's s at four positions."""
    return strided(probe.running, (subband, (position + 1) * LANES + (beam & 3)), LANES)


@inlined
def _term(
    rows: FloatArray, inverse: FloatArray, probe: Probe, at: tuple[int, int], row: int, column: int, z: Any
) -> Any:
    """z plus one entry of the factor times the beams' channel to the user at that column's position."""
    user, entry = (
        at[0] + entry_at(probe.places, 2 * column),
        at[1] + entry_at(probe.places, 2 * column + 1) + row * PAIR,
    )
    heard = load_complex(rows, (0, 0, user))
    a, b = entry_at(inverse, (0, 0, entry + REAL)), entry_at(inverse, (0, 0, entry + IMAGINARY))
    return z + a * heard + b * times_i(heard)


@inlined
def _last_term(
    rows: FloatArray, inverse: FloatArray, probe: Probe, at: tuple[int, int], row: int, column: int, z: Any
) -> Any:
    """The same on the diagonal, which is real."""
    user, entry = (
        at[0] + entry_at(probe.places, 2 * column),
        at[1] + entry_at(probe.places, 2 * column + 1) + row * PAIR,
    )
    return z + entry_at(inverse, (0, 0, entry)) * load_complex(rows, (0, 0, user))


@inlined
def locate(factor: Factor, probe: Probe) -> None:
    _, strips, length = factor.inverse.shape
    for i in range(strips * LANES):
        k = factor.order[i]
        probe.places[np.uint64(2 * i)], probe.places[np.uint64(2 * i + 1)] = k * PAIR, (k >> 2) * length + (k & 3)


@inlined
def whiten(rows: FloatArray, factor: Factor, group: int, probe: Probe) -> None:
    locate(factor, probe)
    whiten_located(rows, factor, group, probe)


@inlined
def whiten_located(rows: FloatArray, factor: Factor, group: int, probe: Probe) -> None:
    """The hottest loop. Four positions at a time share their loads and keep their sums in flight."""
    inverse, live = factor.inverse, factor.live[0]
    subbands, strips, length = inverse.shape
    for n in range(subbands):
        total = splat(0.0)
        for i in range(0, live, 4):
            at = (group * subbands + n) * rows.shape[2], n * strips * length + i * PAIR
            a = b = c = d = complex_zero()
            for j in range(i):
                a, b = _term(rows, inverse, probe, at, 0, j, a), _term(rows, inverse, probe, at, 1, j, b)
                c, d = _term(rows, inverse, probe, at, 2, j, c), _term(rows, inverse, probe, at, 3, j, d)
            b, c = _term(rows, inverse, probe, at, 1, i, b), _term(rows, inverse, probe, at, 2, i, c)
            d, a = _term(rows, inverse, probe, at, 3, i, d), _last_term(rows, inverse, probe, at, 0, i, a)
            c, d = _term(rows, inverse, probe, at, 2, i + 1, c), _term(rows, inverse, probe, at, 3, i + 1, d)
            b, d = _last_term(rows, inverse, probe, at, 1, i + 1, b), _term(rows, inverse, probe, at, 3, i + 2, d)
            c, d = _last_term(rows, inverse, probe, at, 2, i + 2, c), _last_term(rows, inverse, probe, at, 3, i + 3, d)
            total = keep(probe, n, i, a, total)
            total = keep(probe, n, i + 1, b, total)
            total = keep(probe, n, i + 2, c, total)
            total = keep(probe, n, i + 3, d, total)


@inlined
def change_in_value(cell: Cell, factor: Factor, probe: Probe, beam: int, old: int, new: int) -> float:
    """The sum over positions of step x log(1 + d s), for a probed beam's move between two levels.

    Exact while the same queues bind, and an upper bound otherwise.
    """
    subbands, total = len(probe.seen), splat(0.0)
    for i in range(0, factor.live[0], LANES):
        product = splat(0.0)
        for n in range(subbands):
            term = (gain_at(cell, beam, n, new) - gain_at(cell, beam, n, old)) * _running(probe, beam, n, i)
            product = product * (1.0 + term) + term
            if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
                total, product = total + load(factor.steps, i) * log1p(product), splat(0.0)
    return lane_sum(total) / subbands


@inlined
def slope(factor: Factor, probe: Probe, beam: int, subband: int) -> float:
    """The derivative of the value in a probed beam's gain on one subband, times the count of subbands."""
    total = splat(0.0)
    for i in range(0, factor.live[0], LANES):
        total = total + load(factor.steps, i) * _running(probe, beam, subband, i)
    return lane_sum(total)


@kernel
def raise_gain(source: Factor, target: Factor, probe: Probe, beam: int, rises: FloatArray) -> None:
    """The rank-one update for a rise in a probed beam's gain on each subband. The target may be the source."""
    subbands, strips, _ = source.inverse.shape
    live, scratch = source.live[0], probe.scratch
    in_place = source.live.ctypes.data == target.live.ctypes.data
    target.live[0] = live
    for i in range(0, strips * LANES, LANES):  # copied as vectors, whatever their type
        store(target.order, i, load(source.order, i))
        store(target.leaders, i, load(source.leaders, i))
        store(target.rates, i, load(source.rates, i))
    for n in range(subbands):
        for i in range(0, live, LANES):
            x, y = _seen_by(probe, beam, n, i, REAL), _seen_by(probe, beam, n, i, IMAGINARY)
            pull = rises[n] / (1.0 + rises[n] * _running(probe, beam, n, i - 1))
            sinr = pull * (x * x + y * y)
            store(scratch, (0, i), pull)
            store(scratch, (1, i), 1.0 / sqrt(1.0 + sinr))
            product = sinr if n & LAST_OF_PRODUCT == 0 else load(scratch, (2, i)) * (1.0 + sinr) + sinr
            store(scratch, (2, i), product)
            if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
                store(target.rates, i, load(target.rates, i) + log1p(product) * (1 / subbands))
        first = 0
        for strip in range(strips):
            # Rows before a strip's first user are zero in it, and stay so. Only a copy has to write them.
            while in_place and first < live and source.order[first] < strip * LANES:
                first += 1
            above = complex_zero()  # the sum of conj(z) x row over the rows above
            for i in range(first, live):
                place, pull, shrink = i * PAIR + (beam & 3), scratch[0, i], scratch[1, i]
                x, y = entry_at(probe.seen, (n, place + REAL)), entry_at(probe.seen, (n, place + IMAGINARY))
                row = load_complex(source.inverse, (n, strip, i * PAIR))
                moved = row - (pull * x) * above - (pull * y) * times_i(above)
                store_complex(target.inverse, (n, strip, i * PAIR), shrink * moved)
                above = above + (x * row - y * times_i(row))


@inlined
def _swap(factor: Factor, i: int, last_user: int) -> None:
    """Exchange the users at positions i and i + 1 by a Givens rotation."""
    inverse, upper, lower = factor.inverse, i * PAIR, (i + 1) * PAIR
    own, lane = factor.order[i] >> 2, factor.order[i] & 3
    subbands, shared, product = len(inverse), 0.0, 0.0
    for n in range(subbands):
        pivot = entry_at(inverse, (n, own, upper + lane))
        x, y = entry_at(inverse, (n, own, lower + lane)), entry_at(inverse, (n, own, lower + IMAGINARY + lane))
        term = (x * x + y * y) / (pivot * pivot)
        norm = 1 / math.sqrt(pivot * pivot + x * x + y * y)
        pivot, x, y = pivot * norm, x * norm, y * norm
        for strip in range((last_user >> 2) + 1):
            first, second = load_complex(inverse, (n, strip, upper)), load_complex(inverse, (n, strip, lower))
            store_complex(inverse, (n, strip, upper), pivot * second - (x * first + y * times_i(first)))
            store_complex(inverse, (n, strip, lower), pivot * first + (x * second - y * times_i(second)))
        for place in (upper, upper + IMAGINARY, lower + IMAGINARY):  # zero but for rounding
            inverse[n, np.uint64(own), np.uint64(place + lane)] = 0.0
        product = product * (1 + term) + term
        if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
            shared, product = shared + scalar_log1p(product), 0.0
    shared /= subbands
    factor.rates[i], factor.rates[i + 1] = factor.rates[i + 1] + shared, factor.rates[i] - shared
    factor.order[i], factor.order[i + 1] = factor.order[i + 1], factor.order[i]


@kernel
def move_forward(factor: Factor, start: int, goal: int, last_user: int) -> None:
    """Move a user to an earlier position. No user up to it may have an index above `last_user`."""
    for i in range(start - 1, goal - 1, -1):
        _swap(factor, i, last_user)
