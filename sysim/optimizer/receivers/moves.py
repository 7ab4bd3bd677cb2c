"""The state of a local search over beams and bits, and its single moves.

A beam's option is 0 when it is off, and otherwise its level plus 1.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import inlined, kernel
from sysim.optimizer.receivers.posterior import Posterior, change_precision
from sysim.optimizer.receivers.utility import Demand, utility

NO_BEAM = -1
OFF = 0
_SHORTLIST = 3
_NEGLIGIBLE = 1e-12


class Limits(NamedTuple):
    """What a choice may use, and what it pays."""

    costs: FloatArray  # (beams, options)
    budget: float
    max_chains: int
    charge: float  # in weighted bit/s/Hz for each unit of cost; above 0, so that of equal choices the cheaper wins


class Search(NamedTuple):
    """A choice in the making."""

    posterior: Posterior
    demand: Demand
    limits: Limits
    choice: IntArray  # (beams,) options, as the posterior has them
    scores: FloatArray  # (beams,), room to rank the beams
    evaluations: IntArray  # (1,)


class Move(NamedTuple):
    """One beam's change to another option."""

    beam: int  # NO_BEAM if there is no such move
    option: int
    rate: float  # the change in utility for each unit of the change in cost


@kernel
def smooth_utility_with(search: Search, beam: int, option: int) -> float:
    """The utility if one beam had this option, and the MCS ladder had no steps."""
    search.evaluations[0] += 1
    return utility(search.posterior, search.demand, beam, search.choice[beam], option, False)


@kernel
def utility_with(search: Search, beam: int, option: int) -> float:
    """The utility if one beam had this option."""
    search.evaluations[0] += 1
    return utility(search.posterior, search.demand, beam, search.choice[beam], option, len(search.demand.rungs) > 0)


@inlined
def present_utility(search: Search) -> float:
    """The utility of the choice as it is."""
    return utility_with(search, 0, search.choice[0])


@inlined
def make(search: Search, beam: int, option: int) -> None:
    """Give a beam this option."""
    if option != search.choice[beam]:
        change_precision(search.posterior, beam, search.choice[beam], option)
        search.choice[beam] = option


@inlined
def spent(search: Search) -> float:
    """The cost of the choice."""
    total = 0.0
    for beam in range(len(search.choice)):
        if search.choice[beam] != OFF:
            total += search.limits.costs[beam, search.choice[beam]]
    return total


@kernel
def best_upgrade(search: Search, room: float, skipped: int) -> Move:
    """The chain whose next bit or two add most for their cost, which is at most `room`."""
    costs = search.limits.costs
    present = present_utility(search)
    best = Move(NO_BEAM, OFF, 0.0)
    for beam in range(len(costs)):
        old = search.choice[beam]
        if old == OFF or beam == skipped:
            continue
        tried = 0
        for option in range(old + 1, costs.shape[1]):
            extra = costs[beam, option] - costs[beam, old]
            if tried < 2 and extra <= room and costs[beam, option] <= search.limits.budget:
                tried += 1
                gain = utility_with(search, beam, option) - present
                rate = gain / max(extra, _NEGLIGIBLE * search.limits.budget)
                if rate > best.rate:
                    best = Move(beam, option, rate)
    return best


@kernel
def best_saving(search: Search, skipped: int, drops_only: bool) -> Move:
    """The chain that loses least for the cost saved, at its next cheaper resolution or turned off."""
    costs = search.limits.costs
    present = present_utility(search)
    best = Move(NO_BEAM, OFF, np.inf)
    for beam in range(len(costs)):
        old = search.choice[beam]
        if old == OFF or beam == skipped:
            continue
        lowered = drops_only
        for option in range(old - 1, -1, -1):
            saved = costs[beam, old] - costs[beam, option]
            if saved > 0 and (option == OFF or not lowered):
                lowered = True
                # Where nothing is lost, the small addition prefers the larger saving.
                rate = (present * (1 + _NEGLIGIBLE) - utility_with(search, beam, option)) / saved
                if rate < best.rate:
                    best = Move(beam, option, rate)
    return best


@kernel
def best_newcomer(search: Search, usual: int, price: float) -> Move:
    """The beam to turn on, with its option, that adds most beyond the price of its cost.

    Every beam is tried at the usual option, and the best few at all their options.
    """
    costs = search.limits.costs
    scores = search.scores
    for beam in range(len(costs)):
        option = usual
        while option != OFF and costs[beam, option] > search.limits.budget:
            option -= 1
        if option == OFF:
            option = int(np.argmin(costs[beam, 1:])) + 1
        scores[beam] = -np.inf
        if search.choice[beam] == OFF and costs[beam, option] <= search.limits.budget:
            scores[beam] = smooth_utility_with(search, beam, option) - price * costs[beam, option]
    best = Move(NO_BEAM, OFF, price)
    most = -np.inf
    for _ in range(_SHORTLIST):
        beam = int(np.argmax(scores))
        for option in range(1, costs.shape[1] if scores[beam] > -np.inf else 1):
            if costs[beam, option] <= search.limits.budget:
                net = utility_with(search, beam, option) - price * costs[beam, option]
                if net > most:
                    most = net
                    best = Move(beam, option, price)
        scores[beam] = -np.inf
    return best
