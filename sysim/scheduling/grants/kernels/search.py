"""The greedy grant: beams, then users on each subband, then powers, and all again for those who were chosen."""

import math

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, simd_entry
from sysim.scheduling.grants.kernels.candidates import Candidates, Receiver, Users, likely_beams, shortlist
from sysim.scheduling.grants.kernels.layers import Listening, Subband, fill_subband, new_subband, offer
from sysim.scheduling.grants.kernels.offers import concentration, offers_of
from sysim.scheduling.grants.kernels.power import loaded, mean_over_subbands, with_best_powers

_FIRST_USERS_FOR_EACH_CHAIN = 2
"""The first beams are chosen for this many of the best candidates."""
_SLIGHT_DISTORTION = 0.02
"""The ADCs' noise as a share of all other noise, below which a strong user's backing off gains next to nothing."""
_RUN_WEIGHT = 1.3
"""The factor on the weight of a user whose contiguous grant has begun, since a refusal ends it for the slot."""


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
def _assign(
    users: Users, candidates: Candidates, receiver: Receiver, listening: Listening, shares: FloatArray, band: Subband
) -> FloatArray:
    """(subbands, candidates) powers. Subbands are filled in turn, and a user whose queue is met gets no more."""
    offers = offers_of(users, candidates, receiver, listening, shares)
    powers = offers.powers
    subbands, count = powers.shape
    left = candidates.needs.copy()
    wanted = np.zeros(count)  # of the subband in hand
    widths = np.zeros(count, np.int64)
    has_ended = np.zeros(count, np.bool_)  # its run of neighbouring subbands
    for n in offers.order:
        for i in range(count):
            wanted[i] = left[i]
            if widths[i] < offers.least_widths[i]:
                wanted[i] = max(left[i], candidates.needs[i] / offers.least_widths[i])
            if wanted[i] <= 0 or has_ended[i]:
                powers[n, i] = 0.0
        places = offer(users, candidates, listening, n, powers[n], band)
        for place in range(places if receiver.contiguous else 0):
            if widths[band.offered[place]]:
                band.weights[place] *= _RUN_WEIGHT
        fill_subband(candidates, receiver, band, places, wanted, offers.takes_fades)
        for place in range(places):
            i = band.offered[place]
            left[i] -= band.rates[place]
            widths[i] += band.is_granted[place]
            if not band.is_granted[place]:
                powers[n, i] = 0.0
                has_ended[i] = receiver.contiguous and widths[i] > 0
    # A user spreads its power over the subbands that it got, as far as its power control lets it.
    for i in range(count):
        for n in range(0 if candidates.is_fixed[i] else subbands):
            if powers[n, i] > 0:
                powers[n, i] = shares[i] * concentration(subbands, widths[i], users.peak_powers[candidates.users[i]])
    return powers


@allocating
def _is_settled(candidates: Candidates, receiver: Receiver, beams: IntArray, powers: FloatArray) -> bool:
    """Whether neither other powers nor other beams could add much: there is a chain for each, and little distortion."""
    adc_noise = loaded(candidates, receiver, beams, mean_over_subbands(powers)).adc_noise
    share = 0.0
    for chain in range(len(beams)):
        share += adc_noise[chain] / candidates.mean_noise[beams[chain]] / len(beams)
    return len(candidates.users) <= len(beams) and share < _SLIGHT_DISTORTION


@allocating
def _best_powers(users: Users, candidates: Candidates, receiver: Receiver) -> FloatArray:
    """(subbands, candidates) powers."""
    count = len(candidates.users)
    band = new_subband(count, receiver.chains)
    shares = np.zeros(count)
    mean_powers = np.zeros(count)
    all_queues = 0.0  # the worth of emptying them
    for i in range(count):
        shares[i] = 1.0
        mean_powers[i] = i < _FIRST_USERS_FOR_EACH_CHAIN * receiver.chains
        all_queues += candidates.weights[i] * candidates.needs[i]
    best = np.zeros((len(users.channel), count))
    best_wsr = -1.0
    for attempt in range(2):
        beams = likely_beams(users, candidates, receiver, mean_powers)
        if attempt == 0:
            listening = _each_alone(candidates, receiver, beams)
        else:
            listening = loaded(candidates, receiver, beams, mean_powers)
        assigned = _assign(users, candidates, receiver, listening, shares, band)
        if attempt == 0 and _is_settled(candidates, receiver, beams, assigned):
            return assigned
        powers, wsr = with_best_powers(users, candidates, receiver, beams, assigned, band)
        if wsr > best_wsr:
            best = powers
            best_wsr = wsr
        if wsr >= all_queues:
            break
        mean_powers = mean_over_subbands(powers)
        before_back_off = mean_over_subbands(assigned)
        for i in range(count):
            if mean_powers[i] > 0:
                shares[i] *= mean_powers[i] / before_back_off[i]
    return best


@simd_entry
def greedy_powers(users: Users, receiver: Receiver) -> FloatArray:
    """(subbands, users) powers."""
    candidates = shortlist(users, receiver)
    powers = _best_powers(users, candidates, receiver)
    granted = np.zeros(users.fixed_powers.shape)
    for n in range(len(powers)):
        for i in range(len(candidates.users)):
            granted[n, candidates.users[i]] = powers[n, i]
    return granted
