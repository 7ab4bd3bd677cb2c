"""The (beam, level) pairs that the greedy search may take next, ranked by a bound on marginal value over price."""

from typing import NamedTuple

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.allocation import integers, unset_table, vector
from sysim.optimizer.kernels.layout import Move, PackedProblem, gain_rise, group_of
from sysim.optimizer.kernels.simd import LANES, if_above, lane_max, load, maximum, minimum, splat, store
from sysim.optimizer.kernels.tournament import Tournament, enter, new_tournament, play_all, replay

NO_CHAIN = -1.0
"""In `Candidates.charged`, for a beam that has no RF chain."""
_UNKNOWN = 1e30  # a bound above any marginal value
_FREE = 1e-250  # stands for a price of zero: free upgrades come first, in the order of their marginal values


class Candidates(NamedTuple):
    """What is known of every pair."""

    bounds: FloatArray  # (levels, padded beams): on the marginal value
    ratios: FloatArray  # (levels, padded beams): the bound over the price, or 0 for a pair that may not be taken
    rises: FloatArray  # (levels, padded beams): the most by which the pair would raise its beam's gain on a subband
    stamps: FloatArray  # (levels, padded beams): the step and the stage of the bound (see `lazy`)
    best_ratios: FloatArray  # (padded beams,)
    charged: FloatArray  # (padded beams,): what c' has charged for the beam, or NO_CHAIN
    screened_at: IntArray  # (groups,): twice the step of the group's last screening, plus 1 if that was whitened
    ranking: Tournament  # of the groups, by their best ratios


class Prices(NamedTuple):
    """The terms of one step. A pair's price is flat + power x its net cost, plus chain if it turns a beam on."""

    power: float  # zeta 1
    chain: float  # zeta 2 / max_chains
    flat: float
    room: float  # the share of the budget that is left
    room_to_open: float  # the same for a beam that is off, or negative if none can be turned on
    charge: float  # the value that is taken off for each share of the budget
    least_marginal: float  # a pair must add more than this
    most_marginal: float  # no pair can add more than this


@allocating
def new_candidates(problem: PackedProblem) -> Candidates:
    """Room for the candidates. `reset_candidates` fills it."""
    groups = len(problem.channel)
    beams = groups * LANES
    return Candidates(
        bounds=unset_table(problem.levels, beams),
        ratios=unset_table(problem.levels, beams),
        rises=unset_table(problem.levels, beams),
        stamps=unset_table(problem.levels, beams),
        best_ratios=vector(beams),
        charged=vector(beams),
        screened_at=integers(groups, 0),
        ranking=new_tournament(groups),
    )


@kernel
def reset_candidates(problem: PackedProblem, candidates: Candidates) -> None:
    """No beam is on, and nothing is known but that a pair above the budget is worth nothing."""
    for group in range(len(problem.channel)):
        first = group * LANES
        candidates.screened_at[group] = 0
        store(candidates.charged, first, NO_CHAIN)
        for level in range(problem.levels):
            rise = splat(0.0)
            for n in range(problem.gains.shape[1]):
                rise = maximum(rise, load(problem.gains, (level + 1, n, first)))
            cost = load(problem.costs, (level + 1, first))
            store(candidates.rises, (level, first), rise)
            store(candidates.stamps, (level, first), 0.0)
            store(candidates.bounds, (level, first), if_above(cost, 1 + BUDGET_SLACK, 0.0, _UNKNOWN))


@inlined
def forget_bounds(bounds: FloatArray, levels: IntArray) -> None:
    """Make every pair above the present levels unknown again, as a search without laziness has them."""
    for beam in range(len(levels)):
        for level in range(levels[beam] + 1, len(bounds)):
            bounds[level, beam] = _UNKNOWN


@inlined
def price_group(costs: FloatArray, candidates: Candidates, prices: Prices, group: int) -> float:
    """Work out the ratios of a group's pairs from their bounds, and return the best."""
    first = group * LANES
    charged = load(candidates.charged, first)
    fixed_price = if_above(0.0, charged, prices.flat + prices.chain, prices.flat)
    room = if_above(0.0, charged, prices.room_to_open, prices.room)
    charged = maximum(charged, 0.0)
    best = splat(0.0)
    for level in range(len(candidates.bounds)):
        net_cost = maximum(load(costs, (level + 1, first)) - charged, 0.0)
        marginal = minimum(load(candidates.bounds, (level, first)), prices.most_marginal) - prices.charge * net_cost
        price = maximum(fixed_price + prices.power * net_cost, _FREE)
        ratio = if_above(marginal, prices.least_marginal, marginal / price, 0.0)
        ratio = if_above(net_cost, room, 0.0, ratio)
        store(candidates.ratios, (level, first), ratio)
        best = maximum(best, ratio)
    store(candidates.best_ratios, first, best)
    return lane_max(best)


@kernel
def rank_all(costs: FloatArray, candidates: Candidates, prices: Prices) -> None:
    """Rank every group afresh."""
    for group in range(len(candidates.screened_at)):
        enter(candidates.ranking, group, price_group(costs, candidates, prices, group))
    play_all(candidates.ranking)


@inlined
def largest_bound(bounds: FloatArray) -> float:
    """The largest bound on any pair's marginal value."""
    best = splat(0.0)
    for place in range(0, bounds.size, LANES):
        best = maximum(best, load(bounds, (0, place)))
    return lane_max(best)


@inlined
def leading_move(candidates: Candidates, levels: IntArray, group: int, best_ratio: float) -> Move:
    """The move to the first of a group's pairs that has its best ratio."""
    beam = group * LANES
    while candidates.best_ratios[beam] < best_ratio:
        beam += 1
    level = 0
    while candidates.ratios[level, beam] < best_ratio:
        level += 1
    return Move(beam, levels[beam], level)


@inlined
def note_taken(gains: FloatArray, candidates: Candidates, move: Move) -> None:
    """Measure a beam's pairs from the level that it has moved to."""
    for level in range(len(candidates.bounds)):
        rise = 0.0
        for n in range(gains.shape[1]):
            rise = max(rise, gain_rise(gains, Move(move.beam, move.new, level), n))
        candidates.rises[level, move.beam] = rise
        if level <= move.new:
            candidates.bounds[level, move.beam] = 0.0
    # This beam alone has become cheaper, so its old ratios are no bounds, and its group must be looked at first.
    replay(candidates.ranking, group_of(move.beam), _UNKNOWN / _FREE)
