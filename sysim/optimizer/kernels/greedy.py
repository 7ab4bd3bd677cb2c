"""Algorithm I, and the other greedy searches that differ from it only in their `Rule`."""

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined, kernel, variable
from sysim.optimizer.inputs import BUDGET_SLACK, Inputs
from sysim.optimizer.kernels.candidates import (
    ROUNDING,
    UNKNOWN,
    Candidates,
    Prices,
    best_pair,
    largest_bound,
    new_candidates,
    open_search,
    rank_all,
    take,
)
from sysim.optimizer.kernels.cell import Cell, cost_at, integers, pack, vector
from sysim.optimizer.kernels.factor import Factor, clear, new_factor
from sysim.optimizer.kernels.region import Workspace, move_level, new_workspace, value_of, weigh, write_rates
from sysim.optimizer.kernels.screening import value_if_alone
from sysim.optimizer.kernels.simd import LANES, lane_max, load, maximum, splat
from sysim.optimizer.rule import FULL_COSTS, NET_COSTS, NO_COSTS, PLAIN, SCREENED, ZERO_GAIN, Rule


@inlined
def _survey(cell: Cell) -> tuple[float, bool, float]:
    """The value of emptying every queue, whether any queue is finite, and the least cost of a chain."""
    backlog, finite, saving = 0.0, False, splat(-np.inf)
    for k in range(len(cell.callers)):
        finite |= cell.queues[k] < np.inf
        backlog += cell.weights[k] * cell.queues[k] if cell.weights[k] > 0 else 0.0
    for j in range(cell.levels):
        for first in range(0, cell.beams, LANES):
            saving = maximum(saving, 0.0 - load(cell.costs, (j + 1, first)))
    return backlog, finite, -lane_max(saving)


@inlined
def _forget_bounds(cell: Cell, pool: Candidates, levels: IntArray) -> None:
    for beam in range(len(levels)):
        for j in range(levels[beam] + 1, cell.levels):
            pool.bounds[j, beam] = UNKNOWN


@kernel
def _climb(
    cell: Cell, factor: Factor, trial: Factor, work: Workspace, pool: Candidates, levels: IntArray,
    rule: Rule, charge: float, max_steps: int,
) -> tuple[bool, float, float, int, int]:  # fmt: skip
    """Steps 1 to 11, into `levels`.

    Returns whether the two factors have changed roles, the value, a bound on the value of any one pair,
    the count of evaluations, and the last pair if it did not fit, which only modular costs allow.
    """
    backlog, finite, cheapest = _survey(cell)
    modular, screening = rule.pricing == FULL_COSTS, rule.search == SCREENED
    clear(cell, factor)
    value, best_single, evaluations = weigh(cell, factor), 0.0, 0
    open_search(cell, factor, work, pool, screening)
    used, chains, was_open, swapped = 0.0, 0, False, False
    # Only the ratio of zeta 1 to zeta 2 matters. Dividing both by their common growth keeps old keys tight,
    # and as neither price ever falls, an old key stays an upper bound.
    power, chain, flat = (0.0, 0.0, 1.0) if rule.pricing == NO_COSTS else (1.0, 1 / cell.max_chains, 0.0)
    for step in range(max_steps):
        if factor.live[0] == 0 or cell.weights[factor.leaders[0]] == 0 or value * cell.scale >= rule.enough:
            break
        room = 1 + BUDGET_SLACK - (0.0 if modular else used)
        is_open = modular or (chains < cell.max_chains and cheapest <= room)
        most_gain = backlog - value if screening else np.inf
        prices = Prices(power, chain, flat, room, room if is_open else -1.0, charge, ZERO_GAIN * value, most_gain)
        if rule.search == PLAIN:
            _forget_bounds(cell, pool, levels)
        if step == 0 or is_open != was_open or room < cheapest or rule.search == PLAIN:
            rank_all(cell, pool, prices)
        beam, new, count = best_pair(cell, factor, trial, work, pool, prices, levels, step, value, screening, finite)
        evaluations, was_open = evaluations + count, is_open
        if step == 0:
            best_single = min(largest_bound(pool), backlog)
        if new < 0:
            break
        extra, opened = max(cost_at(cell, beam, new) - max(pool.spent[beam], 0.0), 0.0), pool.spent[beam] < 0
        used, chains = used + extra, chains + opened
        if not modular:
            pool.spent[beam] = max(pool.spent[beam], cost_at(cell, beam, new))
        elif used > room or chains > cell.max_chains:
            return swapped, value, best_single, evaluations, beam * cell.levels + new
        if finite:
            value_if_alone(cell, pool.alone, beam, levels[beam], new, finite)
            factor, trial, swapped = trial, factor, not swapped
            value = weigh(cell, factor)
        else:
            move_level(cell, factor, factor, work, beam, levels[beam], new)
            value += pool.bounds[new, beam]
        levels[beam] = new
        take(cell, pool, beam, new)
        lead = rule.growth ** (extra - opened / cell.max_chains)
        power, chain = (power * lead, chain) if lead > 1 else (power, chain / lead)
        if rule.stop_at_last_chain and chains == cell.max_chains:
            break
        if modular and rule.growth ** (used - 1) + rule.growth ** (chains / cell.max_chains - 1) > 1:
            break
    return swapped, value, best_single, evaluations, -1


@entry
def search(inputs: Inputs, rule: Rule) -> tuple[IntArray, FloatArray, int]:
    """Each beam's level, each user's rate and the count of evaluations."""
    cell = pack(inputs)
    factor, trial, work, pool = new_factor(cell), new_factor(cell), new_workspace(cell), new_candidates(cell)
    beams, off, rates = cell.beams, variable(-1), vector(len(inputs.weights))
    levels, single = integers(beams, off), integers(beams, off)
    charge = rule.cost_weight * inputs.budget / cell.scale
    swapped, value, best_single, evaluations, unfitted = _climb(
        cell, factor, trial, work, pool, levels, rule, charge, beams * cell.levels
    )
    write_rates(inputs, cell, trial if swapped else factor, rates)
    # Steps 12 to 15: one pair alone may be worth more than all that the search took.
    value *= 1 + 10 * ROUNDING
    if unfitted >= 0:
        single[unfitted // cell.levels] = unfitted % cell.levels
        evaluations += 1
    elif rule.pricing == NET_COSTS and charge == 0 and value < min(best_single, rule.enough / cell.scale):
        by_gain = Rule(NO_COSTS, 1.0, False, rule.search, 0.0, np.inf)
        evaluations += _climb(cell, factor, trial, work, pool, single, by_gain, 0.0, -off)[3]
    else:
        return levels, rates, evaluations
    if value_of(cell, factor, work, single) <= value:
        return levels, rates, evaluations
    write_rates(inputs, cell, factor, rates)
    return single, rates, evaluations
