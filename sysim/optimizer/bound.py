"""A certificate of how far a choice can be from the best."""

import numpy as np

from sysim.common.passes import at_once
from sysim.optimizer.kernels.bound import bound_from
from sysim.optimizer.policies.greedy import joint
from sysim.optimizer.problem import Problem, Solution, levels_of
from sysim.optimizer.scoring import as_plain

_ITERATIONS = 100
_ROUNDING_MARGIN = 1e-9


def upper_bound(problem: Problem, solution: Solution | None = None) -> float:
    """A weighted sum rate that no feasible choice of beams and bits exceeds, with every user transmitting.

    The solution is only where the search for a tight bound starts: any gives a true one. The default is `joint`'s.

    The bound is that of joint decoding with every interferer cancelled after the ADCs. So it holds for both decoders
    and with interference, but is looser there. It is for independent distortion.
    """
    ideal = as_plain(problem, interference_counts=False)
    start = levels_of(ideal, (solution or at_once(joint(ideal))).bits)
    bound = bound_from(ideal._inputs, start, _ITERATIONS) * (1 + _ROUNDING_MARGIN)
    return min(bound, float(problem.weights @ np.where(problem.weights > 0, problem.queues, 0)))
