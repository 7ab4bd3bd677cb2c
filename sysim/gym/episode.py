"""One drop of a scenario, as an environment steps it."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from sysim.engine.interface import Action, Observation, Outcome
from sysim.engine.stages.averaging import averaged
from sysim.errors import InputError
from sysim.running.observer import Observer
from sysim.running.simulator import Simulator
from sysim.scenario.channel_file import FileChannel
from sysim.scenario.propagation import OWN_CHANNELS
from sysim.scenario.schema import Scenario

SEEDS = 2**63


def check_steppable(scenario: Scenario) -> None:
    """Refuse what no environment can take."""
    if scenario.sampling:
        cause = "cannot be stepped, since its windows are separate runs. Remove it, and set start_s and length_s."
        raise InputError(cause, key="sampling")
    if scenario.scheduler.controller is not None:
        cause = "the agent takes the place of a controller. Drop this key, and the controller's options."
        raise InputError(cause, key="scheduler.controller")


class _Episode(Simulator):
    """A simulator that writes nothing, and keeps its warnings to itself."""

    _observer = Observer(warn=lambda text: None)

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, overrides={"seed": seed})

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful in the drop and, once `final_figures` has been called, in its results."""
        return tuple(self._warned)

    def final_figures(self) -> dict[str, float]:
        """The summary's plain numbers, all as floats, since a vector environment stacks them by their first type."""
        figures = self.summary().items()
        return {key: float(value) for key, value in figures if isinstance(value, Real) and not math.isnan(value)}


class Episode(_Episode):
    """A lone cell, a slot at a time.

    Attributes:
        seen: the observation of the next slot.
        average_rates: (users,) in bit/s/Hz, of what has been delivered, over `scheduler.pf_window_slots`.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed)
        self.seen: Observation = self.observe()
        self.average_rates = np.zeros(len(self.seen.users))
        channel = scenario.channel
        self._channel_may_end = isinstance(channel, FileChannel) or channel.model in OWN_CHANNELS.added

    def act(self, action: Action | None) -> Outcome:
        """Simulate a slot, and observe the next.

        An agent values a truncated episode by the state that follows it, so the last slot has a next too. A channel
        that may be a recording is not read past the end, and there the last slot's observation stands in.
        """
        outcome = self.step(action)
        rates = outcome.served_bits / self.scenario.carrier.symbols_per_slot
        self.average_rates = averaged(self.average_rates, rates, self.scenario.scheduler.pf_window_slots)
        if not (self.done and self._channel_may_end):
            self.seen = self.observe()
        return outcome


class NetworkEpisode(_Episode):
    """A network, a stretch of time at a time.

    Attributes:
        seen: each cell's observation. No channel is made for it.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, seed)
        self.seen = self._observe_all()

    def _observe_all(self) -> dict[int, Observation]:
        since = self._before_last_move
        with self._one_thread:
            return {
                cell: self._steering.observe(cell, since, keep_channel=False) for cell in range(self.scenario.cells)
            }

    def act(self, seconds: float, actions: Mapping[int, Action]) -> Outcome:
        """Simulate a stretch, and observe what follows it."""
        outcome = self.advance(seconds, actions)
        self.seen = self._observe_all()
        return outcome
