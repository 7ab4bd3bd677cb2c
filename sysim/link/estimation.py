"""Channel estimates from pilots that have passed through the ADCs. Compiled.

Noise is 1. Divided by its gain alpha, an ADC of input variance psi adds distortion of variance psi (1 - alpha) / alpha.
Despreading tau pilot elements leaves z = a + w, with var(w) = (noise + interference + distortion) / tau. For a
coefficient a of mean power g, the best linear estimate is z g / (g + var(w)), and its error has the variance
g var(w) / (g + var(w)).
"""

import math
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined


class Pilots(NamedTuple):
    """The pilots inside the data (DMRS)."""

    elements: FloatArray  # (subbands,): how many the receiver averages, tau
    ports: int  # how many are orthogonal


class Estimate(NamedTuple):
    """The channel that a receiver works with, and what it has got wrong."""

    channel: ComplexArray  # (subbands, chains, users)
    error: FloatArray  # (subbands, chains): the variance of the errors of all users together, which acts as noise


@inlined
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@entry
def disturbance(channel: ComplexArray, noise: FloatArray, alpha: FloatArray) -> FloatArray:
    """(subbands, chains): the variance of all but the users' signals after the ADCs, 1 / t.

    Args:
        channel: (subbands, chains, users) of all who send.
        noise: (subbands, chains) noise and interference.
        alpha: (chains,) each ADC's gain.
    """
    subbands, chains, users = channel.shape
    variance = np.empty((subbands, chains))
    for chain in range(chains):
        load = 0.0
        for subband in range(subbands):
            load += noise[subband, chain]
            for user in range(users):
                load += _power(channel[subband, chain, user])
        distortion = load / subbands * (1 - alpha[chain]) / alpha[chain]
        for subband in range(subbands):
            variance[subband, chain] = noise[subband, chain] + distortion
    return variance


@entry
def measure(
    channel: ComplexArray, variance: FloatArray, elements: FloatArray, shares: FloatArray, draws: ComplexArray
) -> ComplexArray:
    """(subbands, chains, users): what orthogonal pilots tell the scheduler of each user's channel at even power.

    The scheduler does not know a coefficient's mean power. It takes the mean of |z|^2 over the subbands less the noise.

    Args:
        channel: (subbands, chains, users) as sent.
        variance: (subbands, chains) from `disturbance`.
        elements: (subbands,) the pilot elements in each.
        shares: (subbands, users) a user's power over that of an even spread. At 0 the result is NaN.
        draws: like the channel, circular normal of unit variance.
    """
    subbands, chains, users = channel.shape
    heard = np.empty((subbands, chains, users), np.complex128)
    for chain in range(chains):
        for user in range(users):
            excess = 0.0
            count = 0
            for subband in range(subbands):
                if shares[subband, user] > 0:
                    deviation = math.sqrt(variance[subband, chain] / elements[subband])
                    despread = channel[subband, chain, user] + deviation * draws[subband, chain, user]
                    heard[subband, chain, user] = despread
                    excess += (_power(despread) - deviation * deviation) / shares[subband, user]
                    count += 1
            mean_power = max(excess, 0.0) / max(count, 1)
            for subband in range(subbands):
                share = shares[subband, user]
                if share > 0:
                    total = mean_power * share + variance[subband, chain] / elements[subband]
                    heard[subband, chain, user] *= mean_power * math.sqrt(share) / total
                else:
                    heard[subband, chain, user] = math.nan
    return heard


@entry
def remember(known: ComplexArray, beams: IntArray, users: IntArray, heard: ComplexArray) -> None:
    """Write (subbands, len(beams), len(users)) measurements into the known channel, leaving out each NaN."""
    for subband in range(len(known)):
        for row in range(len(beams)):
            for column in range(len(users)):
                value = heard[subband, row, column]
                if not math.isnan(value.real):
                    known[subband, beams[row], users[column]] = value


@inlined
def _mean_powers(channel: ComplexArray, shares: FloatArray, powers: FloatArray) -> None:
    """Fill (chains, users) with each coefficient's mean power at even power, over the subbands that its user has."""
    subbands, chains, users = channel.shape
    for user in range(users):
        total_share = 0.0
        for subband in range(subbands):
            total_share += shares[subband, user]
        for chain in range(chains):
            total = 0.0
            for subband in range(subbands):
                total += _power(channel[subband, chain, user])
            powers[chain, user] = total / total_share if total_share else 0.0


@inlined
def _senders(shares: FloatArray, senders: IntArray) -> int:
    """List the users who have a share of one subband, and count them."""
    count = 0
    for user in range(len(shares)):
        if shares[user] > 0:
            senders[count] = user
            count += 1
    return count


@entry
def estimate(
    channel: ComplexArray,
    variance: FloatArray,
    shares: FloatArray,
    pilots: Pilots,
    tracked: FloatArray,
    draws: ComplexArray,
) -> Estimate:
    """The receiver's estimate from the pilots inside the data. It knows each coefficient's mean power over the band.

    The users of a subband take the ports in turn. Those on one port are heard as their sum.

    Args:
        channel, variance, shares: as for `measure`.
        tracked: (users,) the share of a coefficient's power that its pilots can follow through the slot.
        draws: as for `measure`. If empty, the true channel is scaled to the estimate's mean power, as a forecast.
    """
    subbands, chains, users = channel.shape
    estimated = np.zeros((subbands, chains, users), np.complex128)
    error = np.zeros((subbands, chains))
    powers = np.empty((chains, users))
    senders = np.empty(users, np.int64)
    _mean_powers(channel, shares, powers)
    for subband in range(subbands):
        count = _senders(shares[subband], senders)
        for chain in range(chains):
            noise = variance[subband, chain] / pilots.elements[subband]
            for port in range(min(count, pilots.ports)):
                despread = math.sqrt(noise) * draws[subband, chain, senders[port]] if len(draws) else 0j
                total = noise
                for turn in range(port, count, pilots.ports):
                    user = senders[turn]
                    despread += channel[subband, chain, user]
                    total += powers[chain, user] * shares[subband, user]
                for turn in range(port, count, pilots.ports):
                    user = senders[turn]
                    power = powers[chain, user] * shares[subband, user]
                    explained = tracked[user] * power / total
                    error[subband, chain] += power * (1 - explained)
                    if len(draws):
                        estimated[subband, chain, user] = math.sqrt(tracked[user]) * power / total * despread
                    else:
                        estimated[subband, chain, user] = math.sqrt(explained) * channel[subband, chain, user]
    return Estimate(estimated, error)
