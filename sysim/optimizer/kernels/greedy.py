"""Algorithm I, and the other greedy searches that differ from it only in their `Rule`."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import inlined, kernel, simd_entry
from sysim.optimizer.inputs import BUDGET_SLACK, OFF, Inputs
from sysim.optimizer.kernels.account import Totals, account
from sysim.optimizer.kernels.allocation import integers, vector
from sysim.optimizer.kernels.candidates import (
    Prices,
    forget_bounds,
    largest_bound,
    note_taken,
    rank_all,
    reset_candidates,
)
from sysim.optimizer.kernels.complex_lanes import load_complex
from sysim.optimizer.kernels.factor import Factor, clear, copy_factor
from sysim.optimizer.kernels.layout import COMPLEX, Move, PackedProblem, group_of, has_finite_queue, pack
from sysim.optimizer.kernels.lazy import SearchState, Step, best_pair, new_search_state
from sysim.optimizer.kernels.memo import entry_of, forget_groups
from sysim.optimizer.kernels.pricing import Spending, is_spent, nothing_spent, pay
from sysim.optimizer.kernels.queue_bounds import add_to_lone_snrs, clear_lone_snrs, note_lone_rates, screen_if_alone
from sysim.optimizer.kernels.region import ROUNDING, value_of, weigh, write_rates
from sysim.optimizer.kernels.screening import screen
from sysim.optimizer.kernels.simd import LANES, lane_max, load, maximum, splat
from sysim.optimizer.kernels.update import raise_gain, set_rises
from sysim.optimizer.kernels.whitening import record
from sysim.optimizer.rule import FULL_COSTS, NET_COSTS, NO_COSTS, PLAIN, SCREENED, ZERO_GAIN, Rule


class _Limits(NamedTuple):
    """What holds throughout one search."""

    backlog_value: float  # of emptying every queue
    cheapest_pair: float  # its cost
    charge: float  # the value that is taken off for each share of the budget


class _Outcome(NamedTuple):
    """How steps 1 to 11 ended."""

    value: float
    best_single: float  # a bound on the value of any one pair
    evaluations: int
    unfitted: Move  # the last pick if it did not fit, which only full costs allow. Otherwise a move to OFF.


@inlined
def _limits(problem: PackedProblem, charge: float) -> _Limits:
    backlog_value = 0.0
    for user in range(len(problem.caller_index)):
        if problem.weights[user] > 0:
            backlog_value += problem.weights[user] * problem.queues[user]
    negated_cost = splat(-np.inf)
    for level in range(problem.levels):
        for first in range(0, problem.beams, LANES):
            negated_cost = maximum(negated_cost, 0.0 - load(problem.costs, (level + 1, first)))
    return _Limits(backlog_value, -lane_max(negated_cost), charge)


@inlined
def _prices(rule: Rule, limits: _Limits, max_chains: int, spending: Spending, value: float) -> Prices:
    """The terms of the next step. With full costs any pair may be picked, and one that does not fit ends the search."""
    full_costs = rule.pricing == FULL_COSTS
    room = 1 + BUDGET_SLACK - (0.0 if full_costs else spending.budget_used)
    can_open = full_costs or (spending.chains_used < max_chains and limits.cheapest_pair <= room)
    return Prices(
        power=spending.power_price,
        chain=spending.chain_price,
        flat=1.0 if rule.pricing == NO_COSTS else 0.0,
        room=room,
        room_to_open=room if can_open else -1.0,
        charge=limits.charge,
        least_marginal=ZERO_GAIN * value,
        most_marginal=limits.backlog_value - value if rule.search == SCREENED else np.inf,
    )


@inlined
def _has_demand(weights: FloatArray, factor: Factor) -> bool:
    """Whether any user with a weight is not yet emptied."""
    return factor.in_use[0] > 0 and weights[factor.leaders[0]] > 0


@kernel
def _screen_all(problem: PackedProblem, state: SearchState, alone: bool) -> None:
    """The first bounds. With no beam on, the factor is the identity, and z is the beam's own channel."""
    factor, whitened, candidates = state.region.factor, state.region.whitened, state.candidates
    for group in range(len(problem.channel)):
        if alone:
            screen_if_alone(problem, state.queue_bounds, group, candidates.rises, 0.0, candidates.bounds)
            continue
        for n in range(len(whitened.sums)):
            total = splat(0.0)
            for user in range(factor.in_use[0]):
                total = record(whitened, n, user, load_complex(problem.channel, (group, n, user * COMPLEX)), total)
        screen(problem.weights, factor, whitened.sums, group, candidates.rises, candidates.bounds)
        candidates.screened_at[group] = 1


