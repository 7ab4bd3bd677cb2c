"""Choose: the beams and ADC bits of a slot, by the scenario's policy."""

from dataclasses import replace
from typing import Any

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.common.passes import Work, at_once
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.engine.cell_radio import CellRadio
from sysim.engine.power.energy_queue import EnergyQueue
from sysim.engine.stages.grant import as_sent
from sysim.engine.stages.records import Choice, Grant, Knowledge, Transmission
from sysim.optimizer.parts import changed, inputs_of, last_solution, reception_of, with_interference, with_users
from sysim.optimizer.problem import MAX_USERS, Problem, Solution
from sysim.optimizer.registry import POLICIES, policy_options
from sysim.optimizer.scoring import evaluate
from sysim.optimizer.solve import solver_for
from sysim.radio.mcs import ladder_for
from sysim.radio.power import PowerModel, problem_for
from sysim.scheduling.stranded import PATIENCE_AGES, with_nobody_stranded

_BARRED_BUDGETS = 2
"""A beam that may not be used costs this many budgets."""
_BLIND_TO_SILENCE = ("joint", "joint-early-stop", "azar-gamzu", "qafas")
"""The policies that give the same digits whether a problem has columns of zeros or not."""


async def granted_problem(blank: Problem, knowledge: Knowledge, grant: Grant, weights: FloatArray) -> Problem:
    """The problem of the granted users, on the channel that the base station knows."""
    queues = knowledge.queues
    if not len(queues):
        return blank
    if grant.users is not None:
        queues = queues[grant.users]
        weights = weights[grant.users]
    channel = await knowledge.channel(grant.users)
    is_anyone_silent = False in grant.sending.tolist()
    if is_anyone_silent:
        queues = np.where(grant.sending, queues, 0.0)
    if is_anyone_silent or grant.powers is not None:
        channel = as_sent(channel, grant)
    return with_users(blank, channel, weights, queues, None if grant.powers is None else grant.powers > 0)


