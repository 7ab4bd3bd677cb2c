"""Step 4 of Algorithm I: the best (beam, level) pair, by lazy evaluation.

Every pair has an upper bound on its gain. The pair with the best ratio of bound to price is
made more exact, one stage at a time, and is taken once it is exact and still the best:

1. the bound left from an earlier step, since gains only fall;
2. Jensen's inequality, which takes one logarithm;
3. the gain with the binding queues held fixed, which is exact for full buffers;
4. the exact gain, from a trial update of the factor.
"""

from typing import NamedTuple

import numpy as np

from sysim.arrays import FloatArray, IntArray
from sysim.compiled import allocating, inlined, kernel
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.cell import Cell, gain_at, integers, table, vector
from sysim.optimizer.kernels.factor import LAST_OF_PRODUCT, Factor, change_in_value, slope, whiten
from sysim.optimizer.kernels.region import Workspace, move_level, settle
from sysim.optimizer.kernels.simd import (
    LANES,
    if_above,
    lane_max,
    lane_sum,
    load,
    log1p,
    maximum,
    minimum,
    splat,
    store,
)
from sysim.optimizer.kernels.tournament import Tournament, enter, new_tournament, play_all, replay

UNKNOWN = 1e30  # a bound above any gain
FREE = 1e-250  # stands for a price of zero: free upgrades come first, in the order of their gains
ROUNDING = 1e-13


class Candidates(NamedTuple):
    bounds: FloatArray  # (beams, padded levels)
    ratios: FloatArray
    screened: IntArray  # the step at which each beam last passed stage 2
    estimated: IntArray  # a bit for each level that has passed stage 3 since then
    exact: IntArray  # and stage 4
    alone: FloatArray  # (subbands, padded users): each user's SNR over the chosen beams
    spent: FloatArray  # what c' has charged for each beam, or -1 where it has no chain
    tree: Tournament


class Prices(NamedTuple):
    power: float  # for each share of the budget
    chain: float
    flat: float
    room: float  # the share of the budget that is left
    chain_free: bool
    charge: float
    least_gain: float
    most_gain: float


@allocating
def new_candidates(cell: Cell) -> Candidates:
    (beams, width), zero = cell.costs.shape, np.int64(0)
    flags = integers(beams, zero), integers(beams, zero), integers(beams, zero)
    alone = table(cell.rows.shape[1], len(cell.weights))
    return Candidates(table(beams, width), table(beams, width), *flags, alone, vector(beams), new_tournament(beams))


@inlined
def _best_ratio(cell: Cell, pool: Candidates, prices: Prices, beam: int) -> float:
    spent, fixed, room, best = pool.spent[beam], prices.flat, prices.room, splat(0.0)
    if spent < 0:
        spent, fixed, room = 0.0, fixed + prices.chain, room if prices.chain_free else -1.0
    for j in range(0, cell.levels, LANES):
        extra = maximum(load(cell.costs, (beam, j)) - spent, 0.0)
        gain = minimum(load(pool.bounds, (beam, j)), prices.most_gain) - prices.charge * extra
        ratio = if_above(gain, prices.least_gain, gain / maximum(fixed + prices.power * extra, FREE), 0.0)
        ratio = if_above(extra, room, 0.0, ratio)
        store(pool.ratios, (beam, j), ratio)
        best = maximum(best, ratio)
    return lane_max(best)


@inlined
def _screen(cell: Cell, pool: Candidates, slopes: FloatArray, top_weight: float, beam: int, level: int) -> None:
    """By concavity, no level gains more than w log(1 + slope x rise / w), w being the sum of the steps."""
    subbands = len(slopes)
    for j in range(0, cell.levels, LANES):
        linear = splat(0.0)
        for n in range(subbands):
            linear = linear + (load(cell.gains, (beam, n, j)) - gain_at(cell, beam, n, level)) * slopes[n]
        bound = top_weight * (1 + ROUNDING) * log1p(linear * (1 / (subbands * top_weight)))
        store(pool.bounds, (beam, j), minimum(bound, load(pool.bounds, (beam, j))))


@kernel
def open_search(cell: Cell, pool: Candidates, slopes: FloatArray, screening: bool) -> None:
    """The first bounds. With no beam on, the slope is the weighted power and needs no factor."""
    for beam in range(len(pool.screened)):
        pool.screened[beam] = pool.estimated[beam] = pool.exact[beam] = 0
        pool.spent[beam] = -1.0
        for j in range(0, cell.levels, LANES):
            store(pool.bounds, (beam, j), if_above(load(cell.costs, (beam, j)), 1 + BUDGET_SLACK, 0.0, UNKNOWN))
        if screening:
            for n in range(len(slopes)):
                total = splat(0.0)
                for k in range(0, len(cell.weights), LANES):
                    x, y = load(cell.rows, (beam, n, 0, k)), load(cell.rows, (beam, n, 1, k))
                    total = total + load(cell.weights, k) * (x * x + y * y)
                slopes[n] = lane_sum(total)
            _screen(cell, pool, slopes, 1.0, beam, -1)
    for n in range(len(slopes)):
        for k in range(0, len(cell.weights), LANES):
            store(pool.alone, (n, k), 0.0)


