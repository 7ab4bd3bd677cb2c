"""The exact worth of a given choice of beams and bits."""

from numpy.typing import ArrayLike

from sysim.arrays import IntArray
from sysim.optimizer.kernels.region import rates_of
from sysim.optimizer.problem import Problem, Solution, levels_of, solution_from


def score(problem: Problem, levels: IntArray, evaluations: int = 1) -> Solution:
    return solution_from(problem, levels, rates_of(problem._inputs, levels[None])[0], evaluations)


def evaluate(problem: Problem, bits: ArrayLike) -> Solution:
    """The best rates for these bits on each beam, 0 being off. `feasible` says whether the choice is allowed."""
    return score(problem, levels_of(problem, bits))
