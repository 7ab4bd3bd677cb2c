"""The users that a slot's grant considers, and the beams that a receiver would be likely to hear them on."""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.common.prefetch import prefetch_part
from sysim.optimizer.kernels.allocation import vector
from sysim.optimizer.kernels.pairs import parts_at
from sysim.optimizer.kernels.simd import LANES, entry_at, load, log1p, minimum, scalar_log1p, splat, store

MOST_CANDIDATES = 64
QUEUE_MARGIN = 1.25
"""A queue is planned for as this much longer, since the MCS steps and the policy's own beams lose some rate."""
ALL_WITH_DATA = np.empty(0, np.int64)
_BEYOND_QUEUES = 1e-3
"""The worth of rate that no queue needs. It only breaks ties between beams."""
_MARGIN = 1 + 1e-12  # for rounding in a bound
_LONG_SHOT = 1e-3
"""The worth of a capacity that is expected to carry nothing, but may."""


class Receiver(NamedTuple):
    """The receiver that the grant plans for: so many chains, all at one resolution."""

    chains: int
    max_layers: int
    distortion: float  # (1 - alpha) / alpha: an ADC's noise for each unit of its input's variance
    gap: float  # between the SINR that an MCS needs and Shannon's
    least_rate: float  # below it no MCS works at the first attempt
    top_rate: float
    cancels: bool  # joint decoding, under which a user does not disturb those of greater weight
    attempts: int = 1  # at one block
    last_rate: float = 0.0  # below it a user is not worth a try
    pilot_elements: float = math.inf  # from which a channel is estimated
    contiguous: bool = False  # whether a user's subbands must be neighbours


class Users(NamedTuple):
    """The users with data."""

    channel: ComplexArray  # (subbands, beams, users)
    noise: FloatArray  # (subbands, beams), interference included
    usable: BoolArray  # (beams,)
    weights: FloatArray  # (users,)
    queues: FloatArray  # (users,), bit/s/Hz
    fixed_powers: FloatArray  # (subbands, users)
    peak_powers: FloatArray  # (users,): the most on one subband
    slot: int = 0
    cell: int = 0  # with the slot, it decides between equal subbands
    among_all: IntArray = ALL_WITH_DATA  # (users,): their places among the users with data, if others are left out


class Candidates(NamedTuple):
    """The users who are worth most when alone, the best first."""

    users: IntArray  # (candidates,)
    weights: FloatArray  # (candidates,)
    worth: FloatArray  # (candidates,): the weighted sum of rates over subbands when alone, or inf if it is fixed
    needs: FloatArray  # (candidates,): the sum of rates over subbands that empties the queue
    is_fixed: BoolArray  # (candidates,)
    strength: FloatArray  # (candidates, padded beams): the mean of |a|^2 over the subbands
    mean_noise: FloatArray  # (padded beams,)


@inlined
def delivered(receiver: Receiver, capacity: float) -> float:
    """The rate on subbands of this mean capacity. Below the lowest MCS, a block takes several attempts."""
    if capacity >= receiver.least_rate:
        return min(capacity, receiver.top_rate)
    if capacity < receiver.last_rate:
        return 0.0
    attempts = np.ceil(receiver.least_rate / capacity)
    return receiver.least_rate / attempts if attempts <= receiver.attempts else _LONG_SHOT * capacity


@inlined
def _is_worth_a_try(receiver: Receiver, sinr: float) -> bool:
    return scalar_log1p(sinr / receiver.gap) >= receiver.last_rate


@inlined
def lone_snr(receiver: Receiver, strength: float, noise: float) -> float:
    """A user's SNR behind the ADCs of one beam that hears nobody else."""
    return strength / (noise + receiver.distortion * (noise + strength))


@kernel
def _sum_of_largest(values: FloatArray, count: int) -> float:
    """The sum of the `count` largest values, which are set to zero."""
    total = 0.0
    for _ in range(count):
        best = 0
        for i in range(len(values)):
            if values[i] > values[best]:
                best = i
        total += values[best]
        values[best] = 0.0
    return total


@kernel
def _lone_rate(receiver: Receiver, snrs: FloatArray, subbands: int) -> float:
    """About the sum of rates that a user alone gets from beams of these SNRs, or 0 if it is hopeless anywhere."""
    total = 0.0
    for beam in range(len(snrs)):
        total += snrs[beam]
    # The best beams hear at least their share, so only a doubtful user needs them picked out.
    if not _is_worth_a_try(receiver, total * min(receiver.chains / len(snrs), 1.0) * subbands):
        total = _sum_of_largest(snrs, receiver.chains)
        if not _is_worth_a_try(receiver, total * subbands):
            return 0.0
    return subbands * min(scalar_log1p(total / receiver.gap), receiver.top_rate)


