"""The policy that plans for the problem's own decoder and interference."""

import numpy as np

from sysim.common.arrays import IntArray
from sysim.common.passes import in_pass
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.planning import plan_on_stand_in
from sysim.optimizer.policies.fixed_resolution import qafas
from sysim.optimizer.policies.greedy import charge, joint
from sysim.optimizer.policies.refined import joint_refined
from sysim.optimizer.problem import Problem, Solution, known_levels
from sysim.optimizer.receivers.demand import decoding_order, demand_of, transmitting_users
from sysim.optimizer.receivers.local_search import improve
from sysim.optimizer.receivers.model import arrival_of
from sysim.optimizer.receivers.moves import Limits
from sysim.optimizer.receivers.posterior import new_posterior
from sysim.optimizer.scoring import as_plain_for_kernels, score

_TIE = 1e-9
"""The whole budget is charged at least this share of the value, so that of equal choices the cheaper wins."""
_LEAST_SWAPS = 8
_CANDIDATES_FOR_A_CHAIN = 3
_FEW_BEAMS = 16
"""Small problems are cheap to search and the hardest for a local search, so they get more starts and more rounds."""


def _best(solutions: list[Solution], cost_weight: float) -> Solution:
    """The solution with the most net value, and among equals the cheapest."""
    return max(solutions, key=lambda solution: (solution.wsr - cost_weight * solution.cost, -solution.cost))


def _candidate_beams(problem: Problem, start: Solution) -> IntArray:
    """The beams that the search may use: the start's, and those that hold the largest shares of the users' power.

    With interferers it may use all, since a beam that hears no user can still help to cancel them.
    """
    inputs = problem._inputs
    beams = len(inputs.costs)
    count = max(_FEW_BEAMS, _CANDIDATES_FOR_A_CHAIN * inputs.max_chains)
    if beams <= count or problem._reception.interference is not None:
        return np.arange(beams)
    powers = (inputs.channel.real**2 + inputs.channel.imag**2).sum(axis=0)
    shares = powers @ (1 / np.maximum(powers.sum(axis=0), 1e-300))
    shares[inputs.costs[:, 0] > inputs.budget] = -1
    shares[start.bits > 0] = np.inf
    return np.sort(shares.argpartition(-count)[-count:])


async def _searched(problem: Problem, start: Solution, cost_weight: float, rounds: int) -> Solution:
    """The local search's choice from a start, scored exactly."""
    inputs = problem._inputs
    levels = known_levels(problem, start.bits)
    beams = _candidate_beams(problem, start)
    linear = problem.decoder == "mmse"
    order = transmitting_users(problem) if linear else decoding_order(problem, levels)
    costs = np.zeros((len(beams), len(inputs.alpha) + 1))
    costs[:, 1:] = inputs.costs[beams]
    least_charge = _TIE * (start.wsr or float(inputs.weights.max()) or 1.0) / inputs.budget
    limits = Limits(costs, inputs.budget * (1 + BUDGET_SLACK), inputs.max_chains, max(cost_weight, least_charge))
    swaps = np.array([max(_LEAST_SWAPS, inputs.max_chains // 2)] * rounds)
    posterior = new_posterior(arrival_of(problem), beams, order, linear)
    levels[beams], evaluations = await in_pass(
        improve, posterior, demand_of(problem, order), limits, levels[beams], swaps
    )
    return await score(problem, levels, evaluations + 1)


async def joint_aware(problem: Problem, *, reference_bits: int | None = None, cost_weight: float = 0.0) -> Solution:
    """A local search on the real receiver's rates, from the better of `joint` and `qafas`, and never worse than either.

    `reference_bits` is that of `qafas`. With joint decoding and no interferers, the search is that of `joint-refined`.
    """
    cost_weight = charge(cost_weight)
    stand_in = as_plain_for_kernels(problem)
    interference = problem._reception.interference
    exact = problem.decoder == "joint" and (interference is None or not interference.size)
    found = [
        await plan_on_stand_in(joint_refined if exact else joint, stand_in, problem, {"cost_weight": cost_weight}),
        await plan_on_stand_in(qafas, stand_in, problem, {"reference_bits": reference_bits}),
    ]
    beams = len(problem._inputs.costs)
    if not exact and beams > _FEW_BEAMS:
        found.append(await _searched(problem, _best(found, cost_weight), cost_weight, rounds=1))
    elif not exact:
        starts = [*found, await score(problem, np.full(beams, -1), 0)]
        found += [await _searched(problem, start, cost_weight, rounds=4) for start in starts]
    best = _best(found, cost_weight)
    evaluations = sum(solution.evaluations for solution in found)
    return Solution(best.bits, best.rates, best.wsr, best.cost, best.feasible, evaluations)
