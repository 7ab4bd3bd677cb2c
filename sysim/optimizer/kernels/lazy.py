"""Step 4 of Algorithm I: the best (beam, level) pair, by lazy evaluation.

Every pair has an upper bound on its marginal value. The pair with the best ratio of bound to price is made more
exact, one stage at a time, and is taken once it is exact and still the best:

1. stale: the bound left from an earlier step, since marginal values only fall;
2. screened: a quadrature bound, for all levels of the four beams of a group at once. With no full buffer and one
   subband, a bound from each user's rate alone comes before it, and mostly spares the whitening;
3. estimated: the marginal value with the binding queues held fixed, which is exact for full buffers;
4. trimmed: with many users, that less what the queues are sure to leave unused;
5. exact: from a trial update of the factor and its blocks.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined
from sysim.optimizer.inputs import OFF
from sysim.optimizer.kernels.candidates import Candidates, Prices, leading_move, new_candidates, price_group
from sysim.optimizer.kernels.factor import Factor, copy_factor, new_factor
from sysim.optimizer.kernels.layout import Move, PackedProblem
from sysim.optimizer.kernels.memo import MANY_SUBBANDS, Memo, claim_entry, entry_of, new_memo
from sysim.optimizer.kernels.queue_bounds import (
    QueueBounds,
    new_queue_bounds,
    screen_if_alone,
    surplus_value,
    value_if_alone,
)
from sysim.optimizer.kernels.region import ROUNDING, Region, new_region, regroup, weigh
from sysim.optimizer.kernels.screening import screen
from sysim.optimizer.kernels.tournament import replay, winner, winning_key
from sysim.optimizer.kernels.update import follow_update, raise_gain, set_rises
from sysim.optimizer.kernels.whitening import Whitened, locate_users, marginal_with_fixed_blocks, whiten

# A pair's stamp is the number of a step plus one of these, so the stamps of earlier steps are all below _ESTIMATED.
_ESTIMATED = 0.25
_TRIMMED = 0.5
_EXACT = 0.75

_NOTHING = -1
_MANY_USERS = 17  # from here on, regrouping costs far more than trimming
_TRIM_MARGIN = 1e-9  # of the untrimmed value, for rounding in the factor


class SearchState(NamedTuple):
    """All that a greedy search changes as it goes, but for the levels."""

    region: Region  # of the choice so far
    trial: Factor  # of that choice with one more pair
    candidates: Candidates
    queue_bounds: QueueBounds
    memo: Memo


class Step(NamedTuple):
    """What holds throughout one step of the greedy search."""

    number: int
    value: float  # of the choice so far
    prices: Prices
    screening: bool  # whether stages 2 and 4 are used
    finite_queues: bool
    screens_alone: bool  # whether stage 2 begins with the bound from each user's rate alone


class Pick(NamedTuple):
    """The outcome of step 4."""

    move: Move  # to OFF if no pair fits and adds anything
    evaluations: int  # the pairs that reached stage 3


@allocating
def new_search_state(problem: PackedProblem) -> SearchState:
    """Room for a search."""
    return SearchState(
        region=new_region(problem),
        trial=new_factor(problem),
        candidates=new_candidates(problem),
        queue_bounds=new_queue_bounds(problem),
        memo=new_memo(problem),
    )


@inlined
def _trimmed_marginal(
    gains: FloatArray, factor: Factor, whitened: Whitened, move: Move, queue_bounds: QueueBounds, value: float
) -> float:
    """The bound of stage 4, for a move from a choice of this value."""
    estimate = marginal_with_fixed_blocks(gains, factor, whitened, move)
    return estimate + _TRIM_MARGIN * (value + estimate) - surplus_value(gains, factor, whitened, move, queue_bounds)


@inlined
def _exact_marginal(value_after: float, step: Step, bound: float) -> float:
    """A trial's marginal value. A bound met to rounding stands, or a tie would be lost and then searched through."""
    if value_after * (1 + 4 * ROUNDING) - step.value < min(bound, step.prices.most_marginal):
        return value_after - step.value
    return bound


