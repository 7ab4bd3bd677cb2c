"""One slot's problem as plain arrays: what `Problem` checks and the kernels read."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray

OFF = -1
"""The level of a beam that has no RF chain. Any other level is an index into the allowed resolutions."""
BUDGET_SLACK = 1e-12
"""A cost may pass the budget by this share, so that rounding cannot forbid a budget's exact use."""
RATE_ROUNDING = 1e-9
"""The share by which a rate may miss a queue and still empty it."""
UNIT_NOISE = np.empty((0, 0))
"""In place of the (subbands, beams) variances, if all are 1."""


class Inputs(NamedTuple):
    """The paper's (P1). Every array is C-contiguous and writable, so that each kernel is compiled once."""

    channel: ComplexArray  # (subbands, beams, users)
    weights: FloatArray  # (users,)
    queues: FloatArray  # (users,), bit/s/Hz
    alpha: FloatArray  # (resolutions,)
    gains: FloatArray  # (subbands, beams, resolutions), or empty to derive them from alpha
    costs: FloatArray  # (beams, resolutions)
    budget: float  # in the unit of the costs
    max_chains: int
    beam_noise: FloatArray = UNIT_NOISE  # (subbands, beams): variances of at least 1, with `gains` empty
