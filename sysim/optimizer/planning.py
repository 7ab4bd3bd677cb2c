"""Running a policy that plans for the paper's receiver on a problem that has another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.optimizer.problem import Problem, Solution, known_levels
from sysim.optimizer.scoring import rates_for

Solver = Callable[..., Solution]


def without_users(problem: Problem, silenced: tuple[int, ...]) -> Problem:
    """The problem in which these users do not transmit."""
    channel = problem.channel.copy()
    queues = problem.queues.copy()
    channel[:, :, silenced] = 0
    queues[list(silenced)] = 0
    return problem._replace(channel=channel, queues=queues)


def received(problem: Problem, choice: Solution, distortion: str = "independent") -> Solution:
    """A choice that was made for another problem with the same costs, with the rates that it gets on this one."""
    if choice.silenced:
        problem = without_users(problem, choice.silenced)
    rates = rates_for(problem, known_levels(problem, choice.bits), distortion)
    wsr = float(problem._inputs.weights @ rates)
    return Solution(choice.bits, rates, wsr, choice.cost, choice.feasible, choice.evaluations, choice.silenced)


def _can_meet_a_queue(problem: Problem, queues: FloatArray) -> bool:
    from sysim.optimizer.receivers.levels import can_meet_a_queue  # the paper's receiver loads none of it

    return can_meet_a_queue(problem._inputs.channel, queues)


def _plan_for_linear_receiver(
    solver: Solver, stand_in: Problem, problem: Problem, options: dict[str, Any], scored: bool
) -> Solution:
    """The better of two choices that the solver makes on the stand-in, by the rates of the real problem.

    Policies plan for joint decoding and stop once that would empty the queues, which a linear receiver may not.
    So they are asked for the capacity that an MCS needs, and if that falls short, for all that they can get.
    """
    queues = problem._inputs.queues
    if set(queues.tolist()) <= {0, np.inf}:
        choice = solver(stand_in, **options)
        return received(problem, choice) if scored else choice
    ladder = problem._reception.ladder
    needed = queues
    if ladder is not None:
        needed = np.where(np.isinf(queues), np.inf, ladder.capacity_needed(queues, problem._reception.occupied))
    backlogged = stand_in._replace(queues=np.where(needed > 0, np.inf, 0))
    if problem._reception.disturbed and not _can_meet_a_queue(stand_in, needed):
        choice = solver(backlogged, **options)  # no queue can bind, so the two choices would be the same
        return received(problem, choice) if scored else choice
    first = received(problem, solver(stand_in._replace(queues=needed), **options))
    if (first.rates >= queues).all():
        return first
    second = received(problem, solver(backlogged, **options))
    best = second if second.wsr > first.wsr else first
    evaluations = first.evaluations + second.evaluations
    return Solution(best.bits, best.rates, best.wsr, best.cost, best.feasible, evaluations, best.silenced)


def plan_on_stand_in(
    solver: Solver, stand_in: Problem, problem: Problem, options: dict[str, Any], scored: bool = True
) -> Solution:
    """The solver's choice on the stand-in for a problem. If `scored`, it has the rates of the problem itself."""
    if problem.decoder == "mmse":
        return _plan_for_linear_receiver(solver, stand_in, problem, options, scored)
    choice = solver(stand_in, **options)
    return received(problem, choice) if scored and not problem._plain else choice