class Chooser(Stateful):
    """Runs the policy, within the beams that are held and at the price that a budget on mean power sets."""

    stored = {
        "last_bits": "_last_bits",
        "last_slot": "_last_slot",
        "held_beams": "_held_beams",
        "held_period": "_held_period",
        "policy_rng": "_rng",
        "energy_queue": "energy_queue",
    }

    def __init__(self, radio: CellRadio, scored: bool) -> None:
        """`scored` says whether anything will read the rates that a choice has on the problem it was made for."""
        scenario = radio.scenario
        receiver = scenario.receiver
        settings = scenario.scheduler
        subbands, beams, _ = radio.shape
        self.power_model = PowerModel(receiver, beams)
        self._no_bits = np.zeros(beams, int)
        self._last_bits = self._no_bits
        self._last_slot = -1
        """The last in which the cell has received."""
        self._blank = problem_for(receiver, np.zeros((subbands, beams, 1), complex), scenario.carrier)
        self._blank = changed(self._blank, queues=np.zeros(1))
        if receiver.decoder == "mmse":
            self._blank = changed(self._blank, decoder="mmse", ladder=ladder_for(receiver))
        self._solve = solver_for(settings.policy, settings.silence, scored)
        # Columns of zeros change the rounding of a receiver's sums, but not the search's, and not a rate on a ladder.
        is_exact = reception_of(self._blank).ladder is not None or (scored and receiver.decoder == "joint")
        is_blind = settings.policy in _BLIND_TO_SILENCE and not settings.silence and not scenario.log.bound_every_slots
        self.sees_every_user = not (is_exact and is_blind)
        """Whether its problem needs a column even for a user without data. Otherwise that would change no digit."""
        self._rng = Streams(scenario.seed, scenario.replication)("policy", radio.cell)
        offered = {"reference_bits": receiver.reference_bits, "seed": self._rng, "rate_share": settings.rate_share}
        declared = policy_options(settings.policy)
        self._options: dict[str, Any] = {name: value for name, value in offered.items() if name in declared}
        if settings.controller is None:
            self._options |= settings.options
        self._has_fixed_price = bool(self._options.get("cost_weight")) and settings.policy in POLICIES.built_in
        self._patience_s = PATIENCE_AGES * settings.age_ms / 1e3
        self._hold_slots = settings.beam_hold_slots
        self._held_beams: BoolArray = np.ones(beams, bool)
        self._held_period = -1
        self.energy_queue: EnergyQueue | None = None
        if settings.mean_power_w:
            self.energy_queue = EnergyQueue(settings.mean_power_w, settings.mean_power_window_slots)

    def bits_before(self, slot: int) -> IntArray:
        """(beams,): the bits of the slot before this one, from which a change of resolution is priced."""
        return self._last_bits if self._last_slot == slot - 1 else self._no_bits

    def remember(self, transmission: Transmission) -> None:
        """Note the bits of a slot in which the cell has received."""
        self._last_bits = transmission.choice.solution.bits
        self._last_slot = transmission.slot

    def unheld_problem(self, slot: int) -> Problem:
        """A slot's problem with no users and no interference, and every beam allowed."""
        costs = self.power_model.costs_w(self.bits_before(slot))
        if costs is not inputs_of(self._blank).costs:
            self._blank = changed(self._blank, costs=costs)
        return self._blank

    def blank_problem(self, knowledge: Knowledge, weights: FloatArray, serving: bool) -> Problem:
        """The slot's problem without its users: the receiver, its costs and the interference that it expects.

        The first slot of a period in which the cell is `serving` renews the held beams.
        """
        blank = self.unheld_problem(knowledge.slot)
        heard = knowledge.interference
        if heard.noise is not None:
            blank = with_interference(blank, heard.columns, heard.noise, heard.total_noise)
        if self._hold_slots == 1:
            return blank
        period = knowledge.slot // self._hold_slots
        if serving and period != self._held_period:
            self._held_beams = at_once(self._beams_to_hold(blank, knowledge, weights))
            self._held_period = period
        return changed(blank, costs=np.where(self._held_beams[:, None], blank.costs, _BARRED_BUDGETS * blank.budget))

    async def _beams_to_hold(self, blank: Problem, knowledge: Knowledge, weights: FloatArray) -> BoolArray:
        """Lasting beams are chosen at no price, as if all users were backlogged, or as many as a problem takes."""
        weights = np.maximum(weights, weights[weights > 0].min() if weights.any() else 1)
        users = None
        if len(weights) > MAX_USERS:
            users = np.sort(np.lexsort((-weights, knowledge.queues == 0))[:MAX_USERS])
            weights = weights[users]
        backlogged = changed(
            blank,
            channel=await knowledge.channel(users),
            weights=weights,
            queues=np.full(len(weights), np.inf),
            decoder="joint",
            ladder=None,
        )
        return (await self._solve_unpriced(backlogged)).bits > 0

    async def choose(self, problem: Problem, bits: IntArray | None, grant: Grant, knowledge: Knowledge) -> Choice:
        """The policy's choice for the problem of a grant, or else these bits, which have been checked."""
        if bits is not None:
            return Choice(problem, _scored(problem, bits))
        if self.energy_queue is not None:
            return Choice(
                problem, await self._solve(problem, **self._options, cost_weight=self.energy_queue.cost_weight)
            )
        solution = await self._solve(problem, **self._options)
        if self._has_fixed_price:
            waiting_s = knowledge.waiting_s if grant.users is None else knowledge.waiting_s[grant.users]
            solution = await with_nobody_stranded(
                problem, solution, waiting_s >= self._patience_s, self._solve_unpriced
            )
        return Choice(problem, solution)

    def _solve_unpriced(self, problem: Problem) -> Work[Solution]:
        options = self._options | {"cost_weight": 0.0} if self._has_fixed_price else self._options
        return self._solve(problem, **options)


def solution_behind(problem: Problem, bits: object) -> Solution | None:
    """What `optimize` last found for a problem, if it has these very bits."""
    found = last_solution(problem)
    if (
        found is None
        or type(bits) is not np.ndarray
        or (bits.shape, bits.dtype) != (found.bits.shape, found.bits.dtype)
    ):
        return None
    return found if bits.tobytes() == found.bits.tobytes() else None


def _scored(problem: Problem, bits: IntArray) -> Solution:
    """What an action's bits achieve. Unless they came from `optimize` on this problem, nothing was evaluated."""
    if (found := solution_behind(problem, bits)) is not None:
        return found
    return replace(evaluate(problem, bits), evaluations=0)
