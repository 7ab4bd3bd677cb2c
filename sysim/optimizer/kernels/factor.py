"""The inverse Cholesky factor of I + sum of t a^H a on each subband, and the rates that it holds.

Row i belongs to the user at position i. Its rate is what it gets when the users before it interfere and
those after it have been cancelled, so f of any leading set of users is a running sum. Working on the
factor, never on the matrix itself, keeps the precision at high SNR.
"""

import math
from typing import NamedTuple

import numpy as np

from sysim.arrays import FloatArray, IntArray
from sysim.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.cell import Cell, gain_at, integers, table, vector
from sysim.optimizer.kernels.simd import LANES, lane_sum, load, log1p, scalar_log1p, splat, sqrt, store

# Sums of logarithms over subbands are logarithms of products. Eight factors at a time cannot overflow,
# and carrying the product less one keeps the digits at low SNR.
LAST_OF_PRODUCT = 7


class Factor(NamedTuple):
    inverse: FloatArray  # (subbands, positions, 2, padded users): columns stay in the users' own order
    rates: FloatArray  # (padded positions,)
    order: IntArray  # the user at each position
    leaders: IntArray  # the leader of each position's block (see `region`); no earlier user has a higher index
    steps: FloatArray  # (padded positions,): the weight on f of the users up to each position
    live: IntArray  # one element: how many positions are in use. The users behind them have been emptied.


class Probe(NamedTuple):
    """One beam seen through the factor: z = L^-1 a^H, each array (subbands, padded positions)."""

    real: FloatArray
    imaginary: FloatArray
    running: FloatArray  # s: the sum of |z|^2 up to each position, after a leading zero
    scratch: FloatArray


@allocating
def new_factor(cell: Cell) -> Factor:
    users, width = len(cell.callers), len(cell.weights)
    inverse = np.zeros((cell.rows.shape[1], users, 2, width))
    zero = np.int64(0)
    return Factor(
        inverse, vector(width), integers(users, zero), integers(users, zero), vector(width), integers(1 + zero, zero)
    )


@allocating
def new_probe(cell: Cell) -> Probe:
    subbands, width = cell.rows.shape[1], len(cell.weights)
    return Probe(table(subbands, width), table(subbands, width), table(subbands, width + 1), table(np.int64(3), width))


@kernel
def clear(factor: Factor) -> None:
    """No beam is on, and each user is a block of its own."""
    subbands, users, _, width = factor.inverse.shape
    factor.live[0] = users
    for i in range(users):
        factor.order[i] = factor.leaders[i] = i
        factor.rates[i] = 0.0
        for n in range(subbands):
            for k in range(0, width, LANES):
                store(factor.inverse, (n, i, 0, k), 0.0)
                store(factor.inverse, (n, i, 1, k), 0.0)
            factor.inverse[n, i, 0, i] = 1.0


@kernel
def whiten(cell: Cell, factor: Factor, beam: int, probe: Probe) -> None:
    live = factor.live[0]
    for n in range(cell.rows.shape[1]):
        total = 0.0
        for i in range(live):
            real = imaginary = splat(0.0)
            for k in range(0, factor.leaders[i] + 1, LANES):
                a, b = load(factor.inverse, (n, i, 0, k)), load(factor.inverse, (n, i, 1, k))
                c, d = load(cell.rows, (beam, n, 0, k)), load(cell.rows, (beam, n, 1, k))
                real, imaginary = real + (a * c - b * d), imaginary + (a * d + b * c)
            x, y = lane_sum(real), lane_sum(imaginary)
            total += x * x + y * y
            probe.real[n, i], probe.imaginary[n, i], probe.running[n, i + 1] = x, y, total


@inlined
def change_in_value(cell: Cell, factor: Factor, probe: Probe, beam: int, old: int, new: int) -> float:
    """The sum over positions of step x log(1 + d s), for the probed beam's move between two levels.

    Exact while the same queues bind, and an upper bound otherwise.
    """
    subbands, total = cell.rows.shape[1], splat(0.0)
    for i in range(0, factor.live[0], LANES):
        product = splat(0.0)
        for n in range(subbands):
            term = (gain_at(cell, beam, n, new) - gain_at(cell, beam, n, old)) * load(probe.running, (n, i + 1))
            product = product * (1.0 + term) + term
            if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
                total, product = total + load(factor.steps, i) * log1p(product), splat(0.0)
    return lane_sum(total) / subbands


