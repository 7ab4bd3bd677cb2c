"""Moves for the local search, from a model in which each beam's change of level adds its own worth.

The model is exact for one beam with full buffers, and otherwise only a guide: every proposal is scored
exactly before it is taken. A menu's option is a level plus one, so that option 0 is off.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, kernel, variable
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.cell import Cell, cost_at, gain_at, insert_by_falling_key, integers, table, vector
from sysim.optimizer.kernels.factor import Factor, change_in_value, slope, whiten
from sysim.optimizer.kernels.knapsack import BARRED, Menu, clearing_prices, new_menu, shop
from sysim.optimizer.kernels.region import Workspace
from sysim.optimizer.kernels.screening import value_if_alone
from sysim.optimizer.kernels.simd import LANES

HALVINGS = 14


class Model(NamedTuple):
    beams: IntArray  # by falling promise: the menu's items are the first of them
    promise: FloatArray
    held: IntArray  # each item's option now
    menu: Menu  # worth: the change in h, or a bound on it
    cautious: Menu
    alone: FloatArray


@allocating
def new_model(cell: Cell) -> Model:
    beams, zero, options = cell.beams, variable(0), cell.levels + 1
    items = min(beams, cell.max_chains + max(8, cell.max_chains // 2))
    menus = new_menu(items, options, cell.max_chains), new_menu(items, options, cell.max_chains)
    alone = table(cell.rows.shape[1], len(cell.weights))
    return Model(integers(beams, zero), vector(beams), integers(items, zero), *menus, alone)


@kernel
def shortlist(cell: Cell, factor: Factor, work: Workspace, model: Model, levels: IntArray) -> None:
    """The beams that are on, then those on which h rises fastest. Once all queues empty, the strongest."""
    items, subbands = len(model.held), cell.rows.shape[1]
    for beam in range(len(levels)):
        if beam & 3 == 0:
            whiten(cell.rows, factor, beam >> 2, work.probe)
        promise = np.inf if levels[beam] >= 0 else 0.0
        for n in range(subbands):
            promise += slope(factor, work.probe, beam, n) * gain_at(cell, beam, n, cell.levels - 1)
        for place in range(beam & 3, 0 if factor.live[0] else cell.rows.shape[2], LANES):
            promise += cell.rows[beam >> 2, 0, place] ** 2
        model.promise[beam] = promise
        if beam < items or promise > model.promise[model.beams[items - 1]]:
            insert_by_falling_key(model.beams, min(beam, items - 1), beam, model.promise)


@kernel
def fit(cell: Cell, factor: Factor, work: Workspace, model: Model, levels: IntArray, value: float) -> None:
    """Fill the menu around the choice that the factor holds."""
    menu, off, finite = model.menu, variable(-1), False
    for k in range(len(cell.callers)):
        finite |= cell.queues[k] < np.inf
        for n in range(len(model.alone)):
            model.alone[n, k] = 0.0
    for item in range(len(model.held)):
        beam = model.beams[item]
        model.held[item] = levels[beam] + 1
        if finite and levels[beam] >= 0:
            value_if_alone(cell, model.alone, beam, off, levels[beam], finite)
    for item in range(len(model.held)):
        beam = model.beams[item]
        whiten(cell.rows, factor, beam >> 2, work.probe)
        for level in range(-1, cell.levels):
            cost, worth = cost_at(cell, beam, level), 0.0
            if cost > 1 + BUDGET_SLACK:
                worth = BARRED
            elif level != levels[beam]:
                worth = change_in_value(cell, factor, work.probe, beam, levels[beam], level)
                if finite:
                    worth = min(worth, value_if_alone(cell, model.alone, beam, levels[beam], level, not finite) - value)
            menu.worth[item, level + 1], menu.costs[item, level + 1] = worth, cost


@kernel
def reallocate(model: Model, caution: float, charge: float, needed: float, picks: IntArray) -> float:
    """Choose for all beams at once, with gains cut and losses raised by a share. Returns the price of cost."""
    menu = model.cautious
    for item in range(len(picks)):
        for option in range(menu.worth.shape[1]):
            worth = model.menu.worth[item, option]
            menu.worth[item, option] = worth - caution * abs(worth)
            menu.costs[item, option] = model.menu.costs[item, option]
    price = clearing_prices(menu, charge, needed, variable(HALVINGS), picks)[1]
    shop(menu, price, picks)
    return price


@kernel
def balance(menu: Menu, picks: IntArray, kept: int, barred: int, charge: float, needed: float) -> bool:
    """Make the picks fit, then spend what is left, one best change at a time. Two items stay as they are.

    Spending ends once the worth reaches what is needed. False if the picks cannot be made to fit.
    """
    fitted = False
    for _ in range(2 * menu.worth.size):
        worth, room, chains = 0.0, 1 + BUDGET_SLACK, 0
        for item in range(len(picks)):
            worth, room = worth + menu.worth[item, picks[item]], room - menu.costs[item, picks[item]]
            chains += picks[item] > 0
        fitted = room >= 0 and chains <= menu.max_items
        if fitted and worth >= needed:
            break
        best, best_item, best_option = -np.inf, -1, 0
        for item in range(len(picks)):
            now = picks[item]
            if item in (kept, barred) or (now == 0 and (not fitted or chains == menu.max_items)):
                continue
            for option in range(1 if chains > menu.max_items else menu.worth.shape[1]):
                gain = menu.worth[item, option] - menu.worth[item, now]
                extra = menu.costs[item, option] - menu.costs[item, now]
                if chains > menu.max_items:
                    merit = gain
                elif not fitted and extra < 0:
                    merit = gain / min(-extra, -room)
                elif fitted and extra <= room and gain > charge * max(extra, 0.0):
                    merit = gain / max(extra, 1e-9)
                else:
                    continue
                if merit > best:
                    best, best_item, best_option = merit, item, option
        if best_item < 0:
            break
        picks[best_item], fitted = best_option, False
    return fitted
