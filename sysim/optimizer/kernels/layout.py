"""A problem laid out for the kernels: users sorted by weight, and each group of four beams in one vector.

Innermost axes are flattened by hand, which turns their strides into constants. A complex vector takes
COMPLEX doubles: LANES real parts, and then LANES imaginary ones.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.common.prefetch import prefetch_part
from sysim.optimizer.inputs import Inputs
from sysim.optimizer.kernels.allocation import integers, unset_block, unset_table, vector
from sysim.optimizer.kernels.complex_lanes import load_complex, squared_size
from sysim.optimizer.kernels.pairs import parts_at
from sysim.optimizer.kernels.simd import LANES, entry_at, gathered, lane_max, load, minimum, splat, sqrt, store

NATS_PER_BIT = math.log(2)
COMPLEX = 2 * LANES
REAL = 0
IMAGINARY = LANES
_UNAFFORDABLE = 4.0  # stands for any cost far above the budget, so that none is infinite


class PackedProblem(NamedTuple):
    """One slot's problem in the kernels' units and order. Users and beams are padded to whole groups."""

    channel: FloatArray  # (groups of beams, subbands, padded users x COMPLEX)
    weights: FloatArray  # (padded users,), falling, the largest being 1
    queues: FloatArray  # (padded users,), nats
    caller_index: IntArray  # (users,): each user's index in `Inputs`. Users with nothing to send are left out.
    is_heard: IntArray  # (subbands x users,): 0 where a user's channel is zero on every beam
    gains: FloatArray  # (1 + levels, subbands or 1, padded beams), from level OFF up
    costs: FloatArray  # (1 + levels, padded beams), likewise, as shares of the budget
    beams: int
    levels: int
    max_chains: int
    value_unit: float  # the caller's weighted bit/s/Hz for a value of 1


class Move(NamedTuple):
    """A beam's change from one level to another."""

    beam: int
    old: int
    new: int


@inlined
def group_of(index: int) -> int:
    """The group of a beam or a user."""
    return index >> 2


@inlined
def lane_of(index: int) -> int:
    """The lane of a beam or a user in its group."""
    return index & (LANES - 1)


@inlined
def padded(count: int) -> int:
    """The count, rounded up to whole groups."""
    return (count + LANES - 1) & -LANES


@inlined
def gain_at(gains: FloatArray, beam: int, subband: int, level: int) -> float:
    """A beam's gain t, from `PackedProblem.gains`."""
    return entry_at(gains, (level + 1, subband if gains.shape[1] > 1 else 0, beam))


@inlined
def gain_rise(gains: FloatArray, move: Move, subband: int) -> float:
    """d, the rise in a beam's gain that a move brings."""
    return gain_at(gains, move.beam, subband, move.new) - gain_at(gains, move.beam, subband, move.old)


@inlined
def cost_at(costs: FloatArray, beam: int, level: int) -> float:
    """A beam's cost, from `PackedProblem.costs`."""
    return entry_at(costs, (level + 1, beam))


@inlined
def has_finite_queue(queues: FloatArray, users: int) -> bool:
    """Whether any of the users has less than a full buffer."""
    found = False
    for user in range(users):
        found |= queues[user] < np.inf
    return found


@inlined
def insert_by_falling_key(ranked: IntArray, count: int, item: int, keys: FloatArray) -> None:
    """Add an item to the first `count` of `ranked`, behind its equals."""
    while count > 0 and keys[ranked[count - 1]] < keys[item]:
        ranked[count] = ranked[count - 1]
        count -= 1
    ranked[count] = item


@kernel
def _fill_channel(given: ComplexArray, ranked: IntArray, channel: FloatArray) -> None:
    """Regroup the caller's (subbands, beams, users) channel."""
    subbands, beams, users = given.shape
    whole_groups = group_of(beams)
    four_beams = 0, users, 2 * users, 3 * users
    for n in range(subbands):
        prefetch_part(given, n + 1)
        for group in range(len(channel)):  # zeros for the users, and the beams, that only fill up a group
            for place in range(users * COMPLEX if group < whole_groups else 0, channel.shape[2], LANES):
                store(channel, (group, n, place), 0.0)
        for group in range(whole_groups):
            for user in range(users):
                real, imaginary = parts_at(given, (n, group * LANES, entry_at(ranked, user)), four_beams)
                store(channel, (group, n, user * COMPLEX + REAL), real)
                store(channel, (group, n, user * COMPLEX + IMAGINARY), imaginary)
        for beam in range(whole_groups * LANES, beams):
            for user in range(users):
                place = user * COMPLEX + lane_of(beam)
                value = entry_at(given, (n, beam, ranked[user]))
                channel[whole_groups, n, place + REAL] = value.real
                channel[whole_groups, n, place + IMAGINARY] = value.imag


