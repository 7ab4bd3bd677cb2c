"""The compiled sums of what each beam of a network's cell hears of other cells."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import entry
from sysim.optimizer.receivers.arrival import power_at


@entry
def power_on_beams(columns: Any) -> FloatArray:
    """(subbands, beams): the power of all of some (subbands, beams, interferers) channels."""
    subbands, beams, _ = columns.shape
    powers = np.empty((subbands, beams))
    for subband in range(subbands):
        for beam in range(beams):
            powers[subband, beam] = power_at(columns, subband, beam)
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
