"""The channels of every cell as its receiver sees them: at unit noise, with path loss and transmit power."""

from collections import deque
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work, at_once
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.places.layout import Layout
from sysim.places.population import Population
from sysim.radio import wording
from sysim.radio.budget import Budget
from sysim.radio.channels.base import ChannelModel
from sysim.radio.hearing import Hearing, Interference, OnAir
from sysim.radio.memory import check_size, is_roaming
from sysim.radio.scenes.base import Scene
from sysim.radio.scenes.drop import Drop
from sysim.radio.scenes.ring import BouncingBudget, Ring
from sysim.radio.scenes.roaming import Roaming
from sysim.scenario import limits
from sysim.scenario.schema import Scenario

_HELD_BUDGETS = 3
"""A cell that wakes up reads a little of the past, while the others read the present."""


def _scene_of(scenario: Scenario) -> Scene:
    layout = Layout(scenario)
    population = Population(scenario, layout)
    if is_roaming(scenario):
        return Roaming(scenario, layout, population)
    return Drop(scenario, layout, population) if scenario.network else Ring(scenario, layout, population)


class Uplink(Stateful):
    """The links from all users to all cells. A lone cell is a network of one.

    Users have their numbers in the whole run. Within one cell slots never fall, but may be skipped or asked for
    again, and no value depends on what was read before. Until `attach` is called, those who are present at the start
    are served by the cell that hears them best. Building it loads no compiler.
    """

    stored = {"cells": "_hearings"}

    def __init__(self, scenario: Scenario) -> None:
        check_size(scenario)
        self.scene = _scene_of(scenario)
        self.layout = self.scene.layout
        self.population = self.scene.population
        self.cells = scenario.cells
        self._scenario = scenario
        self._first_slot = self.scene.first_slot
        self._everyone = np.arange(self.population.users)
        flat = [1.0] * scenario.carrier.subbands
        profiles = np.array([group.power_profile or flat for group in scenario.users]).T
        profiles = np.repeat(profiles / profiles.mean(axis=0), scenario.group_sizes, axis=1)
        self._hearings = [Hearing(self.scene, cell, profiles) for cell in range(self.cells)]
        self._serving_cell: IntArray | None = None
        self._attached_slot = self._first_slot
        self._budgets: deque[Budget] = deque(maxlen=_HELD_BUDGETS)
        if not self.scene.is_on_demand:
            self._budget(self._first_slot)  # so that an impossible level is refused at once

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave, in any format."""
        if "model" in saved:  # a lone cell of formats 1 and 2
            saved = {"cells": [{"sector": saved}]}
        for hearing, part in zip(self._hearings, saved["cells"], strict=True):
            if part["sector"].get("models") and "kept" not in part["sector"]:  # format 2 kept those of the start
                hearing.follow(self._first_budget)
            hearing.latest_slot = 0
            hearing.end_slot = 0
        super().restore(saved)

    def close(self) -> None:
        """Let go of any file."""
        for hearing in self._hearings:
            hearing.sector.close()

    # Who is served by whom

    def coupling_loss_db(self, times_s: ArrayLike, users: ArrayLike) -> FloatArray:
        """(times, cells, users): path loss, walls, shadowing and blockage, less one element's gain."""
        times_s = np.atleast_1d(np.asarray(times_s, float))
        users = np.asarray(users, np.int64)
        loss_db = self.scene.coupling_loss_db(times_s, users)
        if self.population.anyone_is_blocked:
            loss_db += self.scene.blockage_db(times_s, users)
        return loss_db

    @cached_property
    def _first_cells(self) -> IntArray:
        """(all users,): the best cell of each user who is present at the start, and -1 for the others."""
        present = np.flatnonzero(self.population.present(self._scenario.start_s))
        cells = np.full(self.population.users, -1)
        cells[present] = 0
        if self.cells > 1:
            loss_db = self.coupling_loss_db(self._scenario.start_s, present)[0]
            cells[present] = (loss_db - self.layout.bias_db[:, None]).argmin(axis=0)
        return cells

    @property
    def serving_cell(self) -> IntArray:
        """(all users,): each user's cell now, or -1."""
        return self._first_cells if self._serving_cell is None else self._serving_cell

    def attach(self, slot: int, serving_cell: IntArray) -> None:
        """Say which cell serves each user from this slot on, -1 being none."""
        is_known = self._serving_cell is not None or not self.scene.is_on_demand
        is_same = is_known and np.array_equal(serving_cell, self.serving_cell)
        if is_same and not self.population.anyone_comes_or_goes:
            return
        self._serving_cell = np.array(serving_cell, np.int64)
        self._attached_slot = slot + self._first_slot
        self._budgets.clear()
        for hearing in self._hearings:
            hearing.end_slot = 0

    def users_of(self, cell: int) -> IntArray:
        """The users that a cell serves now, ascending. There may be none."""
        return np.flatnonzero(self.serving_cell == cell)

    def beams_of(self, cell: int) -> int:
        """How many beams a cell has."""
        return self._hearings[cell].beams

    # Levels

    def _new_budget(self, slot: int, serving_cell: IntArray, present_slot: int, earlier: list[Budget]) -> Budget:
        scene = self.scene
        strides = [budget.stride for budget in earlier if budget.stride.first_slot <= slot < budget.stride.end_slot]
        stride = strides[0] if strides else scene.stride(slot, np.flatnonzero(serving_cell >= 0), present_slot)
        if isinstance(scene, Ring) and scene.anyone_travels and not self.population.anyone_is_blocked:
            budget: Budget = BouncingBudget(scene, stride, serving_cell, slot)
        else:
            budget = Budget(scene, stride, serving_cell, slot)
        if not budget.highest_snr_db <= limits.SNR_DB:
            self.close()
            cause = f"a user has an SNR of {budget.highest_snr_db:.0f} dB, and the limit is {limits.SNR_DB}."
            raise InputError(f"{cause} Check its power and its path loss.", key="users")
        return budget

    @cached_property
    def _first_budget(self) -> Budget:
        """That of the start, with each user at its best cell."""
        return self._new_budget(self._first_slot, self._first_cells, self._first_slot, [])

    def _budget(self, slot: int) -> Budget:
        """The budget that holds a slot of the clock."""
        for budget in self._budgets:
            if budget.first_slot <= slot < budget.end_slot:
                return budget
        if self._serving_cell is None and slot == self._first_slot:
            budget = self._first_budget
        else:
            budget = self._new_budget(slot, self.serving_cell, max(slot, self._attached_slot), list(self._budgets))
        self._budgets.appendleft(budget)
        return budget

    def peak_powers(self, slot: int, users: IntArray) -> FloatArray:
        """For attached users, the most power on one subband: see `power_control.peak_powers`."""
        slot += self._first_slot
        budget = self._budget(slot)
        return budget.peak_powers(slot, budget.column_of_user[users])

    def mean_powers(self, slot: int, users: IntArray) -> FloatArray:
        """For attached users, the mean power that `channel` has on one beam."""
        slot += self._first_slot
        budget = self._budget(slot)
        return budget.mean_powers(slot, budget.column_of_user[users])

    def snr_db(self, slot: int, users: ArrayLike | None = None) -> FloatArray:
        """The mean SNR at one isotropic antenna of the serving cell, of these users or of all. NaN without a cell."""
        slot += self._first_slot
        return self._budget(slot).snr_db_of_users(slot, self._chosen(users))

    def distance_m(self, slot: int, users: ArrayLike | None = None) -> FloatArray:
        """The distance on the ground to the serving cell, of these users or of all. NaN without a cell."""
        chosen = self._chosen(users)
        return self.scene.distance_m(slot + self._first_slot, chosen, self.serving_cell[chosen])

    def _chosen(self, users: ArrayLike | None) -> IntArray:
        return self._everyone if users is None else np.asarray(users, np.int64)

    # Channels

    def _hearing(self, cell: int, slot: int) -> Hearing:
        """A cell, brought to a slot of the clock."""
        hearing = self._hearings[cell]
        if slot < hearing.latest_slot:
            asked, latest = slot - self._first_slot, hearing.latest_slot - self._first_slot
            raise ValueError(f"the channel of slot {asked} was asked for after that of slot {latest}.")
        hearing.latest_slot = slot
        if slot >= hearing.end_slot:
            hearing.follow(self._budget(slot))
        return hearing

    def read(self, cell: int, slot: int, users: IntArray | None) -> Work[ComplexArray]:
        """(subbands, beams, len(users)): the channels of some of a cell's users, or else of `users_of(cell)`."""
        slot += self._first_slot
        return self._hearing(cell, slot).channel(slot, users)

    def hear(self, cell: int, slot: int, on_air: OnAir) -> Work[Interference]:
        """What a cell hears of the other cells' users."""
        slot += self._first_slot
        return self._hearing(cell, slot).interference(slot, on_air)

    # The same for a study without a run

    def channel(self, cell: int, slot: int, users: IntArray | None = None) -> ComplexArray:
        """See `read`."""
        return at_once(self.read(cell, slot, users))

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """(slots, subbands, beams, users): the first cell's `channel` in each slot."""
        return np.stack([self.channel(0, slot) for slot in range(first_slot, first_slot + slots)])

    def interference(self, cell: int, slot: int, powers: FloatArray) -> Interference:
        """See `hear`, and `OnAir` for the powers."""
        return at_once(self.hear(cell, slot, OnAir.at(powers)))

    def mean_interference(self) -> FloatArray:
        """(cells,): the other cells' users at one element, over thermal noise, if all send at the start."""
        return self._first_budget.from_other_cells().sum(axis=1)

    # What is said of the start

    def facts(self) -> dict[str, Any]:
        """For a summary: each user's distance and SNR and, in a network, its cell and the map.

        They are those of the start, with each user at its best cell. An absent user has NaN, and the cell -1.
        """
        facts = {
            "distance_m": self.scene.distance_m(self._first_slot, self._everyone, self._first_cells),
            "snr_db": self._first_budget.snr_db_of_users(self._first_slot, self._everyone),
        }
        if self._scenario.network is None:
            return facts
        return facts | {"serving_cell": self._first_cells, "places": self.scene.places()}

    @property
    def model(self) -> ChannelModel | None:
        """The channel model that serves all the users of a lone cell, if they are always there."""
        return self.scene.model if isinstance(self.scene, Ring) else None

    @property
    def corrected(self) -> tuple[str, ...]:
        """Why results stored in format 1 read the channel's input differently, if they did."""
        return self.scene.corrected

    def warnings(self) -> list[str]:
        """What the user should know about the channel's input, its levels and the scope of its models."""
        of_models = [warning for hearing in self._hearings for warning in hearing.sector.warnings]
        return list(dict.fromkeys([*of_models, *wording.warnings(self.scene, self._first_budget)]))

    def describe(self) -> dict[str, list[str]]:
        """Lines for `sysim check`, under their headings."""
        lines = {"Channel": [*wording.of_the_channel(self._scenario), *self._hearings[0].sector.notes]}
        if self.population.notes:
            lines["People"] = list(self.population.notes)
        if self._scenario.network:
            lines["Network"] = list(wording.of_the_network(self.scene, self._first_budget))
        return lines
