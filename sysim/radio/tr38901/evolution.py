"""The channel of fixed rays as time goes on. It is a function of the slot alone, so it has no state to save."""

from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.radio.antenna import Array
from sysim.radio.tr38901.beams import beam_responses
from sysim.radio.tr38901.kernels import HELD_KNOTS, RayBank, interpolate, update_knots
from sysim.radio.tr38901.rays import Rays
from sysim.scenario.carrier import Carrier

RAY_ERROR = 1e-3
"""The most by which interpolation in time misses a ray, as a share of its amplitude."""
_RADIANS_PER_KNOT = (RAY_ERROR * 128 / 3) ** 0.25
"""Midway between its inner knots, a cubic misses exp(j w t) by at most 3 / 128 x (w x spacing)^4."""
_LONGEST_SPACING = 2**40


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
        slowest = _RADIANS_PER_KNOT / _LONGEST_SPACING
        spacing = np.maximum(1, _RADIANS_PER_KNOT / np.maximum(radians_per_slot, slowest)).astype(np.int64)

        heard = rays.power > 0
        row = np.nonzero(heard)[0]
        link = np.unique(rays.link, return_inverse=True)[1][row]
        delay_s = rays.delay_s[heard].astype(float)
        first_ray = np.flatnonzero((np.diff(link, prepend=-1) != 0) | (np.diff(delay_s, prepend=-1) != 0))
        towards = np.sin(rays.zoa[heard].astype(float)) * np.cos(rays.aoa[heard] - heading[link])
        offsets_hz = (np.arange(carrier.subbands) - carrier.subbands // 2) * carrier.bandwidth_hz / carrier.subbands
        self._bank = RayBank(
            responses=beam_responses(array, bearing, rays)[heard],
            radians_per_knot=(radians_per_slot * spacing)[link] * towards,
            spectra=np.exp(-2j * np.pi * np.outer(delay_s[first_ray], offsets_hz)).astype(np.complex64),
            first_ray=np.append(first_ray, len(row)),
            first_tap=np.searchsorted(link[first_ray], np.arange(links + 1)),
            spacing=spacing,
            knots=np.empty((links, HELD_KNOTS, carrier.subbands, 2 * array.beams), np.int16),
            units=np.empty((links, HELD_KNOTS)),
            held=np.full((links, 2), -1),
        )
        self._shape = (carrier.subbands, array.beams)

    def _fill(self, channel: Any, slot: int, links: IntArray, amplitudes: FloatArray, packed: bool) -> Any:
        links = np.ascontiguousarray(links, np.int64)
        update_knots(self._bank, slot, links)
        interpolate(self._bank, slot, links, np.ascontiguousarray(amplitudes), packed, channel)
        return channel

    def channel(self, slot: int, links: IntArray, amplitudes: FloatArray) -> ComplexArray:
        """A new (subbands, beams, len(links)) array, scaled by the (subbands, len(links)) amplitudes."""
        return self._fill(np.empty((*self._shape, len(links)), complex), slot, links, amplitudes, packed=False)

    def senders(self, slot: int, links: IntArray, amplitudes: FloatArray) -> Any:
        """As `channel`, in single precision, and with columns on each subband only for the links that send there."""
        columns = (amplitudes > 0).sum(axis=1).max()
        return self._fill(np.empty((*self._shape, columns), np.complex64), slot, links, amplitudes, packed=True)
