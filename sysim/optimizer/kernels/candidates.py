"""Step 4 of Algorithm I: the best (beam, level) pair, by lazy evaluation.

Every pair has an upper bound on its gain. The pair with the best ratio of bound to price is made more
exact, one stage at a time, and is taken once it is exact and still the best:

1. the bound left from an earlier step, since gains only fall;
2. a quadrature bound, for all levels of the four beams of a group at once;
3. the gain with the binding queues held fixed, which is exact for full buffers;
4. the exact gain, from a trial update of the factor.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel, merged
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.cell import PAIR, Cell, gain_at, table, unset_table, vector
from sysim.optimizer.kernels.complex_lanes import load_complex
from sysim.optimizer.kernels.factor import Factor, change_in_value, keep, locate, whiten_located
from sysim.optimizer.kernels.region import Workspace, move_level, settle
from sysim.optimizer.kernels.screening import screen, value_if_alone
from sysim.optimizer.kernels.simd import LANES, if_above, lane_max, load, maximum, minimum, splat, store
from sysim.optimizer.kernels.tournament import Tournament, enter, new_tournament, play_all, replay

UNKNOWN = 1e30  # a bound above any gain
FREE = 1e-250  # stands for a price of zero: free upgrades come first, in the order of their gains
ROUNDING = 1e-13
MANY_SUBBANDS = 4
ESTIMATED, EXACT = 0.25, 0.5


class Candidates(NamedTuple):
    bounds: FloatArray  # (levels, padded beams)
    ratios: FloatArray
    rises: FloatArray  # the most by which the pair would raise its beam's gain on any subband
    stages: FloatArray  # the step at which each pair last passed stage 3 or 4, plus ESTIMATED or EXACT
    best: FloatArray  # (padded beams,): the best ratio of each
    spent: FloatArray  # what c' has charged for each beam, or -1 where it has no chain
    screened: FloatArray  # (groups,): the step at which each last passed stage 2
    alone: FloatArray  # (subbands, padded users): each user's SNR over the chosen beams
    tree: Tournament  # of groups


class Prices(NamedTuple):
    power: float  # for each share of the budget
    chain: float
    flat: float
    room: float  # the share of the budget that is left
    room_to_open: float  # the same, or -1 if no beam can be turned on
    charge: float
    least_gain: float
    most_gain: float


@allocating
def new_candidates(cell: Cell) -> Candidates:
    groups, subbands, width = len(cell.rows), cell.rows.shape[1], cell.costs.shape[1]
    shape, alone = (cell.levels, width), table(subbands, len(cell.weights))
    by_pair = unset_table(*shape), unset_table(*shape), unset_table(*shape), unset_table(*shape)
    return Candidates(*by_pair, vector(width), vector(width), vector(groups), alone, new_tournament(groups))


@inlined
def _best_ratio(cell: Cell, pool: Candidates, prices: Prices, group: int) -> float:
    first, best = group * LANES, splat(0.0)
    spent = load(pool.spent, first)
    fixed = if_above(0.0, spent, prices.flat + prices.chain, prices.flat)
    room, spent = if_above(0.0, spent, prices.room_to_open, prices.room), maximum(spent, 0.0)
    for j in range(cell.levels):
        extra = maximum(load(cell.costs, (j + 1, first)) - spent, 0.0)
        gain = minimum(load(pool.bounds, (j, first)), prices.most_gain) - prices.charge * extra
        ratio = if_above(gain, prices.least_gain, gain / maximum(fixed + prices.power * extra, FREE), 0.0)
        ratio = if_above(extra, room, 0.0, ratio)
        store(pool.ratios, (j, first), ratio)
        best = maximum(best, ratio)
    store(pool.best, first, best)
    return lane_max(best)


@kernel
def open_search(cell: Cell, factor: Factor, work: Workspace, pool: Candidates, screening: bool) -> None:
    """The first bounds. With no beam on, the factor is the identity, and z is the beam's own row."""
    for group in range(len(cell.rows)):
        first, pool.screened[group] = group * LANES, 0
        store(pool.spent, first, -1.0)
        for j in range(cell.levels):
            rise = splat(0.0)
            for n in range(cell.gains.shape[1]):
                rise = maximum(rise, load(cell.gains, (j + 1, n, first)))
            store(pool.rises, (j, first), rise)
            store(pool.stages, (j, first), 0.0)
            store(pool.bounds, (j, first), if_above(load(cell.costs, (j + 1, first)), 1 + BUDGET_SLACK, 0.0, UNKNOWN))
        if screening and factor.live[0] and cell.weights[0] > 0:
            for n in range(len(pool.alone)):
                total = splat(0.0)
                for k in range(factor.live[0]):
                    total = keep(work.probe, n, k, load_complex(cell.rows, (group, n, k * PAIR)), total)
            screen(cell, factor, work.probe, pool.rises, group, pool.bounds)
    for n in range(len(pool.alone)):
        for k in range(0, len(cell.weights), LANES):
            store(pool.alone, (n, k), 0.0)


