"""What arrives at the beams, and how much of it each ADC lets through."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.common.prefetch import prefetch_part
from sysim.optimizer.kernels.simd import lane_sum, load_parts, splat


class Arrival(NamedTuple):
    """All that reaches the beams, and the ADCs behind them. Every array is C-contiguous."""

    channel: ComplexArray  # (subbands, beams, users)
    interferers: Any  # (subbands, interferers, beams), in single or double precision; may be empty
    noise: FloatArray  # (subbands, beams), or empty for unit noise
    total_noise: FloatArray  # the same with the interferers' power
    alpha: FloatArray  # (resolutions,)
    gains: FloatArray  # (subbands, beams, resolutions), or empty to derive them from alpha


@inlined
def power_at(channel: ComplexArray, subband: int, beam: int) -> float:
    """The power of all of a channel's transmitters on one beam and subband."""
    count = channel.shape[2]
    even = splat(0.0)
    odd = splat(0.0)
    for first in range(0, count - 3, 4):
        parts = load_parts(channel, (subband, beam, first))
        even = even + parts * parts
        parts = load_parts(channel, (subband, beam, first + 2))
        odd = odd + parts * parts
    power = lane_sum(even + odd)
    for last in range(count & -4, count):
        value = channel[subband, beam, last]
        power += value.real * value.real + value.imag * value.imag
    return power


@inlined
def fetch_beams(channel: ComplexArray, beams: IntArray) -> None:
    """Have the processor fetch some beams of a (subbands, beams, users) channel, which lie far apart in memory."""
    for subband in range(len(channel)):
        for beam in beams:
            prefetch_part(channel[subband], beam)


@inlined
def noise_at(noise: FloatArray, subband: int, beam: int) -> float:
    """One beam's variance, from `Arrival.noise` or `total_noise`."""
    return noise[subband, beam] if len(noise) else 1.0


@inlined
def input_variance(arrival: Arrival, beam: int) -> float:
    """psi: the variance at one beam's ADC."""
    total = 0.0
    for n in range(len(arrival.channel)):
        total += noise_at(arrival.total_noise, n, beam) + power_at(arrival.channel, n, beam)
    return total / len(arrival.channel)


@inlined
def precision(arrival: Arrival, subband: int, beam: int, level: int, variance: float, noise: float) -> float:
    """1 / (noise + distortion) of a chain, referred to the input of its ADC. At unit noise this is the paper's T."""
    if len(arrival.gains):
        gain = arrival.gains[subband, beam, level]
        return gain / (1 + gain * (noise - 1))
    alpha = arrival.alpha[level]
    return alpha / (alpha * noise + (1 - alpha) * variance)


@entry
def at_unit_noise(arrival: Arrival, interference_counts: bool) -> tuple[ComplexArray, FloatArray]:
    """The channel and the gains T of a plain problem in which each beam has its own noise, scaled to 1."""
    subbands, beams, users = arrival.channel.shape
    noise = arrival.total_noise if interference_counts else arrival.noise
    variances = np.empty(beams)
    for beam in range(beams):
        variances[beam] = input_variance(arrival, beam)
    channel = np.empty((subbands, beams, users), np.complex128)
    gains = np.empty((subbands, beams, len(arrival.alpha)))
    for n in range(subbands):
        for beam in range(beams):
            own = noise_at(noise, n, beam)
            scale = 1 / np.sqrt(own)
            for user in range(users):
                value = arrival.channel[n, beam, user]
                channel[n, beam, user] = complex(scale * value.real, scale * value.imag)
            for level in range(len(arrival.alpha)):
                gains[n, beam, level] = min(own * precision(arrival, n, beam, level, variances[beam], own), 1.0)
    return channel, gains
