"""What a channel model is given, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.radio.antenna import Array
from sysim.radio.geometry import Track
from sysim.scenario.schema import Scenario


@dataclass(frozen=True)
class Site:
    scenario: Scenario
    streams: Streams
    array: Array
    tracks: list[Track]

    def doppler_per_slot(self, user: int) -> float:
        carrier = self.scenario.carrier
        return self.scenario.each_user[user].speed_mps / carrier.wavelength_m * carrier.slot_s

    def delay_response(self, delays_s: FloatArray) -> ComplexArray:
        """(subbands, paths): exp(-j 2 pi f tau), subband n lying (n - N // 2) / N of the band from the carrier."""
        subbands = self.scenario.carrier.subbands
        offsets_hz = (np.arange(subbands) - subbands // 2) * self.scenario.carrier.bandwidth_hz / subbands
        return np.exp(-2j * np.pi * np.outer(offsets_hz, delays_s))


class ChannelModel(Stateful, ABC):
    mean_gain: FloatArray
    """Each user's mean power at an antenna, for the link budget."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """A new (slots, subbands, beams, users) array. A block may not start before the last one did."""

    def close(self) -> None:
        """Let go of any file."""


class Link(Stateful, ABC):
    """One user's channel, of unit mean power at an isotropic antenna."""

    @abstractmethod
    def block(self, first_slot: int, slots: int) -> Any:
        """Complex (slots, subbands, beams)."""


class EachUser(ChannelModel):
    stored = {"links": "_links"}

    def __init__(self, site: Site, link: Callable[[Site, int], Link]) -> None:
        self._links = [link(site, user) for user in range(len(site.tracks))]
        self.mean_gain = np.ones(len(self._links))

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        # Users end up on the last axis. One transposing copy is far quicker than a strided write for each.
        stacked = np.stack([link.block(first_slot, slots) for link in self._links])
        return np.moveaxis(stacked, 0, -1).astype(complex, order="C")
