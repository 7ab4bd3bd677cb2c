"""Upper bounds on h that know of the queues, and need no submodular minimisation."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import table, unset_table, vector
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, squared_size, times_i
from sysim.optimizer.kernels.factor import Factor, ends_product
from sysim.optimizer.kernels.layout import COMPLEX, IMAGINARY, REAL, Move, PackedProblem, gain_rise, group_of, lane_of
from sysim.optimizer.kernels.simd import (
    LANES,
    above_log1p,
    entry_at,
    if_above,
    lane_max,
    lane_sum,
    load,
    log1p,
    maximum,
    minimum,
    splat,
    store,
    strided,
)
from sysim.optimizer.kernels.whitening import Whitened, sums_of_beam

_MARGIN = 1 + 1e-12  # for what cancels in an MMSE that a move all but removes
_FAINT = 0.4  # below it, three terms of the series of log(1 + x) are at most 1.5 % too high
_LEAST_PRODUCT = 1e-300  # a product that underflows is taken as this, which only weakens the bound


class QueueBounds(NamedTuple):
    """What the bounds keep between calls."""

    lone_snrs: FloatArray  # (subbands, padded users): each user's SNR over the chosen beams, with no interference
    lone_rates: FloatArray  # (padded users,): on one subband, the rates at those SNRs
    queue_scales: FloatArray  # (padded users,): e^Q / subbands. Times a summed MMSE, it is below 1 if Q can be sent.
    errors: FloatArray  # (positions, padded users): each user's MMSE in each leading set, summed over subbands
    pulls: FloatArray  # (positions,): d / (1 + d s), on the subband in hand
    totals: FloatArray  # (levels x LANES,): room for `screen_if_alone`


@allocating
def new_queue_bounds(problem: PackedProblem) -> QueueBounds:
    """The bounds of a choice with no beams."""
    subbands = problem.channel.shape[1]
    users = len(problem.weights)
    bounds = QueueBounds(
        lone_snrs=table(subbands, users),
        lone_rates=vector(users),
        queue_scales=vector(users),
        errors=unset_table(users, users),
        pulls=vector(users),
        totals=vector(problem.levels * LANES),
    )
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


@inlined
def note_lone_rates(queue_bounds: QueueBounds) -> None:
    """Due before `screen_if_alone`, whenever the SNRs have changed."""
    for user in range(0, len(queue_bounds.lone_rates), LANES):
        store(queue_bounds.lone_rates, user, log1p(load(queue_bounds.lone_snrs, (0, user))))


@kernel
def screen_if_alone(
    problem: PackedProblem, queue_bounds: QueueBounds, group: int, rises: FloatArray, value: float, bounds: FloatArray
) -> None:
    """On one subband, lower the bounds of all of a group's pairs to a little above what `value_if_alone` allows.

    It needs no whitening. `rises` and `bounds` are those of `Candidates`.
    """
    first = group * LANES
    totals = queue_bounds.totals
    for level in range(len(bounds)):
        store(totals, level * LANES, 0.0)
    emptied = 0.0
    for user in range(len(problem.caller_index)):
        weight, queue = entry_at(problem.weights, user), entry_at(problem.queues, user)
        snr = entry_at(queue_bounds.lone_snrs, (0, user))
        if 1 + snr > entry_at(queue_bounds.queue_scales, user):
            emptied += weight * queue
            continue
        power = squared_size(load_complex(problem.channel, (group, 0, user * COMPLEX)))
        rate = entry_at(queue_bounds.lone_rates, user)
        power = power * (1 / (1 + snr))
        is_faint = lane_max(load(rises, (len(rises) - 1, first)) * power) < _FAINT
        for level in range(len(bounds)):
            x = load(rises, (level, first)) * power
            added = x * (1.0 + x * (x * (1 / 3) - 0.5)) if is_faint else above_log1p(x)
            store(totals, level * LANES, load(totals, level * LANES) + weight * minimum(rate + added, queue))
    for level in range(len(bounds)):
        marginal = (emptied + load(totals, level * LANES)) * _MARGIN - value
        store(bounds, (level, first), minimum(marginal, load(bounds, (level, first))))


@inlined
def _add_errors(factor: Factor, whitened: Whitened, beam: int, subband: int, bounds: QueueBounds) -> None:
    """Add one subband to `bounds.errors`, whose `pulls` are set.

    An MMSE is the squared norm of the user's column over the set's rows. The move takes
    pull x |the sum of conj(z) x entry|^2 from it (Sherman-Morrison), so the factor need not be updated.
    """
    in_use = factor.in_use[0]
    first_row = 0
    for group in range(factor.inverse.shape[1]):
        while first_row < in_use and entry_at(factor.leaders, first_row) < group * LANES:  # zero in this group
            first_row += 1
        norm = splat(0.0)
        overlap = complex_zero()
        for i in range(first_row, in_use):
            real = entry_at(whitened.z, (subband, i * COMPLEX + REAL + lane_of(beam)))
            imaginary = entry_at(whitened.z, (subband, i * COMPLEX + IMAGINARY + lane_of(beam)))
            row = load_complex(factor.inverse, (subband, group, i * COMPLEX))
            norm = norm + squared_size(row)
            overlap = overlap + (real * row - imaginary * times_i(row))
            error = norm * _MARGIN - entry_at(bounds.pulls, i) * squared_size(overlap)
            users = (i, group * LANES)
            store(bounds.errors, users, load(bounds.errors, users) + error if subband else error)


@kernel
def surplus_value(gains: FloatArray, factor: Factor, whitened: Whitened, move: Move, bounds: QueueBounds) -> float:
    """An amount by which `marginal_with_fixed_blocks` is sure to overstate a whitened beam's move.

    A user who is decoded first among a leading set gets -log of its MMSE there. Whatever that rate has above the
    user's queue cannot be used.
    """
    for n in range(len(factor.inverse)):
        rise = gain_rise(gains, move, n)
        for i in range(0, factor.in_use[0], LANES):
            store(bounds.pulls, i, rise / (1.0 + rise * sums_of_beam(whitened.sums, move.beam, n, i)))
        _add_errors(factor, whitened, move.beam, n, bounds)
    total = splat(0.0)
    for i in range(factor.in_use[0]):
        weight_step = entry_at(factor.weight_steps, i)
        if weight_step > 0:
            usable = splat(1.0)  # e^-surplus, multiplied over users
            for user in range(0, entry_at(factor.leaders, i) + 1, LANES):
                error = load(bounds.errors, (i, user))  # zero for a user outside the set
                usable = usable * if_above(error, 0.0, minimum(error * load(bounds.queue_scales, user), 1.0), 1.0)
            total = total + weight_step * log1p(1.0 / maximum(usable, _LEAST_PRODUCT) - 1.0)
    return lane_sum(total)
