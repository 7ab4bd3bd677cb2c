"""The compiled sum of some CDL users' rays in one slot."""

import math
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.common.prefetch import prefetch_bytes
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_singles, store_complex
from sysim.optimizer.kernels.simd import LANES, entry_at, load, load_parts, store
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
    for row in range(0, len(turned), 2):
        next_row = min(row + 1, len(turned) - 1)
        for column in range(0, across.shape[1], LANES):
            by_real = by_imaginary = next_by_real = next_by_imaginary = complex_zero()
            for ray in range(first_ray, end_ray):
                four = load_singles(across, (ray, column))
                by_real = by_real + entry_at(turned, (row, 0, ray)) * four
                by_imaginary = by_imaginary + entry_at(turned, (row, 1, ray)) * four
                next_by_real = next_by_real + entry_at(turned, (next_row, 0, ray)) * four
                next_by_imaginary = next_by_imaginary + entry_at(turned, (next_row, 1, ray)) * four
            store_complex(sums, (0, row, 2 * column), by_real)
            store_complex(sums, (1, row, 2 * column), by_imaginary)
            store_complex(sums, (0, next_row, 2 * column), next_by_real)
            store_complex(sums, (1, next_row, 2 * column), next_by_imaginary)


@inlined
def _write_beams(sums: FloatArray, beams: Complex64Array) -> None:
    """From what `_sum_cluster` gives."""
    rows = sums.shape[1]
    columns = len(beams) // rows
    for row in range(rows):
        by_real, by_imaginary, of_row = sums[0, row], sums[1, row], beams[row * columns :]
        for column in range(columns):
            real = by_real[2 * column] - by_imaginary[2 * column + 1]
            of_row[column] = complex(real, by_real[2 * column + 1] + by_imaginary[2 * column])


@inlined
def _fetch_share(array: Any, user: int, part: int, parts: int) -> None:
    """Have the processor fetch one of several equal parts of a user's rays."""
    length = array.strides[0] // parts
    prefetch_bytes(array, user * array.strides[0] + part * length, length)


@entry
def sum_rays(
    by_row: Float32Array,
    across: Complex64Array,
    shifts: FloatArray,
    spectrum: Complex64Array,
    slot: int,
    users: IntArray,
    channels: Complex64Array,
) -> None:
    """Write a slot of some users into the (len(users), subbands, beams) `channels`.

    Args:
        by_row: (all users, rows, 2, rays), real and imaginary parts, with each ray's amplitude at time 0.
        across: (all users, rays, columns), filled up with zeros to a multiple of four. See `antenna.Factors`.
        shifts: (all users, rays) in radians a slot.
        spectrum: (subbands, clusters), each cluster's amplitude on each subband.
    """
    _, rows, _, rays = by_row.shape
    clusters = spectrum.shape[1]
    phasors = np.empty((2, rays))
    turned = np.empty((rows, 2, rays))
    sums = np.empty((2, rows, 2 * across.shape[2]))
    by_cluster = np.empty((clusters, channels.shape[2]), np.complex64)
    for i in range(len(users)):
        user = users[i]
        next_user = users[min(i + 1, len(users) - 1)]
        _turn(by_row[user], shifts[user], slot, phasors, turned)
        for cluster in range(clusters):
            _fetch_share(by_row, next_user, cluster, clusters)
            _fetch_share(across, next_user, cluster, clusters)
            _fetch_share(shifts, next_user, cluster, clusters)
            _sum_cluster(turned, across[user], cluster * rays // clusters, (cluster + 1) * rays // clusters, sums)
            _write_beams(sums, by_cluster[cluster])
        np.dot(spectrum, by_cluster, channels[i])
