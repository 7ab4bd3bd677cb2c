"""Where the sites are, which way their cells face, and the area over which users are dropped."""

import math

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.scenario.network import INDOOR_OFFICE, Network

_RINGS = {1: 0, 7: 1, 19: 2}
_SIXTH_TURN = np.exp(1j * np.pi / 3)
_FIRST_NEIGHBOUR = np.exp(1j * np.pi / 6)
"""The grid is turned so that sectors at 30, 150 and 270 degrees each face a neighbouring site."""
_OFFICE_ISDS = (6, 2.5)
"""The room's length and width, in distances between sites."""
_CANDIDATES = 1024


def _as_pairs(points: np.ndarray) -> FloatArray:
    return np.stack([points.real, points.imag], axis=-1)


class Layout:
    """The sites of a network. Inside, a point (x, y) in metres is the complex number x + jy."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._copies = np.zeros(1, complex)
        if isinstance(network.sites, list):
            self._sites = np.array([complex(x, y) for x, y in network.sites])
        elif isinstance(network.sites, int):
            rings = _RINGS[network.sites]
            step = network.isd_m * _FIRST_NEIGHBOUR
            span = range(-rings, rings + 1)
            grid = [m + n * _SIXTH_TURN for m in span for n in span if abs(m + n) <= rings]
            self._sites = step * np.array(sorted(grid, key=lambda z: (round(abs(z), 6), round(np.angle(z), 6))))
            if network.wrap_around:
                shifts = step * (rings + 1 + rings * _SIXTH_TURN) * _SIXTH_TURN ** np.arange(6)
                self._copies = np.append(0, shifts)
        else:
            self._sites = network.isd_m * np.array([complex(x - 2.5, y) for y in (-0.5, 0.5) for x in range(6)])
        self.sites_m = _as_pairs(self._sites)
        """(sites, 2)"""
        self.site_of_cell = np.repeat(np.arange(len(self._sites)), len(network.sectors_deg))
        self.bearing_of_cell = np.tile(np.radians(network.sectors_deg), len(self._sites))
        """In radians, anticlockwise from the x axis."""

    def offsets_m(self, site: int, users_m: FloatArray) -> FloatArray:
        """(users, 2): from a site to each user. With wrap-around, from the site's copy that is nearest to the user."""
        offsets = (users_m @ [1, 1j])[:, None] - (self._sites[site] + self._copies)
        return _as_pairs(offsets[np.arange(len(offsets)), abs(offsets).argmin(axis=1)])

    def _candidates(self, rng: np.random.Generator) -> np.ndarray:
        """Some points, spread evenly over the network's area."""
        isd_m = self._network.isd_m
        first, second, third = rng.random((3, _CANDIDATES))
        if self._network.sites == INDOOR_OFFICE:
            return isd_m * (_OFFICE_ISDS[0] * (first - 0.5) + 1j * _OFFICE_ISDS[1] * (second - 0.5))
        radius_m = isd_m / math.sqrt(3)
        centres = rng.choice(self._sites, _CANDIDATES)
        if isinstance(self._network.sites, int):
            # A hexagon is three rhombuses, each spanned by two of its corners.
            return centres + radius_m * (first + second * _SIXTH_TURN**2) * _SIXTH_TURN ** (2 * np.floor(3 * third))
        points = centres + radius_m * np.sqrt(first) * np.exp(2j * np.pi * second)
        # Where discs overlap, each of them offers points.
        discs = (abs(points[:, None] - self._sites) <= radius_m).sum(axis=1)
        return points[third * discs < 1]

    def drop(self, users: int, rng: np.random.Generator) -> FloatArray:
        """(users, 2): positions spread evenly over the area, none too near a site."""
        found = np.empty(0, complex)
        while len(found) < users:
            points = self._candidates(rng)
            nearest_m = abs(points[:, None] - self._sites).min(axis=1)
            found = np.append(found, points[nearest_m >= self._network.min_distance_m])
        return _as_pairs(found[:users])
