"""The policies that follow the greedy search with a local one."""

from dataclasses import replace

from sysim.common.passes import in_pass
from sysim.optimizer.kernels.refine import refine
from sysim.optimizer.policies.greedy import charge, greedy
from sysim.optimizer.problem import Problem, Solution, known_levels, real_number
from sysim.optimizer.rule import Rule
from sysim.optimizer.scoring import score

_LEAST_TRIES = 12
_SPARE_WORK = 200_000


def _tries(problem: Problem) -> int:
    """How many proposals the local search may make. Small problems are cheap, and the hardest for a greedy search."""
    subbands, beams, users = problem.channel.shape
    size = beams * min(beams, problem.max_chains) * users * subbands * len(problem.bits)
    return _LEAST_TRIES + _SPARE_WORK // size


async def refined(problem: Problem, rule: Rule) -> Solution:
    """The choice of the greedy search under a rule, improved by the local search."""
    first = await greedy(problem, rule)
    start = known_levels(problem, first.bits)
    levels, more = await in_pass(refine, problem._inputs, start, rule.cost_weight, rule.enough, _tries(problem))
    if (levels == start).all():
        return replace(first, evaluations=first.evaluations + more)
    return await score(problem, levels, first.evaluations + more)


async def joint_refined(problem: Problem, *, cost_weight: float = 0.0) -> Solution:
    """Algorithm I, then swaps of beams, moves of bits between chains, and the dropping of what adds nothing."""
    return await refined(problem, Rule(cost_weight=charge(cost_weight)))


async def least_power(problem: Problem, *, rate_share: float = 0.99) -> Solution:
    """The cheapest choice found that keeps this share of the weighted sum rate of `joint`."""
    share = real_number("rate_share", rate_share, 0, 1)
    most = await greedy(problem, Rule())
    solution = await refined(problem, Rule(enough=share * float(problem.weights @ most.rates)))
    return replace(solution, evaluations=solution.evaluations + most.evaluations)
