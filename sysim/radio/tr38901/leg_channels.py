"""The channels of one cell's moving links over one stride."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work, in_pass
from sysim.common.pinned import pinned
from sysim.radio.antenna import Array, Factors
from sysim.radio.tr38901.evolution import empty_knots
from sysim.radio.tr38901.held_legs import HeldLegs, Leg
from sysim.radio.tr38901.kernels import Knots
from sysim.radio.tr38901.knot_grid import WIDE, knot_grid
from sysim.radio.tr38901.leg_kernels import LinkBank, read_senders, read_users
from sysim.radio.tr38901.rays import Rays
from sysim.scenario.carrier import Carrier


class MovingLinks(NamedTuple):
    """What some links are made of in one stride. An axis of two counts its ends."""

    legs: IntArray
    """(links, 4, 3): each a `Leg`."""
    weights: FloatArray
    """(links, 4, 2): each leg's amplitude. A link is not in a leg that has none."""
    way_m: FloatArray
    """(2, links, x and y)"""
    direct: ComplexArray
    """(2, links, beams): the direct ray, without its phase."""
    direct_phase: FloatArray
    """(2, links)"""


class LegChannels:
    """A link can be read once all its legs have been added. They are held for as long as a link is in them."""

    def __init__(self, carrier: Carrier, array: Array, stride_slots: int) -> None:
        self._carrier = carrier
        self._beams = array.beams
        self._stride_slots = stride_slots
        self._held = HeldLegs(carrier, array)
        self._knots = self._empty_knots(0)
        self._missing: dict[int, dict[Leg, int]] = {}
        """For each link that lacks legs, those legs and their places among its four."""

    def _empty_knots(self, links: int) -> Knots:
        return empty_knots(np.ones(links, np.int64), np.full(links, WIDE), self._carrier.subbands, self._beams)

    def start_stride(self, links: MovingLinks) -> None:
        """Go on to a new stride, or to other links."""
        numbers, places = np.nonzero(links.weights.any(axis=2))
        legs: list[Leg] = list(zip(*links.legs[numbers, places].T.tolist(), strict=True))
        self._held.make_room_for(legs)
        rows = [self._held.row_of_leg.get(leg, -1) for leg in legs]
        self._links = LinkBank(
            legs=np.full(links.legs.shape[:2], -1),
            weights=np.ascontiguousarray(links.weights),
            way_m=np.ascontiguousarray(links.way_m.swapaxes(0, 1)),
            direct=np.ascontiguousarray(links.direct.swapaxes(0, 1), np.complex64),
            direct_phase=np.ascontiguousarray(links.direct_phase.T),
            stride_slots=self._stride_slots,
        )
        self._links.legs[numbers, places] = rows
        self._missing = {}
        for link, place, leg, row in zip(numbers.tolist(), places.tolist(), legs, rows, strict=True):
            if row < 0:
                self._missing.setdefault(link, {})[leg] = place
        self._lay_knots(links)
        self._rays = pinned((self._held.bank, self._links, self._knots))

    def _lay_knots(self, links: MovingLinks) -> None:
        count = len(links.legs)
        if count > len(self._knots.spacing):
            self._knots = self._empty_knots(count)
        radians = 2 * np.pi * np.hypot(*(links.way_m[1] - links.way_m[0]).T) / self._carrier.wavelength_m
        radians = np.maximum(radians, abs(links.direct_phase[1] - links.direct_phase[0]))
        spacing, self._knots.width[:count] = knot_grid(radians / self._stride_slots)
        self._knots.spacing[:count] = np.minimum(spacing, self._stride_slots)
        self._knots.held[:] = -1

    def missing_legs(self, links: IntArray) -> dict[Leg, int]:
        """The legs that must be added before these links are read, each with its link."""
        if not self._missing:
            return {}
        return {leg: link for link in self._missing.keys() & links.tolist() for leg in self._missing[link]}

    def add_legs(self, legs: dict[Leg, int], rays: Rays, factors: Factors, scales: FloatArray) -> None:
        """Add some of the `missing_legs`: see `HeldLegs.add`."""
        self._held.add(list(legs), rays, factors, scales)
        for leg, link in legs.items():
            self._links.legs[link, self._missing[link].pop(leg)] = self._held.row_of_leg[leg]
            if not self._missing[link]:
                del self._missing[link]

    def channel(self, slot: int, links: IntArray, amplitudes: FloatArray) -> Work[ComplexArray]:
        """See `Sector.channel`. The slot counts from the start of the stride."""
        return in_pass(read_users, self._rays, slot, links, amplitudes)

    def senders(self, slot: int, links: IntArray, amplitudes: FloatArray) -> Work[tuple[Any, FloatArray]]:
        """The same for `Sector.senders`."""
        return in_pass(read_senders, self._rays, slot, links, amplitudes)