@allocating
def _write_strengths(users: Users, strength: FloatArray) -> None:
    """Into the (users, padded beams) `strength`: the mean of |a|^2 over the subbands, on the usable beams."""
    subbands, beams, count = users.channel.shape
    whole = beams * count & -LANES
    summed = vector(beams * count)
    for n in range(subbands):
        prefetch_part(users.channel, n + 1)
        for i in range(0, whole, LANES):
            real, imaginary = parts_at(users.channel, (n, 0, i), (0, 1, 2, 3))
            store(summed, i, load(summed, i) + (real * real + imaginary * imaginary))
        for i in range(whole, beams * count):
            heard = entry_at(users.channel, (n, 0, i))
            summed[i] += heard.real**2 + heard.imag**2
    for beam in range(beams):
        for user in range(count if users.usable[beam] else 0):
            strength[user, beam] = summed[beam * count + user] / subbands


@allocating
def shortlist(users: Users, receiver: Receiver) -> Candidates:
    """The users of fixed power, and then those with the most weighted rate when alone."""
    subbands, beams, count = users.channel.shape
    width = (beams + LANES - 1) // LANES * LANES
    strength = np.zeros((count, width))
    mean_noise = np.zeros(width)
    for beam in range(width):
        for n in range(subbands):
            mean_noise[beam] += users.noise[n, min(beam, beams - 1)] / subbands
    _write_strengths(users, strength)
    need_for_each_bit = QUEUE_MARGIN * subbands * math.log(2)
    snrs = np.zeros(beams)
    worth = np.zeros(count)
    ranked = np.zeros(count, np.int64)
    listed = 0
    for user in range(count):
        for beam in range(beams):
            snrs[beam] = lone_snr(receiver, strength[user, beam], mean_noise[beam])
        rate = min(_lone_rate(receiver, snrs, subbands), users.queues[user] * need_for_each_bit)
        worth[user] = users.weights[user] * rate
        for n in range(subbands):
            if users.fixed_powers[n, user] > 0:
                worth[user] = np.inf
        if worth[user] > (worth[ranked[listed - 1]] if listed == MOST_CANDIDATES else 0.0):
            listed = min(listed + 1, MOST_CANDIDATES)
            place = listed - 1
            while place and worth[ranked[place - 1]] < worth[user]:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = user
    candidates = Candidates(
        ranked[:listed],
        np.zeros(listed),
        np.zeros(listed),
        np.zeros(listed),
        np.zeros(listed, np.bool_),
        np.zeros((listed, width)),
        mean_noise,
    )
    for i in range(listed):
        user = ranked[i]
        candidates.worth[i] = worth[user]
        candidates.is_fixed[i] = worth[user] == np.inf
        candidates.weights[i] = users.weights[user]
        candidates.needs[i] = np.inf if candidates.is_fixed[i] else users.queues[user] * need_for_each_bit
        for beam in range(beams):
            candidates.strength[i, beam] = strength[user, beam]
    return candidates


@inlined
def _worth_with(
    candidates: Candidates,
    receiver: Receiver,
    subbands: int,
    snrs: FloatArray,
    mean_powers: FloatArray,
    reached: FloatArray,
    group: int,
) -> Any:
    """The weighted rates when alone, with each beam of a group added to the SNRs that the candidates have `reached`."""
    total = splat(0.0)
    for i in range(len(reached)):
        if mean_powers[i]:
            rate = log1p(load(snrs, (i, group * LANES)) + reached[i])
            useful = minimum(rate, min(candidates.needs[i] / subbands, receiver.top_rate))
            total = total + candidates.weights[i] * (useful + _BEYOND_QUEUES * rate)
    return total


@allocating
def likely_beams(users: Users, candidates: Candidates, receiver: Receiver, mean_powers: FloatArray) -> IntArray:
    """The beams that add most, one by one, to the weighted rates that candidates of these powers have when alone."""
    subbands, beams, _ = users.channel.shape
    count, width = candidates.strength.shape
    snrs = np.zeros((count, width))
    for i in range(count):
        for beam in range(width if mean_powers[i] else 0):
            strength = mean_powers[i] * candidates.strength[i, beam]
            snrs[i, beam] = lone_snr(receiver, strength, candidates.mean_noise[beam]) / receiver.gap
    reached = np.zeros(count)
    worth = np.zeros(width)
    # For each group of beams, a bound on what one of them adds. That only falls, so few need to be looked at again.
    gains = np.zeros(width // LANES)
    for group in range(len(gains)):
        gains[group] = np.inf
    is_taken = np.zeros(beams, np.bool_)
    chosen = np.zeros(receiver.chains, np.int64)
    before = 0.0
    for chain in range(receiver.chains):
        best = -1
        leader = 0
        for group in range(len(gains)):
            leader = group if gains[group] > gains[leader] else leader
        for turn in range(len(gains) + 1):
            group = turn - 1 if turn else leader
            if (turn and group == leader) or (best >= 0 and (before + gains[group]) * _MARGIN < worth[best]):
                continue
            store(worth, group * LANES, _worth_with(candidates, receiver, subbands, snrs, mean_powers, reached, group))
            gains[group] = -np.inf
            for beam in range(group * LANES, min((group + 1) * LANES, beams)):
                if users.usable[beam] and not is_taken[beam]:
                    gains[group] = max(gains[group], worth[beam] - before)
                    if best < 0 or worth[beam] > worth[best] or (worth[beam] == worth[best] and beam < best):
                        best = beam
        chosen[chain] = best
        is_taken[best] = True
        before = worth[best]
        for i in range(count):
            reached[i] += snrs[i, best]
    return chosen
