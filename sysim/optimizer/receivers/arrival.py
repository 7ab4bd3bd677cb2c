"""What arrives at the beams, and how much of it each ADC lets through."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.common.prefetch import prefetch_bytes
from sysim.optimizer.kernels.simd import lane_sum, load_parts, splat


class Arrival(NamedTuple):
    """All that reaches the beams, and the ADCs behind them. Every array is C-contiguous."""

    channel: ComplexArray  # (subbands, beams, users)
    interference: Any  # (subbands, beams, interferers), in single or double precision; may be empty
    noise: FloatArray  # (subbands, beams), or empty for unit noise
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
        power += float(value.real) * float(value.real) + float(value.imag) * float(value.imag)
    return power


@inlined
def fetch_beams(columns: Any, beams: IntArray) -> None:
    """Have the processor fetch some beams of (subbands, beams, interferers) channels, which lie far apart in memory."""
    for subband in range(len(columns)):
        for beam in beams:
            prefetch_bytes(columns, subband * columns.strides[0] + beam * columns.strides[1], columns.strides[1])


@inlined
def noise_at(arrival: Arrival, subband: int, beam: int) -> float:
    """The variance of one beam's own noise."""
    return arrival.noise[subband, beam] if len(arrival.noise) else 1.0


@inlined
def input_variance(arrival: Arrival, beam: int) -> float:
    """psi: the variance at one beam's ADC."""
    total = 0.0
    for n in range(len(arrival.channel)):
        total += noise_at(arrival, n, beam) + power_at(arrival.channel, n, beam)
        total += power_at(arrival.interference, n, beam)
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
    noise = np.empty((subbands, beams))
    variances = np.zeros(beams)
    channel = np.empty((subbands, beams, users), np.complex128)
    for n in range(subbands):
        for beam in range(beams):
            own = noise_at(arrival, n, beam)
            interference = power_at(arrival.interference, n, beam)
            variances[beam] += (own + interference + power_at(arrival.channel, n, beam)) / subbands
            noise[n, beam] = own + interference if interference_counts else own
    gains = np.empty((subbands, beams, len(arrival.alpha)))
    for n in range(subbands):
        for beam in range(beams):
            own = noise[n, beam]
            scale = 1 / np.sqrt(own)
            for user in range(users):
                value = arrival.channel[n, beam, user]
                channel[n, beam, user] = complex(scale * value.real, scale * value.imag)
            for level in range(len(arrival.alpha)):
                gains[n, beam, level] = min(own * precision(arrival, n, beam, level, variances[beam], own), 1.0)
    return channel, gains
