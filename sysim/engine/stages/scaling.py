"""The compiled passes that give a channel its granted powers."""

import math

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray
from sysim.common.compiled import entry, simd_entry


@entry
def at_powers(channel: ComplexArray, powers: FloatArray) -> ComplexArray:
    """A (subbands, beams, users) channel times the root of (subbands, users) powers."""
    subbands, beams, users = channel.shape
    scaled = np.empty((subbands, beams, users), np.complex128)
    amplitudes = np.empty(users)
    for n in range(subbands):
        for user in range(users):
            amplitudes[user] = math.sqrt(powers[n, user])
        for beam in range(beams):
            for user in range(users):
                heard = channel[n, beam, user]
                scaled[n, beam, user] = complex(amplitudes[user] * heard.real, amplitudes[user] * heard.imag)
    return scaled


@simd_entry
def without_silent_users(channel: ComplexArray, sending: BoolArray) -> ComplexArray:
    """A (subbands, beams, users) channel with zeros for the users who are not `sending`."""
    subbands, beams, users = channel.shape
    sent = np.empty((subbands, beams, users), np.complex128)
    for n in range(subbands):
        for beam in range(beams):
            for user in range(users):
                sent[n, beam, user] = channel[n, beam, user] if sending[user] else 0j
    return sent
