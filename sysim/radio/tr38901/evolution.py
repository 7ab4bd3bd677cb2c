"""The channel of fixed rays as time goes on. It is a function of the slot alone, so it has no state to save."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work, in_pass
from sysim.common.pinned import pinned
from sysim.radio.antenna import Array, Factors
from sysim.radio.tr38901.beams import beam_factors
from sysim.radio.tr38901.interpolation import read_senders, read_users
from sysim.radio.tr38901.kernels import Knots, RayBank
from sysim.radio.tr38901.knot_grid import BATCH, held_batches, knot_grid, wide_weights
from sysim.radio.tr38901.precision import Complex64Array
from sysim.radio.tr38901.rays import Rays, Singles, starts_of_runs
from sysim.scenario.carrier import Carrier

_PROJECTED_AT_ONCE = 2**15
"""Clusters x beams."""


def empty_knots(spacing: IntArray, width: IntArray, subbands: int, beams: int) -> Knots:
    """Room for the knots of links on these grids."""
    links = len(spacing)
    batches = held_batches(width)
    return Knots(
        spacing=spacing,
        width=width,
        wide_weights=wide_weights(),
        values=np.empty((links, batches * BATCH, subbands, 2 * beams), np.int16),
        units=np.empty((links, batches * BATCH)),
        held=np.full((links, batches), -1),
    )


class Taps(NamedTuple):
    """The runs of rays that have one link and one delay."""

    spectra: Complex64Array
    """(taps, subbands): the phase that each tap's delay gives."""
    first_ray: IntArray
    """(taps + 1,)"""
    first_tap: IntArray
    """(links + 1,)"""


def taps_of(carrier: Carrier, link: IntArray, delay_s: Singles, links: int) -> Taps:
    """Given each ray's link, which ascends from 0, and its delay."""
    first_ray = starts_of_runs(link, delay_s)
    offsets_hz = (np.arange(carrier.subbands) - carrier.subbands // 2) * carrier.bandwidth_hz / carrier.subbands
    return Taps(
        spectra=np.exp(-2j * np.pi * (delay_s[first_ray, None] * offsets_hz)).astype(np.complex64),
        first_ray=np.concatenate([first_ray, [len(link)]]),
        first_tap=link[first_ray].searchsorted(np.arange(links + 1)),
    )


def _heard_factors(array: Array, bearing: float, rays: Rays) -> Factors:
    """Those of the rays that have any power. They are projected a few at a time, to bound the memory."""
    heard = rays.power > 0
    factors = Factors._make(np.empty((heard.sum(), width), np.complex64) for width in array.factor_widths)
    step = max(1, _PROJECTED_AT_ONCE // array.beams)
    filled = 0
    for row in range(0, len(heard), step):
        rows = slice(row, row + step)
        chosen = np.flatnonzero(heard[rows])
        for whole, part in zip(factors, beam_factors(array, bearing, rays.rows(rows)), strict=True):
            whole[filled : filled + len(chosen)] = part[chosen]
        filled += len(chosen)
    return factors


class RayChannels:
    """The channels of some links at one array, without path loss.

    The rays are projected on the beams once. They are then summed only at knots in time, which lie further apart for
    a slow user and on every slot for a fast one, and only for the links that are asked for.
    """

    def __init__(
        self, carrier: Carrier, array: Array, bearing: float, rays: Rays, speed_mps: FloatArray, heading: FloatArray
    ) -> None:
        """`speed_mps` and `heading`, in radians from the x axis, are (links,), for the links of `rays` in order."""
        links = len(speed_mps)
        radians_per_slot = 2 * np.pi * speed_mps / carrier.wavelength_m * carrier.slot_s
        spacing, width = knot_grid(radians_per_slot)

        heard = rays.power > 0
        row = np.nonzero(heard)[0]
        link = np.unique(rays.link, return_inverse=True)[1][row]
        towards = np.sin(rays.zoa[heard].astype(float)) * np.cos(rays.aoa[heard] - heading[link])
        factors = _heard_factors(array, bearing, rays)
        taps = taps_of(carrier, link, rays.delay_s[heard], links)
        radians_per_knot = (radians_per_slot * spacing)[link] * towards
        bank = RayBank(**factors._asdict(), radians_per_knot=radians_per_knot, **taps._asdict())
        self._rays = pinned((bank, empty_knots(spacing, width, carrier.subbands, array.beams)))

    def channel(self, slot: int, links: IntArray, amplitudes: FloatArray) -> Work[ComplexArray]:
        """See `Sector.channel`."""
        return in_pass(read_users, self._rays, slot, links, amplitudes)

    def senders(self, slot: int, links: IntArray, amplitudes: FloatArray) -> Work[tuple[Complex64Array, FloatArray]]:
        """See `Sector.senders`."""
        return in_pass(read_senders, self._rays, slot, links, amplitudes)
