"""Local search from a given choice, for the most of min(h, enough) - charge x cost, and then the least cost."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined, kernel
from sysim.optimizer.inputs import OFF, Inputs
from sysim.optimizer.kernels.allocation import integers, vector
from sysim.optimizer.kernels.knapsack import BARRED, LEFT_OUT
from sysim.optimizer.kernels.layout import PackedProblem, cost_at, pack
from sysim.optimizer.kernels.proposals import (
    NO_ITEM,
    AdditiveModel,
    Aim,
    Pinned,
    balance,
    fit,
    new_model,
    reallocate,
    shortlist,
)
from sysim.optimizer.kernels.region import ROUNDING, Region, new_region, value_of
from sysim.optimizer.rule import ZERO_GAIN

_CAUTIONS = (0.0, 0.03, 0.2)
_PROGRESS = np.dtype(
    [
        ("value", np.float64),  # of the best choice
        ("cost", np.float64),  # of the best choice
        ("best_score", np.float64),
        ("price", np.float64),  # of cost, in the latest reallocation
        ("evaluations", np.int64),
        ("tries_left", np.int64),
    ]
)


class _LocalSearch(NamedTuple):
    """The state of one local search."""

    levels: IntArray  # (beams,): the best choice so far
    trial: IntArray  # (beams,): the choice to be scored
    picks: IntArray  # (items,): a proposal, as the model's options
    merits: FloatArray  # (items x options,): of each forced move, or BARRED once it is tried
    progress: Any  # (1,) of _PROGRESS, since a tuple's own fields cannot change
    charge: float  # the value that is taken off for each share of the budget
    enough: float  # more value than this counts for nothing


@inlined
def _aim(search: _LocalSearch) -> Aim:
    return Aim(search.charge, search.enough - search.progress[0].value)


@kernel
def _attempt(problem: PackedProblem, region: Region, search: _LocalSearch) -> bool:
    """Score the trial exactly, and move there if it is better, or as good and cheaper."""
    progress = search.progress[0]
    cost = 0.0
    for beam in range(len(search.trial)):
        cost += cost_at(problem.costs, beam, search.trial[beam])
    value = value_of(problem, region, search.trial)
    progress.evaluations += 1
    score = min(value, search.enough) - search.charge * cost
    better = score > progress.best_score + ZERO_GAIN * progress.value
    as_good = score >= progress.best_score - ROUNDING * progress.value
    if not (better or (as_good and cost < progress.cost - ROUNDING)):
        return False
    progress.value = value
    progress.cost = cost
    progress.best_score = max(score, progress.best_score)
    for beam in range(len(search.trial)):
        search.levels[beam] = search.trial[beam]
    return True


@kernel
def _propose(model: AdditiveModel, search: _LocalSearch, pinned: Pinned) -> bool:
    """Spend a try on balancing the picks, and make them the trial. False if they do not fit, or change nothing."""
    search.progress[0].tries_left -= 1
    if not balance(model.knapsack, search.picks, pinned, _aim(search)):
        return False
    changed = False
    for item in range(len(search.picks)):
        search.trial[model.beams[item]] = search.picks[item] - 1
        changed |= search.picks[item] != model.held[item]
    return changed


@kernel
def _improve_everywhere(problem: PackedProblem, region: Region, model: AdditiveModel, search: _LocalSearch) -> bool:
    """Choose all levels afresh from the model, with ever more caution."""
    progress = search.progress[0]
    for caution in _CAUTIONS:
        if progress.tries_left > 0:
            progress.price = reallocate(model, caution, _aim(search), search.picks)
            if _propose(model, search, Pinned(NO_ITEM, NO_ITEM)) and _attempt(problem, region, search):
                return True
    return False


@inlined
def _rate_forced_moves(model: AdditiveModel, price: float, merits: FloatArray) -> None:
    """Set each move's merit to its worth, less the price of what it adds to the cost."""
    knapsack = model.knapsack
    items, options = knapsack.worth.shape
    for item in range(items):
        for option in range(options):
            added_cost = knapsack.costs[item, option] - knapsack.costs[item, model.held[item]]
            merits[item * options + option] = knapsack.worth[item, option] - price * added_cost
        merits[item * options + model.held[item]] = BARRED


@inlined
def _first_largest(values: FloatArray) -> int:
    best = 0
    for other in range(len(values)):
        if values[other] > values[best]:
            best = other
    return best


@kernel
def _improve_by_force(
    problem: PackedProblem, region: Region, model: AdditiveModel, search: _LocalSearch, swapping: bool
) -> bool:
    """Force one beam to another level, the most promising first, and balance the rest around it.

    When swapping, each beam that is on is in turn forced off as well.
    """
    items, options = model.knapsack.worth.shape
    _rate_forced_moves(model, search.progress[0].price, search.merits)
    while search.progress[0].tries_left > 0:
        move = _first_largest(search.merits)
        if search.merits[move] <= BARRED:
            break
        search.merits[move] = BARRED
        forced, option = divmod(move, options)
        for dropped in range(items) if swapping else range(NO_ITEM, NO_ITEM + 1):
            if swapping and (dropped == forced or model.held[dropped] == LEFT_OUT):
                continue
            for item in range(items):
                search.picks[item] = LEFT_OUT if item == dropped else model.held[item]
            search.picks[forced] = option
            if _propose(model, search, Pinned(forced, dropped)) and _attempt(problem, region, search):
                return True
    return False


@kernel
def _shed(problem: PackedProblem, region: Region, model: AdditiveModel, search: _LocalSearch) -> None:
    """Try every cheaper level of every beam, unless the model's bound rules it out. Changes only add to a loss."""
    progress = search.progress[0]
    for item in range(len(model.held) - 1, -1, -1):
        beam = model.beams[item]
        value = progress.value
        for option in range(model.held[item]):
            saving = cost_at(problem.costs, beam, search.levels[beam]) - model.knapsack.costs[item, option]
            most_value = min(value + model.knapsack.worth[item, option], search.enough)
            most_score = most_value - search.charge * (progress.cost - saving)
            if saving > 0 and most_score >= progress.best_score - 10 * ROUNDING * value:
                for other in range(len(search.levels)):
                    search.trial[other] = search.levels[other]
                search.trial[beam] = option - 1
                _attempt(problem, region, search)


@entry
def refine(inputs: Inputs, start: IntArray, cost_weight: float, enough: float, tries: int) -> tuple[IntArray, int]:
    """Each beam's level after a local search from `start`, and the count of evaluations.

    `cost_weight` and `enough` are those of `Rule`. The search ends after about `tries` proposals.
    """
    problem = pack(inputs)
    region = new_region(problem)
    model = new_model(problem)
    search = _LocalSearch(
        levels=integers(len(start), OFF),
        trial=integers(len(start), OFF),
        picks=integers(len(model.held), LEFT_OUT),
        merits=vector(model.knapsack.worth.size),
        progress=np.zeros(1, _PROGRESS),
        charge=cost_weight * inputs.budget / problem.value_unit,
        enough=enough / problem.value_unit,
    )
    search.progress[0].best_score = -np.inf
    search.progress[0].tries_left = tries
    for beam in range(len(start)):
        search.trial[beam] = start[beam]
    improved = _attempt(problem, region, search)
    shortlist(problem, region, model, search.levels)
    while improved:
        fit(problem, region, model, search.levels, search.progress[0].value)
        search.progress[0].tries_left -= 1
        improved = _improve_everywhere(problem, region, model, search)
        for swapping in (False, True):
            improved = improved or _improve_by_force(problem, region, model, search, swapping)
    _shed(problem, region, model, search)
    return search.levels, search.progress[0].evaluations
