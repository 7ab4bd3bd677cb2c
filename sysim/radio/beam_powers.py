"""The compiled sums of what each beam of a network's cell hears of other cells."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined, simd_entry
from sysim.optimizer.kernels.allocation import integers, unset_table


@simd_entry
def those_on_air(
    users: IntArray, places: IntArray, amplitudes: FloatArray, on_air: FloatArray
) -> tuple[IntArray, FloatArray]:
    """The places of those users who send, and their (subbands, users) amplitudes times `OnAir.amplitudes`."""
    senders = integers(len(users), 0)
    count = 0
    for i in range(len(users)):
        senders[count] = i
        for subband in range(len(on_air)):
            if on_air[subband, users[i]] > 0:
                count += 1
                break
    their_places = integers(count, 0)
    sent = unset_table(len(on_air), count)
    for column in range(count):
        i = senders[column]
        their_places[column] = places[i]
        for subband in range(len(on_air)):
            sent[subband, column] = amplitudes[subband, i] * on_air[subband, users[i]]
    return their_places, sent


@inlined
def _square(part: np.float32) -> float:
    return np.float64(part) * np.float64(part)


@entry
def power_on_beams(senders: Any) -> FloatArray:
    """(subbands, beams): the power of all of some (subbands, senders, beams) channels in single precision."""
    subbands, count, beams = senders.shape
    parts = senders.view(np.float32)
    powers = np.empty((subbands, beams))
    sums = np.zeros(2 * beams)
    for subband in range(subbands):
        for first in range(0, count - 3, 4):
            a, b = parts[subband, first], parts[subband, first + 1]
            c, d = parts[subband, first + 2], parts[subband, first + 3]
            for part in range(len(sums)):
                sums[part] += (_square(a[part]) + _square(b[part])) + (_square(c[part]) + _square(d[part]))
        total = powers[subband]
        for beam in range(beams):
            total[beam] = sums[2 * beam] + sums[2 * beam + 1]
            sums[2 * beam] = sums[2 * beam + 1] = 0.0
        for row in senders[subband, count & -4 :]:  # in single precision, so that stored runs go on with their digits
            for beam in range(beams):
                total[beam] += row[beam].real * row[beam].real + row[beam].imag * row[beam].imag
    return powers


@entry
def noise_on_beams(folded_power: Any, kept_power: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """From (subbands, beams) powers: 1 plus the folded users', that plus the kept users', and the latter's mean."""
    subbands, beams = kept_power.shape
    noise = np.empty((subbands, beams))
    total_noise = np.empty((subbands, beams))
    total = 0.0
    for subband in range(subbands):
        for beam in range(beams):
            noise[subband, beam] = 1.0 + folded_power[subband, beam]
            total_noise[subband, beam] = noise[subband, beam] + kept_power[subband, beam]
            total += total_noise[subband, beam]
    return noise, total_noise, total / total_noise.size
