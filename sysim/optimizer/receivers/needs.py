"""What a policy that plans for joint decoding must be asked for, so that a linear receiver empties the queues."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.compiled import allocating, entry, inlined
from sysim.optimizer.inputs import RATE_ROUNDING
from sysim.optimizer.kernels.allocation import vector
from sysim.optimizer.receivers.mmse import Streams


@dataclass(slots=True)
class Needs:
    """The arrays are (users,), in bit/s/Hz."""

    capacities: FloatArray  # at which a flat channel reaches the first MCS that carries each queue, or the top one
    backlogs: FloatArray  # inf for each user who has a queue
    enough: FloatArray  # each queue, or what the top MCS carries on the user's subbands if that is less
    finite_queues: int  # how many are neither empty nor full buffers
    can_bind: bool  # whether the policy could meet any of the capacities


@inlined
def _capacity_needed(streams: Streams, rate: float) -> float:
    """The Shannon rate of the first MCS that carries a rate, or of the top one."""
    rung = 0
    while rung < len(streams.rungs) - 1 and streams.rungs[rung] < rate:
        rung += 1
    return math.log2(1 + streams.gap * (2.0 ** streams.rungs[rung] - 1)) * (1 + RATE_ROUNDING)


@allocating
def _can_meet_any(channel: ComplexArray, beam_noise: FloatArray, capacities: FloatArray) -> bool:
    """Whether any user could reach its capacity, if it were alone and every beam had a perfect ADC."""
    subbands, beams, users = channel.shape
    rates = vector(users)
    snrs = vector(users)
    for n in range(subbands):
        for beam in range(beams):
            per_noise = 1 / beam_noise[n, beam] if len(beam_noise) else 1.0
            for user in range(users):
                heard = channel[n, beam, user]
                snrs[user] += per_noise * (heard.real * heard.real + heard.imag * heard.imag)
        for user in range(users):
            rates[user] += math.log2(1 + snrs[user]) / subbands
            snrs[user] = 0.0
            if 0 < capacities[user] <= rates[user]:
                return True
    return False


@entry
def needs_of(stream_fields: Any, channel: ComplexArray, beam_noise: FloatArray, is_disturbed: bool) -> tuple[Any, ...]:
    """The fields of `Needs`, from those of `Streams` and a stand-in's channel. In a lone cell they can always bind."""
    streams = Streams(*stream_fields)
    subbands, _, users = channel.shape
    capacities = vector(users)
    backlogs = vector(users)
    enough = vector(users)
    finite_queues = 0
    for user in range(users):
        queue = capacities[user] = enough[user] = streams.queues[user]
        finite_queues += 0 < queue < np.inf
        if len(streams.rungs):
            width = 0
            for n in range(subbands):
                width += streams.occupied[n, user] if len(streams.occupied) else 1
            enough[user] = min(queue, streams.rungs[-1] * (width / subbands) * (1 - RATE_ROUNDING))
            if queue < np.inf:
                capacities[user] = _capacity_needed(streams, queue * (subbands / max(width, 1))) * (width / subbands)
        backlogs[user] = np.inf if capacities[user] > 0 else 0.0
    can_bind = not is_disturbed or _can_meet_any(channel, beam_noise, capacities)
    return capacities, backlogs, enough, finite_queues, can_bind
