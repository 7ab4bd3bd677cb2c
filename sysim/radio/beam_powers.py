"""The compiled sums of what each beam of a network's cell hears of other cells."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import entry
from sysim.optimizer.receivers.arrival import power_at


@entry
def power_on_beams(columns: Any) -> FloatArray:
    """(subbands, beams): the power of all of some (subbands, beams, interferers) channels."""
    powers = np.empty((columns.shape[0], columns.shape[1]))
    for subband in range(len(powers)):
        for beam in range(powers.shape[1]):
            powers[subband, beam] = power_at(columns, subband, beam)
    return powers


@entry
def noise_on_beams(folded_power: Any, kept_power: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """From (subbands, beams) powers: 1 plus the folded users', that plus the kept users', and the latter's mean."""
    noise = np.empty(kept_power.shape)
    total_noise = np.empty(kept_power.shape)
    total = 0.0
    for subband in range(len(noise)):
        for beam in range(noise.shape[1]):
            noise[subband, beam] = 1.0 + folded_power[subband, beam]
            total_noise[subband, beam] = noise[subband, beam] + kept_power[subband, beam]
            total += total_noise[subband, beam]
    return noise, total_noise, total / total_noise.size
