"""The pilots inside the data (DMRS): the estimate that the receiver works with, and the forecast of it. Compiled.

The users of a subband take the ports in turn, and those on one port are heard as their sum. `estimation.py` has the
model and its terms.

An interferer reaches the pilots from the same direction as it reaches the data, so the combiner that rejects it rejects
its part of the estimate too. The estimate is therefore drawn with the background that is left after rejection, and
its error counts as a further share of the whole background.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, entry, inlined
from sysim.link.background import Background, Chains, after_rejection, background_of
from sysim.link.estimation import NOISELESS, NOISY, Despread, as_sent, at_power, measure, power_of, priors_of, scaled
from sysim.link.pilot_noise import pilot_noise
from sysim.optimizer.receivers.arrival import fetch_beams


class Pilots(NamedTuple):
    """How the pilots are laid out."""

    bundle_elements: float  # how many the receiver averages for its estimate, tau
    subband_elements: FloatArray  # (subbands,): how many a subband has
    ports: int  # how many are orthogonal


class Senders(NamedTuple):
    """What the receiver knows of a slot's users before it hears them."""

    shares: FloatArray  # (subbands, users)
    slow_means: FloatArray  # (users,): the mean power on one beam
    tracked: FloatArray  # (users,): the correlation between a coefficient in the data and what noiseless pilots say


class Estimate(NamedTuple):
    """The channel that a receiver works with, and all that disturbs it: the background, raised by the errors."""

    channel: ComplexArray  # (subbands, chains, users)
    interferers: Any  # (subbands, interferers, chains), in single precision
    noise: FloatArray  # (subbands, chains)


@allocating
def _ports_of(shares: FloatArray, ports: int) -> IntArray:
    """(subbands, users): each user's port, or -1 where it does not send."""
    port_of = np.empty(shares.shape, np.int64)
    for subband in range(len(shares)):
        port = 0
        for user in range(shares.shape[1]):
            port_of[subband, user] = port if shares[subband, user] > 0 else -1
            if shares[subband, user] > 0:
                port = port + 1 if port + 1 < ports else 0
    return port_of


@inlined
def _share_a_port(port_of: IntArray, subband: int, user: int, other: int) -> bool:
    return other != user and port_of[subband, other] == port_of[subband, user]


@allocating
def _noiseless(sent: ComplexArray, variance: FloatArray, senders: Senders, pilots: Pilots) -> Despread:
    """Each user's own channel as if it had a pilot to itself, with the noise that a whole subband's pilots leave."""
    noise = np.empty(variance.shape)
    for subband in range(variance.shape[0]):
        for chain in range(variance.shape[1]):
            noise[subband, chain] = variance[subband, chain] / pilots.subband_elements[subband]
    return Despread(sent, noise, np.ones(senders.shares.shape))


@allocating
def _on_ports(
    sent: ComplexArray,
    variance: FloatArray,
    left: FloatArray,
    senders: Senders,
    port_of: IntArray,
    pilots: Pilots,
    draws: ComplexArray,
) -> tuple[ComplexArray, Despread]:
    """What is heard on each user's port: in one bundle, and over the subband of which that bundle is a part.

    `variance` is the background's, and `left` is that after rejection.
    """
    subbands, chains, users = sent.shape
    _, noise, portions = _noiseless(sent, variance, senders, pilots)
    in_bundle = np.zeros(sent.shape, np.complex128)
    in_subband = np.zeros(sent.shape, np.complex128)
    for subband in range(subbands):
        overlap = min(pilots.bundle_elements / pilots.subband_elements[subband], 1.0)
        own_part = math.sqrt(overlap)
        other_part = math.sqrt(1 - overlap)
        for user in range(users):
            port = port_of[subband, user]
            if port < 0:
                continue
            for chain in range(chains):
                true = sent[subband, chain, user]
                own = draws[0, subband, port, chain]
                of_all = scaled(own, own_part) + scaled(draws[1, subband, port, chain], other_part)
                deviation = math.sqrt(left[subband, chain] / pilots.bundle_elements)
                in_bundle[subband, chain, user] = true + scaled(own, deviation)
                in_subband[subband, chain, user] = true + scaled(of_all, math.sqrt(noise[subband, chain]))
            own_power = senders.shares[subband, user] * senders.slow_means[user]
            foreign_power = 0.0
            for other in range(users):
                if _share_a_port(port_of, subband, user, other):
                    foreign_power += senders.shares[subband, other] * senders.slow_means[other]
                    for chain in range(chains):
                        in_bundle[subband, chain, user] += sent[subband, chain, other]
                        in_subband[subband, chain, user] += sent[subband, chain, other]
            if foreign_power > 0:
                portions[subband, user] = own_power / (own_power + foreign_power)
    return in_bundle, Despread(in_subband, noise, portions)


