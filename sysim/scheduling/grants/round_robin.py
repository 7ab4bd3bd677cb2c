"""The grant rule that takes turns, and looks at neither channels nor weights."""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.scheduling.grants.request import GrantRequest


async def round_robin(request: GrantRequest) -> FloatArray:
    """The whole band for the `max_layers` users who have waited longest for a grant."""
    assert request.last_turn is not None
    fixed = request.fixed_powers
    powers = np.zeros((len(request.blank.channel), len(request.weights))) if fixed is None else fixed.copy()
    is_fixed = powers.max(axis=0) > 0
    in_turn = np.argsort(request.last_turn, kind="stable")
    room = max(request.max_layers - np.count_nonzero(is_fixed), 0)
    powers[:, in_turn[~is_fixed[in_turn]][:room]] = 1.0
    return powers
