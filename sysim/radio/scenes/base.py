"""What every scene gives: the losses of all links at any time, and each cell's small-scale channels.

Slots here are those of the clock: they count from midnight, and a run starts at `first_slot(scenario)`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work, in_pass
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.places.layout import Layout
from sysim.places.population import Population
from sysim.radio.antenna import Array
from sysim.radio.channels.base import first_slot
from sysim.radio.compiled import beam_powers
from sysim.radio.on_demand import FOREVER
from sysim.radio.tr38901.buildings import Whereabouts, draw_whereabouts
from sysim.scenario.schema import Scenario

_BLOCKAGE_EDGE_S = 0.01
"""A blockage sets in, and lifts, over this time."""


class Losses(NamedTuple):
    """The large-scale part of some links, in dB. Each is (times, cells, users)."""

    path_db: FloatArray
    """Path loss, walls and shadowing, between isotropic antennas."""
    gain_db: FloatArray
    """The mean gain of one element."""


@dataclass(frozen=True)
class Stride:
    """Some users' links over some slots, in which every loss changes along a straight line in dB."""

    first_slot: int
    end_slot: int
    users: IntArray
    """Ascending."""
    losses: Losses
    """At the first slot and at the end, or only once if nothing changes."""


async def _as_senders(channel: Work[ComplexArray]) -> tuple[Any, FloatArray]:
    rows = np.ascontiguousarray((await channel).swapaxes(1, 2), np.complex64)
    return rows, await in_pass(beam_powers().power_on_beams, rows)


class Sector(Stateful, ABC):
    """The small-scale channels at one cell, without path loss."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def keep(self, users: IntArray, stride: Stride) -> None:
        """Say which users, ascending, have full channels from now on. A place is an index into them."""

    @abstractmethod
    def channel(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Work[ComplexArray]:
        """(subbands, beams, len(places)), scaled by the C-contiguous (subbands, len(places)) amplitudes."""

    def senders(self, slot: int, places: IntArray, amplitudes: FloatArray) -> Work[tuple[Any, FloatArray]]:
        """`channel` as (subbands, senders, beams) in single precision, and the (subbands, beams) power of them all.

        On each subband, rows of zeros may be left out or moved.
        """
        return _as_senders(self.channel(slot, places, amplitudes))

    def mean_gains(self, users: IntArray) -> FloatArray:
        """(len(users), beams): the mean power on each beam, of users who are not kept. The strongest come first."""
        raise NotImplementedError("this sector keeps all its users.")

    def close(self) -> None:
        """Let go of whatever the channel model holds."""


class Scene(ABC):
    """Where the users are and what lies between them and the cells. It follows from the scenario and its seed."""

    is_on_demand = False
    """Whether each link is drawn by itself, when it is first read."""
    adds_gain = False
    """Whether the sectors' channels have unit power at an element, so that its gain must be added to their levels."""
    corrected: tuple[str, ...] = ()
    """Why results stored in format 1 read the channel's input differently, if they did."""

    def __init__(self, scenario: Scenario, layout: Layout, population: Population) -> None:
        self.scenario = scenario
        self.layout = layout
        self.population = population
        self.groups = population.groups
        """Each user's."""
        self.streams = Streams(scenario.seed, scenario.replication)
        self.cell_scenarios = [scenario.for_cell(cell) for cell in range(scenario.cells)]
        first_cells = np.unique(layout.site_of_cell, return_index=True)[1]
        self.site_scenarios = [self.cell_scenarios[cell] for cell in first_cells]
        """The cells of a site share their height and their path loss model."""
        self.arrays = _arrays(self.cell_scenarios)
        self.model_db = np.zeros(len(self.groups))
        """(users,): the mean gain that the small-scale channel has by itself, such as a file's."""
        self.first_slot = first_slot(scenario)
        self.edge_slots = FOREVER
        """Blockage is looked up this often."""
        if population.anyone_is_blocked:
            self.edge_slots = max(1, round(_BLOCKAGE_EDGE_S / scenario.carrier.slot_s))

    def time_s(self, slots: Any) -> Any:
        """When each slot starts, on the slow clock."""
        return self.scenario.start_s + (slots - self.first_slot) * self.scenario.carrier.slot_s

    def blockage_db(self, times_s: FloatArray, users: IntArray) -> FloatArray:
        """(times, cells, users)."""
        return self.population.blockage_db(times_s, users)[:, self.layout.site_of_cell]

    @abstractmethod
    def losses(self, times_s: FloatArray, users: IntArray) -> Losses:
        """The losses at any times, without blockage."""

    def coupling_loss_db(self, times_s: FloatArray, users: IntArray) -> FloatArray:
        """(times, cells, users): the loss less the element's gain, without blockage."""
        path_db, gain_db = self.losses(times_s, users)
        return path_db - gain_db

    def stride(self, slot: int, users: IntArray, present_slot: int) -> Stride:
        """The stride that holds a slot. Each user is in the stay that it has in `present_slot`."""
        return Stride(0, FOREVER, users, self.losses(np.array([self.scenario.start_s]), users))

    def control_gain_db(self, users: IntArray, cells: IntArray, gain_db: FloatArray) -> FloatArray:
        """(times, users): the element's gain that power control counts, given that of `losses` to each one's cell."""
        return gain_db

    @cached_property
    def whereabouts(self) -> Whereabouts:
        """Who is indoors, on which floor, and behind what wall."""
        return draw_whereabouts(self.groups, self.scenario.carrier.frequency_ghz, self.streams("buildings"))

    def positions_m(self, slot: int, users: IntArray) -> FloatArray:
        """(users, 2)."""
        return self.population.places(np.array([self.time_s(slot)]), users).position_m[0]

    def distance_m(self, slot: int, users: IntArray, cells: IntArray) -> FloatArray:
        """On the ground, from each user to its cell. NaN for the cell -1."""
        attached = np.flatnonzero(cells >= 0)
        positions_m = self.positions_m(slot, users[attached])
        sites = self.layout.site_of_cell[cells[attached]]
        distance_m = np.full(len(users), np.nan)
        for site in np.unique(sites):
            distance_m[attached[sites == site]] = np.hypot(*self.layout.offsets_m(site, positions_m[sites == site]).T)
        return distance_m

    def places(self) -> dict[str, np.ndarray]:
        """What a map of the start needs. Bearings are anticlockwise from the x axis, and an absent user is at NaN."""
        present = np.flatnonzero(self.population.present(self.scenario.start_s))
        users_m = np.full((len(self.groups), 2), np.nan)
        users_m[present] = self.positions_m(self.first_slot, present)
        return {
            "site_x_m": self.layout.sites_m[:, 0],
            "site_y_m": self.layout.sites_m[:, 1],
            "cell_site": self.layout.site_of_cell,
            "cell_bearing_deg": np.degrees(self.layout.bearing_of_cell).round(9),
            "user_x_m": users_m[:, 0],
            "user_y_m": users_m[:, 1],
            "user_height_m": self.whereabouts.height_m,
            "user_indoors": self.whereabouts.indoors,
        }

    @abstractmethod
    def sector(self, cell: int) -> Sector:
        """A cell's small-scale channels."""


def _arrays(cell_scenarios: list[Scenario]) -> list[Array]:
    """Each cell's array. Cells with equal receivers share one, so a codebook is read once."""
    keys = [scenario.receiver.model_dump_json() for scenario in cell_scenarios]
    receivers = {key: scenario.receiver for key, scenario in zip(keys, cell_scenarios, strict=True)}
    arrays = {key: Array(receiver) for key, receiver in receivers.items()}
    return [arrays[key] for key in keys]
