"""A local search for beams and bits on the rates of the real receiver.

Each trial forces one change, then balances the bits against the budget, and is undone unless the choice has gained.
Neither decoder's objective is submodular here, so nothing is guaranteed but that the start is not made worse.
"""

import numpy as np

from sysim.common.arrays import IntArray
from sysim.common.compiled import entry, inlined, kernel
from sysim.optimizer.receivers.arrival import Arrival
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
    spent,
    utility_with,
)
from sysim.optimizer.receivers.posterior import new_posterior
from sysim.optimizer.receivers.utility import Demand

_LEAST_GAIN = 1e-11


@inlined
def _net_utility(search: Search, stepped: bool) -> float:
    return present_utility(search, stepped) - search.limits.charge * spent(search)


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
    smooth = np.bool_(False)
    upgrade = best_upgrade(search, np.inf, np.int64(NO_BEAM), smooth)
    saving = best_saving(search, np.int64(NO_BEAM), smooth, smooth)
    return max(search.limits.charge, 0.0 if saving.beam == NO_BEAM else (upgrade.rate + saving.rate) / 2)


@kernel
def _settle(search: Search, kept: IntArray, least: float, forced: int, stepped: bool) -> float:
    """End a trial: balance the bits, and keep the choice if its net utility is above `least`, or else go back.

    The forced beam is left as it is. Returns the net utility of the choice that stands.
    """
    limits = search.limits
    for _ in range(limits.costs.size):
        saving = best_saving(search, forced, np.bool_(False), stepped)
        if saving.beam == NO_BEAM or (spent(search) <= limits.budget and saving.rate >= limits.charge):
            break
        make(search, saving.beam, saving.option)
    for _ in range(limits.costs.size):
        upgrade = best_upgrade(search, limits.budget - spent(search), forced, stepped)
        if not upgrade.rate > limits.charge:
            break
        make(search, upgrade.beam, upgrade.option)
    net = _net_utility(search, stepped)
    gained = net > least + _LEAST_GAIN * abs(net) and spent(search) <= limits.budget
    for beam in range(len(kept)):
        if gained:
            kept[beam] = search.choice[beam]
        else:
            make(search, beam, kept[beam])
    return net if gained else least


@kernel
def _add_chains(search: Search, kept: IntArray, net: float, stepped: bool) -> float:
    """Turn on one more chain, for as long as that gains."""
    for _ in range(min(search.limits.max_chains, len(kept)) - _chains(search)):
        newcomer = best_newcomer(search, _usual_option(search), _price(search), stepped)
        if newcomer.beam == NO_BEAM:
            break
        make(search, newcomer.beam, newcomer.option)
        before = net
        net = _settle(search, kept, net, np.int64(NO_BEAM), stepped)
        if not net > before:
            break
    return net


@kernel
def _shift_power(search: Search, kept: IntArray, net: float, dropping: bool, stepped: bool) -> float:
    """Drop the least useful chain, or force the most useful bit, for as long as that gains."""
    none = np.int64(NO_BEAM)
    for _ in range(len(kept)):
        move = best_saving(search, none, dropping, stepped) if dropping else best_upgrade(search, np.inf, none, stepped)
        if move.beam == NO_BEAM:
            break
        make(search, move.beam, move.option)
        before = net
        net = _settle(search, kept, net, move.beam, stepped)
        if not net > before:
            break
    return net


@kernel
def _swap_beams(search: Search, kept: IntArray, net: float, losses: np.ndarray, most: int, stepped: bool) -> float:
    """Offer the place of each of the least useful chains to every beam."""
    price = _price(search)
    usual = _usual_option(search)
    for beam in range(len(kept)):
        losses[beam] = -utility_with(search, beam, np.int64(OFF), stepped & False) if kept[beam] != OFF else np.inf
    for _ in range(min(most, _chains(search))):
        beam = np.argmin(losses)
        losses[beam] = np.inf
        if kept[beam] == OFF:
            continue
        make(search, beam, np.int64(OFF))
        newcomer = best_newcomer(search, usual, price, stepped)
        if newcomer.beam == NO_BEAM or (newcomer.beam == beam and not stepped):
            make(search, beam, kept[beam])
        else:
            make(search, newcomer.beam, newcomer.option)
            net = _settle(search, kept, net, np.int64(NO_BEAM), stepped)
    return net


@inlined
def _satisfied(search: Search) -> bool:
    """Whether no user could use more."""
    most = 0.0
    for user in range(len(search.demand.slopes)):
        most += search.demand.slopes[user] * search.demand.enough[user]
    return present_utility(search, np.bool_(False)) >= most * (1 - _LEAST_GAIN)


@entry
def improve(
    arrival: Arrival, order: IntArray, linear: bool, demand: Demand, limits: Limits, start: IntArray, rounds: IntArray
) -> tuple[IntArray, int]:
    """Better levels than the feasible (beams,) levels of `start`, and the count of evaluations.

    Args:
        order: the users, as `demand` lists them. Under joint decoding, the first is decoded last.
        linear: whether the decoder is MMSE.
        rounds: (rounds, 2): the most swaps of each, and whether it goes by the ladder's steps.
    """
    beams = len(start)
    posterior = new_posterior(arrival, order, linear)
    search = Search(posterior, demand, limits, np.zeros(beams, np.int64), np.zeros(beams), np.zeros(1, np.int64))
    kept = np.zeros(beams, np.int64)
    losses = np.zeros(beams)
    for beam in range(beams):
        kept[beam] = start[beam] + 1
        make(search, beam, kept[beam])
    for index in range(len(rounds)):
        stepped = rounds[index, 1] != 0
        net = _settle(search, kept, _net_utility(search, stepped), np.int64(NO_BEAM), stepped)
        if _satisfied(search):
            break
        net = _add_chains(search, kept, net, stepped)
        net = _swap_beams(search, kept, net, losses, rounds[index, 0], stepped)
        net = _shift_power(search, kept, net, np.bool_(True), stepped)
        net = _shift_power(search, kept, net, np.bool_(False), stepped)
    for beam in range(beams):
        kept[beam] -= 1
    return kept, search.evaluations[0]
