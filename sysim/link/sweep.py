"""One symbol of a beam sweep: where each user sounds, and what the scheduler learns from it. Compiled.

A weak user sounds only as many subbands as its power can make heard, and moves on to the next ones in each sweep. The
rest of its band is filled in from those. So a sweep replaces all that was known before, and nothing older matters.
`estimation.py` has the model and its terms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, kernel
from sysim.link.background import Chains, background_of
from sysim.link.estimation import NOISY, Despread, as_sent, at_power, measure, power_of, priors_of, scaled
from sysim.link.pilot_noise import pilot_noise

LEAST_PILOT_SNR = 2.0
"""On an average beam, after despreading a subband. The estimate then has two thirds of a coefficient's power."""


class Sounders(NamedTuple):
    """The users who sound in one symbol."""

    turns: IntArray  # (users,): a number that rises by one from sweep to sweep, and differs between users
    slow_means: FloatArray  # (users,): the mean power on one beam
    peaks: FloatArray  # (users,): the most power on one subband, 1 being an even spread


@entry
def sounded_shares(sounders: Sounders, elements: FloatArray) -> FloatArray:
    """(subbands, users): each user's power on the neighbouring subbands that it sounds, given their pilot elements.

    A user sounds as many as reach `LEAST_PILOT_SNR`, and no fewer than those that take all of its power.
    """
    subbands = len(elements)
    shares = np.zeros((subbands, len(sounders.turns)))
    all_elements = elements.sum()
    for user in range(len(sounders.turns)):
        audible = math.floor(min(sounders.slow_means[user] * all_elements / LEAST_PILOT_SNR, subbands))
        width = min(max(audible, math.floor(subbands / sounders.peaks[user]), 1), subbands)
        parts = -(-subbands // width)
        first = min(sounders.turns[user] % parts * width, subbands - width)
        for subband in range(first, first + width):
            shares[subband, user] = min(subbands / width, sounders.peaks[user])
    return shares


@kernel
def _fill_in(measured: ComplexArray, shares: FloatArray, priors: FloatArray, user: int, powers: FloatArray) -> None:
    """Give a user's other subbands the phases of the nearest that it sounded, and the mean powers of all those.

    If these are above the prior, they are brought down to it: a peak of the fading need not hold elsewhere.
    `powers` is (chains,) room to work in.
    """
    subbands, chains, _ = measured.shape
    first = subbands
    last = 0
    for subband in range(subbands):
        if shares[subband, user] > 0:
            first = min(first, subband)
            last = subband
    if last - first + 1 == subbands:
        return
    heard = 0.0
    expected = 0.0
    for chain in range(chains):
        powers[chain] = 0.0
        for subband in range(first, last + 1):
            powers[chain] += power_of(measured[subband, chain, user]) / (last - first + 1)
        heard += powers[chain]
        expected += priors[user, chain]
    factor = expected / heard if heard > expected else 1.0
    for subband in range(subbands):
        nearest = min(max(subband, first), last)
        if nearest != subband:
            for chain in range(chains):
                measured[subband, chain, user] = at_power(measured[nearest, chain, user], factor * powers[chain])


@entry
def sound_symbol(
    channel: ComplexArray,
    listening: Chains,
    sounders: Sounders,
    elements: FloatArray,
    key: int,
    symbol: int,
) -> ComplexArray:
    """(subbands, chains, users): what one sounding symbol tells the scheduler, as `estimation.measure` has it.

    Args:
        channel: (subbands, all beams, users), the true one at even power.
        elements: (subbands,) the symbol's elements in each.
        key, symbol: they pick the noise on the pilots.
    """
    shares = sounded_shares(sounders, elements)
    values = as_sent(channel, listening.beams, shares)
    subbands, chains, users = values.shape
    variance = background_of(values, listening).total
    draws = pilot_noise(key, symbol, values.size).reshape(values.shape)
    for subband in range(subbands):
        for chain in range(chains):
            variance[subband, chain] /= elements[subband]
            deviation = math.sqrt(variance[subband, chain])
            for user in range(users):
                values[subband, chain, user] += scaled(draws[subband, chain, user], deviation)
    heard = Despread(values, variance, np.ones(shares.shape))
    priors = priors_of(heard, shares, sounders.slow_means, channel.shape[1], NOISY)
    measured = measure(heard, shares, priors)
    powers = np.empty(chains)
    for user in range(users):
        _fill_in(measured, shares, priors, user, powers)
    return measured


@entry
def sound_symbols(
    channel: ComplexArray, chains: Any, width: int, sounding: Any, elements: FloatArray, key: int, first: int
) -> ComplexArray:
    """`sound_symbol` for the symbols from the `first` on, each of which hears the next `width` of the chains.

    `chains` and `sounding` are the fields of `Chains` and `Sounders`.
    """
    listening, sounders = Chains(*chains), Sounders(*sounding)
    subbands, _, users = channel.shape
    measured = np.empty((subbands, len(listening.beams), users), np.complex128)
    for start in range(0, len(listening.beams), width):
        beams = listening.beams[start : start + width]
        part = Chains(beams, listening.alpha, listening.interferers, listening.noise, listening.total_noise)
        heard = sound_symbol(channel, part, sounders, elements, key, first + start // width)
        for subband in range(subbands):
            for chain in range(len(beams)):
                for user in range(users):
                    measured[subband, start + chain, user] = heard[subband, chain, user]
    return measured
