"""One slot's decision: the policy's choice from what is known, and the rates that the true channel gives it."""

from dataclasses import replace
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.engine.energy import EnergyQueue
from sysim.optimizer.bound import upper_bound
from sysim.optimizer.problem import Problem, Solution, levels_of
from sysim.optimizer.registry import POLICIES, USES_REFERENCE_BITS
from sysim.optimizer.scoring import evaluate
from sysim.optimizer.solve import solver_for, without_users
from sysim.radio.mmse import McsLadder, mmse_sinr
from sysim.radio.power import PowerModel, problem_for
from sysim.scenario.schema import Scenario


class Scheduler(Stateful):
    stored = {
        "last_bits": "_last_bits",
        "held": "_held",
        "held_period": "_held_period",
        "rng": "_rng",
        "energy_queue": "energy_queue",
    }

    def __init__(self, scenario: Scenario, shape: tuple[int, int, int]) -> None:
        receiver, settings, (_, beams, users) = scenario.receiver, scenario.scheduler, shape
        self._power, self._last_bits = PowerModel(receiver, beams), np.zeros(beams, int)
        self._blank = problem_for(receiver, np.zeros(shape, complex))
        self._nothing = Solution(self._last_bits, np.zeros(users), 0.0, 0.0, True, 0)
        self._solve, self._rng = (
            solver_for(settings.policy, settings.silence),
            Streams(scenario.seed, scenario.replication)("policy"),
        )
        offered = {
            "reference_bits": (receiver.reference_bits, USES_REFERENCE_BITS),
            "seed": (self._rng, ("random",)),
            "rate_share": (settings.rate_share, ("least-power",)),
        }
        self._options: dict[str, Any] = {
            name: value
            for name, (value, takers) in offered.items()
            if settings.policy in takers or POLICIES.added_takes(settings.policy, name)
        }
        self._hold_slots, self._held, self._held_period = settings.beam_hold_slots, np.ones(beams, bool), -1
        self._ladder = McsLadder(receiver.mcs_table, receiver.mcs_gap_db) if receiver.decoder == "mmse" else None
        self.energy_queue = (
            EnergyQueue(settings.mean_power_w, settings.mean_power_window_slots) if settings.mean_power_w else None
        )

    def _problem(self, channel: ComplexArray, weights: FloatArray, queues: FloatArray) -> Problem:
        """A user with an empty queue does not transmit, and so does not load the ADCs."""
        sent = channel if queues.all() else (channel.view(float) * np.repeat(queues > 0, 2)).view(complex)
        return self._blank._replace(
            channel=sent, weights=weights, queues=queues, costs=self._power.costs_w(self._last_bits)
        )

    def _within_held_beams(self, slot: int, problem: Problem, known: ComplexArray) -> Problem:
        """Beams that must last are chosen as if all users were backlogged. The rest then cost more than the budget."""
        if slot // self._hold_slots != self._held_period:
            weights = problem.weights
            weights = np.maximum(weights, weights[weights > 0].min() if weights.any() else 1)
            self._held = (
                self._solve(self._problem(known, weights, np.full(len(weights), np.inf)), **self._options).bits > 0
            )
            self._held_period = slot // self._hold_slots
        return problem._replace(costs=np.where(self._held[:, None], problem.costs, 2 * problem.budget))

    def _received(self, problem: Problem, choice: Solution) -> Solution:
        """The rates that the receiver gets from a choice that was made for another problem."""
        problem = without_users(problem, choice.silenced) if choice.silenced else problem
        if self._ladder is None:
            rates = evaluate(problem, choice.bits).rates
        else:
            on = np.flatnonzero(choice.bits)
            rows = np.sqrt(problem.gains[:, on, levels_of(problem, choice.bits)[on], None]) * problem.channel[:, on]
            rates = np.minimum(self._ladder.rates(mmse_sinr(rows)), problem.queues)
        return replace(choice, rates=rates, wsr=float(problem.weights @ rates))

    def _choose(self, problem: Problem) -> Solution:
        options = self._options | ({"cost_weight": self.energy_queue.cost_weight} if self.energy_queue else {})
        if self._ladder is None:
            return self._solve(problem, **options)
        # Policies plan for joint decoding and stop once that would empty the queues, which a linear receiver
        # may not. So they are asked for the capacity that an MCS needs, and if that falls short, for all they can.
        modest = np.where(np.isinf(problem.queues), np.inf, self._ladder.capacity_needed(problem.queues))
        first = self._received(problem, self._solve(problem._replace(queues=modest), **options))
        if (first.rates >= problem.queues).all() or np.isinf(modest[modest > 0]).all():
            return first
        second = self._received(
            problem, self._solve(problem._replace(queues=np.where(modest > 0, np.inf, 0)), **options)
        )
        return replace(second if second.wsr > first.wsr else first, evaluations=first.evaluations + second.evaluations)

    def decide(
        self, slot: int, true: ComplexArray, known: ComplexArray, weights: FloatArray, queues: FloatArray, bounded: bool
    ) -> tuple[Solution, float]:
        """The slot's outcome and, if asked for, a bound on that of an ideal receiver that knows the true channel."""
        actual = self._problem(true, weights, queues)
        planned = actual if known is true else self._problem(known, weights, queues)
        solution = self._choose(self._within_held_beams(slot, planned, known) if self._hold_slots > 1 else planned)
        if known is not true:
            solution = self._received(actual, solution)
        self._last_bits = solution.bits
        return solution, upper_bound(actual, solution) if bounded else np.nan

    def rest(self) -> tuple[Solution, float]:
        """A slot with every chain off."""
        self._last_bits = self._nothing.bits
        return self._nothing, np.nan
