"""The exact worth of a given choice of beams and bits."""

from numpy.typing import ArrayLike

from sysim.common.arrays import FloatArray, IntArray
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.account import account
from sysim.optimizer.kernels.region import rates_of
from sysim.optimizer.problem import Problem, Solution, levels_of


def solution_from(problem: Problem, levels: IntArray, rates: FloatArray, evaluations: int) -> Solution:
    inputs = problem._inputs
    bits, chains, cost, wsr = account(levels, problem._bits, inputs.costs, inputs.weights, rates)
    # The search adds up its shares of the budget in another order, which can differ in the last digits.
    feasible = cost <= inputs.budget * (1 + 2 * BUDGET_SLACK) and chains <= inputs.max_chains
    return Solution(bits, rates, wsr, cost, feasible, evaluations)


def score(problem: Problem, levels: IntArray, evaluations: int = 1) -> Solution:
    return solution_from(problem, levels, rates_of(problem._inputs, levels[None])[0], evaluations)


def evaluate(problem: Problem, bits: ArrayLike) -> Solution:
    """The best rates for these bits on each beam, 0 being off. `feasible` says whether the choice is allowed."""
    return score(problem, levels_of(problem, bits))
