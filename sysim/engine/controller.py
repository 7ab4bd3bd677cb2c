"""A researcher's controller, as one base station runs it."""

import copy
import inspect
from typing import Any

from sysim.common.randomness import Streams
from sysim.common.state import Stateful, storable_copy
from sysim.engine.interface import Action, Observation, Outcome
from sysim.errors import InputError
from sysim.scenario.schema import Scenario
from sysim.scheduling.controllers import CONTROLLERS


class Controller(Stateful):
    """One instance of the scenario's controller class. It is asked once a slot, however often the slot is tried."""

    stored = {"rng": "_rng"}

    def __init__(self, scenario: Scenario, cell: int) -> None:
        settings = scenario.scheduler
        assert settings.controller is not None
        self._name = settings.controller
        cls = CONTROLLERS[self._name]
        options = copy.deepcopy(settings.options)
        self._rng = Streams(scenario.seed, scenario.replication)("controller", cell)
        if "rng" in inspect.signature(cls).parameters:
            options["rng"] = self._rng
        self._instance = cls(**options)
        self.asked_in_slot = -1
        self.action: Action | None = None
        """Its answer in that slot."""
        self.learns = hasattr(self._instance, "learn")

    def ask(self, observation: Observation) -> None:
        """Have it act on a slot."""
        action = self._instance.act(observation)
        if action is not None and not isinstance(action, Action):
            cause = f"{self._name}.act must return a sysim.Action or None, not {type(action).__name__}."
            raise InputError(cause, key="scheduler.controller")
        self.action = action
        self.asked_in_slot = observation.slot

    def learn(self, outcome: Outcome) -> None:
        """Tell it what came of the slot."""
        self._instance.learn(outcome)

    def save(self) -> dict[str, Any]:
        if not hasattr(self._instance, "save"):
            return super().save() | {"state": None}
        try:
            state = self._instance.save()
            if not isinstance(state, dict):
                raise InputError(f"{self._name}.save() must return a dict, not {type(state).__name__}.")
            return super().save() | {"state": storable_copy(state, f"{self._name}.save()")}
        except InputError as error:
            raise InputError(error.cause, key="scheduler.controller") from None

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if saved["state"] is not None:
            self._instance.restore(saved["state"])
