"""Sums of received power, which spare a network's slot further passes over its channels."""

import math

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.compiled import entry
from sysim.optimizer.receivers.arrival import power_at


@entry
def total_noise(interference: ComplexArray, noise: FloatArray) -> FloatArray:
    """(subbands, beams): each beam's noise with the power of all (subbands, beams, interferers) channels added."""
    total = np.empty(noise.shape)
    for n in range(noise.shape[0]):
        for beam in range(noise.shape[1]):
            total[n, beam] = noise[n, beam] + power_at(interference, n, beam)
    return total


@entry
def can_meet_a_queue(channel: ComplexArray, queues: FloatArray) -> bool:
    """Whether any user with data could empty its queue, if it were alone and every beam had a perfect ADC."""
    subbands, beams, users = channel.shape
    rates = np.zeros(users)
    snrs = np.zeros(users)
    for n in range(subbands):
        for beam in range(beams):
            for user in range(users):
                heard = channel[n, beam, user]
                snrs[user] += heard.real * heard.real + heard.imag * heard.imag
        for user in range(users):
            rates[user] += math.log2(1 + snrs[user]) / subbands
            snrs[user] = 0.0
    can = False
    for user in range(users):
        can |= 0 < queues[user] <= rates[user]
    return can
