"""What a greedy search has used of the budget and the chains, and the prices that follow: step 7 of Algorithm I."""

from typing import NamedTuple

from sysim.common.arrays import FloatArray
from sysim.common.compiled import inlined
from sysim.optimizer.kernels.candidates import NO_CHAIN
from sysim.optimizer.kernels.layout import Move, cost_at
from sysim.optimizer.rule import FULL_COSTS, NO_COSTS, Rule


class Spending(NamedTuple):
    """The use of the two resources so far, and their prices.

    Only the ratio of zeta 1 to zeta 2 matters. Dividing both by their common growth keeps old ratios of value to
    price tight, and as neither price ever falls, an old ratio stays an upper bound.
    """

    budget_used: float  # a share
    chains_used: int
    power_price: float  # zeta 1
    chain_price: float  # zeta 2 / max_chains


@inlined
def nothing_spent(rule: Rule, max_chains: int) -> Spending:
    """The spending before the first step."""
    if rule.pricing == NO_COSTS:
        return Spending(budget_used=0.0, chains_used=0, power_price=0.0, chain_price=0.0)
    return Spending(budget_used=0.0, chains_used=0, power_price=1.0, chain_price=1 / max_chains)


@inlined
def pay(
    spending: Spending, rule: Rule, max_chains: int, costs: FloatArray, charged: FloatArray, move: Move
) -> Spending:
    """The spending after a move. Unless every pair pays in full, the beam's entry in `charged` rises to its cost."""
    cost = cost_at(costs, move.beam, move.new)
    net_cost = max(cost - max(charged[move.beam], 0.0), 0.0)
    new_chains = 1 if charged[move.beam] == NO_CHAIN else 0
    if rule.pricing != FULL_COSTS:
        charged[move.beam] = max(charged[move.beam], cost)
    power_lead = rule.growth ** (net_cost - new_chains / max_chains)
    return Spending(
        budget_used=spending.budget_used + net_cost,
        chains_used=spending.chains_used + new_chains,
        power_price=spending.power_price * power_lead if power_lead > 1 else spending.power_price,
        chain_price=spending.chain_price if power_lead > 1 else spending.chain_price / power_lead,
    )


@inlined
def is_spent(spending: Spending, rule: Rule, max_chains: int) -> bool:
    """Whether the rule ends the search here, though some pair may still fit."""
    if rule.stop_at_last_chain and spending.chains_used == max_chains:
        return True
    if rule.pricing != FULL_COSTS:
        return False
    return rule.growth ** (spending.budget_used - 1) + rule.growth ** (spending.chains_used / max_chains - 1) > 1
