"""The clause 7.5 channel of users who move, or come and go, at one cell.

A link is the sum of the scattered rays of its user's present legs, and of a direct ray that follows the geometry.
A ray's phase is its wave vector times the user's place. So any instant has a closed form, and there is no state.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work
from sysim.radio.antenna import Factors
from sysim.radio.scenes.base import Sector, Stride
from sysim.radio.scenes.legs import Leg, Legs, as_legs
from sysim.radio.scenes.strides import RoamingStride
from sysim.radio.tr38901.beams import beam_factors, beam_gains, element_gains
from sysim.radio.tr38901.rays import RAYS_PER_CLUSTER, Rays

if TYPE_CHECKING:
    from sysim.radio.scenes.roaming import Roaming
    from sysim.radio.tr38901.leg_channels import LegChannels

_LEGS_AT_ONCE = 128
"""Bounds the memory that drawing takes."""
_SPARE_SHAPES = 32
"""Of other folded users, whose beams' powers are worked out with those that are asked for."""
_PROJECTED_AT_ONCE = 2**11
"""Legs x beams."""
_LIKELY_USERS = 128
"""Among so few users, the legs of all are drawn together, since the site will soon need most of them."""


def _summed_power(factor: Any) -> Any:
    """(rays,), from (rays, any) in single precision."""
    parts = factor.view(np.float32)
    return np.einsum("ij,ij->i", parts, parts)


