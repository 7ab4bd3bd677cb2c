"""The grant rule that weighs queues, weights and how alike the users' channels are."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.passes import in_pass
from sysim.optimizer.ladder import McsLadder
from sysim.optimizer.parts import bits_of_levels, inputs_of, reception_of
from sysim.scheduling.grants.kernels.expecting import Decoding, expected_powers
from sysim.scheduling.grants.request import GrantRequest, LinkLimits
from sysim.scheduling.grants.trials import after_trials, trials_for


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


async def greedy(request: GrantRequest) -> FloatArray:
    """The users, subbands and powers that a greedy search expects to give the most weighted rate."""
    channel = await request.channel()
    subbands, beams, count = channel.shape
    reception = reception_of(request.blank)
    noise = reception.total_noise
    decoding = _decoding(reception.decoder, reception.ladder, request.link)
    users = (
        channel,
        np.ones((subbands, beams)) if noise is None else noise,
        request.weights,
        request.queues,
        np.zeros((subbands, count)) if request.fixed_powers is None else request.fixed_powers,
        np.full(count, np.inf) if request.peak_powers is None else request.peak_powers,
        request.slot,
        request.cell,
    )
    powers = await in_pass(expected_powers, _setting(request), decoding, users)
    trials = trials_for(request) if subbands == 1 else 0  # subbands already share a cell out finely
    return await after_trials(request, channel, powers, trials) if trials else powers
