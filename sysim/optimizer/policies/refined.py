"""The policies that follow the greedy search with a local one."""

from dataclasses import replace

from sysim.optimizer.kernels.greedy import search
from sysim.optimizer.kernels.refine import refine
from sysim.optimizer.policies.greedy import charge
from sysim.optimizer.problem import Problem, Solution, real_number
from sysim.optimizer.rule import Rule
from sysim.optimizer.scoring import score, solution_from

_LEAST_TRIES = 12
_SPARE_WORK = 200_000


def _tries(problem: Problem) -> int:
    """How many proposals the local search may make. Small problems are cheap, and the hardest for a greedy search."""
    subbands, beams, users = problem.channel.shape
    size = beams * min(beams, problem.max_chains) * users * subbands * len(problem.bits)
    return _LEAST_TRIES + _SPARE_WORK // size


def refined(problem: Problem, rule: Rule) -> Solution:
    """The choice of the greedy search under a rule, improved by the local search."""
    start, rates, evaluations = search(problem._inputs, rule)
    levels, more = refine(problem._inputs, start, rule.cost_weight, rule.enough, _tries(problem))
    if (levels == start).all():
        return solution_from(problem, start, rates, evaluations + more)
    return score(problem, levels, evaluations + more)


def joint_refined(problem: Problem, *, cost_weight: float = 0.0) -> Solution:
    """Algorithm I, then swaps of beams, moves of bits between chains, and the dropping of what adds nothing."""
    return refined(problem, Rule(cost_weight=charge(cost_weight)))


def least_power(problem: Problem, *, rate_share: float = 0.99) -> Solution:
    """The cheapest choice found that keeps this share of the weighted sum rate of `joint`."""
    share = real_number("rate_share", rate_share, 0, 1)
    _, rates, evaluations = search(problem._inputs, Rule())
    solution = refined(problem, Rule(enough=share * float(problem.weights @ rates)))
    return replace(solution, evaluations=solution.evaluations + evaluations)
