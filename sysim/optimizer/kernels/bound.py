"""An upper bound on the optimum, from the concavity of h in the vector of gains t.

A tangent plane lies above h everywhere, and so does any mean of tangent planes. The most that a plane
reaches on feasible choices is a knapsack problem, which any price on cost bounds from above. So every
iteration gives a true bound, converged or not, and Frank-Wolfe steps only move the tangent point.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, kernel
from sysim.optimizer.inputs import BUDGET_SLACK, Inputs
from sysim.optimizer.kernels.allocation import integers, table
from sysim.optimizer.kernels.factor import clear
from sysim.optimizer.kernels.knapsack import BARRED, Knapsack, choose_at_price, clearing_prices, new_knapsack
from sysim.optimizer.kernels.layout import PackedProblem, cost_at, gain_at, group_of, lane_of, pack
from sysim.optimizer.kernels.region import Region, new_region, regroup, weigh
from sysim.optimizer.kernels.update import raise_gain
from sysim.optimizer.kernels.whitening import locate_users, slope, whiten

_HALVINGS = 24
_CONVERGED = 1e-5


class _Tangent(NamedTuple):
    """A tangent plane of h, but for its slopes."""

    value: float  # where it touches
    height: float  # at t = 0


class _Choices(NamedTuple):
    """Two (beams,) choices of the knapsack's options, on either side of the budget."""

    dear: IntArray
    cheap: IntArray


class _Peak(NamedTuple):
    """The top of a plane over the feasible choices."""

    rise: float  # a bound on slopes . t
    dear_share: float  # in the mix of the two `_Choices` that comes closest to it


@kernel
def _tangent(problem: PackedProblem, region: Region, point: FloatArray, slopes: FloatArray) -> _Tangent:
    """The tangent at a (beams, subbands) point of gains. Its slopes go into `slopes`, of the same shape."""
    beams, subbands = point.shape
    factor = region.factor
    whitened = region.whitened
    clear(factor, len(problem.caller_index))
    locate_users(problem, factor, whitened)
    for beam in range(beams):
        total = 0.0
        for n in range(subbands):
            region.update.rises[n] = point[beam, n]
            total += point[beam, n]
        if total > 0:
            whiten(problem.channel, factor, group_of(beam), whitened)
            raise_gain(factor, whitened, beam, region.update)
    regroup(problem.queues, factor, region.corral)
    value = weigh(problem, factor)
    height = value
    locate_users(problem, factor, whitened)
    for beam in range(beams):
        if lane_of(beam) == 0:
            whiten(problem.channel, factor, group_of(beam), whitened)
        for n in range(subbands):
            slopes[beam, n] = slope(factor, whitened, beam, n) / subbands
            height -= slopes[beam, n] * point[beam, n]
    return _Tangent(value, height)


@kernel
def _peak(problem: PackedProblem, knapsack: Knapsack, slopes: FloatArray, choices: _Choices) -> _Peak:
    """The peak of the plane with these slopes. The choices around it go into `choices`."""
    beams, subbands = slopes.shape
    for beam in range(beams):
        for level in range(problem.levels):
            worth = 0.0
            for n in range(subbands):
                worth += slopes[beam, n] * gain_at(problem.gains, beam, n, level)
            cost = cost_at(problem.costs, beam, level)
            knapsack.worth[beam, level + 1] = worth if cost <= 1 + BUDGET_SLACK else BARRED
            knapsack.costs[beam, level + 1] = cost
    prices = clearing_prices(knapsack, 0.0, np.inf, _HALVINGS, choices.cheap)
    dear = choose_at_price(knapsack, prices.low, choices.dear)
    cheap = choose_at_price(knapsack, prices.high, choices.cheap)
    return _Peak(
        rise=cheap.worth + prices.high * (1 + BUDGET_SLACK - cheap.cost),
        dear_share=(1 - cheap.cost) / (dear.cost - cheap.cost) if dear.cost > 1 > cheap.cost else 0.0,
    )


@kernel
def _step_towards(point: FloatArray, gains: FloatArray, choices: _Choices, dear_share: float, step: float) -> None:
    """Move the point a share of the way to a mix of the two choices."""
    beams, subbands = point.shape
    for beam in range(beams):
        for n in range(subbands):
            dear = gain_at(gains, beam, n, choices.dear[beam] - 1)
            cheap = gain_at(gains, beam, n, choices.cheap[beam] - 1)
            point[beam, n] += step * (cheap + dear_share * (dear - cheap) - point[beam, n])


@entry
def bound_from(inputs: Inputs, levels: IntArray, iterations: int) -> float:
    """A weighted sum rate in bit/s/Hz that no feasible choice exceeds. The first tangent is at the (beams,) levels."""
    problem = pack(inputs)
    region = new_region(problem)
    beams = problem.beams
    subbands = problem.channel.shape[1]
    knapsack = new_knapsack(beams, problem.levels + 1, problem.max_chains)
    choices = _Choices(dear=integers(beams, 0), cheap=integers(beams, 0))
    point = table(beams, subbands)
    for beam in range(beams):
        for n in range(subbands):
            point[beam, n] = gain_at(problem.gains, beam, n, levels[beam])
    slopes = table(beams, subbands)
    mean_slopes = table(beams, subbands)
    mean_height = 0.0
    bound = np.inf
    for iteration in range(iterations):
        tangent = _tangent(problem, region, point, slopes)
        # Finite queues put creases in h, where only a mean of the planes on both sides is tight.
        newest_share = 3 / (iteration + 3)
        mean_height += newest_share * (tangent.height - mean_height)
        for beam in range(beams):
            for n in range(subbands):
                mean_slopes[beam, n] += newest_share * (slopes[beam, n] - mean_slopes[beam, n])
        bound = min(bound, mean_height + _peak(problem, knapsack, mean_slopes, choices).rise)
        peak = _peak(problem, knapsack, slopes, choices)
        bound = min(bound, tangent.height + peak.rise)
        if bound <= tangent.value * (1 + _CONVERGED):
            break
        _step_towards(point, problem.gains, choices, peak.dear_share, 2 / (iteration + 6))
    return bound * problem.value_unit
