"""One drop of a network: its users, and their large-scale links to every site."""

from collections.abc import Iterator

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.randomness import Streams
from sysim.radio.antenna import Array
from sysim.radio.network.layout import Layout
from sysim.radio.tr38901.beams import element_gains
from sysim.radio.tr38901.buildings import draw_whereabouts
from sysim.radio.tr38901.large_scale import Links, Paths, direct_paths, draw_links
from sysim.radio.tr38901.rays import Rays, draw_rays
from sysim.scenario.schema import Scenario

_USERS_AT_ONCE = 256
"""Rays are drawn for this many users at a time, so that those of a whole network are never held."""


class Drop:
    """Everything here follows from the scenario and its seed, and never changes."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.network is not None
        self.scenario = scenario
        self.streams = Streams(scenario.seed, scenario.replication)
        self.layout = Layout(scenario.network)
        self.groups = scenario.each_user
        self.users_m = self.layout.drop(len(self.groups), self.streams("network drop"))
        """(users, 2)"""
        self.heading = 2 * np.pi * self.streams("headings").random(len(self.groups))
        """Each user's direction of travel, in radians from the x axis. It sets the Doppler shifts."""
        self.whereabouts = draw_whereabouts(self.groups, scenario.carrier.frequency_ghz, self.streams("buildings"))
        self.paths = [self._paths_from(site) for site in range(len(self.layout.sites_m))]
        """For each site."""

    def _paths_from(self, site: int) -> Paths:
        settings = self.scenario.path_loss
        offsets_m = self.layout.offsets_m(site, self.users_m)
        rng = self.streams("links", site)
        if settings.model != "log-distance":
            return draw_links(self.scenario, offsets_m, self.whereabouts, rng)
        drop_m = self.scenario.receiver.height_m - self.whereabouts.height_m
        # Users may be dropped right beside a site, where the formula would give a gain.
        ratio = np.maximum(np.hypot(np.hypot(*offsets_m.T), drop_m), 1) / settings.reference_distance_m
        shadowing_db = (settings.shadowing_db or 0) * rng.standard_normal(len(ratio))
        loss_db = settings.reference_loss_db + 10 * settings.exponent * np.log10(ratio) + shadowing_db
        return direct_paths(offsets_m, drop_m, loss_db)

    def rays(self, site: int) -> Iterator[Rays]:
        """The clause 7.5 rays from a site to all users, a few users at a time. They are the same at every call."""
        links = self.paths[site]
        assert isinstance(links, Links)
        rng = self.streams("rays", site)
        users = np.arange(len(self.groups))
        for first in range(0, len(users), _USERS_AT_ONCE):
            yield draw_rays(self.scenario, links, users[first : first + _USERS_AT_ONCE], rng)

    def loss_db(self) -> FloatArray:
        """(cells, users): path loss, outdoor-to-indoor loss and shadowing."""
        return np.array([self.paths[site].loss_db for site in self.layout.site_of_cell])

    def direct_gains(self, array: Array) -> FloatArray:
        """(cells, users): one element's gain along the direct path."""
        cells = zip(self.layout.site_of_cell, self.layout.bearing_of_cell, strict=True)
        fields = (array.field(self.paths[site].azimuth - bearing, self.paths[site].zenith) for site, bearing in cells)
        return np.array([(field**2).sum(axis=-1).mean(axis=-1) for field in fields])

    def ray_gains(self, array: Array) -> FloatArray:
        """(cells, users): one element's gain over all the clause 7.5 rays."""
        by_site = []
        for site in range(len(self.paths)):
            bearings = self.layout.bearing_of_cell[self.layout.site_of_cell == site]
            by_site.append(np.hstack([element_gains(array, bearings, rays) for rays in self.rays(site)]))
        return np.vstack(by_site)
