"""What the chains hear beside the cell's own users: noise, the ADCs' distortion and other cells' users. Compiled.

Noise is 1. Divided by its gain alpha, an ADC of input variance psi adds distortion of variance psi (1 - alpha) / alpha.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, simd_entry
from sysim.common.prefetch import prefetch_part
from sysim.optimizer.kernels.complex_lanes import complex_zero, store_complex
from sysim.optimizer.kernels.simd import entry_at
from sysim.optimizer.receivers.arrival import noise_at, power_at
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
    interferers: Any  # (subbands, interferers, all beams), in single precision. It may be empty
    noise: FloatArray  # (subbands, all beams) without those, or empty for unit noise
    total_noise: FloatArray  # the same with their power


class Background(NamedTuple):
    """All but the users' signals, after the ADCs."""

    interferers: Any  # (subbands, interferers, chains), in single precision
    noise: FloatArray  # (subbands, chains): the variance of noise and distortion, which differ from chain to chain
    total: FloatArray  # (subbands, chains): that with the interferers' power


@entry
def background_of(sent: ComplexArray, chains: Chains) -> Background:
    """What the chains hear beside this (subbands, chains, users) channel, which loads their ADCs too."""
    subbands, count, _ = sent.shape
    interferers = np.empty((subbands, chains.interferers.shape[1], count), np.complex64)
    for subband in range(len(chains.interferers)):
        prefetch_part(chains.interferers, subband + 1)
        for interferer in range(interferers.shape[1]):
            heard, kept = chains.interferers[subband, interferer], interferers[subband, interferer]
            for chain in range(count):
                kept[chain] = entry_at(heard, chains.beams[chain])
    noise = np.empty((subbands, count))
    total = np.empty((subbands, count))
    for chain in range(count):
        beam = chains.beams[chain]
        load = 0.0
        for subband in range(subbands):
            noise[subband, chain] = noise_at(chains.noise, subband, beam)
            total[subband, chain] = noise_at(chains.total_noise, subband, beam)
            load += total[subband, chain] + power_at(sent, subband, chain)
        distortion = load / subbands * (1 - chains.alpha[chain]) / chains.alpha[chain]
        for subband in range(subbands):
            noise[subband, chain] += distortion
            total[subband, chain] += distortion
    return Background(interferers, noise, total)


@simd_entry
def after_rejection(background: Background, shares: FloatArray) -> FloatArray:
    """(subbands, chains): what is left of each chain's background once the other chains have cancelled all they can.

    That is 1 / (R^-1)_cc for chain c, R being the background's covariance. Nothing is cancelled on a subband on which
    the (subbands, users) `shares` have nobody.
    """
    subbands, count, chains = background.interferers.shape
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
        is_used = False
        for share in shares[subband]:
            is_used |= share > 0
        if not is_used:
            for chain in range(chains):
                left[subband, chain] = background.total[subband, chain]
            continue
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
