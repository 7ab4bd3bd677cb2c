"""Weigh: each user's average rate, and the weight that the scenario's rule makes of it."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.cell_radio import CellRadio
from sysim.engine.fairness import Fairness
from sysim.engine.stages.averaging import averaged
from sysim.engine.stages.records import Knowledge
from sysim.errors import InputError
from sysim.scheduling.weights import BLIND_TO_STREAMS, LEAST_AVERAGE, WEIGHT_RULES, StreamState, UserState


class Weighting(Stateful):
    """The weight rule of one cell. Its users' averages decay in closed form over the slots in which it rests."""

    stored = {"averaged_until": "_averaged_until"}

    def __init__(self, radio: CellRadio, fairness: Fairness, streams: StreamState) -> None:
        settings = radio.scenario.scheduler
        self._radio = radio
        self._fairness = fairness
        self._all_streams = streams
        self._name = settings.weights
        self._rule = WEIGHT_RULES[self._name]
        self.is_asked_in_every_slot = self._name not in WEIGHT_RULES.built_in
        """A researcher's own rule may count on that."""
        self._alpha = settings.alpha
        self._age_s = settings.age_ms / 1e3
        self._window_slots = settings.pf_window_slots
        self._averaged_until = 0
        """The first slot that is not in the averages of this cell's users."""
        self._decayed: tuple[int, FloatArray] | None = None
        """A later slot, and the averages at its start."""
        self._reads_streams = self._name not in BLIND_TO_STREAMS

    def _averages_in(self, slots: IntArray) -> FloatArray:
        """(slots, users): the averages at the start of these slots, if nobody has been served since the last."""
        kept_shares = (1 - 1 / self._window_slots) ** (slots - self._averaged_until)
        return np.maximum(kept_shares[:, None] * self._fairness.average_rates[self._radio.index], LEAST_AVERAGE)

    def _averages(self, slot: int) -> FloatArray:
        if slot == self._averaged_until:
            return self._fairness.average_rates[self._radio.index]
        if self._decayed is None or self._decayed[0] != slot:
            self._decayed = slot, self._averages_in(np.array([slot]))[0]
        return self._decayed[1]

    def settle(self, slot: int) -> None:
        """Bring the averages up to the start of a slot."""
        self._fairness.average_rates[self._radio.index] = self._averages(slot)
        self._averaged_until = slot

    def record(self, slot: int, rates: FloatArray) -> None:
        """Take in the rates of a slot in which the cell has received."""
        self._fairness.average_rates[self._radio.index] = averaged(self._averages(slot), rates, self._window_slots)
        self._averaged_until = slot + 1

    def _state(self, slot: int, queues: FloatArray, averages: FloatArray, waiting_s: FloatArray) -> UserState:
        index = self._radio.index
        streams = self._all_streams if self._reads_streams else None
        if streams is not None and not isinstance(index, slice):
            streams = StreamState._make(array.take(index, axis=0) for array in streams)
        priorities = self._fairness.priorities[index]
        return UserState(slot, queues, averages, waiting_s, priorities, self._alpha, streams, self._age_s)

    def weights(self, knowledge: Knowledge) -> FloatArray:
        """(users,): the weights of a slot."""
        if not len(knowledge.known_queues):
            return np.empty(0)
        state = self._state(knowledge.slot, knowledge.known_queues, self._averages(knowledge.slot), knowledge.waiting_s)
        if self.is_asked_in_every_slot:
            return self._checked(self._rule(deepcopy(state)), len(state.queues))
        return self._rule(state)

    def resting_weights(self, slots: IntArray) -> FloatArray:
        """What a built-in rule gives in slots with nothing to grant: (slots, users), or (users,) if all are alike."""
        nothing = np.zeros(len(self._radio.users))
        if not len(nothing):
            return nothing
        state = self._state(int(slots[0]), nothing, self._averages_in(slots), nothing)
        if state.streams is None:
            return self._rule(state)
        no_packets = state.streams._replace(waiting_s=np.zeros(state.streams.waiting_s.shape))
        return self._rule(replace(state, streams=no_packets))

    def _checked(self, given: object, users: int) -> FloatArray:
        weights = np.asarray(given)
        if weights.dtype.kind in "biuf" and weights.shape == (users,) and (np.isfinite(weights) & (weights >= 0)).all():
            return weights.astype(float)
        cause = f"the rule {self._name} must return {users} finite weights of at least 0, not {given}."
        raise InputError(cause, key="scheduler.weights")
