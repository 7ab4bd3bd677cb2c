"""The link budget: how strongly each cell hears each attached user, after power control."""

import math
from collections.abc import Callable

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.radio.power_control import peak_powers, transmit_power_dbm
from sysim.radio.scenes.base import Scene, Stride
from sysim.scenario.users import UserGroup


def _between(ends: FloatArray, share: float) -> FloatArray:
    """A share of the way from the first row to the last."""
    return ends[0] if len(ends) == 1 else ends[0] + share * (ends[1] - ends[0])


class Budget:
    """The levels over some slots, in which each changes along a straight line in dB.

    It lasts for its stride, or until blockage is next looked up. A column is an index into `users`.
    """

    def __init__(self, scene: Scene, stride: Stride, serving_cell: IntArray, slot: int) -> None:
        self._scene = scene
        self.stride = stride
        self.users = users = stride.users
        self.column_of_user = users.searchsorted(np.arange(len(serving_cell)))
        """Meaningless for a user who is not attached."""
        self.cell_of_column = cells = serving_cell[users]
        self._group_of_column = np.repeat(np.arange(len(scene.scenario.users)), scene.scenario.group_sizes)[users]
        self.first_slot = stride.first_slot
        self.end_slot = stride.end_slot
        own = (slice(None), cells, np.arange(len(users)))
        noise_dbm = scene.scenario.carrier.noise_dbm

        path_db, gain_db = stride.losses
        control_gain_db = scene.control_gain_db(users, cells, gain_db[own])
        clear_power_dbm = self._by_group(transmit_power_dbm, path_db[own][0] - control_gain_db[0])
        self.received_db = clear_power_dbm - path_db[0] + gain_db[0] - noise_dbm
        """(cells, columns): at one element, over the noise, at the stride's start and without blockage."""
        if scene.population.anyone_is_blocked:
            self.first_slot = slot - slot % scene.edge_slots
            self.end_slot = self.first_slot + scene.edge_slots
            path_db, gain_db, control_gain_db = map(self._at_own_ends, (path_db, gain_db, control_gain_db))
            path_db += scene.blockage_db(scene.time_s(np.array([self.first_slot, self.end_slot])), users)

        control_loss_db = path_db[own] - control_gain_db
        self.power_dbm = self._by_group(transmit_power_dbm, control_loss_db)
        """(ends, columns): what each user sends over the whole band."""
        isotropic_db = self.power_dbm[:, None] - path_db - noise_dbm
        self._snr_db = isotropic_db[own] + scene.model_db[users]
        self._mean_powers = 10 ** ((isotropic_db[own] + gain_db[own]) / 10)
        self.highest_snr_db = float(self._snr_db.max(initial=-np.inf))
        level_db = isotropic_db + gain_db if scene.adds_gain else isotropic_db
        self._log_amplitudes = level_db[0] * (math.log(10) / 20)
        self._log_slopes = (level_db[-1] - level_db[0]) * (math.log(10) / 20 / (self.end_slot - self.first_slot))
        self._peaks = self._by_group(peak_powers, control_loss_db)
        self.changes = len(level_db) > 1
        """Whether levels may differ from slot to slot."""

    def _at_own_ends(self, ends: FloatArray) -> FloatArray:
        """Values at the ends of the stride, taken to the ends of this budget."""
        length = self.stride.end_slot - self.stride.first_slot
        shares = [(slot - self.stride.first_slot) / length for slot in (self.first_slot, self.end_slot)]
        return np.array([_between(ends, share) for share in shares])

    def _by_group(self, rule: Callable[[UserGroup, FloatArray, float], FloatArray], loss_db: FloatArray) -> FloatArray:
        """A rule of power control, applied to (..., columns) coupling losses."""
        scenario = self._scene.scenario
        results = np.empty_like(loss_db)
        for number in np.unique(self._group_of_column):
            members = self._group_of_column == number
            results[..., members] = rule(scenario.users[number], loss_db[..., members], scenario.carrier.bandwidth_hz)
        return results

    def _share(self, slot: int) -> float:
        return (slot - self.first_slot) / (self.end_slot - self.first_slot)

    def amplitudes(self, cell: int, slot: int, columns: IntArray) -> FloatArray:
        """The factor on each user's small-scale channel at a cell that leaves the noise with unit power."""
        return np.exp(self._log_amplitudes_at(cell, slot).take(columns))

    def all_powers(self, cell: int, slot: int) -> FloatArray:
        """The squares of the `amplitudes` of all columns."""
        return np.exp(2 * self._log_amplitudes_at(cell, slot))

    def _log_amplitudes_at(self, cell: int, slot: int) -> FloatArray:
        return self._log_amplitudes[cell] + (slot - self.first_slot) * self._log_slopes[cell]

    def snr_db(self, slot: int, columns: IntArray) -> FloatArray:
        """The mean SNR at one isotropic antenna of the serving cell."""
        return _between(self._snr_db.take(columns, axis=1), self._share(slot))

    def snr_db_of_users(self, slot: int, users: IntArray) -> FloatArray:
        """The same for users by their numbers, with NaN for one who is not attached."""
        attached = np.isin(users, self.users)
        snr_db = np.full(len(users), np.nan)
        snr_db[attached] = self.snr_db(slot, self.users.searchsorted(users[attached]))
        return snr_db

    def from_other_cells(self) -> FloatArray:
        """(cells, columns): `received_db` as a power, and 0 for a cell's own users."""
        is_own = self.cell_of_column == np.arange(len(self.received_db))[:, None]
        return np.where(is_own, 0, 10 ** (self.received_db / 10))

    def mean_powers(self, slot: int, columns: IntArray) -> FloatArray:
        """The mean power at one element of the serving cell, over the noise."""
        return self._powers_between(self._mean_powers, slot, columns)

    def peak_powers(self, slot: int, columns: IntArray) -> FloatArray:
        """See `power_control.peak_powers`."""
        return self._powers_between(self._peaks, slot, columns)

    def _powers_between(self, ends: FloatArray, slot: int, columns: IntArray) -> FloatArray:
        if len(ends) == 1:
            return ends[0].take(columns)
        share = self._share(slot)
        return ends[0].take(columns) ** (1 - share) * ends[1].take(columns) ** share
