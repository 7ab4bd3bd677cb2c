"""An upper bound on the optimum, from the concavity of h in the vector of gains t.

A tangent plane lies above h everywhere, and so does any mean of tangent planes. The most that a plane
reaches on feasible choices is a knapsack problem, which any price on cost bounds from above. So every
iteration gives a true bound, converged or not, and Frank-Wolfe steps only move the tangent point.
"""

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, kernel, merged, variable
from sysim.optimizer.inputs import BUDGET_SLACK, Inputs
from sysim.optimizer.kernels.cell import Cell, cost_at, gain_at, integers, pack, table
from sysim.optimizer.kernels.factor import Factor, clear, new_factor, raise_gain, slope, whiten
from sysim.optimizer.kernels.knapsack import BARRED, Menu, clearing_prices, new_menu, shop
from sysim.optimizer.kernels.region import Workspace, new_workspace, settle

HALVINGS = 24
CONVERGED = 1e-5


@merged
def _tangent(cell: Cell, factor: Factor, work: Workspace, point: FloatArray, slopes: FloatArray) -> tuple[float, float]:
    """h at a (beams, subbands) point, and the height at t = 0 of the plane with these slopes that touches it there."""
    beams, subbands = point.shape
    clear(cell, factor)
    for beam in range(beams):
        total = 0.0
        for n in range(subbands):
            work.rises[n] = point[beam, n]
            total += point[beam, n]
        if total > 0:
            whiten(cell.rows, factor, beam >> 2, work.probe)
            raise_gain(factor, factor, work.probe, beam, work.rises)
    value = height = settle(cell, factor, work.corral)
    for beam in range(beams):
        if beam & 3 == 0:
            whiten(cell.rows, factor, beam >> 2, work.probe)
        for n in range(subbands):
            slopes[beam, n] = slope(factor, work.probe, beam, n) / subbands
            height -= slopes[beam, n] * point[beam, n]
    return value, height


@kernel
def _most_on_plane(cell: Cell, menu: Menu, slopes: FloatArray, over: IntArray, under: IntArray) -> tuple[float, float]:
    """A bound on slopes . t, and the share of `over` in the mix of two choices that comes closest to it."""
    for beam in range(len(slopes)):
        for j in range(cell.levels):
            worth = 0.0
            for n in range(slopes.shape[1]):
                worth += slopes[beam, n] * gain_at(cell, beam, n, j)
            menu.worth[beam, j + 1] = worth if cost_at(cell, beam, j) <= 1 + BUDGET_SLACK else BARRED
            menu.costs[beam, j + 1] = cost_at(cell, beam, j)
    low, high = clearing_prices(menu, 0.0, np.inf, variable(HALVINGS), under)
    dear, (worth, cheap) = shop(menu, low, over)[1], shop(menu, high, under)
    return worth + high * (1 + BUDGET_SLACK - cheap), (1 - cheap) / (dear - cheap) if dear > 1 > cheap else 0.0


@entry
def bound_from(inputs: Inputs, levels: IntArray, iterations: int) -> float:
    cell = pack(inputs)
    factor, work = new_factor(cell), new_workspace(cell)
    beams, subbands, zero = len(levels), cell.rows.shape[1], variable(0)
    menu, over, under = new_menu(beams, cell.levels + 1, cell.max_chains), integers(beams, zero), integers(beams, zero)
    point, slopes, mean_slopes = table(beams, subbands), table(beams, subbands), table(beams, subbands)
    for beam in range(beams):
        for n in range(subbands):
            point[beam, n] = gain_at(cell, beam, n, levels[beam])
    bound, mean_height = np.inf, 0.0
    for iteration in range(iterations):
        value, height = _tangent(cell, factor, work, point, slopes)
        # Finite queues put creases in h, where only a mean of the planes on both sides is tight.
        newest = 3 / (iteration + 3)
        mean_height += newest * (height - mean_height)
        for beam in range(beams):
            for n in range(subbands):
                mean_slopes[beam, n] += newest * (slopes[beam, n] - mean_slopes[beam, n])
        bound = min(bound, mean_height + _most_on_plane(cell, menu, mean_slopes, over, under)[0])
        most, share = _most_on_plane(cell, menu, slopes, over, under)
        bound = min(bound, height + most)
        if bound <= value * (1 + CONVERGED):
            break
        step = 2 / (iteration + 6)
        for beam in range(beams):
            for n in range(subbands):
                dear, cheap = gain_at(cell, beam, n, over[beam] - 1), gain_at(cell, beam, n, under[beam] - 1)
                point[beam, n] += step * (cheap + share * (dear - cheap) - point[beam, n])
    return bound * cell.scale
