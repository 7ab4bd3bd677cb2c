"""The linear MMSE receiver: each stream's SINR, and the rate that it carries."""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined, kernel, simd_entry
from sysim.optimizer.kernels.complex_lanes import complex_zero, store_complex
from sysim.optimizer.kernels.simd import LANES
from sysim.optimizer.receivers.arrival import Arrival, power_at
from sysim.optimizer.receivers.matrices import (
    GROUP,
    eliminate,
    new_matrix,
    place_of,
    put,
    whole_groups,
    write_gram,
    write_squared_lengths,
)
from sysim.optimizer.receivers.whitening import Chains, chosen_chains, whiten

MOST_GROWTH = 1e7
"""Rounding errors that have grown by more than this leave fewer than nine digits."""


class Streams(NamedTuple):
    """What lies between the users' SINRs and their rates."""

    queues: FloatArray  # (users,), bit/s/Hz
    occupied: BoolArray  # (subbands, users): where each one's MCS comes from, or empty for every subband
    rungs: FloatArray  # of the MCS ladder, or empty for Shannon's rates
    gap: float


@inlined
def _is_heard(channel: ComplexArray, subband: int, beams: IntArray) -> bool:
    """Whether any user reaches these beams on a subband."""
    for beam in beams:  # noqa: SIM110
        if power_at(channel, subband, beam) > 0:
            return True
    return False


@kernel
def _gather_senders(chains: Chains, senders: IntArray) -> int:
    """Move the whitened columns that are not zero to the front, list their users in `senders`, and count them."""
    matrix = chains.system
    count = 0
    for user in range(len(senders)):
        place = place_of(chains.first_user + user)
        is_heard = False
        for chain in range(len(matrix)):
            is_heard = matrix[chain, place] != 0 or matrix[chain, place + LANES] != 0
            if is_heard:
                break
        if is_heard:
            for chain in range(len(matrix) if count < user else 0):
                put(matrix, chain, chains.first_user + count, matrix[chain, place], matrix[chain, place + LANES])
            senders[count] = user
            count += 1
    return count


@kernel
def _write_sinrs(chains: Chains, system: FloatArray, senders: IntArray, sinrs: FloatArray, subband: int) -> float:
    """1 / [(I + L^H L)^-1]_kk - 1, L being the senders' whitened channel. Returns the growth of rounding errors."""
    users = len(system)
    identity = whole_groups(users)
    write_gram(chains.system, chains.first_user, system)
    for user in range(users):
        for place in range(2 * identity, system.shape[1], GROUP):
            store_complex(system, (user, place), complex_zero())
        system[user, place_of(identity + user)] = 1.0
    growth = eliminate(system, identity)
    # The identity has become U^-H, whose columns' squared lengths are the diagonal of the inverse.
    errors = system[0]  # U is of no more use
    write_squared_lengths(system, identity, errors)
    for user in range(users):
        sinrs[subband, senders[user]] = max(1 / errors[user] - 1, 0.0)
    return growth


@simd_entry
def mmse_sinrs(arrival: Arrival, levels: IntArray, coupling: ComplexArray) -> tuple[FloatArray, float]:
    """The (subbands, users) SINRs, and the growth of rounding errors."""
    subbands, _, users = arrival.channel.shape
    chains = chosen_chains(arrival, levels, coupling)
    system = new_matrix(0, 0)
    sinrs = np.zeros((subbands, users))
    senders = np.empty(users, np.int64)
    growth = 1.0
    for n in range(subbands):
        if not _is_heard(arrival.channel, n, chains.beams):
            continue
        growth = max(growth, whiten(arrival, chains, coupling, n))
        count = _gather_senders(chains, senders)  # the work is cubic in them, and most users send on few subbands
        if not count:
            continue
        if count != len(system):
            system = new_matrix(count, whole_groups(count) + count)
        growth = max(growth, _write_sinrs(chains, system, senders, sinrs, n))
    return sinrs, growth


@entry
def stream_rates(sinrs: FloatArray, streams: Streams) -> FloatArray:
    """(users,) rates in bit/s/Hz, as `McsLadder.rates` gives them, and at most the queues."""
    queues, occupied, rungs, gap = streams
    subbands, users = sinrs.shape
    rates = np.empty(users)
    for user in range(users):
        capacity = 0.0
        count = 0
        for n in range(subbands):
            if not len(occupied) or occupied[n, user]:
                capacity += math.log1p(sinrs[n, user] / gap) / math.log(2)
                count += 1
        efficiency = capacity / max(count, 1)
        if len(rungs):
            rung = len(rungs) - 1
            while rung > 0 and rungs[rung] > efficiency:
                rung -= 1
            efficiency = rungs[rung]
        rates[user] = min(efficiency * (count / subbands), queues[user])
    return rates


@entry
def linear_rates(arrival: Any, levels: IntArray, coupling: ComplexArray, streams: Any) -> tuple[FloatArray, float]:
    """The (users,) rates at the MMSE SINRs, and the growth of rounding errors.

    The fields of `Arrival` and `Streams` are given as plain tuples, which Numba reads much more quickly.
    """
    sinrs, growth = mmse_sinrs(Arrival(*arrival), levels, coupling)
    return stream_rates(sinrs, Streams(*streams)), growth
