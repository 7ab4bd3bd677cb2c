"""What a channel model is given, and what it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.places.courses import Course
from sysim.radio.antenna import Array
from sysim.radio.compiled import kernels
from sysim.radio.fading import UNBROKEN_SLOTS, Fading
from sysim.radio.on_demand import Validity
from sysim.scenario.schema import Scenario
from sysim.scenario.users import UserGroup

_CACHED_ENTRIES = 2**18
"""Blocks grow beyond 32 slots only while those of all users have no more entries than this, and so fit in the cache."""
_MOST_ENTRIES = 2**22
"""Blocks shrink below 32 slots so that those of all users have no more entries than this."""
_USUAL_LINKS = 64
"""At one array, where each has a model of its own."""


def first_slot(scenario: Scenario) -> int:
    """The slot of the clock in which a run starts. Channel models count slots from midnight."""
    return round(scenario.start_s / scenario.carrier.slot_s)


@dataclass(frozen=True)
class Terminal:
    """One user, as one array sees it."""

    group: UserGroup
    track: Course
    streams: Callable[[str], np.random.Generator]
    """Gives this link's own random generator for a name, such as "paths"."""
    number: int | None = None
    """The user's number in the scenario, where that is not its place in the site."""


@dataclass(frozen=True)
class Site:
    """One array and the users that it hears. A model numbers users by their place in `terminals`."""

    scenario: Scenario
    array: Array
    terminals: list[Terminal]
    stay_slot: int | None = None
    """For a model that serves one stay of one user, the slot in which the stay starts."""

    @property
    def first_slot(self) -> int:
        """The first slot that can be asked for."""
        return max(first_slot(self.scenario), self.stay_slot or 0)

    def fading(self, user: int, size: int) -> Fading:
        """A user's own Rayleigh processes."""
        unbroken_slots = UNBROKEN_SLOTS if self.stay_slot is None else 0
        return Fading(self.terminals[user].streams("fading"), size, self.doppler_per_slot(user), unbroken_slots)

    @property
    def block_slots(self) -> int:
        """The slots for which a user's channel is made at once."""
        links = len(self.terminals) if self.stay_slot is None else _USUAL_LINKS
        entries = max(1, self.scenario.carrier.subbands * self.array.beams * links)
        return min(256, max(32, _CACHED_ENTRIES // entries), max(1, _MOST_ENTRIES // entries))

    def doppler_per_slot(self, user: int) -> float:
        """The user's largest Doppler shift, in cycles a slot."""
        carrier = self.scenario.carrier
        return self.terminals[user].group.speed_mps / carrier.wavelength_m * carrier.slot_s

    @property
    def subband_offsets_hz(self) -> FloatArray:
        """(subbands,): subband n of N lies (n - N // 2) / N of the band from the carrier."""
        carrier = self.scenario.carrier
        return (np.arange(carrier.subbands) - carrier.subbands // 2) * carrier.bandwidth_hz / carrier.subbands

    def delay_response(self, delays_s: FloatArray) -> ComplexArray:
        """(subbands, paths): exp(-j 2 pi f tau) at each subband's offset from the carrier."""
        return np.exp(-2j * np.pi * np.outer(self.subband_offsets_hz, delays_s))


class ChannelModel(Stateful, ABC):
    """The small-scale channels of all the users of a site."""

    includes_path_loss = False
    notes: tuple[str, ...] = ()
    """What `sysim check` says of the model's input."""
    warnings: tuple[str, ...] = ()
    corrected: tuple[str, ...] = ()
    """Why results stored in format 1 read the model's input differently, if they did."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.mean_gain = np.ones(len(site.terminals))
        """Each user's mean power at an isotropic antenna, for the link budget."""

    @abstractmethod
    def channel(self, slot: int, users: IntArray, amplitudes: FloatArray) -> ComplexArray:
        """A new C-contiguous (subbands, beams, len(users)) array, scaled by the (subbands, len(users)) amplitudes.

        Slots may be skipped or asked for again, but never fall. No value may depend on what was asked for before.
        """

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """A new (slots, subbands, beams, users) array, unscaled. A block may not start before the last one ended."""
        users = np.arange(len(self.mean_gain))
        ones = np.ones((self.site.scenario.carrier.subbands, len(users)))
        return np.stack([self.channel(slot, users, ones) for slot in range(first_slot, first_slot + slots)])

    def element_gain(self, user: int, bearing: FloatArray, zenith: FloatArray) -> FloatArray:
        """The mean power gain that the element's pattern adds to `mean_gain`, with the user in each direction."""
        return np.ones(len(bearing))

    def close(self) -> None:
        """Let go of any file."""


class Link(Stateful, ABC):
    """One user's channel, of unit mean power at an isotropic antenna."""

    precision: ClassVar[type] = np.complex128

    @abstractmethod
    def fill(self, first_slot: int, block: Any) -> None:
        """Write the channel into a (slots, subbands, beams) block. It may not start before the last one did."""

    def element_gain(self, bearing: FloatArray, zenith: FloatArray) -> FloatArray:
        """The element's mean power gain over this link's rays, with the user in each direction."""
        return np.ones(len(bearing))


class EachUser(ChannelModel):
    """A model made of one independent `Link` for each user, whose blocks are made only when they are read."""

    stored = {"links": "_links"}

    def __init__(self, site: Site, link: Callable[[Site, int], Link]) -> None:
        super().__init__(site)
        self._links = [link(site, user) for user in range(len(site.terminals))]
        self._block_slots = site.block_slots
        self._shape = (site.scenario.carrier.subbands, site.array.beams)
        precision = self._links[0].precision if self._links else np.complex128
        self._blocks: Any = np.empty((len(self._links), self._block_slots, *self._shape), precision)
        self._valid = Validity(len(self._links))

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave."""
        super().restore(saved)
        self._valid = Validity(len(self._links))

    def _make_block(self, user: int, slot: int) -> int:
        first_slot = slot - slot % self._block_slots
        self._links[user].fill(first_slot, self._blocks[user])
        return first_slot + self._block_slots

    def channel(self, slot: int, users: IntArray, amplitudes: FloatArray) -> ComplexArray:
        """Selecting, transposing and scaling take one pass."""
        self._valid.ensure(slot, users, self._make_block)
        channel = np.empty((*self._shape, len(users)), complex)
        kernels().gather_users(channel, self._blocks, slot % self._block_slots, users, amplitudes)
        return channel

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """Only the slots that are asked for are made."""
        blocks = np.empty((len(self._links), slots, *self._shape), self._blocks.dtype)
        for link, block in zip(self._links, blocks, strict=True):
            link.fill(first_slot, block)
        return np.moveaxis(blocks, 0, -1).astype(complex, order="C")

    def element_gain(self, user: int, bearing: FloatArray, zenith: FloatArray) -> FloatArray:
        """That of the user's link."""
        return self._links[user].element_gain(bearing, zenith)
