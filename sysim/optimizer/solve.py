"""Running a policy: ours or a researcher's, with or without the silencing of users."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sysim.common.passes import Work, at_once
from sysim.errors import InputError, suggestion
from sysim.optimizer.planning import Solver, plan_on_stand_in, without_users
from sysim.optimizer.problem import Problem, Solution, levels_of
from sysim.optimizer.registry import AWARE_POLICY, POLICIES, SEARCHES, Policy, policy_options
from sysim.optimizer.rule import ZERO_GAIN
from sysim.optimizer.scoring import as_plain, as_plain_for_kernels, score


def _checked(policy: Policy, name: str) -> Solver:
    """A researcher's policy only chooses. Our model scores the choice, and an infeasible one is refused."""

    async def solve(problem: Problem, **options: Any) -> Solution:
        choice = policy(problem, **options)
        try:
            levels = levels_of(problem, choice.bits if isinstance(choice, Solution) else choice)
        except InputError as error:
            raise InputError(f"the policy {name} must return each beam's bits: {error.cause}") from None
        solution = await score(problem, levels, choice.evaluations + 1 if isinstance(choice, Solution) else 1)
        if not solution.feasible:
            raise InputError(
                f"the policy {name} chose {np.count_nonzero(solution.bits)} chains at a cost of {solution.cost:.6g}, "
                f"but the limits are {problem.max_chains} chains and a budget of {problem.budget:.6g}."
            )
        return solution

    return solve


def _silencing(solver: Solver) -> Solver:
    """Silence the user whose absence adds most to the weighted sum rate, for as long as there is one."""

    async def solve(problem: Problem, **options: Any) -> Solution:
        if problem._inputs.gains.size:
            raise InputError("needs `alpha`, not `gains`: the gains change with who transmits.", key="silence")
        best = await solver(problem, **options)
        evaluations = best.evaluations
        heard = np.flatnonzero(problem.channel.any(axis=(0, 1))).tolist()
        while (best.rates < problem.queues).any():
            groups = [tuple(sorted((*best.silenced, user))) for user in heard if user not in best.silenced]
            trials = [
                replace(await solver(without_users(problem, group), **options), silenced=group) for group in groups
            ]
            evaluations += sum(trial.evaluations for trial in trials)
            challenger = max(trials, key=lambda trial: trial.wsr, default=best)
            if challenger.wsr <= best.wsr * (1 + ZERO_GAIN):
                break
            best = challenger
        return replace(best, evaluations=evaluations)

    return solve


def _on_any_receiver(solver: Solver, stand_in_for: Callable[[Problem], Problem], silence: bool, scored: bool) -> Solver:
    """Give a solver that knows only the paper's receiver a plain problem, and score its choice on the real one."""

    def solve(problem: Problem, **options: Any) -> Work[Solution]:
        if problem._plain:
            return solver(problem, **options)
        return plan_on_stand_in(solver, stand_in_for(problem), problem, options, scored or silence)

    def solve_plain(problem: Problem, **options: Any) -> Work[Solution]:
        return solver(stand_in_for(problem), **options)

    def solve_silencing(problem: Problem, **options: Any) -> Work[Solution]:
        if problem._reception.ladder is None or problem.decoder != "mmse":
            return _silencing(solve)(problem, **options)
        # On a scenario's MCS ladder, who is silent is part of the policy's plan for joint decoding.
        return plan_on_stand_in(_silencing(solve_plain), problem, problem, options, scored)

    return solve_silencing if silence else solve


def solver_for(policy: str | Policy, silence: bool, scored: bool = True) -> Solver:
    """A function from a problem, and the policy's options, to the `Solution` that `optimize` gives.

    Args:
        scored: False is for a caller that scores the choice itself, with `received`. The choice is the same,
            but its `rates` and `wsr` may then be those of the plain problem that the policy saw.
    """
    if callable(policy):
        return _on_any_receiver(_checked(policy, getattr(policy, "__name__", "given")), as_plain, silence, scored)
    if policy in POLICIES.added:
        return _on_any_receiver(_checked(POLICIES[policy], policy), as_plain, silence, scored)
    name = POLICIES.spelling(policy)
    if name == AWARE_POLICY:
        return _silencing(POLICIES[name]) if silence else POLICIES[name]
    return _on_any_receiver(POLICIES[name], as_plain_for_kernels if name in SEARCHES else as_plain, silence, scored)


def _built_in_options(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options that a built-in policy takes. Any takes `reference_bits`, so that one call serves a loop over all."""
    declared = policy_options(name)
    for option in options:
        if option not in declared and option != "reference_bits":
            raise InputError(f"{name} has no such option. {suggestion(option, [*declared, 'silence'])}", key=option)
    return {option: value for option, value in options.items() if option in declared}


def optimize(problem: Problem, policy: str | Policy = "joint", *, silence: bool = False, **options: Any) -> Solution:
    """Choose beams and bits.

    Every policy but `joint-aware` plans for joint decoding, with each beam's interference as noise on that beam.
    The solution's rates are always those of the problem's own decoder and interference.

    Args:
        policy: a policy's name, or a function that takes the problem and returns each beam's bits.
        silence: also tell users not to transmit, where that raises the weighted sum rate.
        options: the policy's own keywords, such as `reference_bits` for `qafas`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a sysim.Problem, not {type(problem).__name__}.", key="problem")
    built_in = isinstance(policy, str) and policy not in POLICIES.added
    if built_in and options:
        options = _built_in_options(str(policy), options)
    # The usual call is so quick that the wrappers of `solver_for` would show in its time.
    solver = POLICIES[str(policy)] if built_in and problem._plain and not silence else solver_for(policy, silence)
    solution = at_once(solver(problem, **options))
    if problem._derived and not solution.silenced:
        # A copy, since the caller may change the arrays that it gets.
        problem._optimised = Solution(
            solution.bits.copy(),
            solution.rates.copy(),
            solution.wsr,
            solution.cost,
            solution.feasible,
            solution.evaluations,
        )
    return solution
