"""Weight rules: from what the scheduler knows of each user to that user's weight in this slot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import FloatArray
from sysim.common.registry import Registry
from sysim.errors import InputError

LEAST_AVERAGE = 1e-9
"""bit/s/Hz. An average rate decays no further, so that weights stay finite through any idle time or outage."""
WIDEST_RATIO = 1e6
"""Between fair weights. Beyond it, the other users' gains would be lost in the rounding of the largest."""
LEAST_STRICTNESS = 0.01
"""Of -ln(1 - on-time share) in M-LWDF, so that a stream with a share of 0 is still served."""


class StreamState(NamedTuple):
    """What a weight rule is given of each stream, as (users, streams) arrays. Stream 0 is a group's `traffic`."""

    waiting_s: FloatArray
    """The age of the stream's oldest packet, or 0."""
    budgets_s: FloatArray
    """Its delay budget. inf if it has none, or if the user has no such stream."""
    on_time_shares: FloatArray
    """The share of its packets that must meet the budget."""


@dataclass(frozen=True, slots=True)
class UserState:
    """What a weight rule is given. Each array has one entry for each user."""

    slot: int
    queues: FloatArray
    """The backlog as the rate in bit/s/Hz that would clear it in this slot. inf for a full buffer."""
    average_rates: FloatArray
    """bit/s/Hz, averaged over `pf_window_slots`."""
    waiting_s: FloatArray
    """The age of the oldest packet in the queue, or 0."""
    priorities: FloatArray
    """The `weight` of each user's group."""
    alpha: float
    """The scenario's `scheduler.alpha`."""
    streams: StreamState | None = None
    """The head-of-line age, delay budget and on-time share of each of the users' streams."""
    age_s: float = 1e-3
    """The scenario's `scheduler.age_ms`, in seconds."""


WeightRule = Callable[[UserState], ArrayLike]


def _fair(state: UserState, weights: FloatArray) -> FloatArray:
    if weights.ndim > 1:  # the slots in which a cell has rested, all at once
        return state.priorities * np.minimum(weights, WIDEST_RATIO * weights.min(axis=-1, keepdims=True))
    least = weights.item(weights.argmin())  # several times as quick as `min` on a short array
    return state.priorities * np.minimum(weights, WIDEST_RATIO * least)


def proportional_fair(state: UserState) -> FloatArray:
    """The inverse of each user's average rate."""
    return _fair(state, 1 / state.average_rates)


def alpha_fair(state: UserState) -> FloatArray:
    """Each user's average rate to the power -alpha."""
    return _fair(state, state.average_rates**-state.alpha)


def equal(state: UserState) -> FloatArray:
    """1 for every user."""
    return np.ones(len(state.queues))


def fixed(state: UserState) -> FloatArray:
    """The `weight` of each user's group."""
    return state.priorities.copy()


def max_weight(state: UserState) -> FloatArray:
    """Each user's backlog."""
    return state.priorities * state.queues


def age(state: UserState) -> FloatArray:
    """1 + the wait of each user's oldest packet / `age_s`. A full buffer has no packet that waits."""
    return state.priorities * (1 + np.where(np.isinf(state.queues), 0, state.waiting_s) / state.age_s)


def m_lwdf(state: UserState) -> FloatArray:
    """Modified largest weighted delay first: the proportional-fair weight times the greatest urgency of a stream.

    That is -ln(1 - on-time share) x head-of-line age / delay budget. Data with no budget, a full buffer's
    included, has the urgency 1, and so keeps its proportional-fair weight. A user with no data has none.
    """
    if state.streams is None:
        raise InputError("m-lwdf needs the state of the users' streams.", key="scheduler.weights")
    waiting_s, budgets_s, on_time_shares = state.streams
    strictness = np.maximum(-np.log1p(-on_time_shares), LEAST_STRICTNESS)
    urgency = np.where(np.isinf(budgets_s), waiting_s > 0, strictness * waiting_s / budgets_s).max(axis=1)
    return proportional_fair(state) * np.where(np.isinf(state.queues), 1, urgency)


WEIGHT_RULES = Registry(
    "weight rule",
    "sysim.scheduling",
    {
        "pf": "weights:proportional_fair",
        "equal": "weights:equal",
        "fixed": "weights:fixed",
        "alpha-fair": "weights:alpha_fair",
        "max-weight": "weights:max_weight",
        "m-lwdf": "weights:m_lwdf",
        "age": "weights:age",
    },
)
BLIND_TO_STREAMS = ("pf", "equal", "fixed", "alpha-fair", "max-weight", "age")
"""The rules that need not be given `UserState.streams`."""


def register_weights(name: str, rule: WeightRule) -> None:
    """Make `rule(state)`, which returns each user's weight, usable by name in scenarios and sweeps."""
    WEIGHT_RULES.add(name, rule)
