"""The compiled loops that sum a link's rays at knots in time. `interpolation` gives the slots between.

A slot is interpolated from the 4 or 8 knots around it. With n of them, knot k lies at slot (k + 1 - n / 2) x spacing.
Knots are worked out four at a time, and a link holds the last few such batches. Reading them from memory is most of
a slot's cost, so they are held as 16-bit integers, whose rounding is 98 dB below the link's strongest beam.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, linked
from sysim.radio.tr38901.knot_grid import BATCH
from sysim.radio.tr38901.precision import Complex64Array, Int16Array

_FULL_SCALE = 32767


class RayBank(NamedTuple):
    """The rays of many links, projected on the beams. A tap is a run of rays with one delay."""

    by_row: Complex64Array
    across: Complex64Array
    """Each is (rays, its width): the `Factors` of what each beam hears of each ray at slot 0."""
    radians_per_knot: FloatArray
    """(rays,): the Doppler shift."""
    spectra: Complex64Array
    """(taps, subbands): the phase that each tap's delay gives."""
    first_ray: IntArray
    """(taps + 1,)"""
    first_tap: IntArray
    """(links + 1,)"""


class Knots(NamedTuple):
    """The channels of many links at the knots around the present."""

    spacing: IntArray
    """(links,): slots between knots."""
    width: IntArray
    """(links,): CUBIC or WIDE."""
    wide_weights: FloatArray
    """(spacing, slots past a knot, WIDE)"""
    values: Int16Array
    """(links, held knots, subbands, 2 x beams): real and imaginary parts in turn, in a ring of knots."""
    units: FloatArray
    """(links, held knots): what 1 stands for in each knot."""
    held: IntArray
    """(links, held batches): the batch in each place of the ring, or -1."""


@inlined
def phasor_of(turns: float) -> tuple[np.float32, np.float32]:
    """The cosine and sine of an angle in whole turns, in single precision. Unlike the library's, this is vectorised.

    The half angle's come from their series, which at a quarter turn miss by under 1e-7.
    """
    half = np.float32(np.pi * (turns - np.rint(turns)))
    square = half * half
    sine = np.float32(1)
    cosine = np.float32(1)
    for n in (12, 10, 8, 6, 4, 2):
        sine = np.float32(1) - square * np.float32(1 / (n * (n + 1))) * sine
        cosine = np.float32(1) - square * np.float32(1 / (n * (n - 1))) * cosine
    sine *= half
    return cosine * cosine - sine * sine, np.float32(2) * sine * cosine


@allocating
def phasors_at_knots(start: FloatArray, turn: FloatArray) -> Complex64Array:
    """(rays, BATCH): phasors that start at these angles, and turn by so much from each knot to the next."""
    parts = np.empty((4, len(start)), np.float32)
    for ray in range(len(start)):
        parts[0, ray], parts[1, ray] = phasor_of(start[ray] * (0.5 / np.pi))
        parts[2, ray], parts[3, ray] = phasor_of(turn[ray] * (0.5 / np.pi))
    phasors = np.empty((len(start), BATCH), np.complex64)
    for ray in range(len(start)):
        phasor = complex(parts[0, ray], parts[1, ray])
        step = complex(parts[2, ray], parts[3, ray])
        for knot in range(BATCH):
            phasors[ray, knot] = phasor
            phasor *= step
    return phasors


@inlined
def _turn(by_row: Complex64Array, phasors: Complex64Array, turned: Complex64Array) -> None:
    """Fill the (rays, BATCH x rows) `turned` with each ray's `by_row` at each knot."""
    rows = np.uint64(by_row.shape[1])
    for ray in range(len(phasors)):
        at_knots = phasors[ray, 0], phasors[ray, 1], phasors[ray, 2], phasors[ray, 3]
        for row in range(rows):
            value = by_row[ray, row]
            for knot in range(BATCH):
                turned[ray, np.uint64(knot) * rows + row] = at_knots[knot] * value


@allocating
def sum_taps(
    by_row: Complex64Array, across: Complex64Array, phasors: Complex64Array, first_ray: IntArray, taps: Complex64Array
) -> None:
    """Fill the (taps, BATCH, beams) `taps` with the sums of their rays. `phasors` starts at the ray `first_ray[0]`."""
    rows = by_row.shape[1]
    turned = np.empty((len(phasors), BATCH * rows), np.complex64)
    _turn(by_row[first_ray[0] :], phasors, turned)
    sums = taps.reshape(len(taps), BATCH * rows, across.shape[1])
    for tap in range(len(taps)):
        first, end = first_ray[tap], first_ray[tap + 1]
        np.dot(turned[first - first_ray[0] : end - first_ray[0]].T, across[first:end], sums[tap])


@allocating
def _sum_rays(bank: RayBank, link: int, spacings: int) -> Complex64Array:
    """(subbands, BATCH x beams): the batch of a link's knots that starts so many spacings after slot 0."""
    first = bank.first_tap[link]
    end = bank.first_tap[link + 1]
    turn = bank.radians_per_knot[bank.first_ray[first] : bank.first_ray[end]]
    start = np.empty(len(turn))
    for ray in range(len(turn)):
        start[ray] = turn[ray] * spacings
    taps = np.empty((end - first, BATCH, bank.by_row.shape[1] * bank.across.shape[1]), np.complex64)
    sum_taps(bank.by_row, bank.across, phasors_at_knots(start, turn), bank.first_ray[first : end + 1], taps)
    return np.dot(bank.spectra[first:end].T, taps.reshape(end - first, -1))


@allocating
def _largest_part(values: Complex64Array) -> float:
    """The largest real or imaginary part in size. Floats order as their bits do, and that loop is vectorised."""
    words = values.reshape(-1).view(np.int32)
    largest = np.int32(0)
    for i in range(len(words)):
        largest = max(largest, np.int32(words[i] & 0x7FFFFFFF))
    return float(np.int32(largest).view(np.float32))


@allocating
def hold(knots: Knots, link: int, batch: int, values: Complex64Array) -> None:
    """Round a batch of knots to integers, in place of the oldest batch."""
    unit = max(_largest_part(values), 1e-30) / _FULL_SCALE
    per_unit = np.float32(1 / unit)
    parts = values.view(np.float32).reshape(len(values), BATCH, -1)
    for knot in range(BATCH):
        place = batch % knots.held.shape[1] * BATCH + knot
        knots.units[link, place] = unit
        for subband in range(len(parts)):
            exact = parts[subband, knot]
            rounded = knots.values[link, place, subband]
            for i in range(len(exact)):
                rounded[i] = np.int32(np.rint(per_unit * exact[i]))
    knots.held[link, batch % knots.held.shape[1]] = batch


@inlined
def batches_around(knots: Knots, link: int, slot: int) -> tuple[int, int]:
    """The first batch that a slot is interpolated from, and the one after the last."""
    first_knot = slot // knots.spacing[link]
    return first_knot // BATCH, (first_knot + knots.width[link] - 1) // BATCH + 1


@inlined
def spacings_to(knots: Knots, link: int, batch: int) -> int:
    """How many spacings after slot 0 a batch's first knot lies."""
    return BATCH * batch + 1 - knots.width[link] // 2


@linked
def update_knots(bank: RayBank, knots: Knots, slot: int, links: IntArray) -> None:
    """Make sure that these links hold the knots around a slot."""
    for link in links:
        first, end = batches_around(knots, link, slot)
        for batch in range(first, end):
            if knots.held[link, batch % knots.held.shape[1]] != batch:
                hold(knots, link, batch, _sum_rays(bank, link, spacings_to(knots, link, batch)))