@inlined
def _find_silences(channel: FloatArray, users: int, is_heard: IntArray) -> None:
    """A grant leaves most users of a crowd silent on most subbands, and the search can then pass them over."""
    for n in range(channel.shape[1]):
        for user in range(users):
            group = 0
            while group < len(channel) and not lane_max(
                squared_size(load_complex(channel, (group, n, user * COMPLEX)))
            ):
                group += 1
            is_heard[n * users + user] = group < len(channel)


@inlined
def _noise_of_group(beam_noise: FloatArray, subband: int, group: int) -> Any:
    """A vector of variances. A beam that only fills up the group has the last beam's."""
    if not len(beam_noise):
        return splat(1.0)
    return gathered(beam_noise, (subband, group * LANES), beam_noise.shape[1] - group * LANES)


@kernel
def _derive_gains(channel: FloatArray, alpha: FloatArray, beam_noise: FloatArray, gains: FloatArray) -> None:
    """t = alpha / (alpha + (1 - alpha) psi), with psi the variance at the ADC input over the noise (Lemma 1).

    The channel is scaled to unit noise.
    """
    groups, subbands, length = channel.shape
    for group in range(groups):
        real_power = imaginary_power = noise = splat(0.0)
        for n in range(subbands):
            noise = noise + _noise_of_group(beam_noise, n, group)
            for place in range(0, length, COMPLEX):
                x = load(channel, (group, n, place + REAL))
                y = load(channel, (group, n, place + IMAGINARY))
                real_power = real_power + x * x
                imaginary_power = imaginary_power + y * y
        variance = noise / subbands + (real_power + imaginary_power) / subbands
        for n in range(gains.shape[1]):
            per_noise = 1.0 / _noise_of_group(beam_noise, n, group)
            for level in range(len(alpha)):
                gain = alpha[level] / (alpha[level] + (1 - alpha[level]) * (variance * per_noise))
                store(gains, (level + 1, n, group * LANES), minimum(gain, 1.0))
            scale = sqrt(per_noise)
            for place in range(0, length if len(beam_noise) else 0, LANES):
                store(channel, (group, n, place), scale * load(channel, (group, n, place)))


@kernel
def _copy_gains(given: FloatArray, gains: FloatArray) -> None:
    subbands, beams, levels = given.shape
    for level in range(levels):
        for n in range(subbands):
            for beam in range(gains.shape[2]):
                gains[level + 1, n, beam] = given[n, beam, level] if beam < beams else 0.0


@kernel
def _fill_costs(given: FloatArray, budget: float, costs: FloatArray) -> None:
    beams, levels = given.shape
    for level in range(levels):
        row = costs[level + 1]
        for beam in range(len(row)):
            row[np.uint64(beam)] = entry_at(given, (beam, level)) if beam < beams else np.inf
        for first in range(0, len(row), LANES):
            store(row, first, minimum(load(row, first) / budget, _UNAFFORDABLE))


@allocating
def pack(inputs: Inputs) -> PackedProblem:
    """Lay a problem out. Users with nothing to send come last in the channel, where they only load the ADCs."""
    subbands, beams, all_users = inputs.channel.shape
    levels = len(inputs.alpha)
    keys = vector(all_users)
    ranked = integers(all_users, 0)
    users = 0
    for user in range(all_users):
        keys[user] = inputs.weights[user] if inputs.queues[user] > 0 else -1.0
        insert_by_falling_key(ranked, user, user, keys)
        users += inputs.queues[user] > 0
    top_weight = keys[ranked[0]] if keys[ranked[0]] > 0 else 1.0
    problem = PackedProblem(
        channel=unset_block(padded(beams) // LANES, subbands, padded(all_users) * COMPLEX),
        weights=vector(padded(users)),
        queues=vector(padded(users)),
        caller_index=ranked[:users],
        is_heard=integers(subbands * users, 1),
        gains=unset_block(levels + 1, len(inputs.gains) or len(inputs.beam_noise) or 1, padded(beams)),
        costs=unset_table(levels + 1, padded(beams)),
        beams=beams,
        levels=levels,
        max_chains=inputs.max_chains,
        value_unit=top_weight / NATS_PER_BIT,
    )
    for user in range(users):
        problem.weights[user] = inputs.weights[ranked[user]] / top_weight
        problem.queues[user] = inputs.queues[ranked[user]] * NATS_PER_BIT
    for first in range(0, beams, LANES):  # a beam that is off
        store(problem.costs, (0, first), 0.0)
        for n in range(problem.gains.shape[1]):
            store(problem.gains, (0, n, first), 0.0)
    _fill_channel(inputs.channel, ranked, problem.channel)
    _find_silences(problem.channel, users, problem.is_heard)
    if len(inputs.gains):
        _copy_gains(inputs.gains, problem.gains)
    else:
        _derive_gains(problem.channel, inputs.alpha, inputs.beam_noise, problem.gains)
    _fill_costs(inputs.costs, inputs.budget, problem.costs)
    return problem
