"""A multiple-choice knapsack with a limit on the count of items, relaxed by a price on cost."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, kernel, variable
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.cell import insert_by_falling_key, integers, table, vector

BARRED = -1e300  # the worth of an option that cannot be had


class Menu(NamedTuple):
    """One row for each item. Column 0 leaves the item out at no cost, and the budget is 1."""

    worth: FloatArray
    costs: FloatArray
    max_items: int
    profits: FloatArray
    ranked: IntArray  # the items by falling profit at the last price, which is nearly right for the next


@allocating
def new_menu(items: int, options: int, max_items: int) -> Menu:
    menu = Menu(table(items, options), table(items, options), max_items, vector(items), integers(items, variable(0)))
    for item in range(items):
        menu.ranked[item] = item
    return menu


@kernel
def shop(menu: Menu, price: float, picks: IntArray) -> tuple[float, float]:
    """The options with the most worth less price x cost, into `picks`. Returns their worth and their cost."""
    for item in range(len(picks)):
        pick, best = 0, menu.worth[item, 0]
        for option in range(1, menu.worth.shape[1]):
            profit = menu.worth[item, option] - price * menu.costs[item, option]
            pick, best = (option, profit) if profit > best else (pick, best)
        picks[item], menu.profits[item] = pick, best - menu.worth[item, 0]
    for place in range(len(picks)):
        insert_by_falling_key(menu.ranked, place, menu.ranked[place], menu.profits)
    worth = cost = 0.0
    for place in range(len(picks)):
        item = menu.ranked[place]
        if place >= menu.max_items:
            picks[item] = 0
        worth, cost = worth + menu.worth[item, picks[item]], cost + menu.costs[item, picks[item]]
    return worth, cost


@kernel
def clearing_prices(menu: Menu, least: float, enough: float, halvings: int, picks: IntArray) -> tuple[float, float]:
    """Two close prices from `least` up. At the higher, the picks fit the budget and are worth no more than enough."""
    low, high = least, least
    for item in range(len(picks)):
        for option in range(1, menu.worth.shape[1]):
            if menu.costs[item, option] > 0:
                high = max(high, (menu.worth[item, option] - menu.worth[item, 0]) / menu.costs[item, option] * 1.001)
    price = least
    for _ in range(halvings):
        worth, cost = shop(menu, price, picks)
        if cost > 1 + BUDGET_SLACK or worth > enough:
            low = price
        elif price == least:
            return least, least
        else:
            high = price
        price = np.sqrt(low * high) if low > 0 else high / 16  # prices span orders of magnitude
    return low, high
