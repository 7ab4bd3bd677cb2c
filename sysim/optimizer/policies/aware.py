"""The policy that plans for the problem's own decoder and interference."""

import numpy as np

from sysim.common.arrays import IntArray
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.planning import plan_on_stand_in
from sysim.optimizer.policies.fixed_resolution import qafas
from sysim.optimizer.policies.greedy import charge, joint
from sysim.optimizer.policies.refined import joint_refined
from sysim.optimizer.problem import Problem, Solution, known_levels
from sysim.optimizer.receivers.demand import decoding_order, demand_of
from sysim.optimizer.receivers.local_search import improve
from sysim.optimizer.receivers.model import arrival_of
from sysim.optimizer.receivers.moves import Limits
from sysim.optimizer.scoring import as_plain, score

_TIE = 1e-9
ROUNDS = {False: np.array([[16, 0]]), True: np.array([[8, 1]])}


def _better(one: Solution, other: Solution, cost_weight: float) -> Solution:
    """The solution with more net value, or of two equals the cheaper."""
    return max(one, other, key=lambda solution: (solution.wsr - cost_weight * solution.cost, -solution.cost))


def _searched(problem: Problem, start: Solution, cost_weight: float) -> Solution:
    """The local search's choice from a start, scored exactly."""
    inputs = problem._inputs
    levels = known_levels(problem, start.bits)
    linear = problem.decoder == "mmse"
    order: IntArray = np.arange(len(inputs.weights)) if linear else decoding_order(problem, levels)
    demand = demand_of(problem, order)
    costs = np.zeros((len(levels), len(inputs.alpha) + 1))
    costs[:, 1:] = inputs.costs
    least_charge = _TIE * (start.wsr or float(inputs.weights.max()) or 1.0) / inputs.budget
    limits = Limits(costs, inputs.budget * (1 + BUDGET_SLACK), inputs.max_chains, max(cost_weight, least_charge))
    levels, evaluations = improve(
        arrival_of(problem), order, linear, demand, limits, levels, ROUNDS[len(demand.rungs) > 0]
    )
    return score(problem, levels, evaluations + 1)


def joint_aware(problem: Problem, *, reference_bits: int | None = None, cost_weight: float = 0.0) -> Solution:
    """A local search on the real receiver's rates, from the better of `joint` and `qafas`, and never worse than either.

    `reference_bits` is that of `qafas`. With joint decoding and no interferers, the search is that of `joint-refined`.
    """
    cost_weight = charge(cost_weight)
    stand_in = as_plain(problem)
    interference = problem._reception.interference
    exact = problem.decoder == "joint" and (interference is None or not interference.size)
    first = plan_on_stand_in(joint_refined if exact else joint, stand_in, problem, {"cost_weight": cost_weight})
    second = plan_on_stand_in(qafas, stand_in, problem, {"reference_bits": reference_bits})
    best = _better(first, second, cost_weight)
    evaluations = first.evaluations + second.evaluations
    if not exact:
        found = _searched(problem, best, cost_weight)
        best = _better(best, found, cost_weight)
        evaluations += found.evaluations
    return Solution(best.bits, best.rates, best.wsr, best.cost, best.feasible, evaluations)
