"""Any of a lone cell's channel models for users who move, or come and go: each stay at each cell has a model."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.places.courses import Course, Places, Spot
from sysim.places.stays import Stay
from sysim.radio.channels import build_model
from sysim.radio.channels.base import ChannelModel, Site, Terminal
from sysim.radio.scenes.base import Sector, Stride
from sysim.radio.scenes.strides import RoamingStride

if TYPE_CHECKING:
    from sysim.radio.scenes.roaming import Roaming

_NEAREST_M = 10.0
"""Directions are updated often enough for a user who passes so near, unless users are kept further off."""
_JUST_BEFORE_S = 1e-6
_STEP_M = 0.25
_BLOCK_STEPS = 128


class _Passing:
    """The `Course` of one stay of a user, as one cell sees it. Its way is looked up a few metres at a time."""

    def __init__(self, scene: "Roaming", cell: int, user: int, stay: Stay) -> None:
        self._scene = scene
        self._site = int(scene.layout.site_of_cell[cell])
        self._facing = float(scene.layout.bearing_of_cell[cell])
        self._user = user
        self._stay = stay
        self._block = (-1, np.empty((0, 2)))
        self.drop_m = float(scene.layout.height_of_cell[cell] - scene.whereabouts.height_m[user])
        first_s = stay.start_s if math.isfinite(stay.start_s) else 0.0
        motion = scene.population.places([first_s + _JUST_BEFORE_S, self._last_s(first_s)], [user])
        first = self._seen(scene.layout.offsets_m(self._site, motion.position_m[0]))
        self.distance_m = float(first.distance_m[0])
        self.bearing = float(first.bearing[0])
        self.heading = float(motion.heading[0, 0]) - self.bearing - self._facing
        group = scene.groups[user]
        self.travel_mps = group.travel_mps
        if group.track:  # the mean speed
            self.travel_mps = float(np.ptp(motion.travelled_m)) / max(self._last_s(first_s) - first_s, _JUST_BEFORE_S)
        network = scene.scenario.network
        nearest_m = max(network.min_distance_m, _NEAREST_M) if network else group.distance_m[0]
        self.turn_rate = self.travel_mps / nearest_m

    def _last_s(self, otherwise_s: float) -> float:
        return self._stay.end_s - _JUST_BEFORE_S if math.isfinite(self._stay.end_s) else otherwise_s

    def _seen(self, offsets_m: FloatArray) -> Places:
        ground_m = np.hypot(*offsets_m.T)
        bearing = (np.arctan2(offsets_m[:, 1], offsets_m[:, 0]) - self._facing + np.pi) % (2 * np.pi) - np.pi
        return Places(ground_m, bearing, np.pi / 2 + np.arctan2(self.drop_m, ground_m))

    def _offsets_m(self, block: int, step_s: float) -> FloatArray:
        """(_BLOCK_STEPS + 1, 2): from the site to the user. Outside its stay it is at the nearer end."""
        if block != self._block[0]:
            times_s = step_s * (block * _BLOCK_STEPS + np.arange(_BLOCK_STEPS + 1))
            times_s = np.clip(times_s, self._stay.start_s + _JUST_BEFORE_S, self._last_s(math.inf))
            position_m = self._scene.population.places(times_s, [self._user]).position_m[:, 0]
            self._block = (block, self._scene.layout.offsets_m(self._site, position_m))
        return self._block[1]

    def at(self, time_s: ArrayLike) -> Places:
        """Where the user is at each time."""
        step_s = _STEP_M / max(self.travel_mps, _STEP_M)
        blocks, steps = np.divmod(np.atleast_1d(np.asarray(time_s, float)) / step_s, _BLOCK_STEPS)
        offsets_m = np.empty((len(steps), 2))
        for block in dict.fromkeys(blocks.tolist()):
            for axis, known_m in enumerate(self._offsets_m(int(block), step_s).T):
                offsets_m[blocks == block, axis] = np.interp(steps[blocks == block], np.arange(len(known_m)), known_m)
        return self._seen(offsets_m)


class RoamingModelSector(Sector):
    """A model is made when its link is first read. It is a function of the slot, so there is no state to save."""

    def __init__(self, scene: "Roaming", cell: int) -> None:
        self._scene = scene
        self._cell = cell
        self._array = scene.arrays[cell].without_pattern() if scene.adds_gain else scene.arrays[cell]
        self._stride: RoamingStride
        self._stays: list[tuple[int, int]] = []
        """The user and the stay of each kept link."""
        self._models: dict[tuple[int, int], ChannelModel] = {}
        if cell == 0:  # so that a model's keys are checked before a run starts
            self._built(0, 0, Spot(_NEAREST_M, 0.0, 0.0), scene.first_slot).close()

    def keep(self, users: IntArray, stride: Stride) -> None:
        assert isinstance(stride, RoamingStride)
        self._stride = stride
        self._stays = list(zip(users.tolist(), stride.stays[stride.users.searchsorted(users)].tolist(), strict=True))
        self._models = {stay: self._models[stay] for stay in self._stays if stay in self._models}

    def _built(self, user: int, number: int, course: Course, stay_slot: int) -> ChannelModel:
        scene = self._scene
        group = scene.groups[user]
        if course.travel_mps:
            group = group.model_copy(update={"speed_mps": course.travel_mps})
        streams = partial(self._stream, user, number)
        terminal = Terminal(group, course, streams, number=user)
        return build_model(Site(scene.cell_scenarios[self._cell], self._array, [terminal], stay_slot))

    def _stream(self, user: int, stay: int, name: str) -> np.random.Generator:
        return self._scene.streams(f"{name} at cell {self._cell} in stay {stay}", user)

    def _model(self, user: int, number: int) -> ChannelModel:
        if (user, number) not in self._models:
            scene = self._scene
            stay = scene.population.stay_at(user, self._stride.present_s) or Stay(number, -math.inf, math.inf)
            passing = _Passing(scene, self._cell, user, stay)
            course: Course = passing
            if not scene.population.moves[user]:
                course = Spot(passing.distance_m, passing.bearing, passing.drop_m, passing.heading)
            into_run_s = max(stay.start_s - scene.scenario.start_s, 0)
            stay_slot = scene.first_slot + math.floor(into_run_s / scene.scenario.carrier.slot_s)
            self._models[user, number] = self._built(user, number, course, stay_slot)
        return self._models[user, number]

    async def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> ComplexArray:
        channel = np.empty((len(amplitudes), self._array.beams, len(places)), complex)
        only = np.zeros(1, np.int64)
        for i, place in enumerate(places.tolist()):
            own = np.ascontiguousarray(amplitudes[:, i : i + 1])
            channel[:, :, i : i + 1] = self._model(*self._stays[place]).channel(slot, only, own)
        return channel

    def mean_gains(self, users: IntArray) -> FloatArray:
        """The power at an element, on every beam alike."""
        gain_db = self._stride.losses.gain_db[0, self._cell, self._stride.users.searchsorted(users)]
        gains = np.ones(len(users)) if self._scene.adds_gain else 10 ** (gain_db / 10)
        return np.repeat(gains[:, None], self._array.beams, axis=1)
