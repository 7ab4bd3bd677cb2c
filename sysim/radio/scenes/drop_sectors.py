"""The small-scale channels of a `Drop` at one cell."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work
from sysim.errors import InputError
from sysim.places.courses import Spot
from sysim.radio.channels import build_model
from sysim.radio.channels.base import ChannelModel, Site, Terminal
from sysim.radio.scenes.base import Sector, Stride
from sysim.radio.tr38901.beams import beam_gains
from sysim.radio.tr38901.rays import joined
from sysim.scenario.propagation import SparseChannel

if TYPE_CHECKING:
    from sysim.radio.scenes.drop import Drop
    from sysim.radio.tr38901.evolution import RayChannels

_SAMPLED_USERS = 64
_SAMPLED_SLOTS = 32
_UNCORRELATED_DOPPLER = 0.383
"""In cycles a slot: the first zero of Clarke's autocorrelation."""


class _DropSector(Sector):
    """The channels of all the kept users are made together, when one is first read, and again if others are kept."""

    def __init__(self, drop: "Drop", cell: int) -> None:
        self._drop = drop
        self._cell = cell
        self._scenario = drop.cell_scenarios[cell]
        self._array = drop.arrays[cell]
        self._site = int(drop.layout.site_of_cell[cell])
        self._bearing = float(drop.layout.bearing_of_cell[cell])
        self._kept = np.empty(0, np.int64)

    def keep(self, users: IntArray, stride: Stride | None = None) -> None:
        if not np.array_equal(users, self._kept):
            self.close()
            self._kept = users


class RaySector(_DropSector):
    """Under clause 7.5. The site's rays are drawn again, and those of the kept users are projected."""

    _channels: "RayChannels | None" = None

    def _made(self) -> "RayChannels":
        if self._channels is None:
            from sysim.radio.tr38901.evolution import RayChannels  # it loads the compiler

            drop = self._drop
            rays = joined([rays.rows(np.isin(rays.link, self._kept)) for rays in drop.rays(self._site)])
            speed_mps = np.array([drop.groups[user].speed_mps for user in self._kept])
            heading = drop.heading[self._kept]
            self._channels = RayChannels(self._scenario.carrier, self._array, self._bearing, rays, speed_mps, heading)
        return self._channels

    def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Work[ComplexArray]:
        return self._made().channel(slot, places, amplitudes)

    def senders(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Work[tuple[Any, FloatArray]]:
        return self._made().senders(slot, places, amplitudes)

    @cached_property
    def _beam_gains(self) -> FloatArray:
        """(all users, beams)."""
        dft = self._scenario.receiver.codebook == "dft"
        return np.vstack([beam_gains(self._array, self._bearing, rays, dft) for rays in self._drop.rays(self._site)])

    def mean_gains(self, users: IntArray) -> FloatArray:
        return self._beam_gains[users]

    def close(self) -> None:
        self._channels = None


class ModelSector(_DropSector):
    """Under any of a lone cell's channel models, which is given each user as this cell sees it."""

    def __init__(self, drop: "Drop", cell: int) -> None:
        super().__init__(drop, cell)
        self._direct_gains = drop.gains[cell]
        self._added_gains = np.ones(len(self._direct_gains))
        if isinstance(self._scenario.channel, SparseChannel):
            # Its paths come from the front wherever the user is, so the pattern must be taken towards the user.
            self._array = self._array.without_pattern()
            self._added_gains = self._direct_gains
        self._models: list[ChannelModel] = []
        """That of the kept users, once it is made."""
        self._sampled = (np.empty(0, np.int64), np.empty((0, self._array.beams)))
        if cell == 0:
            self._model(np.zeros(1, np.int64)).close()  # so that a model's keys are checked before a run starts

    def save(self) -> dict[str, Any]:
        """The kept users, and where their fading has got to."""
        return {"kept": self._kept, "models": [model.save() for model in self._models]}

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave. Without `kept`, the users must be kept already."""
        self.keep(np.asarray(saved.get("kept", self._kept), np.int64))
        self.close()
        for state in saved["models"]:
            self._made().restore(state)

    def _made(self) -> ChannelModel:
        if not self._models:
            self._models = [self._model(self._kept)]
        return self._models[0]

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
        model = build_model(Site(self._scenario, self._array, terminals))
        if model.includes_path_loss:
            raise InputError("includes path loss of its own, and a network must draw that.", key="channel.model")
        return model

    def element_gains(self, users: IntArray) -> FloatArray:
        """The gain of one element as the model has it, which a lone cell's power control counts."""
        self.keep(users)
        model = self._made()
        gains = self._added_gains[users]
        for place, terminal in enumerate(model.site.terminals):
            spot = terminal.track.at(0.0)
            gains[place] *= model.element_gain(place, spot.bearing, spot.zenith)[0]
        return gains

    async def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> ComplexArray:
        amplitudes = amplitudes * np.sqrt(self._added_gains[self._kept[places]])
        return self._made().channel(slot, places, amplitudes)

    def mean_gains(self, users: IntArray) -> FloatArray:
        """A model gives only samples. The strongest users are sampled, and the others take their mean shape."""
        if not np.array_equal(users, self._sampled[0]):
            self._sampled = (users, self._sampled_gains(users))
        return self._sampled[1]

    def _sampled_gains(self, users: IntArray) -> FloatArray:
        carrier = self._scenario.carrier
        sampled = users[:_SAMPLED_USERS]
        model = self._model(sampled, speed_mps=_UNCORRELATED_DOPPLER * carrier.wavelength_m / carrier.slot_s)
        places = np.arange(len(sampled))
        amplitudes = np.tile(np.sqrt(self._added_gains[sampled]), (carrier.subbands, 1))
        slots = range(self._drop.first_slot, self._drop.first_slot + _SAMPLED_SLOTS)
        powers = sum(abs(model.channel(slot, places, amplitudes)) ** 2 for slot in slots)
        model.close()
        gains = np.mean(powers, axis=0).T / _SAMPLED_SLOTS
        shape = gains.sum(axis=0) / self._direct_gains[sampled].sum()
        return np.vstack([gains, np.outer(self._direct_gains[users[_SAMPLED_USERS:]], shape)])

    def close(self) -> None:
        for model in self._models:
            model.close()
        self._models = []
