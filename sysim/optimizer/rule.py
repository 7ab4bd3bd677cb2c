"""The settings that turn one greedy search into each of the greedy policies."""

import math
from typing import NamedTuple

NET_COSTS = 0
"""A pair pays what it adds to its beam's cost, and for a chain if the beam is off: c' and d' of (P2b)."""
FULL_COSTS = 1
"""Every pair pays its whole cost and a chain: the modular costs of (P2)."""
NO_COSTS = 2
"""The pair that adds most is taken, if it fits."""

SCREENED = 0
"""Lazy evaluation, with cheap bounds before each evaluation."""
LAZY = 1
"""Lazy evaluation as in the paper: a pair's last marginal value is its bound."""
PLAIN = 2
"""Every pair is evaluated in every step."""

ZERO_GAIN = 1e-10
"""A marginal value counts when it is above this share of the value so far."""


class Rule(NamedTuple):
    """How the greedy search prices a pair, and when it ends. The defaults are Algorithm I."""

    pricing: int = NET_COSTS
    """What divides a marginal value: NET_COSTS, FULL_COSTS or NO_COSTS."""
    growth: float = 2.0
    """The factor by which a resource's price has grown when it is used up: Algorithm I's theta."""
    stop_at_last_chain: bool = False
    """Whether to end once every RF chain is taken, though more bits may still fit."""
    search: int = SCREENED
    """SCREENED, LAZY or PLAIN. The choice is the same, and only the count of evaluations differs."""
    cost_weight: float = 0.0
    """Weighted bit/s/Hz charged for each unit of cost. A step must gain more than its charge."""
    enough: float = math.inf
    """The weighted sum rate at which the search ends."""
