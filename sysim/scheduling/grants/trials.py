"""Mending a grant by trying the sets of users next to it on a real policy.

The greedy search only guesses the beams. That costs most on a receiver of few chains, where one user is a large part
of the whole, and there a policy is also quick enough to be asked.
"""

from collections.abc import Iterator

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.parts import changed, inputs_of
from sysim.optimizer.problem import MAX_USERS, Solution
from sysim.optimizer.registry import policy_options
from sysim.optimizer.solve import solver_for
from sysim.scheduling.grants.request import GrantRequest

_WORK = 30_000
"""Beams x chains x users, summed over a slot's trials."""
_MOST_TRIALS = 24


def trials_for(request: GrantRequest) -> int:
    """How many other grants a slot of this size may try."""
    inputs = inputs_of(request.blank)
    beams = len(inputs.costs)
    users = len(request.weights)
    if not 1 < users <= MAX_USERS or not (inputs.costs[:, 0] <= inputs.budget * (1 + BUDGET_SLACK)).any():
        return 0
    return min(_WORK // (beams * inputs.max_chains * users), _MOST_TRIALS)


async def _solution(request: GrantRequest, channel: ComplexArray, powers: FloatArray) -> Solution:
    """The best that the policy's stand-ins make of a grant."""
    occupied = powers > 0
    problem = changed(
        request.blank,
        channel=channel * np.sqrt(powers)[:, None, :],
        weights=request.weights,
        queues=np.where(occupied.any(axis=0), request.queues, 0.0),
        occupied=occupied,
    )
    found = []
    for policy in request.stand_ins:
        options = {"reference_bits": request.reference_bits} if "reference_bits" in policy_options(policy) else {}
        found.append(await solver_for(policy, silence=False)(problem, **options))
    return max(found, key=lambda solution: solution.wsr)


def _neighbours(request: GrantRequest, powers: FloatArray, worth: FloatArray) -> Iterator[FloatArray]:
    """The grants with one user less, one more, or both: the least worth goes first, and the most worth comes first."""
    is_granted = powers.max(axis=0) > 0
    is_free = np.ones(len(worth), bool) if request.fixed_powers is None else request.fixed_powers.max(axis=0) == 0
    ascending = np.argsort(worth, kind="stable").tolist()
    leaving = [user for user in ascending if is_granted[user] and is_free[user]]
    joining = [user for user in reversed(ascending) if not is_granted[user]]
    moves: list[tuple[float, list[int], list[int]]] = [(i, [user], []) for i, user in enumerate(leaving)]
    moves += [(j, [], [user]) for j, user in enumerate(joining)]
    moves += [(i + j + 0.5, [old], [new]) for i, old in enumerate(leaving[:4]) for j, new in enumerate(joining)]
    for _, old, new in sorted(moves, key=lambda move: move[0]):
        changed = powers.copy()
        changed[:, old] = 0.0
        changed[:, new] = 1.0
        if changed.any() and (not new or np.count_nonzero(changed, axis=1).max() <= request.max_layers):
            yield changed


async def after_trials(request: GrantRequest, channel: ComplexArray, powers: FloatArray, trials: int) -> FloatArray:
    """The best (subbands, users) powers found by moving to the first neighbour that is better, again and again."""
    best = await _solution(request, channel, powers)
    if (best.rates >= request.queues).all():
        return powers
    if request.link.attempts > 1 and not best.rates[powers.any(axis=0)].all():
        return powers  # a trial counts one attempt, and would always drop a user whose blocks take several
    lone_rates = np.minimum(np.log2(1 + (abs(channel) ** 2).sum(axis=1).mean(axis=0)), request.queues)
    tried = {powers.tobytes()}
    while True:
        worth = request.weights * np.where(powers.any(axis=0), best.rates, lone_rates)
        for neighbour in _neighbours(request, powers, worth):
            if len(tried) > trials:
                return powers
            if neighbour.tobytes() in tried:
                continue
            tried.add(neighbour.tobytes())
            solution = await _solution(request, channel, neighbour)
            if solution.wsr > best.wsr:
                best = solution
                powers = neighbour
                break
        else:
            return powers
