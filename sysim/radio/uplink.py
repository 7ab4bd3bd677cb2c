"""The channel as the optimiser sees it, w G_n D_n^(1/2) at unit noise: fading, path loss and transmit power."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.radio.antenna import Array
from sysim.radio.channels import build_model
from sysim.radio.channels.base import Site, Terminal
from sysim.radio.geometry import Track
from sysim.radio.on_demand import FOREVER, Validity
from sysim.radio.path_loss import LargeScaleLoss
from sysim.radio.plausibility import level_warnings, setting_warnings
from sysim.radio.power_control import transmit_power_dbm
from sysim.scenario import limits
from sysim.scenario.schema import Scenario

_LOSS_STEP_M = 0.25
"""A moving user's loss is taken this often along its way, and interpolated in dB, across a change of sight too."""
_LEVEL_SLOTS = 512
"""The slots for which a moving user's level is worked out at once."""
_STANDSTILL_MPS = 1e-9


def _decibels(power: FloatArray) -> FloatArray:
    return 10 * np.log10(np.maximum(power, 1e-300))


class Uplink(Stateful):
    """The channels from all users of a lone cell to its beams, scaled so that the noise has unit power."""

    stored = {"model": "model"}

    def __init__(self, scenario: Scenario) -> None:
        streams = Streams(scenario.seed, scenario.replication)
        self._scenario = scenario
        self._groups = scenario.each_user
        self._everyone = np.arange(len(self._groups))
        self.tracks = [
            Track(group, scenario.receiver.height_m, streams("drop", user)) for user, group in enumerate(self._groups)
        ]
        self.distance_m = np.array([track.distance_m for track in self.tracks])
        """Each user's distance on the ground, at the start."""
        array = Array(scenario.receiver)
        self.shape = (scenario.carrier.subbands, array.beams, len(self._groups))
        """Subbands, beams and users."""
        terminals = [
            Terminal(group, self.tracks[user], partial(streams, user=user)) for user, group in enumerate(self._groups)
        ]
        self.model = build_model(Site(scenario, array, terminals))
        self._model_db = _decibels(self.model.mean_gain)
        self._losses = []
        # The model "none" has only the shadowing that is asked for, which even a model with its own loss may be given.
        if not self.model.includes_path_loss or scenario.path_loss.model == "none":
            self._losses = [LargeScaleLoss(scenario, group, streams, user) for user, group in enumerate(self._groups)]
        self._first_db = np.array([self._budget_db(user, np.zeros(1))[0] for user in range(len(self._groups))])
        self.snr_db = self._first_db + self._model_db
        """Each user's mean SNR at one isotropic antenna, at the start."""
        self._check_snr()
        flat = [1.0] * scenario.carrier.subbands
        profiles = np.array([group.power_profile or flat for group in self._groups]).T
        self._profile = np.ascontiguousarray(np.sqrt(profiles / profiles.mean(axis=0)))
        self._first_amplitudes = 10 ** (self._first_db / 20) * self._profile
        self._anyone_moves = any(track.travel_mps > _STANDSTILL_MPS for track in self.tracks)
        self._levels = np.empty((_LEVEL_SLOTS if self._anyone_moves else 0, len(self._groups)))
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._levels_valid = Validity(len(self._groups))
        self._slot = 0

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave."""
        super().restore(saved)
        self._start_afresh()

    def _check_snr(self) -> None:
        if not self.snr_db.max() <= limits.SNR_DB:
            self.close()
            raise InputError(
                f"user {self.snr_db.argmax()} has an SNR of {self.snr_db.max():.0f} dB, "
                f"and the limit is {limits.SNR_DB}. Check its power and its path loss.",
                key="users",
            )

    def _budget_db(self, user: int, time_s: FloatArray) -> FloatArray:
        """Transmit power less large-scale loss, over the noise, at each time."""
        group = self._groups[user]
        carrier = self._scenario.carrier
        places = self.tracks[user].at(time_s)
        loss_db = self._losses[user].db(places.distance_m, places.bearing) if self._losses else np.zeros(len(time_s))
        coupling_loss_db = loss_db
        if group.power_control:
            coupling_loss_db = loss_db - _decibels(self.model.element_gain(user, places.bearing, places.zenith))
            if self.model.includes_path_loss:
                coupling_loss_db -= self._model_db[user]
        return transmit_power_dbm(group, coupling_loss_db, carrier.bandwidth_hz) - loss_db - carrier.noise_dbm

    def _user_levels(self, user: int, first_slot: int, slots: int) -> FloatArray:
        """(slots,): the user's budget as an amplitude."""
        travel_mps = self.tracks[user].travel_mps
        if travel_mps <= _STANDSTILL_MPS:
            return np.full(slots, 10 ** (self._first_db[user] / 20))
        slot_s = self._scenario.carrier.slot_s
        interval = max(1, math.floor(_LOSS_STEP_M / (travel_mps * slot_s)))
        anchors = np.arange(first_slot // interval, (first_slot + slots - 1) // interval + 2) * interval
        at_anchors_db = self._budget_db(user, anchors.astype(float) * slot_s)
        return 10 ** (np.interp(np.arange(first_slot, first_slot + slots), anchors, at_anchors_db) / 20)

    def _make_levels(self, user: int, slot: int) -> int:
        first_slot = slot - slot % _LEVEL_SLOTS
        self._levels[:, user] = self._user_levels(user, first_slot, _LEVEL_SLOTS)
        return first_slot + _LEVEL_SLOTS if self.tracks[user].travel_mps > _STANDSTILL_MPS else FOREVER

    def channel(self, slot: int, users: ArrayLike | None = None) -> ComplexArray:
        """(subbands, beams, len(users)): the channel in one slot, for the users with these numbers or else for all.

        Slots may be skipped or asked for again, but never fall. No value depends on what was asked for before.
        """
        if slot < self._slot:
            raise ValueError(f"the channel of slot {slot} was asked for after that of slot {self._slot}.")
        self._slot = slot
        chosen = self._everyone if users is None else np.array(users, np.int64)
        amplitudes = self._first_amplitudes
        if self._anyone_moves:
            self._levels_valid.ensure(slot, chosen, self._make_levels)
            amplitudes = self._levels[slot % _LEVEL_SLOTS] * self._profile
        if users is not None:
            amplitudes = amplitudes.take(chosen, axis=1)
        return self.model.channel(slot, chosen, amplitudes)

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """(slots, subbands, beams, users): what `channel` gives, to rounding, for a study that runs no simulation.

        A block may not start before the last one did.
        """
        levels = np.column_stack([self._user_levels(user, first_slot, slots) for user in range(len(self._groups))])
        channel = self.model.block(first_slot, slots)
        channel *= levels[:, None, None, :] * self._profile[:, None, :]
        return channel

    def warnings(self) -> list[str]:
        """What the user should know about the channel's input, its levels and the scope of its models."""
        levels = level_warnings(self._scenario, self.snr_db, self.model.mean_gain)
        return [*self.model.warnings, *levels, *setting_warnings(self._scenario)]

    def close(self) -> None:
        """Let go of any file."""
        self.model.close()
