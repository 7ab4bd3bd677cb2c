"""Running a policy: ours or a researcher's, with or without the silencing of users."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sysim.errors import InputError, suggestion
from sysim.optimizer.problem import Problem, Solution, levels_of
from sysim.optimizer.registry import POLICIES, USES_REFERENCE_BITS, Policy
from sysim.optimizer.rule import ZERO_GAIN
from sysim.optimizer.scoring import score

Solver = Callable[..., Solution]


def _checked(policy: Policy, name: str) -> Solver:
    """A researcher's policy only chooses. Our model scores the choice, and an infeasible one is refused."""

    def solve(problem: Problem, **options: Any) -> Solution:
        choice = policy(problem, **options)
        try:
            levels = levels_of(problem, choice.bits if isinstance(choice, Solution) else choice)
        except InputError as error:
            raise InputError(f"the policy {name} must return each beam's bits: {error.cause}") from None
        solution = score(problem, levels, choice.evaluations + 1 if isinstance(choice, Solution) else 1)
        if not solution.feasible:
            raise InputError(
                f"the policy {name} chose {np.count_nonzero(solution.bits)} chains at a cost of {solution.cost:.6g}, "
                f"but the limits are {problem.max_chains} chains and a budget of {problem.budget:.6g}."
            )
        return solution

    return solve


def without_users(problem: Problem, silenced: tuple[int, ...]) -> Problem:
    """The problem in which these users do not transmit."""
    channel, queues = problem.channel.copy(), problem.queues.copy()
    channel[:, :, silenced], queues[list(silenced)] = 0, 0
    return problem._replace(channel=channel, queues=queues)


def _silencing(solver: Solver) -> Solver:
    """Silence the user whose absence adds most to the weighted sum rate, for as long as there is one."""

    def solve(problem: Problem, **options: Any) -> Solution:
        if problem._inputs.gains.size:
            raise InputError("needs `alpha`, not `gains`: the gains change with who transmits.", key="silence")
        best = solver(problem, **options)
        evaluations, heard = best.evaluations, np.flatnonzero(problem.channel.any(axis=(0, 1))).tolist()
        while (best.rates < problem.queues).any():
            groups = [tuple(sorted((*best.silenced, user))) for user in heard if user not in best.silenced]
            trials = [replace(solver(without_users(problem, group), **options), silenced=group) for group in groups]
            evaluations += sum(trial.evaluations for trial in trials)
            challenger = max(trials, key=lambda trial: trial.wsr, default=best)
            if challenger.wsr <= best.wsr * (1 + ZERO_GAIN):
                break
            best = challenger
        return replace(best, evaluations=evaluations)

    return solve


def solver_for(policy: str | Policy, silence: bool) -> Solver:
    if callable(policy):
        solver = _checked(policy, getattr(policy, "__name__", "given"))
    else:
        solver = _checked(POLICIES[policy], policy) if policy in POLICIES.added else POLICIES[policy]
    return _silencing(solver) if silence else solver


def _check_options(name: str, options: dict[str, Any]) -> None:
    known = [*list(inspect.signature(POLICIES[name]).parameters)[1:], "silence"]
    for option in options:
        if option not in known:
            raise InputError(f"{name} has no such option. {suggestion(option, known)}", key=option)


def optimize(problem: Problem, policy: str | Policy = "joint", *, silence: bool = False, **options: Any) -> Solution:
    """Choose beams and bits.

    Args:
        policy: a policy's name, or a function that takes the problem and returns each beam's bits.
        silence: also tell users not to transmit, where that raises the weighted sum rate.
        options: the policy's own keywords, such as `reference_bits` for `qafas`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"expected a sysim.Problem, not {type(problem).__name__}.", key="problem")
    if isinstance(policy, str) and policy not in POLICIES.added:
        if POLICIES.spelling(policy) not in USES_REFERENCE_BITS:
            options.pop("reference_bits", None)  # so that one call can serve a loop over all policies
        if options:
            _check_options(policy, options)
    return solver_for(policy, silence)(problem, **options)
