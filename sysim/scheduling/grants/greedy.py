"""The grant rule that weighs queues, weights and how alike the users' channels are."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import in_pass
from sysim.optimizer.ladder import McsLadder
from sysim.optimizer.parts import bits_of_levels, inputs_of, reception_of
from sysim.scheduling.grants.kernels.candidates import ALL_WITH_DATA, MOST_CANDIDATES, QUEUE_MARGIN
from sysim.scheduling.grants.kernels.expecting import Decoding, expected_powers, queue_closes_shortlist
from sysim.scheduling.grants.request import GrantRequest, LinkLimits
from sysim.scheduling.grants.trials import after_trials, trials_for

_WORTHIEST = MOST_CANDIDATES + 8
"""The spare ones take the places of users who cannot be heard well enough to empty their queues."""
_CROWD = 2 * MOST_CANDIDATES
_ENDLESS = 1e100
"""In place of a full buffer's queue, which a weight of 0 would turn into NaN."""


@lru_cache(maxsize=64)
def _decoding(decoder: str, ladder: McsLadder | None, link: LinkLimits) -> tuple[Any, ...]:
    """The fields of `Decoding`."""
    least_snr = 0.0
    if ladder is not None:
        least_snr = 2 ** ladder.rungs.item(1) - 1 if link.least_sinr is None else link.least_sinr / ladder.gap
    return Decoding(
        cancels=decoder == "joint",
        gap=1.0 if ladder is None else ladder.gap,
        least_snr=least_snr,
        top_rate=math.inf if ladder is None else ladder.rungs.item(-1) * math.log(2),
        attempts=link.attempts,
        pilot_elements=link.pilot_elements,
        contiguous=link.contiguous,
    )[:]


def _setting(request: GrantRequest) -> tuple[Any, ...]:
    """The fields of `Setting`."""
    inputs = inputs_of(request.blank)
    return (
        bits_of_levels(request.blank),
        inputs.alpha,
        inputs.costs,
        inputs.budget,
        inputs.max_chains,
        request.max_layers,
        round(request.usual_chains),
        float(request.usual_bits),
    )


def _arguments(request: GrantRequest, channel: ComplexArray, among_all: IntArray) -> tuple[Any, Any, Any]:
    """Those of the kernels in `expecting`."""
    subbands, beams, count = channel.shape
    reception = reception_of(request.blank)
    users = (
        channel,
        np.ones((subbands, beams)) if reception.total_noise is None else reception.total_noise,
        request.weights,
        request.queues,
        np.zeros((subbands, count)) if request.fixed_powers is None else request.fixed_powers,
        np.full(count, np.inf) if request.peak_powers is None else request.peak_powers,
        request.slot,
        request.cell,
        among_all,
    )
    return _setting(request), _decoding(reception.decoder, reception.ladder, request.link), users


async def _for_the_worthiest(request: GrantRequest) -> FloatArray | None:
    """The grant of a crowd with short queues, from the channels of a few. None unless it is sure to be the same.

    No user is worth more than its weighted queue. So those with the least cannot displace a candidate who is.
    """
    subbands = len(inputs_of(request.blank).channel)
    most_worth = request.weights * (np.minimum(request.queues, _ENDLESS) * (QUEUE_MARGIN * subbands * math.log(2)))
    if request.fixed_powers is not None:
        most_worth[request.fixed_powers.any(axis=0)] = np.inf
    worthiest = np.sort(np.argsort(-most_worth, kind="stable")[:_WORTHIEST])
    few = replace(request)
    few.keep_only(worthiest)
    if np.isinf(few.queues).all():
        return None
    arguments = _arguments(few, await few.channel(), worthiest)
    if not await in_pass(queue_closes_shortlist, *arguments):
        return None
    powers = np.zeros((subbands, len(most_worth)))
    powers[:, worthiest] = await in_pass(expected_powers, *arguments)
    return powers


async def greedy(request: GrantRequest) -> FloatArray:
    """The users, subbands and powers that a greedy search expects to give the most weighted rate."""
    if len(request.weights) > _CROWD and (powers := await _for_the_worthiest(request)) is not None:
        return powers
    channel = await request.channel()
    powers = await in_pass(expected_powers, *_arguments(request, channel, ALL_WITH_DATA))
    trials = trials_for(request) if len(channel) == 1 else 0  # subbands already share a cell out finely
    return await after_trials(request, channel, powers, trials) if trials else powers
