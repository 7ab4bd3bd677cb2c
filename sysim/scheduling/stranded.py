"""Serving the data that a price on power would leave waiting for ever.

A policy with a price turns a chain on only if its weighted rate is worth the chain's power. The last few bits of a
packet never are, and nor is all that a very weak user has.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sysim.common.arrays import BoolArray
from sysim.common.passes import Work
from sysim.optimizer.parts import changed
from sysim.optimizer.planning import received
from sysim.optimizer.problem import Problem, Solution

PATIENCE_AGES = 10
"""A user is overdue once its oldest packet has waited this many times `scheduler.age_ms`."""
_TRICKLE = 0.01
"""bit/s/Hz. A rate below this only leaks through other users' beams, and does not count as service."""


async def with_nobody_stranded(
    problem: Problem, priced: Solution, is_overdue: BoolArray, solve_unpriced: Callable[[Problem], Work[Solution]]
) -> Solution:
    """The priced choice, unless it leaves an overdue user unserved.

    The policy is then asked again with no price, for that user's queue and for the rates that the others had.
    A full buffer has no packet that waits, and is never overdue.
    """
    queues = problem.queues
    is_overdue = is_overdue & (queues > 0) & (queues < np.inf)
    if not is_overdue.any():
        return priced
    rates = (await received(problem, priced)).rates
    is_stranded = is_overdue & (rates < np.minimum(queues, _TRICKLE))
    if not is_stranded.any():
        return priced
    unpriced = await solve_unpriced(changed(problem, queues=np.where(is_stranded, queues, rates)))
    return await received(problem, replace(unpriced, evaluations=priced.evaluations + unpriced.evaluations))
