"""Step 11 of clause 7.5 at the base station: what an array's elements and beams hear of each ray.

The user has one vertical, isotropic antenna. `bearing` is where the array faces, in radians from the x axis.
"""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.radio.antenna import Array
from sysim.radio.tr38901.rays import Rays


def element_signals(array: Array, bearing: float, rays: Rays, field: Any) -> Any:
    """(rows, 20, polarisations): each ray at an element in the array's centre, given `Rays.field_at_site`."""
    pattern = array.field(rays.aod - np.float32(bearing), rays.zod)
    return pattern[..., 0] * field[..., None, 0] + pattern[..., 1] * field[..., None, 1]


def _power(signals: Any) -> Any:
    return signals.real**2 + signals.imag**2


def element_gains(array: Array, bearings: FloatArray, rays: Rays) -> FloatArray:
    """(bearings, links): the power at one element, as a mean over time and the array's polarisations."""
    field = rays.field_at_site()
    powers = [rays.sum_by_link(_power(element_signals(array, bearing, rays, field))) for bearing in bearings]
    return np.mean(powers, axis=-1, dtype=float)


def beam_responses(array: Array, bearing: float, rays: Rays) -> Any:
    """(rows, 20, beams), complex64: each ray at each beam."""
    signals = element_signals(array, bearing, rays, rays.field_at_site())
    azimuth = rays.aod - np.float32(bearing)
    responses = array.respond(azimuth.ravel(), rays.zod.ravel(), signals.reshape(azimuth.size, -1), np.complex64)
    return responses.reshape(*azimuth.shape, -1)


def beam_gains(array: Array, bearing: float, rays: Rays) -> FloatArray:
    """(links, beams): the power at each beam, as a mean over time. Rays differ in Doppler shift, so powers add."""
    step = max(1, 2**14 // array.beams)  # rows that stay in the processor's cache
    by_row = []
    for first in range(0, len(rays.link), step):
        parts = beam_responses(array, bearing, rays.rows(slice(first, first + step))).view(np.float32)
        by_row.append(np.einsum("rkb,rkb->rb", parts, parts))
    by_link = np.add.reduceat(np.concatenate(by_row), rays.first_rows, dtype=float)
    return by_link[:, 0::2] + by_link[:, 1::2]
