"""A few paths from random directions, as at millimetre waves."""

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.radio.channels.base import Link, Site
from sysim.radio.channels.rays import TurningRays
from sysim.radio.fading import Fading
from sysim.scenario.propagation import SparseChannel


class SparseLink(Link):
    """h = the sum over P paths of g a(azimuth) exp(-j 2 pi f tau) / sqrt(P), each g fading by itself."""

    stored = {"gains": "_gains"}

    def __init__(self, site: Site, user: int) -> None:
        settings, rng = site.scenario.channel, site.streams("paths", user)
        assert isinstance(settings, SparseChannel)
        paths = max(1, rng.poisson(settings.mean_paths))
        from_bearing = rng.uniform(-np.pi / 2, np.pi / 2, paths) - site.tracks[user].bearing
        self._spectrum = site.delay_response(rng.exponential(settings.delay_spread_ns / 1e9, paths)) / np.sqrt(paths)
        self._rays = TurningRays(
            site, user, lambda bearing, zenith: site.array.respond(from_bearing + bearing, np.full(paths, zenith))
        )
        self._gains = Fading(site.streams("fading", user), paths, site.doppler_per_slot(user))

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        gains = self._gains.block(first_slot, slots)[:, None, :] * self._spectrum

        def combine(rows: slice, response: ComplexArray) -> ComplexArray:
            return (gains[rows].reshape(-1, len(response)) @ response).reshape(
                -1, len(self._spectrum), response.shape[1]
            )

        return self._rays.block(first_slot, slots, combine)
