"""A lone cell whose users are dropped over a ring and are always there. They may bounce about in it."""

import math
from functools import partial

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.places.layout import Layout
from sysim.places.population import Population
from sysim.radio.budget import Budget
from sysim.radio.channels import build_model
from sysim.radio.channels.base import ChannelModel, Site, Terminal
from sysim.radio.path_loss import LargeScaleLoss
from sysim.radio.power_control import peak_powers, transmit_power_dbm
from sysim.radio.scenes.base import Losses, Scene, Sector, Stride
from sysim.scenario.schema import Scenario

_LOSS_STEP_M = 0.25
"""A moving user's loss is taken this often along its way, and interpolated in dB, across a change of sight too."""
_LEVEL_SLOTS = 512
"""The slots for which a moving user's level is worked out at once."""
_STANDSTILL_MPS = 1e-9


def _decibels(power: FloatArray) -> FloatArray:
    return 10 * np.log10(np.maximum(power, 1e-300))


class Ring(Scene):
    """One channel model serves all users for the whole run."""

    def __init__(self, scenario: Scenario, layout: Layout, population: Population) -> None:
        super().__init__(scenario, layout, population)
        self.tracks = [population.ring_track(user, 0) for user in range(len(self.groups))]
        terminals = [
            Terminal(group, self.tracks[user], partial(self.streams, user=user))
            for user, group in enumerate(self.groups)
        ]
        self.model = build_model(Site(scenario, self.arrays[0], terminals))
        self.model_db = _decibels(self.model.mean_gain)
        self.corrected = self.model.corrected
        self.anyone_travels = any(track.travel_mps > _STANDSTILL_MPS for track in self.tracks)
        self._losses = []
        # The model "none" has only the shadowing that is asked for, which even a model with its own loss may be given.
        if not self.model.includes_path_loss or scenario.path_loss.model == "none":
            self._losses = [
                LargeScaleLoss(scenario, group, self.streams, user) for user, group in enumerate(self.groups)
            ]

    def path_db(self, user: int, times_s: FloatArray) -> FloatArray:
        """One user's path loss with shadowing, at each time."""
        places = self.tracks[user].at(times_s)
        return self._losses[user].db(places.distance_m, places.bearing) if self._losses else np.zeros(len(times_s))

    def gain_db(self, user: int, times_s: FloatArray) -> FloatArray:
        """The element's gain for one user at each time, with the model's own mean gain."""
        places = self.tracks[user].at(times_s)
        return _decibels(self.model.element_gain(user, places.bearing, places.zenith)) + self.model_db[user]

    def losses(self, times_s: FloatArray, users: IntArray) -> Losses:
        losses = Losses(*np.empty((2, len(times_s), 1, len(users))))
        for column, user in enumerate(users.tolist()):
            losses.path_db[:, 0, column] = self.path_db(user, times_s)
            losses.gain_db[:, 0, column] = self.gain_db(user, times_s)
        return losses

    def stride(self, slot: int, users: IntArray, present_slot: int) -> Stride:
        if not (self.anyone_travels and self.population.anyone_is_blocked):
            return super().stride(slot, users, present_slot)
        first_slot = slot - slot % self.edge_slots
        ends = np.array([first_slot, first_slot + self.edge_slots])
        return Stride(first_slot, first_slot + self.edge_slots, users, self.losses(self.time_s(ends), users))

    def control_gain_db(self, users: IntArray, cells: IntArray, gain_db: FloatArray) -> FloatArray:
        """A model's own mean gain counts only if it is a path loss."""
        return gain_db if self.model.includes_path_loss else gain_db - self.model_db[users]

    def distance_m(self, slot: int, users: IntArray, cells: IntArray) -> FloatArray:
        distance_m = [self.tracks[user].at(self.time_s(slot)).distance_m[0] for user in users]
        return np.where(cells >= 0, distance_m, np.nan)

    def sector(self, cell: int) -> Sector:
        return RingSector(self.model)


