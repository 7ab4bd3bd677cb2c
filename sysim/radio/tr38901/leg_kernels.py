"""The compiled loops that sum the rays of a link whose user moves, at the knots of `kernels`.

Slots count from the start of a stride. Within one, the user's place and every amplitude follow straight lines, which
are carried on to the knots beyond its ends.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, entry, inlined, linked
from sysim.common.pinned import Pinned, unpinned
from sysim.radio.tr38901.interpolation import as_senders, as_users
from sysim.radio.tr38901.kernels import Knots, batches_around, hold, phasors_at_knots, spacings_to, sum_taps
from sysim.radio.tr38901.knot_grid import BATCH
from sysim.radio.tr38901.precision import Complex64Array, Float32Array


class LegBank(NamedTuple):
    """The scattered rays of many legs, projected on the beams. A tap is a run of rays with one delay."""

    by_row: Complex64Array
    across: Complex64Array
    """Each is (legs, rays, its width): the `Factors` of what each beam hears of each ray from a user at the origin."""
    waves: Float32Array
    """(legs, 2, rays): the radians by which each ray turns for a metre along x, and along y."""
    spectra: Complex64Array
    """(legs, taps, subbands): the phase that each tap's delay gives."""
    first_ray: IntArray
    """(legs, taps + 1)"""
    taps: IntArray
    """(legs,): how many each has."""


class LinkBank(NamedTuple):
    """What each link is made of. An axis of two counts the ends of the stride."""

    legs: IntArray
    """(links, 4): rows of the `LegBank`, or -1 for none."""
    weights: FloatArray
    """(links, 4, 2): each leg's amplitude."""
    way_m: FloatArray
    """(links, 2, x and y)"""
    direct: Complex64Array
    """(links, 2, beams): the direct ray, without its phase."""
    direct_phase: FloatArray
    """(links, 2)"""
    stride_slots: int


@inlined
def _between(ends: FloatArray, share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])


@allocating
def _direct_ray(links: LinkBank, link: int, shares: FloatArray, tap: Complex64Array) -> None:
    """Fill the (BATCH, beams) `tap`, at these shares of the stride."""
    first, last = links.direct[link, 0], links.direct[link, 1]
    for knot in range(BATCH):
        phase = _between(links.direct_phase[link], shares[knot])
        phasor = complex(np.cos(phase), np.sin(phase))
        of_first = np.complex64((1 - shares[knot]) * phasor)
        of_last = np.complex64(shares[knot] * phasor)
        for beam in range(len(first)):
            tap[knot, beam] = of_first * first[beam] + of_last * last[beam]


@allocating
def _sum_leg(
    legs: LegBank, row: int, way_m: FloatArray, weights: FloatArray, shares: FloatArray, taps: Complex64Array
) -> None:
    """Fill the (taps, BATCH, beams) `taps` with one leg's rays, at these evenly spaced shares of the stride."""
    rays = legs.first_ray[row, len(taps)]
    start = np.empty(rays)
    turn = np.empty(rays)
    x_m, y_m = _between(way_m[:, 0], shares[0]), _between(way_m[:, 1], shares[0])
    dx_m = (way_m[1, 0] - way_m[0, 0]) * (shares[1] - shares[0])
    dy_m = (way_m[1, 1] - way_m[0, 1]) * (shares[1] - shares[0])
    wave_x, wave_y = legs.waves[row, 0], legs.waves[row, 1]
    for ray in range(rays):
        start[ray] = wave_x[ray] * x_m + wave_y[ray] * y_m
        turn[ray] = wave_x[ray] * dx_m + wave_y[ray] * dy_m
    phasors = phasors_at_knots(start, turn)
    sum_taps(legs.by_row[row], legs.across[row], phasors, legs.first_ray[row, : len(taps) + 1], taps)
    parts = taps.view(np.float32)
    for knot in range(BATCH):
        weight = np.float32(_between(weights, shares[knot]))
        if weight != 1:
            for tap in range(len(taps)):
                for part in range(parts.shape[2]):
                    parts[tap, knot, part] *= weight


@allocating
def _sum_link(legs: LegBank, links: LinkBank, link: int, spacing: int, spacings: int) -> Complex64Array:
    """(subbands, BATCH x beams): the batch of a link's knots that starts so many spacings into the stride."""
    shares = np.empty(BATCH)
    for knot in range(BATCH):
        shares[knot] = (spacings + knot) * spacing / links.stride_slots
    count = 1
    for row in links.legs[link]:
        count += legs.taps[row] if row >= 0 else 0
    subbands = legs.spectra.shape[2]
    taps = np.empty((count, BATCH, links.direct.shape[2]), np.complex64)
    spectra = np.ones((count, subbands), np.complex64)
    _direct_ray(links, link, shares, taps[0])
    first = 1
    for i, row in enumerate(links.legs[link]):
        if row >= 0:
            _sum_leg(legs, row, links.way_m[link], links.weights[link, i], shares, taps[first : first + legs.taps[row]])
            for tap in range(legs.taps[row]):
                for subband in range(subbands):
                    spectra[first + tap, subband] = legs.spectra[row, tap, subband]
            first += legs.taps[row]
    return np.dot(spectra.T, taps.reshape(count, -1))


@linked
def update_moving_knots(legs: LegBank, links: LinkBank, knots: Knots, slot: int, chosen: IntArray) -> None:
    """Make sure that the chosen links hold the knots around a slot."""
    for link in chosen:
        first, end = batches_around(knots, link, slot)
        for batch in range(first, end):
            if knots.held[link, batch % knots.held.shape[1]] != batch:
                values = _sum_link(legs, links, link, knots.spacing[link], spacings_to(knots, link, batch))
                hold(knots, link, batch, values)


@entry
def read_users(rays: Pinned, slot: int, chosen: IntArray, amplitudes: FloatArray) -> ComplexArray:
    """`as_users`, for links that move. `rays` is their `LegBank`, their `LinkBank` and their `Knots`."""
    legs, links, knots = unpinned(rays)
    update_moving_knots(legs, links, knots, slot, chosen)
    return as_users(knots, slot, chosen, amplitudes)


@entry
def read_senders(
    rays: Pinned, slot: int, chosen: IntArray, amplitudes: FloatArray
) -> tuple[Complex64Array, FloatArray]:
    """The same for `as_senders`."""
    legs, links, knots = unpinned(rays)
    update_moving_knots(legs, links, knots, slot, chosen)
    return as_senders(knots, slot, chosen, amplitudes)
