"""The inverse Cholesky factor of I + sum of t a^H a on each subband, and the rates that it holds.

Row i belongs to the user at position i. Its rate is what it gets when the users before it interfere and
those after it have been cancelled, so f of any leading set of users is a running sum. Working on the
factor, never on the matrix itself, keeps the precision at high SNR.
"""

import math
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import integers, unset_block, vector
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, store_complex, times_i
from sysim.optimizer.kernels.layout import COMPLEX, IMAGINARY, REAL, PackedProblem, group_of, lane_of
from sysim.optimizer.kernels.simd import LANES, entry_at, load, scalar_log1p, store

SUBBANDS_IN_PRODUCT = 8
"""A sum of log(1 + x) over subbands is taken as the logarithm of products. So many factors cannot overflow.

Each product is carried less one, as p (1 + x) + x, which keeps its digits at low SNR.
"""


class Factor(NamedTuple):
    """L^-1 for one choice of beams and levels, with the users in an order that gives the best rates."""

    inverse: FloatArray  # (subbands, groups of users, positions x COMPLEX): a row for each position, a lane for a user
    rates: FloatArray  # (padded positions,), before any queue limits them
    order: IntArray  # (padded positions,): the user at each position
    leaders: IntArray  # (padded positions,): the block's leader (see `region`). No earlier user is numbered higher.
    weight_steps: FloatArray  # (padded positions,): the weight on f of the users up to each position
    in_use: IntArray  # (1,): how many positions are in blocks. The users behind them have been emptied.


@allocating
def new_factor(problem: PackedProblem) -> Factor:
    """Room for a factor. `clear` makes it one."""
    subbands = problem.channel.shape[1]
    positions = len(problem.weights)
    return Factor(
        inverse=unset_block(subbands, positions // LANES, positions * COMPLEX),
        rates=vector(positions),
        order=integers(positions, 0),
        leaders=integers(positions, 0),
        weight_steps=vector(positions),
        in_use=integers(1, 0),
    )


@inlined
def starts_product(subband: int) -> bool:
    """Whether this subband is the first of a product. See SUBBANDS_IN_PRODUCT."""
    return subband & (SUBBANDS_IN_PRODUCT - 1) == 0


@inlined
def ends_product(subband: int, subbands: int) -> bool:
    """Whether the logarithm is due after this subband."""
    return starts_product(subband + 1) or subband == subbands - 1


@kernel
def clear(factor: Factor, users: int) -> None:
    """Make the factor that of no beams: the identity, with each user a block of its own."""
    subbands, groups, _ = factor.inverse.shape
    factor.in_use[0] = users
    for i in range(len(factor.order)):
        factor.order[i] = i
        factor.leaders[i] = i
        factor.rates[i] = 0.0
        for n in range(subbands):
            for group in range(groups):
                store_complex(factor.inverse, (n, group, i * COMPLEX), complex_zero())
            factor.inverse[n, group_of(i), i * COMPLEX + lane_of(i)] = 1.0


@kernel
def copy_factor(source: Factor, target: Factor) -> None:
    """Copy all but the weight steps, which `region.weigh` sets."""
    target.in_use[0] = source.in_use[0]
    for i in range(0, len(source.order), LANES):  # as vectors, whatever their type
        store(target.order, i, load(source.order, i))
        store(target.leaders, i, load(source.leaders, i))
        store(target.rates, i, load(source.rates, i))
    subbands, groups, _ = source.inverse.shape
    length = source.in_use[0] * COMPLEX
    for n in range(subbands):
        for group in range(groups):
            for place in range(0, length, COMPLEX):
                store_complex(target.inverse, (n, group, place), load_complex(source.inverse, (n, group, place)))


@inlined
def _rotate_rows(inverse: FloatArray, subband: int, position: int, user: int, last_user: int) -> float:
    """The Givens rotation that takes the user at a position out of that row, and so moves it one row down.

    Returns the ratio of the user's two entries, squared. log(1 + ratio) is the rate that changes hands.
    """
    upper = position * COMPLEX
    lower = upper + COMPLEX
    own_group = group_of(user)
    lane = lane_of(user)
    pivot = entry_at(inverse, (subband, own_group, upper + REAL + lane))
    x = entry_at(inverse, (subband, own_group, lower + REAL + lane))
    y = entry_at(inverse, (subband, own_group, lower + IMAGINARY + lane))
    ratio = (x * x + y * y) / (pivot * pivot)
    scale = 1 / math.sqrt(pivot * pivot + x * x + y * y)
    pivot *= scale
    x *= scale
    y *= scale
    for group in range(group_of(last_user) + 1):
        first = load_complex(inverse, (subband, group, upper))
        second = load_complex(inverse, (subband, group, lower))
        store_complex(inverse, (subband, group, upper), pivot * second - (x * first + y * times_i(first)))
        store_complex(inverse, (subband, group, lower), pivot * first + (x * second - y * times_i(second)))
    # These are zero but for rounding.
    inverse[subband, np.uint64(own_group), np.uint64(upper + REAL + lane)] = 0.0
    inverse[subband, np.uint64(own_group), np.uint64(upper + IMAGINARY + lane)] = 0.0
    inverse[subband, np.uint64(own_group), np.uint64(lower + IMAGINARY + lane)] = 0.0
    return ratio


@kernel
def move_forward(factor: Factor, start: int, goal: int, last_user: int) -> None:
    """Move a user to an earlier position, past one neighbour at a time. None up to it may be above `last_user`."""
    subbands = len(factor.inverse)
    for position in range(start - 1, goal - 1, -1):
        upper = np.uint64(position)
        lower = np.uint64(position + 1)
        passed_user = factor.order[upper]
        handed_over = 0.0
        product = 0.0
        for n in range(subbands):
            ratio = _rotate_rows(factor.inverse, n, position, passed_user, last_user)
            product = product * (1 + ratio) + ratio
            if ends_product(n, subbands):
                handed_over += scalar_log1p(product)
                product = 0.0
        handed_over /= subbands
        passed_rate = factor.rates[upper]
        factor.rates[upper] = factor.rates[lower] + handed_over
        factor.rates[lower] = passed_rate - handed_over
        factor.order[upper] = factor.order[lower]
        factor.order[lower] = passed_user
