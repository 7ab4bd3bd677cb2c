"""Upper bounds on h that know of the queues, and need no submodular minimisation."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import table, vector
from sysim.optimizer.kernels.complex_lanes import load_complex, squared_size
from sysim.optimizer.kernels.factor import Factor, ends_product
from sysim.optimizer.kernels.layout import COMPLEX, IMAGINARY, REAL, Move, PackedProblem, gain_rise, group_of, lane_of
from sysim.optimizer.kernels.simd import (
    LANES,
    entry_at,
    if_above,
    lane_sum,
    load,
    log1p,
    maximum,
    minimum,
    splat,
    store,
    strided,
)

_LEAST_PRODUCT = 1e-300  # a product that underflows is taken as this, which only weakens the bound


class QueueBounds(NamedTuple):
    """What the two bounds keep between calls."""

    lone_snrs: FloatArray  # (subbands, padded users): each user's SNR over the chosen beams, with no interference
    queue_scales: FloatArray  # (padded users,): e^Q / subbands. Times a summed MMSE, it is below 1 if Q can be sent.
    errors: FloatArray  # (padded users,): each user's MMSE, summed over subbands


@allocating
def new_queue_bounds(problem: PackedProblem) -> QueueBounds:
    """The bounds of a choice with no beams."""
    subbands = problem.channel.shape[1]
    users = len(problem.weights)
    bounds = QueueBounds(lone_snrs=table(subbands, users), queue_scales=vector(users), errors=vector(users))
    for user in range(users):
        bounds.queue_scales[user] = np.exp(problem.queues[user]) / subbands
    return bounds


@inlined
def clear_lone_snrs(lone_snrs: FloatArray) -> None:
    """Make the SNRs those of no beams."""
    for place in range(0, lone_snrs.size, LANES):
        store(lone_snrs, (0, place), 0.0)


@inlined
def _lone_snrs_after(problem: PackedProblem, lone_snrs: FloatArray, move: Move, subband: int, user: int) -> Any:
    """The SNRs of four users after a move."""
    place = user * COMPLEX + lane_of(move.beam)
    x = strided(problem.channel, (group_of(move.beam), subband, place + REAL), COMPLEX)
    y = strided(problem.channel, (group_of(move.beam), subband, place + IMAGINARY), COMPLEX)
    return load(lone_snrs, (subband, user)) + gain_rise(problem.gains, move, subband) * (x * x + y * y)


@kernel
def add_to_lone_snrs(problem: PackedProblem, lone_snrs: FloatArray, move: Move) -> None:
    """Bring the SNRs up to date with a move."""
    for n in range(len(lone_snrs)):
        for user in range(0, len(problem.weights), LANES):
            store(lone_snrs, (n, user), _lone_snrs_after(problem, lone_snrs, move, n, user))


@kernel
def value_if_alone(problem: PackedProblem, lone_snrs: FloatArray, move: Move) -> float:
    """A bound on h after a move, from each user's rate with no interference. It is tight for short queues."""
    subbands = len(lone_snrs)
    total = splat(0.0)
    for user in range(0, len(problem.weights), LANES):
        rate = splat(0.0)
        product = splat(0.0)
        for n in range(subbands):
            snr = _lone_snrs_after(problem, lone_snrs, move, n, user)
            product = product * (1.0 + snr) + snr
            if ends_product(n, subbands):
                rate = rate + log1p(product)
                product = splat(0.0)
        total = total + load(problem.weights, user) * minimum(rate * (1 / subbands), load(problem.queues, user))
    return lane_sum(total)


@kernel
def surplus_value(factor: Factor, bounds: QueueBounds) -> float:
    """An amount by which `region.weigh`, with the blocks as they are, is sure to overstate h.

    A user who is decoded first among a leading set gets -log of its MMSE there, which is the squared norm of its
    column over the set's rows. Whatever that rate has above the user's queue cannot be used. The factor's weight
    steps must be up to date.
    """
    subbands, user_groups, _ = factor.inverse.shape
    for group in range(user_groups):
        store(bounds.errors, group * LANES, 0.0)
    total = splat(0.0)
    for i in range(factor.in_use[0]):
        groups = group_of(entry_at(factor.leaders, i)) + 1  # the row is zero in the others
        for n in range(subbands):
            for group in range(groups):
                entries = load_complex(factor.inverse, (n, group, i * COMPLEX))
                store(bounds.errors, group * LANES, load(bounds.errors, group * LANES) + squared_size(entries))
        weight_step = entry_at(factor.weight_steps, i)
        if weight_step > 0:
            usable = splat(1.0)  # e^-surplus, multiplied over users
            for user in range(0, groups * LANES, LANES):
                error = load(bounds.errors, user)  # zero for a user outside the set
                usable = usable * if_above(error, 0.0, minimum(error * load(bounds.queue_scales, user), 1.0), 1.0)
            total = total + weight_step * log1p(1.0 / maximum(usable, _LEAST_PRODUCT) - 1.0)
    return lane_sum(total)
