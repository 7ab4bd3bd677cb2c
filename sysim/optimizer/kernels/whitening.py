"""A group of beams seen through the factor: z = L^-1 a^H, and what follows from it.

With s the running sum of |z|^2 over positions, a rise d in a beam's gain adds log(1 + d s) to f of each leading set.
"""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import block, integers, table
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, squared_size, store_complex, times_i
from sysim.optimizer.kernels.factor import Factor, ends_product
from sysim.optimizer.kernels.layout import COMPLEX, IMAGINARY, REAL, Move, PackedProblem, gain_rise, group_of, lane_of
from sysim.optimizer.kernels.simd import LANES, entry_at, lane_sum, load, log1p, splat, store, strided


class Whitened(NamedTuple):
    """One whitened group of beams, a beam in each lane."""

    z: FloatArray  # (subbands, positions x COMPLEX)
    sums: FloatArray  # (subbands, (1 + positions) x LANES): zeros, and then s at each position
    channel_places: IntArray  # (positions,): where each position's user lies in a row of the channel
    factor_places: IntArray  # (positions,): where its column starts in one subband of the factor
    heard: IntArray  # (subbands x positions,): for each subband, first the positions whose users are heard on it
    heard_before: IntArray  # (subbands x (1 + positions),): how many of those lie before each position


class _Column(NamedTuple):
    """One position's entries of `channel_places` and `factor_places`."""

    in_channel: int
    in_factor: int


@allocating
def new_whitened(problem: PackedProblem) -> Whitened:
    """Room for one whitened group."""
    subbands = problem.channel.shape[1]
    positions = len(problem.weights)
    return Whitened(
        z=block(1, subbands, positions * COMPLEX)[0],
        sums=table(subbands, (1 + positions) * LANES),
        channel_places=integers(positions, 0),
        factor_places=integers(positions, 0),
        heard=integers(subbands * positions, 0),
        heard_before=integers(subbands * (1 + positions), 0),
    )


@inlined
def z_of_beam(z: FloatArray, beam: int, subband: int, position: int, part: int) -> Any:
    """The REAL or IMAGINARY part of one beam's z, at four positions."""
    return strided(z, (subband, position * COMPLEX + part + lane_of(beam)), COMPLEX)


@inlined
def sums_of_beam(sums: FloatArray, beam: int, subband: int, position: int) -> Any:
    """One beam's s, at four positions. At position -1 it is zero."""
    return strided(sums, (subband, (position + 1) * LANES + lane_of(beam)), LANES)


@inlined
def record(whitened: Whitened, subband: int, position: int, z: Any, sum_before: Any) -> Any:
    """Store z and s at one position, and return that s."""
    total = sum_before + squared_size(z)
    store_complex(whitened.z, (subband, position * COMPLEX), z)
    store(whitened.sums, (subband, (position + 1) * LANES), total)
    return total


@kernel
def locate_users(problem: PackedProblem, factor: Factor, whitened: Whitened) -> None:
    """Note where the user at each position lies. Due after each change of the order."""
    group_length = factor.inverse.shape[2]
    for i in range(len(factor.order)):
        user = factor.order[i]
        whitened.channel_places[i] = user * COMPLEX
        whitened.factor_places[i] = group_of(user) * group_length + lane_of(user)
    positions, users = len(factor.order), len(problem.caller_index)
    for n in range(len(factor.inverse)):
        count = 0
        for i in range(users):
            whitened.heard[np.uint64(n * positions + count)] = i
            count += entry_at(problem.is_heard, n * users + entry_at(factor.order, i))
            whitened.heard_before[np.uint64(n * (1 + positions) + i + 1)] = count


@inlined
def heard_before(whitened: Whitened, subband: int, position: int) -> int:
    """How many of the users before a position are heard on a subband. The others have z = 0 there, and add nothing."""
    return entry_at(whitened.heard_before, subband * (1 + len(whitened.factor_places)) + position)


@inlined
def heard_position(whitened: Whitened, subband: int, number: int) -> int:
    """The position of one of them, counted from 0."""
    return entry_at(whitened.heard, subband * len(whitened.factor_places) + number)


@inlined
def _column(whitened: Whitened, position: int) -> _Column:
    return _Column(entry_at(whitened.channel_places, position), entry_at(whitened.factor_places, position))


@inlined
def _add_term(z: Any, inverse: FloatArray, place: int, heard: Any) -> Any:
    """z plus one entry of the factor times the beams' channel to one user."""
    real = entry_at(inverse, (0, 0, place + REAL))
    imaginary = entry_at(inverse, (0, 0, place + IMAGINARY))
    return z + real * heard + imaginary * times_i(heard)


