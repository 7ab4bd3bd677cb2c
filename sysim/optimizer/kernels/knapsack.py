"""A multiple-choice knapsack with a limit on the count of items, relaxed by a price on cost.

An item is a beam, and its options are its levels, counted from LEFT_OUT. The budget is 1.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.allocation import integers, table, vector
from sysim.optimizer.kernels.layout import insert_by_falling_key

LEFT_OUT = 0
"""The option that costs nothing. Any option is a level plus one."""
BARRED = -1e300
"""The worth of an option that cannot be had."""


class Knapsack(NamedTuple):
    """The items and their options."""

    worth: FloatArray  # (items, options)
    costs: FloatArray  # (items, options)
    max_items: int
    profits: FloatArray  # (items,): of each one's best option at the last price
    ranked: IntArray  # (items,): by falling profit at the last price, which is nearly right for the next


class Load(NamedTuple):
    """What a choice of options adds up to."""

    worth: float
    cost: float


class PriceRange(NamedTuple):
    """Two prices of cost, between which the choice comes to fit."""

    low: float
    high: float


@allocating
def new_knapsack(items: int, options: int, max_items: int) -> Knapsack:
    """A knapsack in which all worth and costs are zero."""
    ranked = integers(items, 0)
    for item in range(items):
        ranked[item] = item
    return Knapsack(table(items, options), table(items, options), max_items, vector(items), ranked)


@kernel
def choose_at_price(knapsack: Knapsack, price: float, picks: IntArray) -> Load:
    """Put the options with the most worth less price x cost into the (items,) `picks`, whatever they cost."""
    for item in range(len(picks)):
        pick = LEFT_OUT
        best = knapsack.worth[item, LEFT_OUT]
        for option in range(1, knapsack.worth.shape[1]):
            profit = knapsack.worth[item, option] - price * knapsack.costs[item, option]
            if profit > best:
                pick = option
                best = profit
        picks[item] = pick
        knapsack.profits[item] = best - knapsack.worth[item, LEFT_OUT]
    for place in range(len(picks)):
        insert_by_falling_key(knapsack.ranked, place, knapsack.ranked[place], knapsack.profits)
    worth = 0.0
    cost = 0.0
    for place in range(len(picks)):
        item = knapsack.ranked[place]
        if place >= knapsack.max_items:
            picks[item] = LEFT_OUT
        worth += knapsack.worth[item, picks[item]]
        cost += knapsack.costs[item, picks[item]]
    return Load(worth, cost)


@inlined
def _prohibitive_price(knapsack: Knapsack, least: float) -> float:
    """A price, from `least` up, at which no option with a cost is worth it."""
    price = least
    items, options = knapsack.worth.shape
    for item in range(items):
        for option in range(1, options):
            if knapsack.costs[item, option] > 0:
                added = knapsack.worth[item, option] - knapsack.worth[item, LEFT_OUT]
                price = max(price, added / knapsack.costs[item, option] * 1.001)
    return price


@kernel
def clearing_prices(knapsack: Knapsack, least: float, enough: float, halvings: int, picks: IntArray) -> PriceRange:
    """Two close prices from `least` up. At the higher, the picks fit the budget and are worth no more than enough."""
    low = least
    high = _prohibitive_price(knapsack, least)
    price = least
    for _ in range(halvings):
        chosen = choose_at_price(knapsack, price, picks)
        if chosen.cost > 1 + BUDGET_SLACK or chosen.worth > enough:
            low = price
        elif price == least:
            return PriceRange(least, least)
        else:
            high = price
        price = np.sqrt(low * high) if low > 0 else high / 16  # prices span orders of magnitude
    return PriceRange(low, high)