@inlined
def slope(factor: Factor, probe: Probe, subband: int) -> float:
    """The derivative of the value in the probed beam's gain on one subband, times the count of subbands."""
    total = splat(0.0)
    for i in range(0, factor.live[0], LANES):
        total = total + load(factor.steps, i) * load(probe.running, (subband, i + 1))
    return lane_sum(total)


@kernel
def raise_gain(source: Factor, target: Factor, probe: Probe, rises: FloatArray) -> None:
    """The rank-one update for a rise in the probed beam's gain on each subband. The target may be the source."""
    subbands, users, _, width = source.inverse.shape
    live, scratch = source.live[0], probe.scratch
    target.live[0] = live
    for i in range(users):
        target.order[i], target.leaders[i], target.rates[i] = source.order[i], source.leaders[i], source.rates[i]
    for n in range(subbands):
        for i in range(0, live, LANES):
            x, y = load(probe.real, (n, i)), load(probe.imaginary, (n, i))
            pull = rises[n] / (1.0 + rises[n] * load(probe.running, (n, i)))
            sinr = pull * (x * x + y * y)
            store(scratch, (0, i), pull)
            store(scratch, (1, i), 1.0 / sqrt(1.0 + sinr))
            product = sinr if n & LAST_OF_PRODUCT == 0 else load(scratch, (2, i)) * (1.0 + sinr) + sinr
            store(scratch, (2, i), product)
            if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
                store(target.rates, i, load(target.rates, i) + log1p(product) * (1 / subbands))
        for k in range(0, width, LANES):
            real = imaginary = splat(0.0)  # the sum of conj(z) x row over the rows above
            for i in range(live):
                x, y, pull, shrink = probe.real[n, i], probe.imaginary[n, i], scratch[0, i], scratch[1, i]
                a, b = load(source.inverse, (n, i, 0, k)), load(source.inverse, (n, i, 1, k))
                store(target.inverse, (n, i, 0, k), shrink * (a - pull * (x * real - y * imaginary)))
                store(target.inverse, (n, i, 1, k), shrink * (b - pull * (x * imaginary + y * real)))
                real, imaginary = real + (x * a + y * b), imaginary + (x * b - y * a)


@inlined
def swap(factor: Factor, i: int, last_user: int) -> None:
    """Exchange the users at positions i and i + 1 by a Givens rotation. No user up to there is above `last_user`."""
    inverse, user = factor.inverse, np.uint64(factor.order[i])
    subbands, shared, product = inverse.shape[0], 0.0, 0.0
    for n in range(subbands):
        pivot, x, y = inverse[n, i, 0, user], inverse[n, i + 1, 0, user], inverse[n, i + 1, 1, user]
        term = (x * x + y * y) / (pivot * pivot)
        norm = 1 / math.sqrt(pivot * pivot + x * x + y * y)
        pivot, x, y = pivot * norm, x * norm, y * norm
        for k in range(0, last_user + 1, LANES):
            a, b = load(inverse, (n, i, 0, k)), load(inverse, (n, i, 1, k))
            c, d = load(inverse, (n, i + 1, 0, k)), load(inverse, (n, i + 1, 1, k))
            store(inverse, (n, i, 0, k), pivot * c - (x * a - y * b))
            store(inverse, (n, i, 1, k), pivot * d - (x * b + y * a))
            store(inverse, (n, i + 1, 0, k), pivot * a + (x * c + y * d))
            store(inverse, (n, i + 1, 1, k), pivot * b + (x * d - y * c))
        inverse[n, i, 0, user] = inverse[n, i, 1, user] = inverse[n, i + 1, 1, user] = 0.0
        product = product * (1 + term) + term
        if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
            shared, product = shared + scalar_log1p(product), 0.0
    shared /= subbands
    factor.rates[i], factor.rates[i + 1] = factor.rates[i + 1] + shared, factor.rates[i] - shared
    factor.order[i], factor.order[i + 1] = factor.order[i + 1], factor.order[i]


@kernel
def move_forward(factor: Factor, start: int, goal: int, last_user: int) -> None:
    for i in range(start - 1, goal - 1, -1):
        swap(factor, i, last_user)