@inlined
def best_pair(problem: PackedProblem, state: SearchState, levels: IntArray, step: Step) -> Pick:
    """The move with the best ratio of marginal value to price.

    Its group is left in the memo. With finite queues, `state.trial` is left as the factor after the move.
    """
    factor = state.region.factor
    candidates = state.candidates
    if step.finite_queues or not step.number:  # otherwise the users stay in their order
        locate_users(problem, factor, state.region.whitened)
    has_many_subbands = problem.channel.shape[1] >= MANY_SUBBANDS
    follows_updates = has_many_subbands and not step.finite_queues
    trimming = step.screening and factor.in_use[0] >= _MANY_USERS
    evaluations = 0
    group = _NOTHING
    group_ratio = 0.0
    pair_in_trial = _NOTHING
    # Over many subbands the search stays with a whitened group for as long as that has a pair that may beat the
    # rival, the best one estimated so far.
    rival = 0.0 if step.screening and has_many_subbands else np.inf
    while winning_key(candidates.ranking) > 0:
        if group_ratio <= rival:
            group = winner(candidates.ranking)
            group_ratio = winning_key(candidates.ranking)
        if step.screens_alone and candidates.screened_at[group] < 2 * step.number:
            candidates.screened_at[group] = 2 * step.number
            screen_if_alone(problem, state.queue_bounds, group, candidates.rises, step.value, candidates.bounds)
            group_ratio = price_group(problem.costs, candidates, step.prices, group)
            replay(candidates.ranking, group, group_ratio)
            continue
        whitened = entry_of(state.memo, group, state.region.whitened)
        age = claim_entry(state.memo, group, step.number)
        if age == 1 and follows_updates:
            follow_update(whitened, state.region.update, factor.in_use[0])
        elif age:
            whiten(problem.channel, factor, group, whitened)
        move = Move(_NOTHING, OFF, OFF)
        if candidates.screened_at[group] <= 2 * step.number:
            candidates.screened_at[group] = 2 * step.number + 1
            if step.screening:
                screen(problem.weights, factor, whitened.sums, group, candidates.rises, candidates.bounds)
        else:
            move = leading_move(candidates, levels, group, group_ratio)
            pair = move.beam * problem.levels + move.new
            bound = candidates.bounds[move.new, move.beam]
            stage = candidates.stamps[move.new, move.beam] - step.number
            if stage < _ESTIMATED:
                stage = _ESTIMATED
                evaluations += 1
                bound = min(bound, marginal_with_fixed_blocks(problem.gains, factor, whitened, move))
                if step.finite_queues:
                    alone = value_if_alone(problem, state.queue_bounds.lone_snrs, move)
                    bound = min(bound, alone * (1 + ROUNDING) - step.value)
            elif not step.finite_queues or (stage == _EXACT and pair == pair_in_trial):
                return Pick(move, evaluations)
            elif trimming and stage == _ESTIMATED:
                stage = _TRIMMED
                trimmed = _trimmed_marginal(problem.gains, factor, whitened, move, state.queue_bounds, step.value)
                bound = min(bound, trimmed)
            else:
                stage = _EXACT
                pair_in_trial = pair
                set_rises(state.region.update, problem.gains, move)
                copy_factor(factor, state.trial)
                raise_gain(state.trial, whitened, move.beam, state.region.update)
                regroup(problem.queues, state.trial, state.region.corral)
                bound = _exact_marginal(weigh(problem, state.trial), step, bound)
            candidates.stamps[move.new, move.beam] = step.number + stage
            for level in range(0 if step.screening else move.new, move.new + 1):  # fewer bits add no more
                candidates.bounds[level, move.beam] = min(candidates.bounds[level, move.beam], bound)
        group_ratio = price_group(problem.costs, candidates, step.prices, group)
        replay(candidates.ranking, group, group_ratio)
        if move.new != OFF:
            rival = max(rival, candidates.ratios[move.new, move.beam])
    return Pick(Move(_NOTHING, OFF, OFF), evaluations)