@allocating
def _with_errors(
    channel: ComplexArray, background: Background, of_background: FloatArray, other: FloatArray
) -> Estimate:
    """Raise the background, in place, by a (subbands, chains) share of itself and by the variance of other errors."""
    interferers, noise, _ = background
    factors = np.empty(noise.shape[1])
    for subband in range(len(noise)):
        for chain in range(len(factors)):
            raised = 1 + of_background[subband, chain]
            noise[subband, chain] = noise[subband, chain] * raised + other[subband, chain]
            factors[chain] = math.sqrt(raised)
        for row in interferers[subband]:
            for chain in range(len(factors)):
                row[chain] = scaled(row[chain], factors[chain])
    return Estimate(channel, interferers, noise)


@allocating
def _estimate(
    values: ComplexArray,
    background: Background,
    left: FloatArray,
    senders: Senders,
    port_of: IntArray,
    pilots: Pilots,
    priors: FloatArray,
    is_noisy: bool,
) -> Estimate:
    """The best linear estimate from a bundle's values. If they lack their noise, it has its mean power all the same."""
    subbands, chains, users = values.shape
    channel = np.zeros(values.shape, np.complex128)
    of_background = np.zeros((subbands, chains))
    of_users = np.zeros((subbands, chains))
    on_same_port = np.empty(chains)
    for subband in range(subbands):
        for user in range(users):
            if port_of[subband, user] < 0:
                continue
            for chain in range(chains):
                on_same_port[chain] = 0.0
            for other in range(users):
                if _share_a_port(port_of, subband, user, other):
                    for chain in range(chains):
                        on_same_port[chain] += priors[other, chain] * senders.shares[subband, other]
            tracked = senders.tracked[user]
            for chain in range(chains):
                value = values[subband, chain, user]
                power = priors[user, chain] * senders.shares[subband, user]
                unwanted = on_same_port[chain] + left[subband, chain] / pilots.bundle_elements
                gain = tracked * power / (power + unwanted)
                of_background[subband, chain] += tracked * gain / pilots.bundle_elements
                of_users[subband, chain] += tracked * gain * on_same_port[chain] + power * (1 - tracked * tracked)
                if not is_noisy:
                    value = at_power(value, power_of(value) + unwanted)
                channel[subband, chain, user] = scaled(value, gain)
    return _with_errors(channel, background, of_background, of_users)


@entry
def estimate(
    channel: ComplexArray, chains: Chains, senders: Senders, pilots: Pilots, key: int, slot: int
) -> tuple[Estimate, ComplexArray]:
    """The receiver's estimate, and what the same pilots tell the scheduler: see `estimation.measure`.

    Args:
        channel: (subbands, all beams, users), the true one at even power.
        key, slot: they pick the noise on the pilots.
    """
    sent = as_sent(channel, chains.beams, senders.shares)
    subbands, count, _ = sent.shape
    background = background_of(sent, chains)
    left = after_rejection(background, senders.shares)
    port_of = _ports_of(senders.shares, pilots.ports)
    ports = min(sent.shape[2], pilots.ports)
    draws = pilot_noise(key, slot, 2 * subbands * ports * count).reshape(2, subbands, ports, count)
    in_bundle, heard = _on_ports(sent, background.total, left, senders, port_of, pilots, draws)
    priors = priors_of(heard, senders.shares, senders.slow_means, channel.shape[1], NOISY)
    found = _estimate(in_bundle, background, left, senders, port_of, pilots, priors, NOISY)
    return found, measure(heard, senders.shares, priors)


@entry
def picked(channel: ComplexArray, beams: IntArray, columns: IntArray) -> ComplexArray:
    """Some beams and columns of a (subbands, beams, columns) channel."""
    part = np.empty((len(channel), len(beams), len(columns)), np.complex128)
    fetch_beams(channel, beams)
    for subband in range(len(channel)):
        for chain in range(len(beams)):
            for place in range(len(columns)):
                part[subband, chain, place] = channel[subband, beams[chain], columns[place]]
    return part


@entry
def forecast(known: ComplexArray, columns: IntArray, chains: Chains, senders: Senders, pilots: Pilots) -> Estimate:
    """The estimate to expect of some columns of a (subbands, all beams, columns) channel, which is at their powers."""
    sent = picked(known, chains.beams, columns)
    background = background_of(sent, chains)
    port_of = _ports_of(senders.shares, pilots.ports)
    heard = _noiseless(sent, background.total, senders, pilots)
    priors = priors_of(heard, senders.shares, senders.slow_means, known.shape[1], NOISELESS)
    left = after_rejection(background, senders.shares)
    return _estimate(sent, background, left, senders, port_of, pilots, priors, NOISELESS)
