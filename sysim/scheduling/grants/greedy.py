"""The grant rule that weighs queues, weights and how alike the users' channels are."""

import bisect
import math

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.problem import Problem
from sysim.scheduling.grants.kernels.candidates import Receiver, Users
from sysim.scheduling.grants.kernels.search import greedy_powers
from sysim.scheduling.grants.request import GrantRequest
from sysim.scheduling.grants.trials import after_trials, trials_for

_LOWEST_MCS_MARGIN = 10 ** (1.5 / 10)
"""A user is granted only if it is expected to pass the lowest MCS by this much, since the policy's beams differ."""


def _noise(blank: Problem) -> FloatArray:
    """(subbands, beams): the noise and interference that each beam is expected to hear."""
    total_noise = blank._reception.total_noise
    return np.ones(blank._inputs.channel.shape[:2]) if total_noise is None else total_noise


def _receiver(request: GrantRequest, usable_beams: int) -> Receiver:
    """The receiver that the policy is expected to set up."""
    inputs = request.blank._inputs
    # Between resolutions, the distortion falls by about the same factor for each bit.
    bits = request.blank._bits[:-1].tolist()
    above = min(bisect.bisect_left(bits, request.usual_bits), len(bits) - 1)
    below = max(above - 1, 0)
    coarse, fine = (1 / float(inputs.alpha[level]) - 1 for level in (below, above))
    way = min(max((request.usual_bits - bits[below]) / max(bits[above] - bits[below], 1), 0), 1)
    distortion = coarse ** (1 - way) * fine**way
    ladder = request.blank._reception.ladder
    least_rate = 0.0
    if ladder is not None:
        least_rate = math.log1p(_LOWEST_MCS_MARGIN * (2 ** float(ladder.rungs[1]) - 1))
    return Receiver(
        chains=max(min(inputs.max_chains, usable_beams, round(request.usual_chains)), 1),
        max_layers=request.max_layers,
        distortion=distortion,
        gap=1.0 if ladder is None else ladder.gap,
        least_rate=least_rate,
        top_rate=math.inf if ladder is None else float(ladder.rungs[-1]) * math.log(2),
        cancels=request.blank.decoder == "joint",
    )


def greedy(request: GrantRequest) -> FloatArray:
    """The users, subbands and powers that a greedy search expects to give the most weighted rate."""
    inputs = request.blank._inputs
    fixed = request.fixed_powers
    if fixed is None:
        fixed = np.zeros((len(inputs.channel), len(request.weights)))
    usable = inputs.costs[:, 0] <= inputs.budget * (1 + BUDGET_SLACK)
    usable_beams = int(np.count_nonzero(usable))
    if not usable_beams:
        return fixed
    users = Users(request.channel(), _noise(request.blank), usable, request.weights, request.queues, fixed)
    powers = greedy_powers(users, _receiver(request, usable_beams))
    trials = trials_for(request)
    return after_trials(request, users.channel, powers, trials) if trials else powers
