"""One slot's problem as plain arrays: what `Problem` checks and the kernels read."""

from typing import NamedTuple

from sysim.common.arrays import ComplexArray, FloatArray

OFF = -1
"""The level of a beam that has no RF chain. Any other level is an index into the allowed resolutions."""
BUDGET_SLACK = 1e-12
"""A cost may pass the budget by this share, so that rounding cannot forbid a budget's exact use."""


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
