"""What one cell hears: its own users and its strongest interferers in full, and the mean power of all others."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work, ready
from sysim.common.state import Stateful
from sysim.radio.budget import Budget
from sysim.radio.compiled import beam_powers
from sysim.radio.memory import kept_interferers
from sysim.radio.on_demand import LatelyRead
from sysim.radio.scenes.base import Scene


class Interference(NamedTuple):
    """What a cell's beams hear of the other cells' users in one slot, at unit thermal noise. A lone cell has none."""

    columns: Any = None
    """(subbands, beams, I), complex64: the channels of the kept interferers that send, at their powers.

    A column need not be the same user on every subband. In memory a column's beams lie side by side.
    """
    noise: FloatArray | None = None
    """(subbands, beams): 1 plus the mean power on each beam of all other senders."""
    total_noise: FloatArray | None = None
    """(subbands, beams): the same with the power of the columns added."""
    over_thermal: float = math.nan
    """(I + N) / N: the mean of that over beams and subbands."""

    def saved(self) -> dict[str, Any]:
        """What a checkpoint holds of it, by the names of its fields. The mean is needed only in its own slot."""
        return {"columns": self.columns, "noise": self.noise, "total_noise": self.total_noise}


NO_INTERFERENCE = Interference()


@dataclass(slots=True)
class OnAir:
    """What all users send in one slot, in the forms that every cell needs."""

    powers: FloatArray
    """(subbands, all users), each a factor on the power that the user has in its channel: 0 is silent."""
    single_powers: Any
    """The same in single precision."""
    amplitudes: FloatArray
    """Their roots."""
    is_sending: BoolArray
    """(all users,)"""

    @classmethod
    def at(cls, powers: FloatArray) -> "OnAir":
        """That of these powers."""
        return cls(powers, powers.astype(np.float32), np.sqrt(powers), np.add.reduce(powers) > 0)


class Hearing(Stateful):
    """One cell's share of the uplink. Its kernels write to nothing that another cell's read."""

    stored = {"sector": "sector"}

    def __init__(self, scene: Scene, cell: int, profiles: FloatArray) -> None:
        """`profiles` is (subbands, all users): how each user spreads its power, with a mean of 1."""
        self.sector = scene.sector(cell)
        self.beams = scene.arrays[cell].beams
        self._scene = scene
        self._cell = cell
        self._profiles = profiles
        self._is_flat = all(group.power_profile is None for group in scene.scenario.users)
        self._most_interferers = kept_interferers(scene.scenario)
        self._lately_sent = LatelyRead()
        self.latest_slot = 0
        self.end_slot = 0
        """The first slot for which `follow` must be called again."""

    def follow(self, budget: Budget) -> None:
        """Sort the attached users into the cell's own, its kept interferers, and the folded ones."""
        self._budget = budget
        self.end_slot = budget.end_slot
        own = np.flatnonzero(budget.cell_of_column == self._cell)
        strongest_first = np.argsort(-budget.received_db[self._cell], kind="stable")
        others = strongest_first[budget.cell_of_column[strongest_first] != self._cell]
        interferers = others[: self._most_interferers]
        self._folded_columns = others[self._most_interferers :]
        self._kept_columns = np.sort(np.concatenate([own, interferers]))
        kept = budget.users[self._kept_columns]
        self.sector.keep(kept, budget.stride)

        self._own_places = self._kept_columns.searchsorted(own)
        self._place_of_user = np.full(self._profiles.shape[1], len(kept))  # out of range for another cell's user
        self._place_of_user[budget.users[own]] = self._own_places
        self._interferers = budget.users[interferers]
        self._interferer_places = self._kept_columns.searchsorted(interferers)
        self._spread = np.sqrt(self._profiles.take(kept, axis=1))
        if not budget.changes:
            self._fixed_amplitudes = self._spread * budget.amplitudes(self._cell, budget.first_slot, self._kept_columns)
            self._own_amplitudes = self._fixed_amplitudes.take(self._own_places, axis=1)
            self._interferer_amplitudes = self._fixed_amplitudes.take(self._interferer_places, axis=1)
        self._is_known = np.ones(len(budget.users), bool)
        self._is_known[self._folded_columns] = False
        self._needs_no_more = False
        self._lately_sent.turn_to(budget.users, budget.first_slot, budget.end_slot)
        self._folded_powers = np.zeros((0, self.beams), np.float32)

    def _amplitudes(self, slot: int, places: IntArray) -> FloatArray:
        """A new (subbands, len(places)) array."""
        if not self._budget.changes:
            return self._fixed_amplitudes.take(places, 1)
        return self._spread.take(places, axis=1) * self._budget.amplitudes(self._cell, slot, self._kept_columns[places])

    def channel(self, slot: int, users: IntArray | None) -> Work[ComplexArray]:
        """(subbands, beams, len(users)), for some of the cell's own users or else for all."""
        places = self._own_places if users is None else self._place_of_user.take(users)
        if not len(places):
            return ready(np.empty((len(self._profiles), self.beams, 0), complex))
        is_ready = users is None and not self._budget.changes
        return self.sector.channel(slot, places, self._own_amplitudes if is_ready else self._amplitudes(slot, places))

    async def interference(self, slot: int, on_air: OnAir) -> Interference:
        """What the cell hears of the other cells' users."""
        changes = self._budget.changes
        amplitudes = self._amplitudes(slot, self._interferer_places) if changes else self._interferer_amplitudes
        places, amplitudes = beam_powers().those_on_air(
            self._interferers, self._interferer_places, amplitudes, on_air.amplitudes
        )
        if len(places):
            rows, kept_power = await self.sector.senders(slot, places, amplitudes)
        else:
            rows = np.empty((len(self._profiles), 0, self.beams), np.complex64)
            kept_power = np.zeros((len(self._profiles), self.beams))
        noises = beam_powers().noise_on_beams(self._folded_power(slot, on_air), kept_power)
        return Interference(rows.swapaxes(1, 2), *noises)

    def _learn_folded(self, sending: IntArray) -> None:
        """Fill in the mean power on each beam of the folded users among these columns."""
        budget = self._budget
        if not len(self._folded_powers):
            self._folded_powers = np.zeros((len(budget.users), self.beams), np.float32)
        self._lately_sent.note(sending)
        if self._is_known[sending].all():
            return
        if self._scene.is_on_demand:
            columns = self._lately_sent.with_likely(sending, self._is_known)
        else:
            columns = self._folded_columns
        gains = self.sector.mean_gains(budget.users[columns])
        if not budget.changes:
            gains = gains * budget.amplitudes(self._cell, budget.first_slot, columns)[:, None] ** 2
        self._folded_powers[columns] = gains
        self._is_known[columns] = True
        self._needs_no_more = not self._scene.is_on_demand

    def _folded_power(self, slot: int, on_air: OnAir) -> Any:
        """(subbands, beams) in single precision: the mean power of the folded users."""
        budget = self._budget
        if not len(self._folded_columns):
            return np.zeros((len(self._profiles), self.beams), np.float32)
        if not self._needs_no_more:
            self._learn_folded(on_air.is_sending.take(budget.users).nonzero()[0])
        powers = on_air.powers
        if len(budget.users) < powers.shape[1]:
            powers = powers.take(budget.users, axis=1)
        if not self._is_flat:
            powers = powers * self._profiles.take(budget.users, axis=1)
        if budget.changes:
            powers = powers * budget.all_powers(self._cell, slot)
        return (on_air.single_powers if powers is on_air.powers else powers.astype(np.float32)).dot(self._folded_powers)