class RoamingRaySector(Sector):
    """Its channels have unit mean power at an element."""

    def __init__(self, scene: "Roaming", legs: Legs, cell: int) -> None:
        self._scene = scene
        self._cell = cell
        self._scenario = scene.cell_scenarios[cell]
        self._array = scene.arrays[cell]
        self._plain_array = self._array.without_pattern()
        self._site = int(scene.layout.site_of_cell[cell])
        self._bearing = float(scene.layout.bearing_of_cell[cell])
        self._legs = legs
        self._stride: RoamingStride
        self._kept_for: tuple[int, list[int], list[int]] | None = None
        self._direct: tuple[IntArray, ComplexArray, FloatArray] | None = None
        self._is_started = False
        self._channels: LegChannels | None = None
        self._beam_shapes: dict[int, tuple[Leg, FloatArray]] = {}
        """For each folded user that has sent, the mean power on each beam in its latest leg."""

    def keep(self, users: IntArray, stride: Stride) -> None:
        assert isinstance(stride, RoamingStride)
        self._stride = stride
        self._direct = None
        self._columns = stride.users.searchsorted(users)
        kept_for = (stride.first_slot, users.tolist(), stride.stays[self._columns].tolist())
        if kept_for != self._kept_for:
            self._kept_for = kept_for
            self._is_started = False
        if len(self._beam_shapes) > 2 * len(stride.users):
            self._beam_shapes = {}

    # Legs

    def _main_legs(self, columns: IntArray) -> list[Leg]:
        return as_legs(self._legs.of_stride(self._site, self._stride).main[columns])

    def _likely_legs(self) -> list[Leg]:
        legs = self._legs.of_stride(self._site, self._stride)
        is_small = len(self._stride.users) <= _LIKELY_USERS
        return legs.likely(self._columns) + (legs.likely(np.arange(len(legs.main))) if is_small else [])

    def _element_gains(self, rays: Rays, mean_at_beams: FloatArray) -> FloatArray:
        """(legs,), given each one's mean power at a beam. A full set of beams has the elements' mean power."""
        if self._array.beams == self._array.antennas:
            return mean_at_beams
        return element_gains([self._array], np.array([self._bearing]), rays)[0]

    def _mean_at_beams(self, rays: Rays, factors: Factors) -> FloatArray:
        at_all_beams = _summed_power(factors.by_row) * _summed_power(factors.across)
        return np.add.reduceat(at_all_beams, RAYS_PER_CLUSTER * rays.first_rows, dtype=float) / self._array.beams

    def _project(self, missing: dict[Leg, int], channels: "LegChannels") -> None:
        at_once = max(1, _PROJECTED_AT_ONCE // self._array.beams)
        legs = list(missing)
        for first in range(0, len(legs), at_once):
            batch = legs[first : first + at_once]
            rays = self._legs.rays(self._site, batch, self._likely_legs)
            factors = beam_factors(self._array, self._bearing, rays)
            gains = self._element_gains(rays, self._mean_at_beams(rays, factors))
            channels.add_legs({leg: missing[leg] for leg in batch}, rays, factors, gains**-0.5)

    def _direct_rays(self, columns: IntArray) -> tuple[ComplexArray, FloatArray]:
        """At both ends of the stride: the (2, columns, beams) response, and the (2, columns) phase."""
        stride = self._stride
        if self._direct is None:
            seen = np.flatnonzero(stride.direct_share[:, self._cell].any(axis=0))
            responses = np.zeros((2, len(seen) + 1, self._array.beams), complex)
            phases = np.zeros((2, len(seen) + 1))
            if len(seen):
                responses[:, :-1], phases[:, :-1] = self._traced(seen)
            places = np.full(len(stride.users), -1)  # the last is that of a user out of sight
            places[seen] = np.arange(len(seen))
            self._direct = (places, responses, phases)
        places, responses, phases = self._direct
        return responses[:, places[columns]], phases[:, places[columns]]

    def _traced(self, columns: IntArray) -> tuple[ComplexArray, FloatArray]:
        """`_direct_rays` of users who are in sight."""
        stride = self._stride
        users = np.tile(stride.users[columns], 2)
        position_m = stride.position_m[:, columns].reshape(-1, 2)
        paths = self._scene.paths(self._site, users, position_m)
        azimuth = paths.azimuth - self._bearing
        heard = self._plain_array.field(azimuth, paths.zenith)[..., 0]
        heard /= np.sqrt((heard**2).mean(axis=1, keepdims=True) + 1e-12)
        responses = self._array.respond(azimuth, paths.zenith, heard)
        # A user who stands has the Doppler shift that it would have if it went on along its heading.
        way_m = stride.way_m[:, columns].reshape(-1, 2)
        outward_m = way_m[:, 0] * np.cos(paths.azimuth) + way_m[:, 1] * np.sin(paths.azimuth)
        length_m = np.hypot(paths.ground_m, paths.drop_m)
        length_m += np.where(self._scene.population.moves[users], 0, np.sin(paths.zenith) * outward_m)
        phases = -2 * np.pi * length_m / self._scenario.carrier.wavelength_m
        amplitudes = np.sqrt(stride.direct_share[:, self._cell, columns, None])
        return amplitudes * responses.reshape(2, len(columns), -1), phases.reshape(2, -1)

    def _start_stride(self) -> None:
        """Say what the kept links are made of in this stride."""
        from sysim.radio.tr38901.leg_channels import LegChannels, MovingLinks  # it loads the compiler

        if self._channels is None:
            self._channels = LegChannels(self._scenario.carrier, self._array, self._scene.stride_slots)
        stride, columns = self._stride, self._columns
        legs = self._legs.of_stride(self._site, stride)
        scattered = np.sqrt(1 - stride.direct_share[:, self._cell, columns])
        weights = legs.amplitudes[columns] * scattered.T[:, None]
        links = MovingLinks(legs.legs[columns], weights, stride.way_m[:, columns], *self._direct_rays(columns))
        self._channels.start_stride(links)
        self._is_started = True

    # Reading

    def _ready_for(self, places: IntArray) -> "LegChannels":
        if not self._is_started:
            self._start_stride()
        assert self._channels is not None
        if missing := self._channels.missing_legs(places):
            self._project(missing, self._channels)
        return self._channels

    def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Work[ComplexArray]:
        return self._ready_for(places).channel(slot - self._stride.first_slot, places, amplitudes)

    def senders(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Work[tuple[Any, FloatArray]]:
        return self._ready_for(places).senders(slot - self._stride.first_slot, places, amplitudes)

    def _without_shapes(self, legs: list[Leg]) -> list[Leg]:
        return [leg for leg in legs if self._beam_shapes.get(leg[0], (None,))[0] != leg]

    def _learn_shapes(self, legs: list[Leg]) -> None:
        folded = np.delete(np.arange(len(self._stride.users)), self._columns)
        spare = self._without_shapes(self._main_legs(folded))[:_SPARE_SHAPES]
        legs = list(dict.fromkeys(legs + spare))
        for first in range(0, len(legs), _LEGS_AT_ONCE):
            batch = legs[first : first + _LEGS_AT_ONCE]
            rays = self._legs.rays(self._site, batch, self._likely_legs)
            at_beams = beam_gains(self._array, self._bearing, rays, self._scenario.receiver.codebook == "dft")
            shapes = at_beams / self._element_gains(rays, at_beams.mean(axis=1))[:, None]
            self._beam_shapes.update((leg[0], (leg, shape)) for leg, shape in zip(batch, shapes, strict=True))

    def mean_gains(self, users: IntArray) -> FloatArray:
        """Those of each user's main leg, with its direct ray at the stride's start."""
        columns = self._stride.users.searchsorted(users)
        if missing := self._without_shapes(self._main_legs(columns)):
            self._learn_shapes(missing)
        scattered = np.array([self._beam_shapes[user][1] for user in users.tolist()])
        share = self._stride.direct_share[0, self._cell, columns, None]
        return (1 - share) * scattered + abs(self._direct_rays(columns)[0][0]) ** 2
