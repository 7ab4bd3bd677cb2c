"""Rays whose directions turn with their user."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.radio.channels.base import Site
from sysim.radio.on_demand import FOREVER

PHASE_STEP = 0.2
"""The most radians by which an element's phase moves between anchors. Power dips under 0.5 % between them."""


class Leg(NamedTuple):
    """The slots from one anchor to the next, over which the beams' response is cross-faded."""

    first_slot: int
    end_slot: int
    responses: tuple[Any, ...]  # at its two anchors, or the only one of a user who stays

    def shares(self, first_slot: int, slots: int) -> FloatArray:
        """(responses, slots): how much of each response is in each slot."""
        if len(self.responses) == 1:
            return np.ones((1, slots))
        progress = (np.arange(slots) + (first_slot - self.first_slot)) / (self.end_slot - self.first_slot)
        return np.array([1 - progress, progress])


class TurningRays:
    """The beams' response to a user's rays, projected once, or at anchors in time if the user moves.

    Between two anchors the responses are cross-faded, so the channel has no jumps.
    """

    def __init__(self, site: Site, user: int, respond: Callable[[float, float], Any], keep: bool = True) -> None:
        """`respond` takes the user's bearing and zenith angle. Without `keep`, its results take no lasting memory."""
        self._track = site.terminals[user].track
        self._slot_s = site.scenario.carrier.slot_s
        self._respond = respond
        self._keep = keep
        self._anchors: dict[int, Any] = {}
        phase_per_slot = self._track.turn_rate * self._slot_s * max(site.array.phase_per_radian, 10)
        self.turns = phase_per_slot > 1e-15
        self.leg_slots = max(1, math.floor(PHASE_STEP / phase_per_slot)) if self.turns else FOREVER

    def _at_anchor(self, anchor_slot: int) -> Any:
        if anchor_slot in self._anchors:
            return self._anchors[anchor_slot]
        place = self._track.at(anchor_slot * self._slot_s)
        return self._respond(place.bearing[0], place.zenith[0])

    def leg(self, slot: int) -> Leg:
        """The leg that holds a slot."""
        first_slot = slot - slot % self.leg_slots
        end_slot = first_slot + self.leg_slots
        anchor_slots = (first_slot, end_slot) if self.turns else (first_slot,)
        anchors = {anchor_slot: self._at_anchor(anchor_slot) for anchor_slot in anchor_slots}
        if self._keep:
            self._anchors = anchors
        return Leg(first_slot, end_slot, tuple(anchors.values()))

    def block(self, first_slot: int, slots: int) -> Any:
        """The cross-faded response in each slot, along a new first axis."""
        pieces = []
        slot = first_slot
        while slot < first_slot + slots:
            leg = self.leg(slot)
            count = min(leg.end_slot, first_slot + slots) - slot
            pieces.append(np.tensordot(leg.shares(slot, count).T, leg.responses, axes=1))
            slot += count
        return np.concatenate(pieces)
