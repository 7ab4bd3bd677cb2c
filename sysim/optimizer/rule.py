"""The settings that turn one greedy search into each of the greedy policies."""

import math
from typing import NamedTuple

NET_COSTS, FULL_COSTS, NO_COSTS = range(3)
SCREENED, LAZY, PLAIN = range(3)
ZERO_GAIN = 1e-10
"""A gain counts when it is above this share of the value so far."""


class Rule(NamedTuple):
    pricing: int = NET_COSTS
    """What divides a gain: c' and d' of (P2b), the modular costs of (P2), or nothing."""
    growth: float = 2.0
    """The factor by which a resource's price has grown when it is used up: Algorithm I's theta."""
    stop_at_last_chain: bool = False
    search: int = SCREENED
    """Which gains are worked out. The choice is the same, and only the count of evaluations differs."""
    cost_weight: float = 0.0
    """Weighted bit/s/Hz charged for each unit of cost. A step must gain more than its charge."""
    enough: float = math.inf
    """The weighted sum rate at which the search ends."""