@kernel
def value_if_alone(cell: Cell, alone: FloatArray, beam: int, old: int, new: int, keep: bool) -> float:
    """A bound on h after a change of level, from each user's rate with no interference: tight for short queues.

    `alone` holds each user's SNR over the chosen beams, and `keep` writes the change into it.
    """
    subbands, total = len(alone), splat(0.0)
    for k in range(0, len(cell.weights), LANES):
        rate = product = splat(0.0)
        for n in range(subbands):
            x, y = load(cell.rows, (beam, n, 0, k)), load(cell.rows, (beam, n, 1, k))
            snr = load(alone, (n, k)) + (gain_at(cell, beam, n, new) - gain_at(cell, beam, n, old)) * (x * x + y * y)
            if keep:
                store(alone, (n, k), snr)
            product = product * (1.0 + snr) + snr
            if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
                rate, product = rate + log1p(product), splat(0.0)
        total = total + load(cell.weights, k) * minimum(rate * (1 / subbands), load(cell.queues, k))
    return lane_sum(total)


@kernel
def rank_all(cell: Cell, pool: Candidates, prices: Prices) -> None:
    for beam in range(len(pool.spent)):
        enter(pool.tree, beam, _best_ratio(cell, pool, prices, beam))
    play_all(pool.tree)


@kernel
def largest_bound(pool: Candidates) -> float:
    best = splat(0.0)
    for beam in range(len(pool.bounds)):
        for j in range(0, pool.bounds.shape[1], LANES):
            best = maximum(best, load(pool.bounds, (beam, j)))
    return lane_max(best)


@kernel
def best_pair(
    cell: Cell, factor: Factor, trial: Factor, work: Workspace, pool: Candidates, prices: Prices,
    levels: IntArray, step: int, value: float, screening: bool, finite: bool,
) -> tuple[int, int, int]:  # fmt: skip
    """The beam and level to take, or a level of -1, and the count of evaluations.

    The beam is left probed and, with finite queues, the trial factor holds the result of the step.
    """
    evaluations, probed, tried = 0, -1, -1
    top_weight = cell.weights[factor.leaders[0]]
    while pool.tree.keys[1] > 0:
        beam = pool.tree.winners[1]
        old, new = levels[beam], np.int64(0)
        fresh = pool.screened[beam] == step
        if not fresh and _best_ratio(cell, pool, prices, beam) == 0:
            replay(pool.tree, beam, 0.0)
            continue
        if probed != beam:
            whiten(cell, factor, beam, work.probe)
            probed = beam
        if not fresh:
            pool.screened[beam], pool.estimated[beam], pool.exact[beam] = step, 0, 0
            if screening:
                for n in range(len(work.rises)):
                    work.rises[n] = slope(factor, work.probe, n)
                _screen(cell, pool, work.rises, top_weight, beam, old)
        else:
            while pool.ratios[beam, new] < pool.tree.keys[1]:
                new += 1
            gain, flag, pair = pool.bounds[beam, new], 1 << new, beam * cell.levels + new
            if not pool.estimated[beam] & flag:
                evaluations += 1
                pool.estimated[beam] |= flag
                gain = change_in_value(cell, factor, work.probe, beam, old, new)
                if finite:
                    gain = min(
                        gain, value_if_alone(cell, pool.alone, beam, old, new, not finite) * (1 + ROUNDING) - value
                    )
                    gain = min(gain, pool.bounds[beam, new])
            elif not finite or (pool.exact[beam] & flag and tried == pair):
                return beam, new, evaluations
            else:
                pool.exact[beam] |= flag
                tried = pair
                move_level(cell, factor, trial, work, beam, old, new)
                reached = settle(cell, trial, work.corral)
                # A bound that is met to rounding stands, so that a tie is not lost and then searched through.
                if reached * (1 + 4 * ROUNDING) - value < min(gain, prices.most_gain):
                    gain = reached - value
            pool.bounds[beam, new] = gain
            for j in range(new if screening else 0):
                pool.bounds[beam, j] = min(pool.bounds[beam, j], gain)
        replay(pool.tree, beam, _best_ratio(cell, pool, prices, beam))
    return -1, -1, evaluations
