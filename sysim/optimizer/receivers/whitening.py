"""The users' channel behind the chosen chains, scaled so that all else is white noise of unit variance."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, entry, kernel
from sysim.common.prefetch import prefetch_part
from sysim.optimizer.kernels.pairs import parts_at
from sysim.optimizer.kernels.simd import LANES, gathered, if_above, lanes, store
from sysim.optimizer.receivers.arrival import Arrival, fetch_beams, input_variance, noise_at, precision
from sysim.optimizer.receivers.matrices import eliminate, new_matrix, place_of, put, whole_groups, write_gram


class Chains(NamedTuple):
    """The chains that are on, with room to whiten one subband."""

    beams: IntArray  # (chains,)
    scales: FloatArray  # (subbands, chains): what brings a chain's own noise and distortion to unit variance
    interferers: FloatArray  # complex matrix (interferers, chains)
    system: FloatArray  # complex matrix (chains, any): the covariance if it is not white, then the users' columns
    first_user: int  # the column of `system` at which those start


@allocating
def chosen_chains(arrival: Arrival, levels: IntArray, coupling: ComplexArray) -> Chains:
    """The chains of a (beams,) choice of levels, -1 being off."""
    subbands, _, users = arrival.channel.shape
    beams = np.empty(len(levels), np.int64)
    count = 0
    for beam in range(len(levels)):
        beams[count] = beam
        count += levels[beam] >= 0
    fetch_beams(arrival.channel, beams[:count])
    prefetch_part(arrival.interferers, 0)
    scales = np.empty((subbands, count))
    for chain in range(count):
        beam = beams[chain]
        variance = input_variance(arrival, beam)
        for n in range(subbands):
            noise = noise_at(arrival.noise, n, beam)
            scales[n, chain] = np.sqrt(precision(arrival, n, beam, levels[beam], variance, noise))
    interferers = arrival.interferers.shape[1]
    first_user = whole_groups(count) if interferers or len(coupling) else 0
    system = new_matrix(count, first_user + users)
    return Chains(beams[:count], scales, new_matrix(interferers, count), system, first_user)


@kernel
def write_interferers(rows: Any, subband: int, beams: IntArray, scales: FloatArray, matrix: FloatArray) -> None:
    """Fill a complex (interferers, chains) matrix with the scaled conjugates of these beams' `Arrival.interferers`."""
    prefetch_part(rows, subband + 1)
    last = len(beams) - 1
    for first in range(0, len(beams) if len(matrix) else 0, LANES):
        scale = if_above(
            len(beams) - first, lanes(0.0, 1.0, 2.0, 3.0), gathered(scales, first, len(beams) - first), 0.0
        )
        four = beams[first], beams[min(first + 1, last)], beams[min(first + 2, last)], beams[min(first + 3, last)]
        for i in range(len(matrix)):
            real, imaginary = parts_at(rows, (subband, i, 0), four)
            store(matrix, (i, 2 * first), scale * real)
            store(matrix, (i, 2 * first + LANES), (0.0 - scale) * imaginary)


@kernel
def whiten(arrival: Arrival, chains: Chains, coupling: ComplexArray, subband: int) -> float:
    """Leave one subband's whitened channel in the users' columns. Returns the growth of rounding errors.

    `coupling` is (subbands, chains, chains), or empty: what correlated distortion adds to the covariance.
    """
    system = chains.system
    for chain in range(len(system)):
        beam = chains.beams[chain]
        scale = chains.scales[subband, chain]
        for user in range(arrival.channel.shape[2]):
            own = arrival.channel[subband, beam, user]
            put(system, chain, chains.first_user + user, scale * own.real, scale * own.imag)
    write_interferers(arrival.interferers, subband, chains.beams, chains.scales[subband], chains.interferers)
    growth = 1.0
    if chains.first_user:
        write_gram(chains.interferers, 0, system)
        for row in range(coupling.shape[1]):
            for column in range(row, len(system)):
                scale = chains.scales[subband, row] * chains.scales[subband, column]
                place = np.uint64(place_of(column))
                system[row, place] += scale * coupling[subband, row, column].real
                system[row, place + np.uint64(LANES)] += scale * coupling[subband, row, column].imag
        growth = eliminate(system, 0)
    return growth


@entry
def whitened_channel(arrival: Arrival, levels: IntArray, coupling: ComplexArray) -> tuple[ComplexArray, float]:
    """The (subbands, chains, users) whitened channel, and the growth of rounding errors."""
    subbands, _, users = arrival.channel.shape
    chains = chosen_chains(arrival, levels, coupling)
    channel = np.empty((subbands, len(chains.beams), users), np.complex128)
    growth = 1.0
    for n in range(subbands):
        growth = max(growth, whiten(arrival, chains, coupling, n))
        for chain in range(len(chains.beams)):
            for user in range(users):
                place = place_of(chains.first_user + user)
                channel[n, chain, user] = complex(chains.system[chain, place], chains.system[chain, place + LANES])
    return channel, growth
