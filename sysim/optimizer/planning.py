"""Running a policy that plans for the paper's receiver on a problem that has another."""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.passes import Work
from sysim.optimizer.inputs import RATE_ROUNDING
from sysim.optimizer.parts import with_queues
from sysim.optimizer.problem import Problem, Solution, known_levels
from sysim.optimizer.scoring import rates_for, receiver_model

Solver = Callable[..., Work[Solution]]

_MOST_FINITE_QUEUES = 16
"""For which a policy is asked at once on behalf of a linear receiver. The time of its search grows steeply with
their number, and among so many users a plan for joint decoding says little of what a linear receiver needs."""
_GROWTH = 1.5
"""From one count of chains that is tried to the next."""


def without_users(problem: Problem, silenced: tuple[int, ...]) -> Problem:
    """The problem in which these users do not transmit."""
    channel = problem.channel.copy()
    queues = problem.queues.copy()
    channel[:, :, silenced] = 0
    queues[list(silenced)] = 0
    return problem._replace(channel=channel, queues=queues)


async def received(problem: Problem, choice: Solution, distortion: str = "independent") -> Solution:
    """A choice that was made for another problem with the same costs, with the rates that it gets on this one."""
    if choice.silenced:
        problem = without_users(problem, choice.silenced)
    rates = await rates_for(problem, known_levels(problem, choice.bits), distortion)
    wsr = math.fsum((problem._inputs.weights * rates).tolist())  # the same whether silent users have columns or not
    return Solution(choice.bits, rates, wsr, choice.cost, choice.feasible, choice.evaluations, choice.silenced)


def _reaches(choice: Solution, rates: FloatArray) -> bool:
    return not np.count_nonzero(choice.rates < rates)


def _most_urgent(weights: FloatArray, needed: FloatArray) -> FloatArray:
    """The queues of the full buffers, and of the few others whose data is worth most. The rest are 0."""
    finite = np.flatnonzero((needed > 0) & (needed < np.inf))
    kept = needed.copy()
    kept[finite[np.argsort(-weights[finite] * needed[finite], kind="stable")[_MOST_FINITE_QUEUES:]]] = 0
    return kept


def _growing_receivers(backlogged: Problem, problem: Problem, first: Solution) -> Iterator[Problem]:
    """The backlogged problem on a part of the chains and the budget that grows from the first choice's.

    A linear receiver needs a chain for each user of a subband. Every queue is to be emptied, so all weigh alike.
    """
    inputs = backlogged._inputs
    occupied = problem._reception.occupied
    layers = np.count_nonzero(inputs.queues) if occupied is None else occupied.sum(axis=1).max()
    weights = np.full(len(inputs.weights), inputs.weights[inputs.queues > 0].mean())
    chains = int(max(np.count_nonzero(first.bits) + 1, layers))
    while chains < inputs.max_chains:
        budget = inputs.budget * chains / inputs.max_chains
        if budget > first.cost:
            yield backlogged._replace(weights=weights, budget=budget, max_chains=chains)
        chains = math.ceil(_GROWTH * chains)


async def _plan_for_linear_receiver(
    solver: Solver, stand_in: Problem, problem: Problem, options: dict[str, Any], scored: bool
) -> Solution:
    """The best of the choices that the solver makes on the stand-in, by the rates of the real problem.

    Policies plan for joint decoding and stop once that would empty the queues, which a linear receiver may not.
    So they are asked for the capacity that an MCS needs. For as long as that falls short, they are asked for all
    that they can get from a growing part of the receiver, and at last from the whole.
    """
    inputs = stand_in._inputs
    if set(inputs.queues.tolist()) <= {0, np.inf}:
        choice = await solver(stand_in, **options)
        return await received(problem, choice) if scored else choice
    needs = receiver_model().linear_needs(problem, stand_in)
    if not needs.can_bind:
        choice = await solver(with_queues(stand_in, needs.backlogs), **options)  # all the choices would be the same
        return await received(problem, choice) if scored else choice
    asked = needs.capacities
    if needs.finite_queues > _MOST_FINITE_QUEUES:
        asked = _most_urgent(inputs.weights, asked)
    planned = await solver(with_queues(stand_in, asked), **options)
    choices = [await received(problem, planned)]
    if _reaches(choices[0], needs.enough):
        return choices[0]
    backlogged = with_queues(stand_in, needs.backlogs)
    has_stopped_early = _reaches(planned, asked * (1 - RATE_ROUNDING))
    for larger in chain(_growing_receivers(backlogged, problem, planned) if has_stopped_early else (), [backlogged]):
        choices.append(await received(problem, await solver(larger, **options)))
        if _reaches(choices[-1], needs.enough):
            break
    price = options.get("cost_weight", 0.0)
    best = max(choices, key=lambda choice: choice.wsr - price * choice.cost)
    evaluations = sum(choice.evaluations for choice in choices)
    return Solution(best.bits, best.rates, best.wsr, best.cost, best.feasible, evaluations, best.silenced)


async def plan_on_stand_in(
    solver: Solver, stand_in: Problem, problem: Problem, options: dict[str, Any], scored: bool = True
) -> Solution:
    """The solver's choice on the stand-in for a problem. If `scored`, it has the rates of the problem itself."""
    if problem._reception.decoder == "mmse":
        return await _plan_for_linear_receiver(solver, stand_in, problem, options, scored)
    choice = await solver(stand_in, **options)
    return await received(problem, choice) if scored and not problem._plain else choice
