"""The delay and angle spreads of a link's rays, without antenna patterns."""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.radio.tr38901.rays import Rays, Singles


def _by_link(rays: Rays, values: Singles) -> FloatArray:
    """(links, most rays): each link's values in one row, padded with zeros."""
    link = np.unique(rays.link, return_inverse=True)[1]
    row = np.arange(len(link)) - rays.first_rows[link]
    padded = np.zeros((link[-1] + 1, row.max() + 1, values.shape[1]))
    padded[link, row] = values
    return padded.reshape(len(padded), -1)


def _shares(rays: Rays) -> FloatArray:
    power = _by_link(rays, rays.power)
    return power / power.sum(axis=1, keepdims=True)


def delay_spread_s(rays: Rays) -> FloatArray:
    """(links,): the RMS delay spread."""
    shares = _shares(rays)
    delay_s = _by_link(rays, rays.delay_s)
    mean_s = (shares * delay_s).sum(axis=1, keepdims=True)
    return np.sqrt((shares * (delay_s - mean_s) ** 2).sum(axis=1))


def angle_spread_deg(rays: Rays, angles: Singles) -> FloatArray:
    """(links,): the RMS spread of one of the rays' angles, with the circle cut where that spread is least."""
    wrapped = _by_link(rays, angles) % (2 * np.pi)
    order = np.argsort(wrapped, axis=1)
    wrapped = np.take_along_axis(wrapped, order, axis=1)
    shares = np.take_along_axis(_shares(rays), order, axis=1)
    # Cutting after a ray moves it, and all before it, one turn on.
    mean = (shares * wrapped).sum(axis=1, keepdims=True) + 2 * np.pi * shares.cumsum(axis=1)
    added_square = 4 * np.pi * (shares * (wrapped + np.pi)).cumsum(axis=1)
    mean_square = (shares * wrapped**2).sum(axis=1, keepdims=True) + added_square
    return np.degrees(np.sqrt(np.maximum((mean_square - mean**2).min(axis=1), 0)))
