"""The users of one subband, added one at a time with their exact MMSE SINRs.

The matrix I + A^H T A of the users on offer is swept (Gauss-Jordan) on each user that is added. The swept block is
then the inverse P, so a granted user has 1 + SINR = 1 / P_kk. A user c still on offer would have 1 + SINR = M_cc, and
would raise each P_kk by |M_kc|^2 / M_cc. That is how alike their channels are.
"""

import math
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, kernel
from sysim.scheduling.grants.kernels.candidates import Candidates, Receiver, Users, mcs_rate

_WORTHWHILE = 0.02
"""A user is added only if the others lose less than its own weighted rate by this share."""


class Listening(NamedTuple):
    """The beams that the grant expects to be on, and what their ADCs let through."""

    beams: IntArray  # (chains,)
    adc_noise: FloatArray  # (chains,): the variance of each chain's distortion
    own_loss: FloatArray  # (candidates, chains): a factor on the amplitude, for distortion not in `adc_noise`


class Subband(NamedTuple):
    """Working space for one subband. Each array has room for every candidate."""

    offered: IntArray  # the candidate at each place
    rows: ComplexArray  # (places, chains): their channel in white noise
    matrix: ComplexArray  # (places, places)
    is_granted: BoolArray
    rates: FloatArray
    scales: FloatArray  # (chains,)


@allocating
def new_subband(count: int, chains: int) -> Subband:
    """Working space for this many candidates."""
    return Subband(
        np.zeros(count, np.int64),
        np.zeros((count, chains), np.complex128),
        np.zeros((count, count), np.complex128),
        np.zeros(count, np.bool_),
        np.zeros(count),
        np.zeros(chains),
    )


@kernel
def offer(users: Users, candidates: Candidates, listening: Listening, n: int, powers: FloatArray, band: Subband) -> int:
    """Set up subband n for the candidates that have any of these powers. Returns how many they are."""
    chains = len(listening.beams)
    for chain in range(chains):
        band.scales[chain] = 1 / math.sqrt(users.noise[n, listening.beams[chain]] + listening.adc_noise[chain])
    places = 0
    for i in range(len(powers)):
        if powers[i] > 0:
            amplitude = math.sqrt(powers[i])
            for chain in range(chains):
                heard = users.channel[n, listening.beams[chain], candidates.users[i]]
                scale = amplitude * band.scales[chain] * listening.own_loss[i, chain]
                band.rows[places, chain] = complex(scale * heard.real, scale * heard.imag)
            band.offered[places] = i
            band.is_granted[places] = False
            band.rates[places] = 0.0
            places += 1
    for first in range(places):
        for second in range(first + 1):
            product = 0j
            for chain in range(chains):
                product += band.rows[first, chain].conjugate() * band.rows[second, chain]
            band.matrix[first, second] = product
            band.matrix[second, first] = product.conjugate()
        band.matrix[first, first] += 1.0
    return places


@kernel
def add_layer(band: Subband, places: int, added: int) -> None:
    """Sweep the matrix on the user at one place."""
    matrix = band.matrix
    inverse = 1 / max(matrix[added, added].real, 1.0)
    for column in range(places):
        entry = matrix[added, column]
        matrix[added, column] = complex(inverse * entry.real, inverse * entry.imag)
    matrix[added, added] = inverse
    for row in range(places):
        if row != added:
            factor = matrix[row, added]
            matrix[row, added] = 0.0
            for column in range(places):
                matrix[row, column] -= factor * matrix[added, column]
    band.is_granted[added] = True


@kernel
def _net_gain(
    candidates: Candidates, receiver: Receiver, band: Subband, places: int, needs: FloatArray, place: int, rival: float
) -> float:
    """The weighted rate that a user on offer would add to the subband, or else a figure no higher than the rival."""
    matrix = band.matrix
    pivot = max(matrix[place, place].real, 1.0)
    i = band.offered[place]
    gain = (1 - _WORTHWHILE) * candidates.weights[i] * min(mcs_rate(receiver, pivot - 1), needs[i])
    for other in range(0 if receiver.cancels else places):
        if gain <= rival:
            break
        if band.is_granted[other]:
            overlap = matrix[other, place]
            error = matrix[other, other].real + (overlap.real * overlap.real + overlap.imag * overlap.imag) / pivot
            k = band.offered[other]
            gain -= candidates.weights[k] * (band.rates[other] - min(mcs_rate(receiver, 1 / error - 1), needs[k]))
    return gain


@kernel
def fill_subband(candidates: Candidates, receiver: Receiver, band: Subband, places: int, needs: FloatArray) -> None:
    """Grant the fixed users, and then whoever adds most, while anyone does. `band.rates` holds what queues can use."""
    for layer in range(places):
        best = -1
        best_gain = 0.0
        for place in range(places):
            if band.is_granted[place]:
                continue
            if candidates.is_fixed[band.offered[place]]:
                best = place
                break
            if layer < receiver.max_layers:
                gain = _net_gain(candidates, receiver, band, places, needs, place, best_gain)
                if gain > best_gain:
                    best = place
                    best_gain = gain
        if best < 0:
            return
        add_layer(band, places, best)
        for place in range(places):
            if place == best or (band.is_granted[place] and not receiver.cancels):
                rate = mcs_rate(receiver, 1 / band.matrix[place, place].real - 1)
                band.rates[place] = min(rate, needs[band.offered[place]])


@kernel
def grant_all(candidates: Candidates, receiver: Receiver, band: Subband, places: int) -> None:
    """Grant everyone on offer. `band.rates` holds their capacities less the gap, with no regard to queues or MCSs."""
    for _ in range(places):
        heaviest = -1
        for place in range(places):
            weight = candidates.weights[band.offered[place]]
            if not band.is_granted[place] and (heaviest < 0 or weight > candidates.weights[band.offered[heaviest]]):
                heaviest = place
        add_layer(band, places, heaviest)
        band.rates[heaviest] = band.matrix[heaviest, heaviest].real
    for place in range(places):
        error = band.rates[place] if receiver.cancels else band.matrix[place, place].real
        band.rates[place] = math.log1p(max(1 / error - 1, 0.0) / receiver.gap)
