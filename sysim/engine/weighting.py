"""Each user's average rate, and the weights that the scenario's rule makes of it."""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.scenario.schema import Scenario
from sysim.scheduling.weights import LEAST_AVERAGE, WEIGHT_RULES, UserState


class Weighting(Stateful):
    stored = {"averages": "_averages"}

    def __init__(self, scenario: Scenario) -> None:
        self._settings, self._rule = scenario.scheduler, WEIGHT_RULES[scenario.scheduler.weights]
        self._trusted = scenario.scheduler.weights in WEIGHT_RULES.built_in
        self._priorities = np.array([group.weight for group in scenario.each_user])
        self._averages = np.ones(len(self._priorities))

    def record(self, rates: FloatArray) -> None:
        self._averages = np.maximum(
            self._averages + (rates - self._averages) / self._settings.pf_window_slots, LEAST_AVERAGE
        )

    def weights(self, slot: int, queues: FloatArray, waiting_s: FloatArray) -> FloatArray:
        arrays = queues, self._averages, waiting_s, self._priorities
        if self._trusted:
            return self._rule(UserState(slot, *arrays, self._settings.alpha))
        given = self._rule(
            UserState(
                slot, queues.copy(), self._averages.copy(), waiting_s, self._priorities.copy(), self._settings.alpha
            )
        )
        weights = np.asarray(given)
        if (
            weights.dtype.kind not in "biuf"
            or weights.shape != queues.shape
            or not (np.isfinite(weights) & (weights >= 0)).all()
        ):
            cause = (
                f"the rule {self._settings.weights} must return {len(queues)} finite weights of at least 0, "
                f"not {given}."
            )
            raise InputError(cause, key="scheduler.weights")
        return weights.astype(float)
