"""Channel estimates from pilots that have passed through the ADCs. Compiled.

Noise is 1. Divided by its gain alpha, an ADC of input variance psi adds distortion of variance psi (1 - alpha) / alpha.
Despreading tau pilot elements leaves z = a + w, with var(w) = (noise + interference + distortion) / tau. For a
coefficient a of mean power g, the best linear estimate is z g / (g + var(w)), and its error has the variance
g var(w) / (g + var(w)).
"""

import math
from typing import Any, NamedTuple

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
    load = np.zeros(chains)
    for subband in range(subbands):
        for chain in range(chains):
            power = noise[subband, chain]
            for user in range(users):
                power += _power(channel[subband, chain, user])
            load[chain] += power
    variance = np.empty((subbands, chains))
    for chain in range(chains):
        distortion = load[chain] / subbands * (1 - alpha[chain]) / alpha[chain]
        for subband in range(subbands):
            variance[subband, chain] = noise[subband, chain] + distortion
    return variance


@entry
def interference_on(interferers: Any, noise: FloatArray, beams: IntArray) -> tuple[Any, FloatArray]:
    """Some beams' part of (subbands, beams, interferers) channels, and its power with their (subbands, beams) noise."""
    subbands, _, count = interferers.shape
    part = np.empty((subbands, len(beams), count), interferers.dtype)
    power = np.empty((subbands, len(beams)))
    for subband in range(subbands):
        for chain in range(len(beams)):
            total = noise[subband, chain]
            for interferer in range(count):
                value = interferers[subband, beams[chain], interferer]
                part[subband, chain, interferer] = value
                total += _power(value)
            power[subband, chain] = total
    return part, power


@inlined
def _scaled(value: complex, factor: float) -> complex:
    """Two multiplications, where a complex product would take four."""
    return complex(value.real * factor, value.imag * factor)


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
    excess = np.zeros((chains, users))
    total_shares = np.zeros(users)
    for subband in range(subbands):
        for user in range(users):
            total_shares[user] += shares[subband, user]
        for chain in range(chains):
            noise = variance[subband, chain] / elements[subband]
            deviation = math.sqrt(noise)
            for user in range(users):
                despread = channel[subband, chain, user] + _scaled(draws[subband, chain, user], deviation)
                heard[subband, chain, user] = despread
                excess[chain, user] += _power(despread) - noise if shares[subband, user] > 0 else 0.0
    for chain in range(chains):
        for user in range(users):
            excess[chain, user] = max(excess[chain, user], 0.0) / total_shares[user]
    for subband in range(subbands):
        for user in range(users):
            share = shares[subband, user]
            amplitude = math.sqrt(share) if share > 0 else math.nan
            for chain in range(chains):
                power = excess[chain, user] * elements[subband]
                gain = amplitude * power / (share * power + variance[subband, chain])
                heard[subband, chain, user] = _scaled(heard[subband, chain, user], gain)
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
    """Add up, in (chains, users), each coefficient's mean power at even power over the subbands that its user has."""
    subbands, chains, users = channel.shape
    for subband in range(subbands):
        for chain in range(chains):
            for user in range(users):
                powers[chain, user] += _power(channel[subband, chain, user])
    for user in range(users):
        total_share = 0.0
        for subband in range(subbands):
            total_share += shares[subband, user]
        for chain in range(chains):
            powers[chain, user] /= total_share


@inlined
def _assign_ports(shares: FloatArray, ports: int, port_of: IntArray) -> None:
    """The users who have a share of one subband take the ports in turn. The others get -1."""
    port = 0
    for user in range(len(shares)):
        port_of[user] = port if shares[user] > 0 else -1
        if shares[user] > 0:
            port = port + 1 if port + 1 < ports else 0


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
        tracked: (users,) the correlation between a coefficient in the data and what noiseless pilots say of it.
        draws: as for `measure`. If empty, the true channel is scaled to the estimate's mean power, as a forecast.
    """
    subbands, chains, users = channel.shape
    estimated = np.zeros((subbands, chains, users), np.complex128)
    error = np.zeros((subbands, chains))
    powers = np.zeros((chains, users))
    _mean_powers(channel, shares, powers)
    port_of = np.empty(users, np.int64)
    despread = np.empty(users, np.complex128)
    despread_power = np.empty(users)
    for subband in range(subbands):
        _assign_ports(shares[subband], pilots.ports, port_of)
        for chain in range(chains):
            noise = variance[subband, chain] / pilots.elements[subband]
            deviation = math.sqrt(noise)
            for port in range(users):
                despread[port] = _scaled(draws[subband, chain, port], deviation) if len(draws) else 0j
                despread_power[port] = noise
            for user in range(users):
                if port_of[user] >= 0:
                    despread[port_of[user]] += channel[subband, chain, user]
                    despread_power[port_of[user]] += powers[chain, user] * shares[subband, user]
            for user in range(users):
                if port_of[user] >= 0:
                    power = powers[chain, user] * shares[subband, user]
                    gain = tracked[user] * power / despread_power[port_of[user]]
                    error[subband, chain] += power * (1 - tracked[user] * gain)
                    if len(draws):
                        estimated[subband, chain, user] = _scaled(despread[port_of[user]], gain)
                    else:
                        value = channel[subband, chain, user]
                        estimated[subband, chain, user] = _scaled(value, math.sqrt(tracked[user] * gain))
    return Estimate(estimated, error)
