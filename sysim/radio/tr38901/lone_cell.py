"""Clause 7.5 as the channel model of a lone cell. It draws the path loss too, since the spreads go with shadowing."""

from functools import cached_property
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import at_once
from sysim.common.randomness import Streams
from sysim.radio.channels.base import ChannelModel, Site
from sysim.radio.tr38901.beams import element_gains
from sysim.radio.tr38901.buildings import draw_whereabouts
from sysim.radio.tr38901.large_scale import draw_links
from sysim.radio.tr38901.parameters import LOS, O2I
from sysim.radio.tr38901.rays import draw_rays


class ClusterModel(ChannelModel):
    """The links from one array, which faces along the x axis, to users that stay in their places."""

    includes_path_loss = True

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        scenario = site.scenario
        streams = Streams(scenario.seed, scenario.replication)
        groups = [terminal.group for terminal in site.terminals]
        ground_m, bearing, _ = np.hstack([terminal.track.at(0.0) for terminal in site.terminals])
        offsets_m = np.column_stack([ground_m * np.cos(bearing), ground_m * np.sin(bearing)])
        whereabouts = draw_whereabouts(groups, scenario.carrier.frequency_ghz, streams("buildings"))
        whereabouts = whereabouts.seen_from_site(streams("depths").random(len(groups)))
        links = draw_links(scenario, offsets_m, whereabouts, streams("links"))
        self._speed_mps = np.array([group.speed_mps for group in groups])
        self._heading = bearing + [terminal.track.heading for terminal in site.terminals]
        self._rays = draw_rays(scenario, links, np.arange(len(groups)), streams("rays"))
        self._element_gains = element_gains([site.array], np.zeros(1), self._rays)[0]
        self.mean_gain = 10 ** (-links.loss_db / 10)
        self.notes = (f"{sum(links.state == LOS)} user(s) in line of sight, {sum(links.state == O2I)} behind a wall",)

    @cached_property
    def _channels(self) -> Any:
        from sysim.radio.tr38901.evolution import RayChannels  # it loads the compiler

        site = self.site
        return RayChannels(site.scenario.carrier, site.array, 0.0, self._rays, self._speed_mps, self._heading)

    def element_gain(self, user: int, bearing: FloatArray, zenith: FloatArray) -> FloatArray:
        return np.full(np.shape(bearing), self._element_gains[user])

    def channel(self, slot: int, users: IntArray, amplitudes: FloatArray) -> ComplexArray:
        return at_once(self._channels.channel(slot, users, amplitudes * np.sqrt(self.mean_gain[users])))