class RingSector(Sector):
    """The lone cell's model, which holds every user whether it is kept or not."""

    stored = {"model": "_model"}

    def __init__(self, model: ChannelModel) -> None:
        self._model = model
        self.notes = model.notes
        self.warnings = model.warnings
        self._kept: IntArray | None = None

    def keep(self, users: IntArray, stride: Stride) -> None:
        self._kept = None if len(users) == len(self._model.mean_gain) else users

    async def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> ComplexArray:
        return self._model.channel(slot, places if self._kept is None else self._kept[places], amplitudes)

    def close(self) -> None:
        self._model.close()


class BouncingBudget(Budget):
    """The budget of a ring in which users travel. Each user's levels are made in blocks, and only when it is read."""

    def __init__(self, ring: Ring, stride: Stride, serving_cell: IntArray, slot: int) -> None:
        super().__init__(ring, stride, serving_cell, slot)
        self.changes = True
        self._ring = ring
        self._amplitudes, self._peak_rows = np.empty((2, _LEVEL_SLOTS, len(self.users)))
        self._gains = np.empty(len(self.users))
        self._block_of_column = np.full(len(self.users), -1)
        self._block_of_all = -1

    def _fill(self, column: int, block: int) -> None:
        user = self.users[column]
        group = self._ring.groups[user]
        carrier = self._ring.scenario.carrier
        slots = np.arange(_LEVEL_SLOTS) + block * _LEVEL_SLOTS
        travel_mps = max(self._ring.tracks[user].travel_mps, _STANDSTILL_MPS)
        interval = max(1, math.floor(_LOSS_STEP_M / (travel_mps * carrier.slot_s)))
        anchors = np.arange(slots[0] // interval, slots[-1] // interval + 2) * interval
        path_db = self._ring.path_db(user, anchors * carrier.slot_s)
        gain_db = self._ring.gain_db(user, anchors[: None if group.power_control else 1] * carrier.slot_s)
        self._gains[column] = 10 ** (gain_db[0] / 10)
        control_loss_db = path_db - self._ring.control_gain_db(user, self.cell_of_column[column], gain_db)
        level_db = transmit_power_dbm(group, control_loss_db, carrier.bandwidth_hz) - path_db - carrier.noise_dbm
        self._amplitudes[:, column] = 10 ** (np.interp(slots, anchors, level_db) / 20)
        self._peak_rows[:, column] = np.inf
        if group.power_control:
            coupling_loss_db = np.interp(slots, anchors, control_loss_db)
            self._peak_rows[:, column] = peak_powers(group, coupling_loss_db, carrier.bandwidth_hz)
        self._block_of_column[column] = block

    def _row(self, slot: int, columns: IntArray) -> int:
        """The row that holds a slot, once it is made for these users."""
        block, row = divmod(slot, _LEVEL_SLOTS)
        if block != self._block_of_all:
            for column in columns[self._block_of_column[columns] != block].tolist():
                self._fill(column, block)
            self._block_of_all = block if (self._block_of_column == block).all() else -1
        return row

    def amplitudes(self, cell: int, slot: int, columns: IntArray) -> FloatArray:
        return self._amplitudes[self._row(slot, columns)].take(columns)

    def snr_db(self, slot: int, columns: IntArray) -> FloatArray:
        return 2 * _decibels(self.amplitudes(0, slot, columns)) + self._ring.model_db[self.users[columns]]

    def mean_powers(self, slot: int, columns: IntArray) -> FloatArray:
        """The element's gain is that at the start of the block, which spares working it out for every anchor."""
        return self._amplitudes[self._row(slot, columns)].take(columns) ** 2 * self._gains.take(columns)

    def peak_powers(self, slot: int, columns: IntArray) -> FloatArray:
        return self._peak_rows[self._row(slot, columns)].take(columns)
