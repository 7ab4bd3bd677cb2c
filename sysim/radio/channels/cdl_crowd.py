"""The CDL channels of a crowd of standing users, each of whom is seldom read."""

from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.radio.channels.base import ChannelModel, Site
from sysim.radio.channels.cdl_rays import CdlUser
from sysim.radio.compiled import kernels
from sysim.radio.on_demand import FOREVER, Validity

_SELDOM_READ_USERS = 512
"""Among so many users who sound in turn, each is read about once in a stretch of `cdl.StretchLink`."""


def is_seldom_read(site: Site) -> bool:
    """Whether these are a crowd of standing users, whose channels are read only when they sound or send."""
    link = site.scenario.link
    is_sounded = link.model == "nr" and link.estimation == "pilots"
    anyone_moves = any(terminal.track.travel_mps > 0 for terminal in site.terminals)
    is_crowded = site.scenario.network is None and len(site.terminals) >= _SELDOM_READ_USERS
    return is_sounded and is_crowded and not anyone_moves


class CdlCrowd(ChannelModel):
    """A user's rays are projected on the beams when it is first read, and summed anew for each slot.

    Args:
        spectrum: (subbands, clusters) in single precision, each cluster's amplitude on each subband.
    """

    stored = {"links": "_users"}

    def __init__(self, site: Site, spectrum: Any) -> None:
        super().__init__(site)
        self._spectrum = spectrum
        self._users = [CdlUser(site, user) for user in range(len(site.terminals))]
        self._shifts = np.array([user.shifts.ravel() for user in self._users])
        users, rays = self._shifts.shape
        rows, columns = site.array.factor_widths
        self._by_row = np.zeros((users, rows, 2, rays), np.float32)
        self._across = np.zeros((users, rays, columns + -columns % 4), np.complex64)
        self._projected = Validity(users)

    def _project(self, user: int, slot: int) -> int:
        rays = self._users[user].rays
        place = self.site.terminals[user].track.at(0.0)
        factors = rays.factors(place.bearing[0], place.zenith[0])
        by_row, across = (part.reshape(rays.amplitudes.size, -1) for part in factors)
        by_row = (by_row * rays.amplitudes.reshape(-1, 1)).T
        self._by_row[user, :, 0] = by_row.real
        self._by_row[user, :, 1] = by_row.imag
        self._across[user, :, : across.shape[1]] = across
        return FOREVER

    def channel(self, slot: int, users: IntArray, amplitudes: FloatArray) -> ComplexArray:
        """All these users' rays are summed in one call."""
        from sysim.radio.channels.cdl_kernels import sum_rays  # it loads the compiler

        self._projected.ensure(slot, users, self._project)
        shape = len(self._spectrum), self.site.array.beams
        sums = np.empty((len(users), 1, *shape), np.complex64)
        sum_rays(self._by_row, self._across, self._shifts, self._spectrum, slot, users, sums[:, 0])
        channel = np.empty((*shape, len(users)), complex)
        kernels().gather_users(channel, sums, 0, np.arange(len(users)), amplitudes)
        return channel

    def element_gain(self, user: int, bearing: FloatArray, zenith: FloatArray) -> FloatArray:
        """That of the user's rays."""
        return self._users[user].element_gain(bearing, zenith)
