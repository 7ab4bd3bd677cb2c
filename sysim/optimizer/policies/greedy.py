"""The policies that run the greedy search over every resolution."""

import math

from sysim.common.passes import Work, in_pass
from sysim.errors import InputError, suggestion
from sysim.optimizer.kernels.greedy import search as run_search
from sysim.optimizer.problem import Problem, Solution, real_number
from sysim.optimizer.rule import FULL_COSTS, LAZY, NET_COSTS, PLAIN, SCREENED, Rule
from sysim.optimizer.scoring import solution_with

_SEARCHES = {"screened": SCREENED, "lazy": LAZY, "plain": PLAIN}
_AS_WRITTEN = Rule()
_GROWTH = _AS_WRITTEN.growth
_WIDEST = 500.0  # e^width must stay a double. Any lower bound on the width keeps the guarantee.


def search_kind(name: str) -> int:
    """The value of `Rule.search` that the option `search` names."""
    if name not in _SEARCHES:
        raise InputError(f"unknown search {name!r}. {suggestion(str(name), _SEARCHES)}", key="search")
    return _SEARCHES[name]


async def greedy(problem: Problem, rule: Rule) -> Solution:
    """The choice of the greedy search under a rule."""
    return solution_with(problem, *await in_pass(run_search, problem._inputs[:], rule[:], problem._bits))


def charge(cost_weight: float) -> float:
    """The option `cost_weight`, checked. A policy seeks the most of wsr - cost_weight x cost: drift-plus-penalty."""
    return 0.0 if cost_weight == 0 else real_number("cost_weight", cost_weight, 0)


def _algorithm_one(growth: float, search: str, cost_weight: float, stop: bool) -> Rule:
    if (growth is _GROWTH) and search == "screened" and not (stop or charge(cost_weight)):
        return _AS_WRITTEN  # making a rule would show in the time of a small cell's slot
    return Rule(
        pricing=NET_COSTS,
        growth=real_number("growth", growth, 1, 1e100),
        stop_at_last_chain=stop,
        search=search_kind(search),
        cost_weight=charge(cost_weight),
    )


def joint(
    problem: Problem, *, growth: float = _GROWTH, search: str = "screened", cost_weight: float = 0.0
) -> Work[Solution]:
    """Algorithm I, as written."""
    return greedy(problem, _algorithm_one(growth, search, cost_weight, stop=False))


async def joint_early_stop(problem: Problem, *, growth: float = _GROWTH, search: str = "screened") -> Solution:
    """Algorithm I, ended when the last RF chain is taken, as the paper's tables need."""
    return await greedy(problem, _algorithm_one(growth, search, cost_weight=0.0, stop=True))


async def azar_gamzu(problem: Problem, *, search: str = "screened") -> Solution:
    """Multiplicative updates on (P2), where each pair pays its full cost and a chain: Corollary 1.

    The growth factor is m e^W for m = 2 constraints, W being how many of the dearest pair fit.
    """
    costs = problem.costs
    dearest = costs.max(where=costs <= problem.budget, initial=0)
    width = min(problem.budget / dearest if dearest else math.inf, problem.max_chains, _WIDEST)
    return await greedy(problem, Rule(pricing=FULL_COSTS, growth=2 * math.exp(width), search=search_kind(search)))
