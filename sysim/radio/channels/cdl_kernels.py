"""The compiled sum of one CDL user's rays in one slot."""

import math

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.compiled import entry, inlined
from sysim.common.prefetch import prefetch_bytes
from sysim.optimizer.kernels.simd import LANES, entry_at, load, load_parts, splat, store
from sysim.radio.tr38901.kernels import phasor_of
from sysim.radio.tr38901.precision import Complex64Array, Float32Array


@inlined
def _turn(by_row: Float32Array, shifts: FloatArray, slot: int, phasors: FloatArray, turned: FloatArray) -> None:
    """Fill `turned` with `by_row` in a slot. `phasors` is (2, rays) room."""
    cosines, sines = phasors[0], phasors[1]
    for ray in range(len(shifts)):
        cosines[ray], sines[ray] = phasor_of(shifts[ray] * (slot / math.tau))
    for row in range(len(by_row)):
        for ray in range(0, len(shifts), LANES):
            real, imaginary = load_parts(by_row, (row, 0, ray)), load_parts(by_row, (row, 1, ray))
            store(turned, (row, 0, ray), real * load(cosines, ray) - imaginary * load(sines, ray))
            store(turned, (row, 1, ray), real * load(sines, ray) + imaginary * load(cosines, ray))


@inlined
def _sum_cluster(turned: FloatArray, across: Complex64Array, first_ray: int, end_ray: int, sums: FloatArray) -> None:
    """Fill the (2, rows, 2 x columns) `sums`: `across` summed with the real parts of `turned`, and with the others."""
    for row in range(len(turned)):
        for column in range(0, across.shape[1], LANES):
            by_real = by_imaginary = next_by_real = next_by_imaginary = splat(0.0)
            for ray in range(first_ray, end_ray):
                real, imaginary = entry_at(turned, (row, 0, ray)), entry_at(turned, (row, 1, ray))
                pair, next_pair = load_parts(across, (ray, column)), load_parts(across, (ray, column + 2))
                by_real, by_imaginary = by_real + real * pair, by_imaginary + imaginary * pair
                next_by_real, next_by_imaginary = (
                    next_by_real + real * next_pair,
                    next_by_imaginary + imaginary * next_pair,
                )
            store(sums, (0, row, 2 * column), by_real)
            store(sums, (0, row, 2 * column + LANES), next_by_real)
            store(sums, (1, row, 2 * column), by_imaginary)
            store(sums, (1, row, 2 * column + LANES), next_by_imaginary)


@entry
def sum_rays(
    by_row: Float32Array,
    across: Complex64Array,
    shifts: FloatArray,
    spectrum: Complex64Array,
    slot: int,
    channel: Complex64Array,
) -> None:
    """Write a slot into the (subbands, beams) `channel`.

    Args:
        by_row: (rows, 2, rays), real and imaginary parts, with each ray's amplitude at time 0. See `antenna.Factors`.
        across: (rays, columns), filled up with zeros to a multiple of four columns.
        shifts: (rays,) in radians a slot.
        spectrum: (subbands, clusters), each cluster's amplitude on each subband.
    """
    rows, _, rays = by_row.shape
    clusters = spectrum.shape[1]
    columns = channel.shape[1] // rows
    prefetch_bytes(by_row, 0, by_row.size * by_row.itemsize)
    prefetch_bytes(across, 0, across.size * across.itemsize)
    turned = np.empty((rows, 2, rays))
    _turn(by_row, shifts, slot, np.empty((2, rays)), turned)
    sums = np.empty((2, rows, 2 * across.shape[1]))
    by_cluster = np.empty((clusters, rows * columns), np.complex64)
    for cluster in range(clusters):
        _sum_cluster(turned, across, cluster * rays // clusters, (cluster + 1) * rays // clusters, sums)
        for row in range(rows):
            by_real, by_imaginary, beams = sums[0, row], sums[1, row], by_cluster[cluster, row * columns :]
            for column in range(columns):
                real = by_real[2 * column] - by_imaginary[2 * column + 1]
                beams[column] = complex(real, by_real[2 * column + 1] + by_imaginary[2 * column])
    np.dot(spectrum, by_cluster, channel)
