"""The compiled sums of what each beam of a network's cell hears of other cells."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import entry, inlined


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
