"""Moves for the local search, from a model in which each beam's change of level adds its own worth.

The model is exact for one beam with full buffers, and otherwise only a guide: every proposal is scored
exactly before it is taken.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.inputs import BUDGET_SLACK, OFF
from sysim.optimizer.kernels.allocation import integers, table, vector
from sysim.optimizer.kernels.knapsack import BARRED, LEFT_OUT, Knapsack, choose_at_price, clearing_prices, new_knapsack
from sysim.optimizer.kernels.layout import (
    Move,
    PackedProblem,
    cost_at,
    gain_at,
    group_of,
    has_finite_queue,
    insert_by_falling_key,
    lane_of,
)
from sysim.optimizer.kernels.queue_bounds import add_to_lone_snrs, clear_lone_snrs, value_if_alone
from sysim.optimizer.kernels.region import Region
from sysim.optimizer.kernels.simd import LANES
from sysim.optimizer.kernels.whitening import locate_users, marginal_with_fixed_blocks, slope, whiten

NO_ITEM = -1
_HALVINGS = 14
_LEAST_SPARE_BEAMS = 8
_LEAST_COST = 1e-9  # a change that costs less is ranked as if it cost this


class AdditiveModel(NamedTuple):
    """The changes in h around one choice, for a shortlist of beams. Those are the items of its knapsacks."""

    beams: IntArray  # (beams,): the items come first, by falling promise
    promise: FloatArray  # (beams,)
    held: IntArray  # (items,): each one's option in the choice
    knapsack: Knapsack  # its worth is the change in h, or a bound on it
    cautious: Knapsack  # the same, with less trust in the model
    lone_snrs: FloatArray  # as in `QueueBounds`


class Aim(NamedTuple):
    """What a proposal seeks."""

    charge: float  # the worth that is taken off for each share of the budget
    needed: float  # more worth than this is of no use


class Pinned(NamedTuple):
    """The items that `balance` may not change. Either can be NO_ITEM."""

    forced: int
    dropped: int


class _Tally(NamedTuple):
    """What the picks add up to."""

    worth: float
    room: float  # the share of the budget that is left, negative if it is passed
    chains: int


@allocating
def new_model(problem: PackedProblem) -> AdditiveModel:
    """Room for a model with a beam for each chain, and half as many again."""
    items = min(problem.beams, problem.max_chains + max(_LEAST_SPARE_BEAMS, problem.max_chains // 2))
    return AdditiveModel(
        beams=integers(problem.beams, 0),
        promise=vector(problem.beams),
        held=integers(items, LEFT_OUT),
        knapsack=new_knapsack(items, problem.levels + 1, problem.max_chains),
        cautious=new_knapsack(items, problem.levels + 1, problem.max_chains),
        lone_snrs=table(problem.channel.shape[1], len(problem.weights)),
    )


@kernel
def shortlist(problem: PackedProblem, region: Region, model: AdditiveModel, levels: IntArray) -> None:
    """Pick the items: the beams that are on, then those on which h rises fastest, or if none does, the strongest."""
    items = len(model.held)
    _, subbands, row_length = problem.channel.shape
    locate_users(problem, region.factor, region.whitened)
    for beam in range(len(levels)):
        if lane_of(beam) == 0:
            whiten(problem.channel, region.factor, group_of(beam), region.whitened)
        promise = 0.0 if levels[beam] == OFF else np.inf
        for n in range(subbands):
            top_gain = gain_at(problem.gains, beam, n, problem.levels - 1)
            promise += slope(region.factor, region.whitened, beam, n) * top_gain
        if region.factor.in_use[0] == 0:
            for place in range(lane_of(beam), row_length, LANES):
                promise += problem.channel[group_of(beam), 0, place] ** 2
        model.promise[beam] = promise
        if beam < items or promise > model.promise[model.beams[items - 1]]:
            insert_by_falling_key(model.beams, min(beam, items - 1), beam, model.promise)


@kernel
def fit(problem: PackedProblem, region: Region, model: AdditiveModel, levels: IntArray, value: float) -> None:
    """Fill the model around a choice, given its region and its value."""
    finite_queues = has_finite_queue(problem.queues, len(problem.caller_index))
    clear_lone_snrs(model.lone_snrs)
    for item in range(len(model.held)):
        beam = model.beams[item]
        model.held[item] = levels[beam] + 1
        if finite_queues and levels[beam] != OFF:
            add_to_lone_snrs(problem, model.lone_snrs, Move(beam, OFF, levels[beam]))
    locate_users(problem, region.factor, region.whitened)
    for item in range(len(model.held)):
        beam = model.beams[item]
        whiten(problem.channel, region.factor, group_of(beam), region.whitened)
        for level in range(OFF, problem.levels):
            cost = cost_at(problem.costs, beam, level)
            worth = 0.0
            if cost > 1 + BUDGET_SLACK:
                worth = BARRED
            elif level != levels[beam]:
                move = Move(beam, levels[beam], level)
                worth = marginal_with_fixed_blocks(problem.gains, region.factor, region.whitened, move)
                if finite_queues:
                    worth = min(worth, value_if_alone(problem, model.lone_snrs, move) - value)
            model.knapsack.worth[item, level + 1] = worth
            model.knapsack.costs[item, level + 1] = cost


@kernel
def reallocate(model: AdditiveModel, caution: float, aim: Aim, picks: IntArray) -> float:
    """Choose for all items at once, with gains cut and losses raised by a share. Returns the price of cost."""
    items, options = model.knapsack.worth.shape
    for item in range(items):
        for option in range(options):
            worth = model.knapsack.worth[item, option]
            model.cautious.worth[item, option] = worth - caution * abs(worth)
            model.cautious.costs[item, option] = model.knapsack.costs[item, option]
    price = clearing_prices(model.cautious, aim.charge, aim.needed, _HALVINGS, picks).high
    choose_at_price(model.cautious, price, picks)
    return price


@inlined
def _tally(knapsack: Knapsack, picks: IntArray) -> _Tally:
    worth = 0.0
    room = 1 + BUDGET_SLACK
    chains = 0
    for item in range(len(picks)):
        worth += knapsack.worth[item, picks[item]]
        room -= knapsack.costs[item, picks[item]]
        chains += picks[item] != LEFT_OUT
    return _Tally(worth, room, chains)


@inlined
def _merit(added_worth: float, added_cost: float, room: float, charge: float) -> float:
    """How well a change saves cost, if the budget is passed, or else spends it. -inf if it is of no use."""
    if room < 0:
        return added_worth / min(-added_cost, -room) if added_cost < 0 else -np.inf
    if added_cost <= room and added_worth > charge * max(added_cost, 0.0):
        return added_worth / max(added_cost, _LEAST_COST)
    return -np.inf


@kernel
def balance(knapsack: Knapsack, picks: IntArray, pinned: Pinned, aim: Aim) -> bool:
    """Make the picks fit, then spend what is left, one best change at a time. False if they cannot be made to fit."""
    for _ in range(2 * knapsack.worth.size):
        tally = _tally(knapsack, picks)
        too_many = tally.chains > knapsack.max_items
        fits = tally.room >= 0 and not too_many
        if fits and tally.worth >= aim.needed:
            return True
        can_open = fits and tally.chains < knapsack.max_items
        best_merit = -np.inf
        best_item = NO_ITEM
        best_option = LEFT_OUT
        for item in range(len(picks)):
            now = picks[item]
            if item in (pinned.forced, pinned.dropped) or (now == LEFT_OUT and not can_open):
                continue
            for option in range(1 if too_many else knapsack.worth.shape[1]):
                added_worth = knapsack.worth[item, option] - knapsack.worth[item, now]
                added_cost = knapsack.costs[item, option] - knapsack.costs[item, now]
                merit = added_worth if too_many else _merit(added_worth, added_cost, tally.room, aim.charge)
                if merit > best_merit:
                    best_merit = merit
                    best_item = item
                    best_option = option
        if best_item == NO_ITEM:
            return fits
        picks[best_item] = best_option
    return False
