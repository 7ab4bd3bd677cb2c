"""The channels of a network as its receivers see them: at unit noise, with path loss and transmit power."""

from contextlib import closing
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.radio.antenna import Array
from sysim.radio.network import wording
from sysim.radio.network.drop import Drop
from sysim.radio.network.memory import check_size, kept_interferers
from sysim.radio.network.sectors import ModelSector, RaySector, Sector
from sysim.radio.power_control import transmit_power_dbm
from sysim.scenario import limits
from sysim.scenario.propagation import ClusterChannel
from sysim.scenario.schema import Scenario


class Interference(NamedTuple):
    """What one cell hears of the other cells' users in one slot, at unit thermal noise."""

    columns: Any
    """(subbands, beams, I), complex64: the channels of the kept interferers that send, at their powers.

    A column need not be the same user on every subband.
    """
    noise: FloatArray
    """(subbands, beams): 1 plus the mean power on each beam of all other senders."""


class _Cell(Stateful):
    """One cell's share of the network. Cells share nothing that changes, so each may have a thread of its own."""

    stored = {"sector": "sector"}

    def __init__(
        self, sector: Sector, users: IntArray, interferers: IntArray, folded: IntArray, snr: FloatArray, profiles: Any
    ) -> None:
        """`snr` is (all users,), at an isotropic antenna of this cell. `profiles` is (subbands, all users)."""
        self.sector = sector
        self.users = users
        self.interferers = interferers
        self.folded = folded
        kept = np.union1d(users, interferers)
        self._user_places = np.searchsorted(kept, users)
        self._interferer_places = np.searchsorted(kept, interferers)
        self._user_amplitudes = np.sqrt(snr[users] * profiles.take(users, axis=1))
        self._interferer_snr = snr[interferers] * profiles.take(interferers, axis=1)
        self._snr = snr
        self._profiles = None if (profiles == 1).all() else profiles

    def channel(self, slot: int, users: IntArray | slice, beams: int) -> ComplexArray:
        amplitudes = self._user_amplitudes[:, users]
        if not amplitudes.size:
            return np.empty((len(amplitudes), beams, 0), complex)
        return self.sector.channel(slot, self._user_places[users], amplitudes)

    def columns(self, slot: int, powers: FloatArray, beams: int) -> Any:
        received = powers.take(self.interferers, axis=1) * self._interferer_snr
        sending = received.any(axis=0).nonzero()[0]
        if not len(sending):
            return np.empty((len(powers), beams, 0), np.complex64)
        return self.sector.senders(slot, self._interferer_places[sending], np.sqrt(received.take(sending, axis=1)))

    @cached_property
    def _folded_powers(self) -> Any:
        """(all users, beams), in single precision: each folded user's mean power, and 0 for the others."""
        gains = self.sector.mean_gains(self.folded)
        powers = np.zeros((len(self._snr), gains.shape[1]), np.float32)
        powers[self.folded] = self._snr[self.folded, None] * gains
        return powers

    def noise(self, powers: FloatArray, beams: int) -> FloatArray:
        if not len(self.folded):
            return np.ones((len(powers), beams))
        if self._profiles is not None:
            powers = powers * self._profiles
        return np.add(powers.astype(np.float32) @ self._folded_powers, 1, dtype=float)