@kernel
def rank_all(cell: Cell, pool: Candidates, prices: Prices) -> None:
    for group in range(len(cell.rows)):
        enter(pool.tree, group, _best_ratio(cell, pool, prices, group))
    play_all(pool.tree)


@inlined
def largest_bound(pool: Candidates) -> float:
    best = splat(0.0)
    for j in range(len(pool.bounds)):
        for first in range(0, pool.bounds.shape[1], LANES):
            best = maximum(best, load(pool.bounds, (j, first)))
    return lane_max(best)


@inlined
def take(cell: Cell, pool: Candidates, beam: int, level: int) -> None:
    for j in range(cell.levels):
        rise = 0.0
        for n in range(cell.gains.shape[1]):
            rise = max(rise, gain_at(cell, beam, n, j) - gain_at(cell, beam, n, level))
        pool.rises[j, beam] = rise
        if j <= level:
            pool.bounds[j, beam] = 0.0
    replay(pool.tree, beam >> 2, UNKNOWN / FREE)  # this beam alone has become cheaper


@inlined
def _leading_pair(pool: Candidates, group: int, key: float) -> tuple[int, int]:
    beam, level = group * LANES, 0
    while pool.best[beam] < key:
        beam += 1
    while pool.ratios[level, beam] < key:
        level += 1
    return beam, level


@merged
def best_pair(
    cell: Cell, factor: Factor, trial: Factor, work: Workspace, pool: Candidates, prices: Prices,
    levels: IntArray, step: int, value: float, screening: bool, finite: bool,
) -> tuple[int, int, int]:  # fmt: skip
    """The beam and level to take, or a level of -1, and the count of evaluations.

    The beam is left probed and, with finite queues, the trial factor holds the result of the step.
    """
    evaluations, probed, tried = 0, -1, -1
    locate(factor, work.probe)
    # Over many subbands a probe costs far more than an estimate. So the search stays with a probed group for as
    # long as that has a pair that may beat the rival, the best one estimated so far.
    rival, key = 0.0 if screening and len(pool.alone) >= MANY_SUBBANDS else np.inf, 0.0
    while pool.tree.keys[1] > 0:
        group, beam, new = probed, -1, -1
        if key <= rival:
            group, key = pool.tree.winners[1], pool.tree.keys[1]
        if probed != group:
            whiten_located(cell.rows, factor, group, work.probe)
            probed = group
        if pool.screened[group] != step:
            pool.screened[group] = step
            if screening:
                screen(cell, factor, work.probe, pool.rises, group, pool.bounds)
        else:
            beam, new = _leading_pair(pool, group, key)
            old, gain, stage, pair = (
                levels[beam],
                pool.bounds[new, beam],
                pool.stages[new, beam] - step,
                beam * cell.levels + new,
            )
            if stage < ESTIMATED:
                evaluations += 1
                pool.stages[new, beam] = step + ESTIMATED
                gain = min(gain, change_in_value(cell, factor, work.probe, beam, old, new))
                if finite:
                    gain = min(
                        gain, value_if_alone(cell, pool.alone, beam, old, new, not finite) * (1 + ROUNDING) - value
                    )
            elif not finite or (stage == EXACT and tried == pair):
                return beam, new, evaluations
            else:
                pool.stages[new, beam], tried = step + EXACT, pair
                move_level(cell, factor, trial, work, beam, old, new)
                reached = settle(cell, trial, work.corral)
                # A bound that is met to rounding stands, so that a tie is not lost and then searched through.
                if reached * (1 + 4 * ROUNDING) - value < min(gain, prices.most_gain):
                    gain = reached - value
            for j in range(0 if screening else new, new + 1):
                pool.bounds[j, beam] = min(pool.bounds[j, beam], gain)
        key = _best_ratio(cell, pool, prices, group)
        replay(pool.tree, group, key)
        if new >= 0:
            rival = max(rival, pool.ratios[new, beam])
    return -1, -1, evaluations
