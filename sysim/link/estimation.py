"""Channel estimates from pilots that have passed through the ADCs. Compiled.

Despreading tau pilot elements leaves z = a + w, with var(w) = (noise + interference + distortion) / tau. For a
coefficient a of mean power g, the best linear estimate is z g / (g + var(w)), and its error has the variance
g var(w) / (g + var(w)). `prior.py` says which g the receiver takes.

Throughout, `shares` are (subbands, users): a user's power over that of an even spread, and 0 where it does not send.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.link.prior import to_prior
from sysim.optimizer.receivers.arrival import fetch_beams

NOISY = cast(bool, np.True_)
NOISELESS = cast(bool, np.False_)
"""Whether values are what pilots gave, or a forecast that lacks the noise which the pilots will have."""
_LEAST_POWER = 1e-100
"""Keeps a ratio of powers finite for a user who is not heard at all."""


class Despread(NamedTuple):
    """What is heard on each user's pilot, averaged over whole subbands."""

    values: ComplexArray  # (subbands, chains, users): z
    noise: FloatArray  # (subbands, chains): var(w)
    portions: FloatArray  # (subbands, users): the user's part of its pilot's mean power. 1 if it has the pilot alone


@inlined
def power_of(value: complex) -> float:
    """The squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@inlined
def scaled(value: complex, factor: float) -> complex:
    """Two multiplications, where a complex product would take four."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def at_power(value: complex, power: float) -> complex:
    """A coefficient with this one's phase, and another power."""
    own = power_of(value)
    return scaled(value, math.sqrt(power / own)) if own > _LEAST_POWER else complex(math.sqrt(power), 0.0)


@entry
def as_sent(channel: ComplexArray, beams: IntArray, shares: FloatArray) -> ComplexArray:
    """(subbands, len(beams), users): some beams' part of a (subbands, beams, users) channel, at these powers."""
    subbands, _, users = channel.shape
    sent = np.empty((subbands, len(beams), users), np.complex128)
    fetch_beams(channel, beams)
    for subband in range(subbands):
        for user in range(users):
            amplitude = math.sqrt(shares[subband, user])
            for chain in range(len(beams)):
                sent[subband, chain, user] = scaled(channel[subband, beams[chain], user], amplitude)
    return sent


@entry
def priors_of(heard: Despread, shares: FloatArray, slow_means: FloatArray, beams: int, is_noisy: bool) -> FloatArray:
    """(users, chains): the mean power g to expect of each coefficient, at even power.

    Args:
        slow_means: (users,) each user's mean power on one beam.
        beams: how many there are, of which the chains hear some.
        is_noisy: `NOISY` or `NOISELESS`.
    """
    subbands, chains, users = heard.values.shape
    priors = np.zeros((users, chains))
    for user in range(users):
        powers = priors[user]
        total_share = 0.0
        noise_squared = 0.0
        for subband in range(subbands):
            if shares[subband, user] > 0:
                total_share += shares[subband, user]
                portion = heard.portions[subband, user]
                for chain in range(chains):
                    noise = heard.noise[subband, chain]
                    powers[chain] += portion * (power_of(heard.values[subband, chain, user]) - noise * is_noisy)
                    noise_squared += (portion * noise) ** 2
        if total_share > 0:
            for chain in range(chains):
                powers[chain] /= total_share
            deviation = math.sqrt(noise_squared / chains) / total_share
            to_prior(powers, deviation, max(slow_means[user], _LEAST_POWER), beams)
    return priors


@entry
def measure(heard: Despread, shares: FloatArray, priors: FloatArray) -> ComplexArray:
    """(subbands, chains, users): what pilots tell the scheduler of each user's channel, at even power.

    A coefficient has the phase of its estimate, and the power to expect of it: the estimate's and the error's together.
    The estimate alone would make a weak user seem weaker still, although its data brings pilots of its own.
    It is NaN where the user sent nothing, or shared its pilot.
    """
    subbands, chains, users = heard.values.shape
    measured = np.empty((subbands, chains, users), np.complex128)
    for subband in range(subbands):
        for user in range(users):
            share = shares[subband, user]
            if share == 0 or heard.portions[subband, user] < 1:
                for chain in range(chains):
                    measured[subband, chain, user] = math.nan
                continue
            for chain in range(chains):
                value = heard.values[subband, chain, user]
                noise = heard.noise[subband, chain]
                gain = priors[user, chain] / (share * priors[user, chain] + noise)
                power = gain * (gain * share * power_of(value) + noise)
                measured[subband, chain, user] = at_power(value, power)
    return measured
