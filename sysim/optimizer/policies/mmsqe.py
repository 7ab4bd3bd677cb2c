"""The strongest beams, with bits that minimise the mean square quantisation error (Choi, Evans and Gatherer)."""

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.optimizer.inputs import BUDGET_SLACK, OFF
from sysim.optimizer.policies.fixed_resolution import affordable_beams, reference_level
from sysim.optimizer.problem import Problem, Solution
from sysim.optimizer.scoring import score


def real_valued_bits(strengths: FloatArray, reference_bits: float) -> FloatArray:
    """The b that minimises the sum of s 2^(-2b), with the sum of 2^b that the reference resolution has."""
    roots = np.cbrt(strengths)
    return reference_bits + np.log2(roots / roots.mean())


def _rounded(ideal: FloatArray, strengths: FloatArray, allowed: IntArray, costs: FloatArray, budget: float) -> IntArray:
    """Each beam's level, from its ideal bits.

    Round up, then lower whichever beam adds least error for the ADC power saved, until the budget holds.
    Beams above their ideal go first. Others follow only where clipping or other costs leave no choice.
    """
    steps = np.concatenate([[0], allowed]).astype(float)
    costs = np.column_stack([np.zeros(len(ideal)), costs])
    option = np.minimum(np.searchsorted(steps, ideal - 1e-9), len(allowed))
    while costs[np.arange(len(ideal)), option].sum() > budget * (1 + BUDGET_SLACK):
        on = np.flatnonzero(option)
        now = steps[option[on]]
        lower = steps[option[on] - 1]
        upper = np.where(now > ideal[on], ideal[on], now)
        harm = strengths[on] * (4.0**-lower - 4.0**-upper) / (2.0**upper - 2.0**lower)
        option[on[np.lexsort((harm, now <= ideal[on] + 1e-9))[0]]] -= 1
    return option - 1


async def _allocate(problem: Problem, reference_bits: int | None, noise: float) -> Solution:
    """Turn the strongest beams on, and share out bits by their power plus `noise`."""
    level = reference_level(problem, reference_bits)
    levels = np.full(len(problem.costs), OFF)
    power = (abs(problem.channel) ** 2).sum(axis=2).mean(axis=0)
    strongest = np.argsort(-power, kind="stable")
    beams = affordable_beams(problem, strongest[power[strongest] > 0], level)
    if beams.size:
        strengths = noise + power[beams]
        ideal = real_valued_bits(strengths, problem.bits[level])
        levels[beams] = _rounded(ideal, strengths, problem.bits, problem.costs[beams], problem.budget)
    return await score(problem, levels)


async def mmsqe(problem: Problem, *, reference_bits: int | None = None) -> Solution:
    """Bits grow with the cube root of each beam's signal plus noise."""
    return await _allocate(problem, reference_bits, noise=1.0)


async def rev_mmsqe(problem: Problem, *, reference_bits: int | None = None) -> Solution:
    """Bits grow with the cube root of each beam's signal alone."""
    return await _allocate(problem, reference_bits, noise=0.0)