@kernel
def _take_steps(
    problem: PackedProblem, state: SearchState, rule: Rule, limits: _Limits, max_steps: int, levels: IntArray
) -> _Outcome:
    """Steps 1 to 11, into `levels`, which starts with every beam off. The region is left as that of the choice."""
    factor = state.region.factor
    candidates = state.candidates
    screening = rule.search == SCREENED
    finite_queues = has_finite_queue(problem.queues, len(problem.caller_index))
    screens_alone = screening and limits.backlog_value < np.inf and problem.channel.shape[1] == 1
    clear(factor, len(problem.caller_index))
    if finite_queues:
        clear(state.trial, 0)  # the rows that only fill up a group are never copied
    clear_lone_snrs(state.queue_bounds.lone_snrs)
    note_lone_rates(state.queue_bounds)
    value = weigh(problem, factor)
    reset_candidates(problem, candidates)
    forget_groups(state.memo)
    if screening and _has_demand(problem.weights, factor):
        _screen_all(problem, state, screens_alone)
    spending = nothing_spent(rule, problem.max_chains)
    best_single = 0.0
    evaluations = 0
    could_open = False
    for number in range(max_steps):
        if not _has_demand(problem.weights, factor) or value * problem.value_unit >= rule.enough:
            break
        prices = _prices(rule, limits, problem.max_chains, spending, value)
        can_open = prices.room_to_open >= 0
        if rule.search == PLAIN:
            forget_bounds(candidates.bounds, levels)
        # Old ratios stay bounds. But when many pairs drop out at once, ranking afresh is quicker than meeting each.
        if number == 0 or can_open != could_open or prices.room < limits.cheapest_pair or rule.search == PLAIN:
            rank_all(problem.costs, candidates, prices)
        could_open = can_open

        pick = best_pair(problem, state, levels, Step(number, value, prices, screening, finite_queues, screens_alone))
        move = pick.move
        evaluations += pick.evaluations
        if number == 0:
            best_single = min(largest_bound(candidates.bounds), limits.backlog_value)
        if move.new == OFF:
            break
        spending = pay(spending, rule, problem.max_chains, problem.costs, candidates.charged, move)
        overspent = spending.budget_used > 1 + BUDGET_SLACK or spending.chains_used > problem.max_chains
        if rule.pricing == FULL_COSTS and overspent:
            return _Outcome(value, best_single, evaluations, move)

        if finite_queues:
            add_to_lone_snrs(problem, state.queue_bounds.lone_snrs, move)
            note_lone_rates(state.queue_bounds)
            copy_factor(state.trial, factor)
            value = weigh(problem, factor)
        else:
            set_rises(state.region.update, problem.gains, move)
            whitened = entry_of(state.memo, group_of(move.beam), state.region.whitened)
            raise_gain(factor, whitened, move.beam, state.region.update)
            value += candidates.bounds[move.new, move.beam]
        levels[move.beam] = move.new
        note_taken(problem.gains, candidates, move)
        if is_spent(spending, rule, problem.max_chains):
            break
    return _Outcome(value, best_single, evaluations, Move(0, OFF, OFF))


@simd_entry
def search(input_fields: Any, rule_fields: Any, resolutions: IntArray) -> tuple[Totals, FloatArray, int]:
    """The greedy choice as `account` gives it, each user's rate in bit/s/Hz, and the count of evaluations.

    `Inputs` and `Rule` are given as plain tuples, which Numba reads much more quickly.
    """
    inputs, rule = Inputs(*input_fields), Rule(*rule_fields)
    problem = pack(inputs)
    state = new_search_state(problem)
    limits = _limits(problem, rule.cost_weight * inputs.budget / problem.value_unit)
    levels = integers(problem.beams, OFF)
    rates = vector(len(inputs.weights))
    outcome = _take_steps(problem, state, rule, limits, problem.beams * problem.levels, levels)
    write_rates(inputs.queues, problem, state.region.factor, rates)
    evaluations = outcome.evaluations

    # Steps 12 to 15: one pair alone may be worth more than all that the search took.
    to_beat = outcome.value * (1 + 10 * ROUNDING)
    single_may_win = to_beat < min(outcome.best_single, rule.enough / problem.value_unit)
    single = integers(problem.beams, OFF)
    has_single = outcome.unfitted.new != OFF
    if has_single:
        single[outcome.unfitted.beam] = outcome.unfitted.new
        evaluations += 1
    elif rule.pricing == NET_COSTS and limits.charge == 0 and single_may_win:
        by_value = Rule(
            pricing=NO_COSTS, growth=1.0, stop_at_last_chain=False, search=rule.search, cost_weight=0.0, enough=np.inf
        )
        evaluations += _take_steps(problem, state, by_value, limits, 1, single).evaluations
        has_single = True
    if has_single and value_of(problem, state.region, single) > to_beat:
        levels = single
        write_rates(inputs.queues, problem, state.region.factor, rates)
    return account(levels, resolutions, inputs.costs, inputs.weights, rates), rates, evaluations
