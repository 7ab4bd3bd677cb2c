"""A local search for beams and bits on the rates of the real receiver.

Each trial forces one change, then balances the bits against the budget, and is undone unless the choice has gained.
Neither decoder's objective is submodular here, so nothing is guaranteed but that the start is not made worse.
"""

from typing import cast

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined, kernel
from sysim.optimizer.receivers.moves import (
    NO_BEAM,
    OFF,
    Limits,
    Search,
    best_newcomer,
    best_saving,
    best_upgrade,
    make,
    present_utility,
    smooth_utility_with,
    spent,
)
from sysim.optimizer.receivers.posterior import Posterior, change_precision
from sysim.optimizer.receivers.utility import Demand

_LEAST_GAIN = 1e-11
_BITS_TOO = cast(bool, np.bool_(False))
"""For `drops_only`. A plain False would have `best_saving` compiled a second time."""


@inlined
def _net_utility(search: Search) -> float:
    return present_utility(search) - search.limits.charge * spent(search)


@inlined
def _chains(search: Search) -> int:
    count = 0
    for option in search.choice:
        count += option != OFF
    return count


@inlined
def _usual_option(search: Search) -> int:
    """The mean option of the chains that are on, or a middling one."""
    total = 0
    for option in search.choice:
        total += option
    return int(total / _chains(search) + 0.5) if total else search.limits.costs.shape[1] // 2


@kernel
def _price(search: Search) -> float:
    """What a unit of cost is worth at the margin: between what more of it would add and what less would lose."""
    upgrade = best_upgrade(search, np.inf, NO_BEAM)
    saving = best_saving(search, NO_BEAM, _BITS_TOO)
    return max(search.limits.charge, 0.0 if saving.beam == NO_BEAM else (upgrade.rate + saving.rate) / 2)


@kernel
def _settle(search: Search, kept: IntArray, least: float, forced: int) -> float:
    """End a trial: balance the bits, and keep the choice if its net utility is above `least`, or else go back.

    The forced beam is left as it is. Returns the net utility of the choice that stands.
    """
    limits = search.limits
    for _ in range(limits.costs.size):
        saving = best_saving(search, forced, _BITS_TOO)
        if saving.beam == NO_BEAM or (spent(search) <= limits.budget and saving.rate >= limits.charge):
            break
        make(search, saving.beam, saving.option)
    for _ in range(limits.costs.size):
        upgrade = best_upgrade(search, limits.budget - spent(search), forced)
        if not upgrade.rate > limits.charge:
            break
        make(search, upgrade.beam, upgrade.option)
    net = _net_utility(search)
    gained = net > least + _LEAST_GAIN * abs(net) and spent(search) <= limits.budget
    for beam in range(len(kept)):
        if gained:
            kept[beam] = search.choice[beam]
        else:
            make(search, beam, kept[beam])
    return net if gained else least


@kernel
def _add_chains(search: Search, kept: IntArray, net: float) -> float:
    """Turn on one more chain, for as long as that gains."""
    for _ in range(min(search.limits.max_chains, len(kept)) - _chains(search)):
        newcomer = best_newcomer(search, _usual_option(search), _price(search))
        if newcomer.beam == NO_BEAM:
            break
        make(search, newcomer.beam, newcomer.option)
        before = net
        net = _settle(search, kept, net, NO_BEAM)
        if not net > before:
            break
    return net


@kernel
def _shift_power(search: Search, kept: IntArray, net: float, dropping: bool) -> float:
    """Drop the least useful chain, or force the most useful bit, for as long as that gains."""
    for _ in range(len(kept)):
        move = best_saving(search, NO_BEAM, dropping) if dropping else best_upgrade(search, np.inf, NO_BEAM)
        if move.beam == NO_BEAM:
            break
        make(search, move.beam, move.option)
        before = net
        net = _settle(search, kept, net, move.beam)
        if not net > before:
            break
    return net


@kernel
def _swap_beams(search: Search, kept: IntArray, net: float, losses: FloatArray, most: int) -> float:
    """Offer the place of each of the least useful chains to every beam."""
    price = _price(search)
    usual = _usual_option(search)
    for beam in range(len(kept)):
        losses[beam] = -smooth_utility_with(search, beam, OFF) if kept[beam] != OFF else np.inf
    for _ in range(min(most, _chains(search))):
        beam = int(np.argmin(losses))
        losses[beam] = np.inf
        if kept[beam] == OFF:
            continue
        make(search, beam, OFF)
        newcomer = best_newcomer(search, usual, price)
        if newcomer.beam == NO_BEAM or (newcomer.beam == beam and newcomer.option == kept[beam]):
            make(search, beam, kept[beam])
        else:
            make(search, newcomer.beam, newcomer.option)
            net = _settle(search, kept, net, NO_BEAM)
    return net


@inlined
def _satisfied(search: Search) -> bool:
    """Whether no user could use more."""
    most = 0.0
    for user in range(len(search.demand.slopes)):
        most += search.demand.slopes[user] * search.demand.enough[user]
    return smooth_utility_with(search, 0, search.choice[0]) >= most * (1 - _LEAST_GAIN)


@entry
def improve(
    posterior: Posterior, demand: Demand, limits: Limits, start: IntArray, swaps: IntArray
) -> tuple[IntArray, int]:
    """Better levels than the feasible (beams,) levels of `start`, and the count of evaluations.

    Args:
        posterior: a new one, which the search uses up.
        swaps: for each round of the search, the most chains whose place is offered to other beams.
    """
    beams = len(start)
    change_precision(posterior, 0, OFF, OFF)
    search = Search(posterior, demand, limits, np.zeros(beams, np.int64), np.zeros(beams), np.zeros(1, np.int64))
    kept = np.zeros(beams, np.int64)
    losses = np.zeros(beams)
    for beam in range(beams):
        kept[beam] = start[beam] + 1
        make(search, beam, kept[beam])
    net = _settle(search, kept, _net_utility(search), NO_BEAM)
    for most in swaps:
        if _satisfied(search):
            break
        before = net
        net = _add_chains(search, kept, net)
        net = _swap_beams(search, kept, net, losses, most)
        for dropping in (True, False):
            net = _shift_power(search, kept, net, dropping)
        if not net > before:
            break
    for beam in range(beams):
        kept[beam] -= 1
    return kept, search.evaluations[0]
