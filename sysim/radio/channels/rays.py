"""Rays whose directions turn with their user."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.radio.channels.base import Site

PHASE_STEP = 0.2
"""The most radians by which an element's phase moves between anchors. Power dips under 0.5 % between them."""


class TurningRays:
    """The beams' response to a user's rays, projected once, or at anchors in time if the user moves.

    Between two anchors the responses are cross-faded, so the channel has no jumps.
    """

    def __init__(self, site: Site, user: int, respond: Callable[[float, float], Any]) -> None:
        """`respond` takes the user's bearing and zenith angle."""
        self._track, self._slot_s, self._respond = site.tracks[user], site.scenario.carrier.slot_s, respond
        phase_per_slot = self._track.turn_rate * self._slot_s * max(site.array.phase_per_radian, 10)
        self._interval = max(1, math.floor(PHASE_STEP / phase_per_slot)) if phase_per_slot > 1e-15 else 0
        self._anchors: dict[int, Any] = {}

    def _at_anchor(self, anchor: int) -> Any:
        if anchor not in self._anchors:
            _, bearing, zenith = self._track.at(anchor * self._interval * self._slot_s)
            self._anchors = {kept: response for kept, response in self._anchors.items() if kept == anchor - 1}
            self._anchors[anchor] = self._respond(bearing[0], zenith[0])
        return self._anchors[anchor]

    def _pieces(self, first_slot: int, slots: int, combine: Callable[[slice, Any], Any]) -> Iterator[Any]:
        for anchor in range(first_slot // self._interval, (first_slot + slots - 1) // self._interval + 1):
            start = anchor * self._interval - first_slot
            rows = slice(max(start, 0), min(start + self._interval, slots))
            before, after = (combine(rows, self._at_anchor(index)) for index in (anchor, anchor + 1))
            progress = (np.arange(rows.start, rows.stop) - start) / self._interval
            yield before + progress[:, None, None].astype(before.real.dtype) * (after - before)

    def block(self, first_slot: int, slots: int, combine: Callable[[slice, Any], Any]) -> ComplexArray:
        """`combine` takes some of the block's slots and a response, and returns their (slots, subbands, beams)."""
        if not self._interval:
            return combine(slice(0, slots), self._at_anchor(0))
        return np.concatenate(list(self._pieces(first_slot, slots, combine)))
