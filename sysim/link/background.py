"""What the chains hear beside the cell's own users: noise, the ADCs' distortion and other cells' users. Compiled.

Noise is 1. Divided by its gain alpha, an ADC of input variance psi adds distortion of variance psi (1 - alpha) / alpha.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, simd_entry
from sysim.optimizer.kernels.complex_lanes import complex_zero, store_complex
from sysim.optimizer.receivers.arrival import fetch_beams, power_at
from sysim.optimizer.receivers.matrices import (
    GROUP,
    eliminate,
    new_matrix,
    place_of,
    whole_groups,
    write_gram,
    write_squared_lengths,
)
from sysim.optimizer.receivers.whitening import write_interferers


class Chains(NamedTuple):
    """The chains that are on, and what all beams hear beside the cell's own users."""

    beams: IntArray  # (chains,)
    alpha: FloatArray  # (chains,): each ADC's gain
    interferers: Any  # (subbands, all beams, interferers), in single precision. It may be empty
    noise: FloatArray  # (subbands, all beams) without those, or empty for unit noise


class Background(NamedTuple):
    """All but the users' signals, after the ADCs."""

    interferers: Any  # (subbands, chains, interferers), in single precision
    noise: FloatArray  # (subbands, chains): the variance of noise and distortion, which differ from chain to chain
    total: FloatArray  # (subbands, chains): that with the interferers' power


@entry
def background_of(sent: ComplexArray, chains: Chains) -> Background:
    """What the chains hear beside this (subbands, chains, users) channel, which loads their ADCs too."""
    subbands, count, _ = sent.shape
    interferers = np.empty((subbands, count, chains.interferers.shape[2]), np.complex64)
    noise = np.empty((subbands, count))
    total = np.empty((subbands, count))
    fetch_beams(chains.interferers, chains.beams)
    for chain in range(count):
        beam = chains.beams[chain]
        load = 0.0
        for subband in range(subbands):
            if interferers.shape[2]:
                heard, kept = chains.interferers[subband, beam], interferers[subband, chain]
                for interferer in range(len(kept)):
                    kept[interferer] = heard[interferer]
            noise[subband, chain] = chains.noise[subband, beam] if len(chains.noise) else 1.0
            total[subband, chain] = noise[subband, chain] + power_at(interferers, subband, chain)
            load += total[subband, chain] + power_at(sent, subband, chain)
        distortion = load / subbands * (1 - chains.alpha[chain]) / chains.alpha[chain]
        for subband in range(subbands):
            noise[subband, chain] += distortion
            total[subband, chain] += distortion
    return Background(interferers, noise, total)


@simd_entry
def after_rejection(background: Background) -> FloatArray:
    """(subbands, chains): what is left of each chain's background once the other chains have cancelled all they can.

    That is 1 / (R^-1)_cc for chain c, R being the background's covariance.
    """
    subbands, chains, count = background.interferers.shape
    if not count:
        return background.total
    identity = whole_groups(chains)
    interferers = new_matrix(count, chains)
    system = new_matrix(chains, identity + chains)
    left = np.empty((subbands, chains))
    scales = np.empty(chains)
    inverses = np.empty(identity)
    every_chain = np.empty(chains, np.int64)
    for chain in range(chains):
        every_chain[chain] = chain
    for subband in range(subbands):
        for chain in range(chains):
            scales[chain] = 1 / math.sqrt(background.noise[subband, chain])
            for place in range(2 * identity, system.shape[1], GROUP):
                store_complex(system, (chain, place), complex_zero())
            system[chain, place_of(identity + chain)] = 1.0
        write_interferers(background.interferers, subband, every_chain, scales, interferers)
        write_gram(interferers, 0, system)
        eliminate(system, identity)
        # The identity has become U^-H, whose columns' squared lengths are the diagonal of the inverse.
        write_squared_lengths(system, identity, inverses)
        for chain in range(chains):
            inverse = inverses[chain]
            noise = background.noise[subband, chain]
            left[subband, chain] = min(noise / inverse, background.total[subband, chain]) if inverse < 1 else noise
    return left
