"""The greedy grant: beams, then users on each subband, then powers, and all again for those who were chosen."""

import math

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, entry
from sysim.scheduling.grants.kernels.candidates import Candidates, Receiver, Users, likely_beams, shortlist
from sysim.scheduling.grants.kernels.layers import Listening, Subband, fill_subband, new_subband, offer
from sysim.scheduling.grants.kernels.power import loaded, mean_over_subbands, with_best_powers

_FIRST_USERS_FOR_EACH_CHAIN = 2
"""The first beams are chosen for this many of the best candidates."""


@allocating
def _each_alone(candidates: Candidates, receiver: Receiver, beams: IntArray) -> Listening:
    """These beams as if each user met only its own distortion. So a user whom others drown is still granted."""
    count = len(candidates.users)
    listening = loaded(candidates, receiver, beams, np.zeros(count))
    for i in range(count):
        for chain in range(len(beams)):
            snr = candidates.strength[i, beams[chain]] / candidates.mean_noise[beams[chain]]
            listening.own_loss[i, chain] = 1 / math.sqrt(1 + receiver.distortion * snr)
    return listening


@allocating
def _offers(
    users: Users, candidates: Candidates, receiver: Receiver, listening: Listening, shares: FloatArray
) -> FloatArray:
    """(subbands, candidates): the power with which each would send on each subband, using its share of power.

    A weak user is offered only its best subbands: as many as it can bring to an SNR of the MCS gap.
    """
    subbands = len(users.channel)
    offers = np.zeros((subbands, len(shares)))
    snrs = np.zeros(subbands)
    for i in range(len(shares)):
        user = candidates.users[i]
        total = 0.0
        for n in range(subbands):
            snrs[n] = 0.0
            for chain in range(len(listening.beams)):
                beam = listening.beams[chain]
                heard = users.channel[n, beam, user]
                strength = (heard.real * heard.real + heard.imag * heard.imag) * listening.own_loss[i, chain] ** 2
                snrs[n] += shares[i] * strength / (users.noise[n, beam] + listening.adc_noise[chain])
            total += snrs[n]
        width = int(min(max(total / receiver.gap, 1.0), subbands))
        for n in range(subbands):
            better = 0
            for other in range(subbands if width < subbands else 0):
                better += snrs[other] > snrs[n] or (snrs[other] == snrs[n] and other < n)
            if candidates.is_fixed[i]:
                offers[n, i] = users.fixed_powers[n, user]
            elif better < width:
                offers[n, i] = shares[i] * subbands / width
    return offers


@allocating
def _assign(
    users: Users, candidates: Candidates, receiver: Receiver, listening: Listening, shares: FloatArray, band: Subband
) -> FloatArray:
    """(subbands, candidates) powers. Subbands are filled in turn, and a user whose queue is met gets no more."""
    powers = _offers(users, candidates, receiver, listening, shares)
    needs = candidates.needs.copy()
    for n in range(len(powers)):
        for i in range(len(needs)):
            if needs[i] <= 0:
                powers[n, i] = 0.0
        places = offer(users, candidates, listening, n, powers[n], band)
        fill_subband(candidates, receiver, band, places, needs)
        for place in range(places):
            i = band.offered[place]
            needs[i] -= band.rates[place]
            if not band.is_granted[place]:
                powers[n, i] = 0.0
    # A user who wants more than it got puts the power of the subbands that it lost into those that it has.
    used = mean_over_subbands(powers)
    for i in range(len(needs)):
        if needs[i] > 0 and used[i] > 0 and not candidates.is_fixed[i]:
            for n in range(len(powers)):
                powers[n, i] *= shares[i] / used[i]
    return powers


@entry
def greedy_powers(users: Users, receiver: Receiver) -> FloatArray:
    """(subbands, users) powers."""
    candidates = shortlist(users, receiver)
    count = len(candidates.users)
    band = new_subband(count, receiver.chains)
    shares = np.zeros(count)
    mean_powers = np.zeros(count)
    for i in range(count):
        shares[i] = 1.0
        mean_powers[i] = i < _FIRST_USERS_FOR_EACH_CHAIN * receiver.chains
    granted = np.zeros(users.fixed_powers.shape)
    best_wsr = -1.0
    for attempt in range(2):
        beams = likely_beams(users, candidates, receiver, mean_powers)
        if attempt == 0:
            listening = _each_alone(candidates, receiver, beams)
        else:
            listening = loaded(candidates, receiver, beams, mean_powers)
        assigned = _assign(users, candidates, receiver, listening, shares, band)
        powers, wsr = with_best_powers(users, candidates, receiver, beams, assigned, band)
        mean_powers = mean_over_subbands(powers)
        before_back_off = mean_over_subbands(assigned)
        for i in range(count):
            if mean_powers[i] > 0:
                shares[i] *= mean_powers[i] / before_back_off[i]
        if wsr > best_wsr:
            best_wsr = wsr
            for n in range(len(powers)):
                for i in range(count):
                    granted[n, candidates.users[i]] = powers[n, i]
    return granted
