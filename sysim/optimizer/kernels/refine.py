"""Local search from a given choice, for the most of min(h, enough) - charge x cost, and then the least cost."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, kernel, merged, variable
from sysim.optimizer.inputs import Inputs
from sysim.optimizer.kernels.candidates import ROUNDING
from sysim.optimizer.kernels.cell import Cell, cost_at, integers, pack, vector
from sysim.optimizer.kernels.factor import Factor, new_factor
from sysim.optimizer.kernels.knapsack import BARRED
from sysim.optimizer.kernels.proposals import Model, balance, fit, new_model, reallocate, shortlist
from sysim.optimizer.kernels.region import Workspace, new_workspace, value_of
from sysim.optimizer.rule import ZERO_GAIN

CAUTIONS = (0.0, 0.03, 0.2)
VALUE, COST, BEST_SCORE, EVALUATIONS, TRIES_LEFT, PRICE = range(6)


class Walk(NamedTuple):
    levels: IntArray
    trial: IntArray
    picks: IntArray
    merits: FloatArray  # of each forced move not yet tried
    state: FloatArray  # indexed by VALUE to PRICE
    charge: float
    enough: float


@kernel
def _attempt(cell: Cell, factor: Factor, work: Workspace, walk: Walk) -> bool:
    """Score the trial exactly, and move there if it is better, or as good and cheaper."""
    state, cost = walk.state, 0.0
    for beam in range(len(walk.levels)):
        cost += cost_at(cell, beam, walk.trial[beam])
    value = value_of(cell, factor, work, walk.trial)
    state[EVALUATIONS] += 1
    score = min(value, walk.enough) - walk.charge * cost
    better = score > state[BEST_SCORE] + ZERO_GAIN * state[VALUE]
    if not (better or (score >= state[BEST_SCORE] - ROUNDING * state[VALUE] and cost < state[COST] - ROUNDING)):
        return False
    state[VALUE], state[COST], state[BEST_SCORE] = value, cost, max(score, state[BEST_SCORE])
    for beam in range(len(walk.levels)):
        walk.levels[beam] = walk.trial[beam]
    return True


@merged
def _attempt_picks(
    cell: Cell, factor: Factor, work: Workspace, model: Model, walk: Walk, kept: int, barred: int
) -> bool:
    walk.state[TRIES_LEFT] -= 1
    if not balance(model.menu, walk.picks, kept, barred, walk.charge, walk.enough - walk.state[VALUE]):
        return False
    changed = False
    for item in range(len(walk.picks)):
        walk.trial[model.beams[item]] = walk.picks[item] - 1
        changed |= walk.picks[item] != model.held[item]
    return changed and _attempt(cell, factor, work, walk)


@merged
def _improve_everywhere(cell: Cell, factor: Factor, work: Workspace, model: Model, walk: Walk) -> bool:
    nobody = variable(-1)
    for caution in CAUTIONS:
        if walk.state[TRIES_LEFT] > 0:
            walk.state[PRICE] = reallocate(model, caution, walk.charge, walk.enough - walk.state[VALUE], walk.picks)
            if _attempt_picks(cell, factor, work, model, walk, nobody, nobody):
                return True
    return False


@merged
def _improve_by_force(cell: Cell, factor: Factor, work: Workspace, model: Model, walk: Walk, swapping: bool) -> bool:
    """Force one beam to another level, the most promising first, and balance the rest around it.

    When swapping, each beam that is on is in turn forced off as well.
    """
    menu, (items, options) = model.menu, model.menu.worth.shape
    for move in range(items * options):
        item, option = divmod(move, options)
        extra = menu.costs[item, option] - menu.costs[item, model.held[item]]
        walk.merits[move] = (
            BARRED if option == model.held[item] else menu.worth[item, option] - walk.state[PRICE] * extra
        )
    while walk.state[TRIES_LEFT] > 0:
        move = 0
        for other in range(items * options):
            move = other if walk.merits[other] > walk.merits[move] else move
        if walk.merits[move] <= BARRED:
            break
        walk.merits[move] = BARRED
        item, option = divmod(move, options)
        for leaving in range(items) if swapping else range(-1, 0):
            if swapping and (leaving == item or model.held[leaving] == 0):
                continue
            for other in range(items):
                walk.picks[other] = option if other == item else 0 if other == leaving else model.held[other]
            if _attempt_picks(cell, factor, work, model, walk, item, leaving):
                return True
    return False


@merged
def _shed(cell: Cell, factor: Factor, work: Workspace, model: Model, walk: Walk) -> None:
    """Try every cheaper level of every beam, unless the model's bound rules it out. Changes only add to a loss."""
    menu, state = model.menu, walk.state
    for item in range(len(model.held) - 1, -1, -1):
        beam, start = model.beams[item], state[VALUE]
        for option in range(model.held[item]):
            saving = cost_at(cell, beam, walk.levels[beam]) - menu.costs[item, option]
            most = min(start + menu.worth[item, option], walk.enough) - walk.charge * (state[COST] - saving)
            if saving > 0 and most >= state[BEST_SCORE] - 10 * ROUNDING * start:
                for other in range(len(walk.levels)):
                    walk.trial[other] = option - 1 if other == beam else walk.levels[other]
                _attempt(cell, factor, work, walk)


@entry
def refine(inputs: Inputs, start: IntArray, cost_weight: float, enough: float, tries: int) -> tuple[IntArray, int]:
    """The improved levels, and the count of evaluations."""
    cell = pack(inputs)
    factor, work, model = new_factor(cell), new_workspace(cell), new_model(cell)
    off = variable(-1)
    walk = Walk(
        integers(len(start), off),
        integers(len(start), off),
        integers(len(model.held), off),
        vector(model.menu.worth.size),
        vector(variable(PRICE + 1)),
        cost_weight * inputs.budget / cell.scale,
        enough / cell.scale,
    )
    for beam in range(len(start)):
        walk.trial[beam] = start[beam]
    walk.state[BEST_SCORE], walk.state[TRIES_LEFT] = -np.inf, tries
    improved = _attempt(cell, factor, work, walk)
    shortlist(cell, factor, work, model, walk.levels)
    while improved:
        fit(cell, factor, work, model, walk.levels, walk.state[VALUE])
        walk.state[TRIES_LEFT] -= 1
        improved = _improve_everywhere(cell, factor, work, model, walk)
        for swapping in range(2):
            improved = improved or _improve_by_force(cell, factor, work, model, walk, swapping > 0)
    _shed(cell, factor, work, model, walk)
    return walk.levels, int(walk.state[EVALUATIONS])
