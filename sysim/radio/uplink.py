"""The channel as the optimiser sees it, w G_n D_n^(1/2) at unit noise: fading, path loss and transmit power."""

import math

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.radio.antenna import Array
from sysim.radio.channels import MODELS
from sysim.radio.channels.base import Site
from sysim.radio.geometry import Track
from sysim.radio.path_loss import LargeScaleLoss
from sysim.scenario import limits
from sysim.scenario.schema import Scenario

_RESOURCE_BLOCK_HZ = 180e3
_LOSS_STEP_M = 0.25
"""A moving user's loss is taken this often along its way, and interpolated in dB, across a change of sight too."""
_BLOCK_BYTES = 4 << 20


class Uplink(Stateful):
    stored = {"model": "model"}

    def __init__(self, scenario: Scenario) -> None:
        streams, self._groups = Streams(scenario.seed, scenario.replication), scenario.each_user
        self._carrier, users = scenario.carrier, range(len(self._groups))
        self.tracks = [Track(self._groups[user], scenario.receiver.height_m, streams("drop", user)) for user in users]
        self._losses = [LargeScaleLoss(scenario, streams, user) for user in users]
        array = Array(scenario.receiver)
        self.model = MODELS[scenario.channel.model](Site(scenario, streams, array, self.tracks))
        self.shape = (self._carrier.subbands, array.beams, len(users))
        self.block_slots = min(
            256, max(32, _BLOCK_BYTES // (16 * math.prod(self.shape))), max(1, 2**22 // math.prod(self.shape))
        )
        self._model_db = 10 * np.log10(np.maximum(self.model.mean_gain, 1e-300))
        self._loss_in_model = getattr(scenario.channel, "includes_path_loss", False)
        profiles = np.array([group.power_profile or [1.0] * self._carrier.subbands for group in self._groups]).T
        self._profile = np.sqrt(profiles / profiles.mean(axis=0))[:, None, :]
        self._first_db = np.array([self._budget_db(user, np.zeros(1))[0] for user in users])
        self.snr_db = self._first_db + self._model_db
        """Each user's mean SNR at one isotropic antenna, at the start."""
        if not self.snr_db.max() <= limits.SNR_DB:
            cause = (
                f"user {self.snr_db.argmax()} has an SNR of {self.snr_db.max():.0f} dB, "
                f"and the limit is {limits.SNR_DB}."
            )
            raise InputError(f"{cause} Check its power and its path loss.", key="users")

    def _budget_db(self, user: int, time_s: FloatArray) -> FloatArray:
        """Transmit power less large-scale loss, over the noise."""
        group, loss_db = self._groups[user], self._losses[user].db(*self.tracks[user].at(time_s)[:2])
        power_dbm: float | FloatArray = group.tx_power_dbm
        if control := group.power_control:
            measured_db = loss_db - (self._model_db[user] if self._loss_in_model else 0)
            wanted_dbm = control.p0_dbm + 10 * math.log10(self._carrier.bandwidth_hz / _RESOURCE_BLOCK_HZ)
            power_dbm = np.minimum(power_dbm, wanted_dbm + control.alpha * measured_db)
        return power_dbm - loss_db - self._carrier.noise_dbm

    def _budgets_db(self, first_slot: int, slots: int) -> FloatArray:
        budgets = np.tile(self._first_db, (slots, 1))
        for user, track in enumerate(self.tracks):
            if track.travel_mps > 1e-9:
                interval = max(1, math.floor(_LOSS_STEP_M / (track.travel_mps * self._carrier.slot_s)))
                anchors = np.arange(first_slot // interval, (first_slot + slots - 1) // interval + 2) * interval
                at_anchors = self._budget_db(user, anchors.astype(float) * self._carrier.slot_s)
                budgets[:, user] = np.interp(np.arange(first_slot, first_slot + slots), anchors, at_anchors)
        return budgets

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """(slots, subbands, beams, users). A block may not start before the last one did."""
        channel = self.model.block(first_slot, slots)
        amplitudes = 10 ** (self._budgets_db(first_slot, slots) / 20)[:, None, None, :] * self._profile
        channel.view(float)[...] *= np.repeat(amplitudes, 2, axis=-1)
        return channel