@inlined
def _add_diagonal(z: Any, inverse: FloatArray, place: int, heard: Any) -> Any:
    """The same for an entry on the diagonal, which is real."""
    return z + entry_at(inverse, (0, 0, place)) * heard


@inlined
def _whiten_rows(
    channel: FloatArray, inverse: FloatArray, group: int, first: int, all_four: bool, whitened: Whitened
) -> None:
    """z at four positions from `first`, or at two. The hottest loop, in which the rows share their loads."""
    subbands, user_groups, group_length = inverse.shape
    column0 = _column(whitened, first)
    column1 = _column(whitened, first + 1)
    column2 = _column(whitened, first + 2)
    column3 = _column(whitened, first + 3)
    for n in range(subbands):
        beams = (group * subbands + n) * channel.shape[2]
        row0 = n * user_groups * group_length + first * COMPLEX
        row1 = row0 + COMPLEX
        row2 = row1 + COMPLEX
        row3 = row2 + COMPLEX
        z0 = z1 = z2 = z3 = complex_zero()
        for earlier in range(heard_before(whitened, n, first)):
            column = _column(whitened, heard_position(whitened, n, earlier))
            heard = load_complex(channel, (0, 0, beams + column.in_channel))
            z0 = _add_term(z0, inverse, row0 + column.in_factor, heard)
            z1 = _add_term(z1, inverse, row1 + column.in_factor, heard)
            if all_four:
                z2 = _add_term(z2, inverse, row2 + column.in_factor, heard)
                z3 = _add_term(z3, inverse, row3 + column.in_factor, heard)
        # The triangle that the rows have on the diagonal.
        heard0 = load_complex(channel, (0, 0, beams + column0.in_channel))
        heard1 = load_complex(channel, (0, 0, beams + column1.in_channel))
        z0 = _add_diagonal(z0, inverse, row0 + column0.in_factor, heard0)
        z1 = _add_term(z1, inverse, row1 + column0.in_factor, heard0)
        z1 = _add_diagonal(z1, inverse, row1 + column1.in_factor, heard1)
        if all_four:
            heard2 = load_complex(channel, (0, 0, beams + column2.in_channel))
            heard3 = load_complex(channel, (0, 0, beams + column3.in_channel))
            z2 = _add_term(z2, inverse, row2 + column0.in_factor, heard0)
            z2 = _add_term(z2, inverse, row2 + column1.in_factor, heard1)
            z2 = _add_diagonal(z2, inverse, row2 + column2.in_factor, heard2)
            z3 = _add_term(z3, inverse, row3 + column0.in_factor, heard0)
            z3 = _add_term(z3, inverse, row3 + column1.in_factor, heard1)
            z3 = _add_term(z3, inverse, row3 + column2.in_factor, heard2)
            z3 = _add_diagonal(z3, inverse, row3 + column3.in_factor, heard3)
        total = load(whitened.sums, (n, first * LANES))
        total = record(whitened, n, first, z0, total)
        total = record(whitened, n, first + 1, z1, total)
        total = record(whitened, n, first + 2, z2, total)
        record(whitened, n, first + 3, z3, total)


@inlined
def whiten(channel: FloatArray, factor: Factor, group: int, whitened: Whitened) -> None:
    """Work out z and s for a group of beams. `locate_users` must have seen the factor's order."""
    for first in range(0, factor.in_use[0], LANES):
        if factor.in_use[0] - first > 2:  # LLVM makes a loop of its own for each case
            _whiten_rows(channel, factor.inverse, group, first, True, whitened)
        else:
            _whiten_rows(channel, factor.inverse, group, first, False, whitened)


@inlined
def marginal_with_fixed_blocks(gains: FloatArray, factor: Factor, whitened: Whitened, move: Move) -> float:
    """The marginal value of a whitened beam's move: the sum over positions of weight step x log(1 + d s).

    Exact while the same queues bind, and an upper bound otherwise.
    """
    subbands = len(whitened.sums)
    total = splat(0.0)
    for i in range(0, factor.in_use[0], LANES):
        product = splat(0.0)
        for n in range(subbands):
            term = gain_rise(gains, move, n) * sums_of_beam(whitened.sums, move.beam, n, i)
            product = product * (1.0 + term) + term
            if ends_product(n, subbands):
                total = total + load(factor.weight_steps, i) * log1p(product)
                product = splat(0.0)
    return lane_sum(total) / subbands


@inlined
def slope(factor: Factor, whitened: Whitened, beam: int, subband: int) -> float:
    """The derivative of the value in a whitened beam's gain on one subband, times the count of subbands."""
    total = splat(0.0)
    for i in range(0, factor.in_use[0], LANES):
        total = total + load(factor.weight_steps, i) * sums_of_beam(whitened.sums, beam, subband, i)
    return lane_sum(total)
