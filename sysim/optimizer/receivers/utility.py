"""The weighted sum rate that a posterior would have after one chain has changed, four users at a time."""

import math
from typing import NamedTuple

from sysim.common.arrays import FloatArray
from sysim.common.compiled import inlined
from sysim.optimizer.kernels.simd import (
    LANES,
    entry_at,
    if_above,
    lane_sum,
    load,
    log1p,
    maximum,
    minimum,
    splat,
    strided,
)
from sysim.optimizer.receivers.posterior import LEAST_ERROR, Posterior

_SUBBANDS_IN_A_PRODUCT = 16
"""So many subbands share one logarithm. Their product stays within the range of a double."""
_SMOOTH_SHARE = 0.2
"""How much the smooth rate counts beside the MCS's, so that a search still sees a step come nearer."""


class Demand(NamedTuple):
    """What each user's capacity is worth. The arrays are (users,) in the posterior's order, padded with zeros."""

    weights: FloatArray
    queues: FloatArray  # bit/s/Hz
    enough: FloatArray  # the capacity beyond which a user gains nothing
    slopes: FloatArray  # the worth of each bit/s/Hz of capacity up to that
    shares: FloatArray  # of the subbands, those that the user occupies
    rungs: FloatArray  # the MCS ladder from 0 up, or empty
    gap: float  # its distance from capacity, as a power ratio


@inlined
def _log(ratio: float) -> float:
    # log1p would round a small ratio to nothing.
    inverted = if_above(ratio, 1.0, 1.0, -1.0)
    return inverted * log1p(maximum(ratio, 1.0 / ratio) - 1.0)


@inlined
def _nats(posterior: Posterior, gap: float, beam: int, old: int, new: int, first: int) -> float:
    """The capacities of four users after the change, summed over the subbands."""
    subbands = len(posterior.errors)
    lane = beam & 3
    nats = load(posterior.corner, first)
    above = below = splat(1.0)
    for n in range(subbands):
        row = n * posterior.groups + (beam >> 2)
        change = entry_at(posterior.precisions, (beam, new, n)) - entry_at(posterior.precisions, (beam, old, n))
        news = strided(posterior.news, (row, first + 1, lane), LANES)
        if posterior.linear:
            step = change / max(1 + change * entry_at(posterior.news, (row, 0, lane)), LEAST_ERROR)
            errors = maximum(load(posterior.errors, (n, first)) - step * news, LEAST_ERROR)
            above = above * (1 / gap + (1 - 1 / gap) * errors)  # over the error, that is 1 + SINR / gap
            below = below * errors
        else:
            earlier = strided(posterior.news, (row, first, lane), LANES)
            above = above * maximum(1.0 + change * news, LEAST_ERROR)
            below = below * maximum(1.0 + change * earlier, LEAST_ERROR)
        if n % _SUBBANDS_IN_A_PRODUCT == _SUBBANDS_IN_A_PRODUCT - 1 or n == subbands - 1:
            nats = nats + (log1p(above / below - 1.0) if posterior.linear else _log(above / below))
            above = below = splat(1.0)
    return nats


@inlined
def _mcs_rates(demand: Demand, capacities: float, first: int) -> float:
    shares = load(demand.shares, first)
    efficiencies = capacities / shares
    rungs = splat(0.0)
    for index in range(1, len(demand.rungs)):
        rung = entry_at(demand.rungs, index)
        rungs = maximum(rungs, if_above(efficiencies, rung * (1 + 1e-7), rung, 0.0))
    return minimum(rungs * shares, load(demand.queues, first))


@inlined
def utility(posterior: Posterior, demand: Demand, beam: int, old: int, new: int, stepped: bool) -> float:
    """The weighted sum rate with one beam moved between two options: smooth, or mostly on the ladder's steps."""
    total = splat(0.0)
    for first in range(0, posterior.users, LANES):
        capacities = _nats(posterior, demand.gap, beam, old, new, first) * (1 / (math.log(2) * len(posterior.errors)))
        worth = load(demand.slopes, first) * minimum(capacities, load(demand.enough, first))
        if stepped:
            rates = _mcs_rates(demand, capacities, first)
            worth = _SMOOTH_SHARE * worth + (1 - _SMOOTH_SHARE) * load(demand.weights, first) * rates
        total = total + worth
    return lane_sum(total)
