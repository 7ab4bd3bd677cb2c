"""The compiled loops of the channel models.

They are imported on first use, so that checking a scenario loads no compiler.
Each entry of a result is summed in a fixed order, so it does not depend on which other entries are asked for.
"""

from typing import Any

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry

TILE = 32
"""Beams that are finished for all users before the next are begun, so that the rows written stay in the first cache."""


@entry
def add_weighted_rows(target: FloatArray, weights: FloatArray, source: FloatArray, starts: IntArray) -> None:
    """For each i in turn, target[i] += weights[i] @ source[starts[i] : starts[i] + K].

    K is a multiple of four. The target may be later rows of the source, which makes this a recursion.
    """
    for i in range(len(starts)):
        total = target[i]
        for k in range(0, weights.shape[1], 4):
            row = starts[i] + k
            w0, w1, w2, w3 = weights[i, k], weights[i, k + 1], weights[i, k + 2], weights[i, k + 3]
            x0, x1, x2, x3 = source[row], source[row + 1], source[row + 2], source[row + 3]
            for j in range(len(total)):
                total[j] += (w0 * x0[j] + w1 * x1[j]) + (w2 * x2[j] + w3 * x3[j])


@entry
def gather_users(channel: ComplexArray, blocks: Any, row: int, users: IntArray, amplitudes: FloatArray) -> None:
    """channel[s, b, i] = amplitudes[s, i] x blocks[users[i], row, s, b]. The blocks may be in single precision."""
    subbands, beams = channel.shape[:2]
    for subband in range(subbands):
        for first in range(0, beams, TILE):
            tile = channel[subband, first : first + TILE]
            for i in range(len(users)):
                amplitude = amplitudes[subband, i]
                values = blocks[users[i], row, subband, first : first + TILE]
                for beam in range(len(tile)):
                    tile[beam, i] = complex(amplitude * values[beam].real, amplitude * values[beam].imag)


@entry
def sum_paths(
    channel: ComplexArray,
    gains: ComplexArray,
    spectra: ComplexArray,
    responses: FloatArray,
    spans: IntArray,
    users: IntArray,
    amplitudes: FloatArray,
    sums: FloatArray,
) -> None:
    """channel[s, b, i] = amplitudes[s, i] x the sum of gains[p] spectra[s, p] response[p, b] over users[i]'s paths.

    User u has the paths spans[u, 0] up to spans[u, 1]. `responses` is (paths, 2, beams), the real and the imaginary
    parts being apart for the sake of vector instructions. `sums` is (2, beams) of zeros, and is left so.
    """
    subbands, beams = channel.shape[:2]
    real, imag = sums[0], sums[1]
    for subband in range(subbands):
        for i in range(len(users)):
            for path in range(spans[users[i], 0], spans[users[i], 1]):
                gain = gains[path]
                delay = spectra[subband, path]
                gain_real = (gain.real * delay.real - gain.imag * delay.imag) * amplitudes[subband, i]
                gain_imag = (gain.real * delay.imag + gain.imag * delay.real) * amplitudes[subband, i]
                response_real, response_imag = responses[path, 0], responses[path, 1]
                for beam in range(beams):
                    real[beam] += gain_real * response_real[beam] - gain_imag * response_imag[beam]
                    imag[beam] += gain_real * response_imag[beam] + gain_imag * response_real[beam]
            for beam in range(beams):
                channel[subband, beam, i] = complex(real[beam], imag[beam])
                real[beam] = 0.0
                imag[beam] = 0.0
