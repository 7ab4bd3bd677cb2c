"""The policies that only select beams, and run every ADC at one reference resolution."""

import numpy as np

from sysim.common.arrays import IntArray
from sysim.common.passes import in_pass
from sysim.errors import InputError
from sysim.optimizer.inputs import BUDGET_SLACK, OFF
from sysim.optimizer.kernels.greedy import search as run_search
from sysim.optimizer.policies.greedy import charge, search_kind
from sysim.optimizer.problem import DERIVED_GAINS, Problem, Solution, known_levels
from sysim.optimizer.rule import NO_COSTS, Rule
from sysim.optimizer.scoring import score, solution_with


def reference_level(problem: Problem, reference_bits: int | None) -> int:
    """The level of the reference resolution.

    The default is the most bits at which the budget pays for every chain, or else the fewest allowed.
    """
    allowed = problem._bits[:-1].tolist()
    if reference_bits is None:
        chains = min(problem.max_chains, len(problem.costs))
        affordable = np.flatnonzero(chains * problem.costs.mean(axis=0) <= problem.budget * (1 + BUDGET_SLACK))
        return int(affordable.max(initial=0))
    if reference_bits not in allowed:
        raise InputError(f"{reference_bits!r} is not among the problem's bits, {allowed}.", key="reference_bits")
    return allowed.index(reference_bits)


def affordable_beams(problem: Problem, preferred: IntArray, level: int) -> IntArray:
    """The first of the preferred beams that the chains and the budget allow at one level."""
    taken = []
    left = problem.budget * (1 + BUDGET_SLACK)
    for beam, cost in zip(preferred.tolist(), problem.costs[preferred, level].tolist(), strict=True):
        if cost <= left:
            taken.append(beam)
            left -= cost
            if len(taken) == problem.max_chains:
                break
    return np.array(taken, int)


async def _select(
    problem: Problem, reference_bits: int | None, search: str, cost_weight: float, quantised: bool
) -> Solution:
    """Choose beams greedily, on the problem narrowed to one level."""
    level = reference_level(problem, reference_bits)
    inputs = problem._inputs
    one = slice(level, level + 1)
    narrowed = inputs._replace(
        alpha=inputs.alpha[one] if quantised else np.ones(1),
        gains=inputs.gains[:, :, one].copy() if quantised else DERIVED_GAINS,
        costs=inputs.costs[:, one].copy(),
    )
    rule = Rule(pricing=NO_COSTS, search=search_kind(search), cost_weight=charge(cost_weight))
    totals, rates, evaluations = await in_pass(run_search, narrowed[:], rule[:], problem._bits[one])
    if quantised:
        return solution_with(problem, totals, rates, evaluations)
    return await score(problem, known_levels(problem, totals[0]), evaluations + 1)


async def qafas(
    problem: Problem, *, reference_bits: int | None = None, search: str = "screened", cost_weight: float = 0.0
) -> Solution:
    """Quantisation-aware fast antenna selection: the beam that adds most, until none is worth its price or fits."""
    return await _select(problem, reference_bits, search, cost_weight, quantised=True)


async def fas(
    problem: Problem, *, reference_bits: int | None = None, search: str = "screened", cost_weight: float = 0.0
) -> Solution:
    """Fast antenna selection: chosen as if there were no quantisation, and scored with it."""
    return await _select(problem, reference_bits, search, cost_weight, quantised=False)


async def random(
    problem: Problem, *, reference_bits: int | None = None, seed: int | np.random.Generator = 0
) -> Solution:
    """Beams drawn without regard to the channel."""
    level = reference_level(problem, reference_bits)
    levels = np.full(len(problem.costs), OFF)
    shuffled = np.random.default_rng(seed).permutation(len(levels))
    levels[affordable_beams(problem, shuffled, level)] = level
    return await score(problem, levels)
