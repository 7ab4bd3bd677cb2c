"""What one cell's array hears: full channels of the users that it keeps, and the mean power of the others."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.radio.antenna import Array
from sysim.radio.channels import build_model
from sysim.radio.channels.base import ChannelModel, Site, Terminal
from sysim.radio.geometry import Spot
from sysim.radio.network.drop import Drop
from sysim.radio.tr38901.beams import beam_gains
from sysim.radio.tr38901.rays import joined
from sysim.scenario.propagation import SparseChannel

_SAMPLED_USERS = 64
_SAMPLED_SLOTS = 32
_UNCORRELATED_DOPPLER = 0.383
"""In cycles a slot: the first zero of Clarke's autocorrelation."""


class Sector(Stateful, ABC):
    """The small-scale channels at one cell, without path loss. Only one thread at a time may use it."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __init__(self, drop: Drop, array: Array, cell: int, kept: IntArray) -> None:
        """`kept` are the users with full channels, ascending."""
        self._drop = drop
        self._array = array
        self._cell = cell
        self._kept = kept
        self._site = int(drop.layout.site_of_cell[cell])
        self._bearing = float(drop.layout.bearing_of_cell[cell])

    @abstractmethod
    def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> ComplexArray:
        """(subbands, beams, len(places)) for places within `kept`, scaled by the (subbands, len(places)) amplitudes."""

    def senders(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Any:
        """As `channel`, in single precision. On each subband, columns of zeros may be left out or moved."""
        return self.channel(slot, places, amplitudes).astype(np.complex64)

    @abstractmethod
    def mean_gains(self, users: IntArray) -> FloatArray:
        """(len(users), beams): the mean power on each beam. The strongest users come first."""

    def close(self) -> None:
        """Let go of whatever the channel model holds."""


class RaySector(Sector):
    """Under clause 7.5. The rays are drawn again and projected when a channel is first asked for."""

    @cached_property
    def _channels(self) -> Any:
        from sysim.radio.tr38901.evolution import RayChannels  # it loads the compiler

        drop = self._drop
        rays = joined([rays.rows(np.isin(rays.link, self._kept)) for rays in drop.rays(self._site)])
        speed_mps = np.array([drop.groups[user].speed_mps for user in self._kept])
        return RayChannels(drop.scenario.carrier, self._array, self._bearing, rays, speed_mps, drop.heading[self._kept])

    def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> ComplexArray:
        return self._channels.channel(slot, places, amplitudes)

    def senders(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Any:
        return self._channels.senders(slot, places, amplitudes)

    def mean_gains(self, users: IntArray) -> FloatArray:
        dft = self._drop.scenario.receiver.codebook == "dft"
        gains = [beam_gains(self._array, self._bearing, rays, dft) for rays in self._drop.rays(self._site)]
        return np.vstack(gains)[users]


class ModelSector(Sector):
    """Under any of a lone cell's channel models, which is given each user as this cell sees it."""

    stored = {"models": "_models"}

    def __init__(self, drop: Drop, array: Array, cell: int, kept: IntArray, direct_gains: FloatArray) -> None:
        """`direct_gains` is (all users,): one element's gain along the direct path."""
        super().__init__(drop, array, cell, kept)
        self._direct_gains = direct_gains
        self._added_gains = np.ones(len(direct_gains))
        if isinstance(drop.scenario.channel, SparseChannel):
            # Its paths come from the front wherever the user is, so the pattern must be taken towards the user.
            self._array = Array(drop.scenario.receiver.model_copy(update={"element": "isotropic"}))
            self._added_gains = direct_gains
        self._models = [self._model(kept)] if len(kept) else []
        for model in self._models:
            self.notes = model.notes
            self.warnings = model.warnings

    def _stream(self, user: int, name: str) -> np.random.Generator:
        return self._drop.streams(f"{name} at cell {self._cell}", user)

    def _model(self, users: IntArray, **group_changes: float) -> ChannelModel:
        drop = self._drop
        paths = drop.paths[self._site]
        bearing = (paths.azimuth - self._bearing + np.pi) % (2 * np.pi) - np.pi
        terminals = [
            Terminal(
                drop.groups[user].model_copy(update=group_changes),
                Spot(paths.ground_m[user], bearing[user], paths.drop_m[user], drop.heading[user] - paths.azimuth[user]),
                partial(self._stream, int(user)),
                number=int(user),
            )
            for user in users
        ]
        model = build_model(Site(drop.scenario, self._array, terminals))
        if model.includes_path_loss:
            raise InputError("includes path loss of its own, and a network must draw that.", key="channel.model")
        return model

    def element_gains(self) -> FloatArray:
        """(len(kept),): the gain of one element as the model has it, which a lone cell's power control counts."""
        gains = self._added_gains[self._kept]
        for model in self._models:
            for place, terminal in enumerate(model.site.terminals):
                spot = terminal.track.at(0.0)
                gains[place] *= model.element_gain(place, spot.bearing, spot.zenith)[0]
        return gains

    def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> ComplexArray:
        amplitudes = amplitudes * np.sqrt(self._added_gains[self._kept[places]])
        return self._models[0].channel(slot, places, amplitudes)

    def mean_gains(self, users: IntArray) -> FloatArray:
        """A model gives only samples. The strongest users are sampled, and the others take their mean shape."""
        carrier = self._drop.scenario.carrier
        sampled = users[:_SAMPLED_USERS]
        model = self._model(sampled, speed_mps=_UNCORRELATED_DOPPLER * carrier.wavelength_m / carrier.slot_s)
        places = np.arange(len(sampled))
        amplitudes = np.tile(np.sqrt(self._added_gains[sampled]), (carrier.subbands, 1))
        powers = sum(abs(model.channel(slot, places, amplitudes)) ** 2 for slot in range(_SAMPLED_SLOTS))
        model.close()
        gains = np.mean(powers, axis=0).T / _SAMPLED_SLOTS
        shape = gains.sum(axis=0) / self._direct_gains[sampled].sum()
        return np.vstack([gains, np.outer(self._direct_gains[users[_SAMPLED_USERS:]], shape)])

    def close(self) -> None:
        for model in self._models:
            model.close()