class NetworkUplink(Stateful):
    """A drop of users, each attached to the cell that hears it best, and every cell's channels in any slot.

    Slots never fall, and may be skipped. Building it loads no compiler.
    """

    stored = {"cells": "_cells"}

    def __init__(self, scenario: Scenario) -> None:
        check_size(scenario)
        self._scenario = scenario
        self._drop = drop = Drop(scenario)
        self._array = Array(scenario.receiver)
        self._has_rays = isinstance(scenario.channel, ClusterChannel)
        self.cells = scenario.cells
        self.beams = self._array.beams
        gains = drop.ray_gains(self._array) if self._has_rays else drop.direct_gains(self._array)
        loss_db = drop.loss_db()
        self.serving_cell: IntArray = (loss_db - 10 * np.log10(gains)).argmin(axis=0)
        """(all users,)"""
        users = np.arange(len(drop.groups))
        ground_m = np.array([paths.ground_m for paths in drop.paths])
        self.distance_m: FloatArray = ground_m[drop.layout.site_of_cell[self.serving_cell], users]
        """(all users,): on the ground, to the serving cell."""
        self.power_dbm = self._powers_dbm(loss_db[self.serving_cell, users], gains)
        """(all users,): each user's transmit power."""
        snr_db = self.power_dbm - loss_db - scenario.carrier.noise_dbm
        self.snr_db: FloatArray = snr_db[self.serving_cell, users]
        """(all users,): the mean SNR at one isotropic antenna of the serving cell."""
        if not snr_db.max() <= limits.SNR_DB:
            cause = f"a user has an SNR of {snr_db.max():.0f} dB, and the limit is {limits.SNR_DB}."
            raise InputError(f"{cause} Check its power and its path loss.", key="users")
        snr = 10 ** (snr_db / 10)
        self._received = snr * gains
        profiles = np.array([group.power_profile or [1.0] * scenario.carrier.subbands for group in drop.groups]).T
        profiles /= profiles.mean(axis=0)
        self._cells = [self._build_cell(cell, snr[cell], gains[cell], profiles) for cell in range(self.cells)]

    def _powers_dbm(self, loss_db: FloatArray, gains: FloatArray) -> FloatArray:
        """Power control, from each user's loss to its cell and the (cells, all users) gains of an element."""
        groups = self._drop.groups
        serving_gains = gains[self.serving_cell, np.arange(len(groups))]
        if not self._has_rays and any(group.power_control for group in self._scenario.users):
            for cell in range(self.cells):
                own = np.flatnonzero(self.serving_cell == cell)
                with closing(ModelSector(self._drop, self._array, cell, own, gains[cell])) as sector:
                    serving_gains[own] = sector.element_gains()
        pairs = zip(groups, loss_db - 10 * np.log10(serving_gains), strict=True)
        return np.array([transmit_power_dbm(*pair, self._scenario.carrier.bandwidth_hz) for pair in pairs], float)

    def _build_cell(self, cell: int, snr: FloatArray, gains: FloatArray, profiles: FloatArray) -> _Cell:
        """Sort all users into the cell's own, its kept interferers, and the folded ones."""
        own = np.flatnonzero(self.serving_cell == cell)
        strongest_first = np.argsort(-self._received[cell], kind="stable")
        others = strongest_first[self.serving_cell[strongest_first] != cell]
        interferers, folded = np.split(others, [kept_interferers(self._scenario)])
        setting = (self._drop, self._array, cell, np.union1d(own, interferers))
        sector = RaySector(*setting) if self._has_rays else ModelSector(*setting, gains)
        return _Cell(sector, own, interferers, folded, snr, profiles)

    def users_of(self, cell: int) -> IntArray:
        """The users that a cell serves, ascending. There may be none."""
        return self._cells[cell].users

    def channel(self, cell: int, slot: int, users: IntArray | None = None) -> ComplexArray:
        """(subbands, beams, len(users)), for places within `users_of(cell)`: by default all."""
        return self._cells[cell].channel(slot, slice(None) if users is None else users, self.beams)

    def interference(self, cell: int, slot: int, powers: FloatArray) -> Interference:
        """What a cell hears of the other cells' users.

        `powers` is (subbands, all users), each a factor on the power that the user has in `channel`: 0 is silent.
        """
        heard = self._cells[cell]
        return Interference(heard.columns(slot, powers, self.beams), heard.noise(powers, self.beams))

    def places(self) -> dict[str, np.ndarray]:
        """What a map needs. Bearings are anticlockwise from the x axis."""
        drop = self._drop
        return {
            "site_x_m": drop.layout.sites_m[:, 0],
            "site_y_m": drop.layout.sites_m[:, 1],
            "cell_site": drop.layout.site_of_cell,
            "cell_bearing_deg": np.degrees(drop.layout.bearing_of_cell).round(9),
            "user_x_m": drop.users_m[:, 0],
            "user_y_m": drop.users_m[:, 1],
            "user_height_m": drop.whereabouts.height_m,
            "user_indoors": drop.whereabouts.indoors,
        }

    def _from_other_cells(self) -> FloatArray:
        """(cells, all users): each user's mean power at one element, over thermal noise, and 0 for a cell's own."""
        return np.where(self.serving_cell == np.arange(self.cells)[:, None], 0, self._received)

    def mean_interference(self) -> FloatArray:
        """(cells,): the other cells' users at one element, over thermal noise, if every user sends."""
        return self._from_other_cells().sum(axis=1)

    def _folded_shares(self) -> FloatArray:
        """For 0, 1, ... kept interferers: the folded share of interference and noise, if every user sends."""
        weakest_first = np.sort(self._from_other_cells(), axis=1)
        shares = weakest_first.cumsum(axis=1) / (1 + weakest_first.sum(axis=1, keepdims=True))
        return np.append(shares.mean(axis=0)[::-1], 0)

    def warnings(self) -> list[str]:
        """What may make the results misleading."""
        of_models = [warning for cell in self._cells for warning in cell.sector.warnings]
        own = wording.warnings(self._scenario, self.distance_m, self.snr_db, self._folded_shares())
        return list(dict.fromkeys([*of_models, *own]))

    def describe(self) -> list[str]:
        """Lines for `sysim check`."""
        lines = wording.description(self._drop, self.serving_cell, self.power_dbm, self._folded_shares())
        return [*lines, *self._cells[0].sector.notes]

    def close(self) -> None:
        """Let go of whatever the channel models hold."""
        for cell in self._cells:
            cell.sector.close()
