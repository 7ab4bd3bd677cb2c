"""One call of `sysim.optimize`, with the building of its Problem."""

from functools import partial

import numpy as np

import sysim
from tools import baseline
from tools.benchmarks.timing import instances, seconds, verdict

CALLS = 10
TARGETS = {"mmwave": 150, "rayleigh": 30, "wideband": 60}
CROWDS = {
    "32 users on 16 chains, 28 GHz": lambda rng: baseline.instance(
        baseline.mmwave_channel(rng, 32, 10), rng.uniform(0.2, 1, 32), 16, 4, 4, 0.494
    ),
    "32 users on 16 chains, Rayleigh": lambda rng: baseline.instance(
        baseline.rayleigh_channel(rng, 32), rng.uniform(0.2, 1, 32), 16, 4, 3, 0.494
    ),
}


def solve(arguments, policy="joint"):
    return sysim.optimize(sysim.Problem(**arguments), policy)


def optimize():
    """times as fast as the NumPy baseline"""
    for case, target in TARGETS.items():
        rows, same = [], 0
        for arguments in instances(case):
            same += np.array_equal(solve(arguments).bits, baseline.joint(**arguments))
            theirs, ours = seconds(partial(baseline.joint, **arguments)), partial(solve, arguments)
            first, steady = seconds(ours), seconds(ours, CALLS)
            rows.append((theirs, steady, theirs / steady, theirs / first))
        theirs, steady, ratio, cold = np.median(rows, axis=0)
        print(f"{case}: {1e3 * theirs:.1f} ms against {1e6 * steady:.0f} us, {verdict(ratio, target)}.", end=" ")
        print(f"First call after the baseline: {cold:.0f}. Same choices: {same} of {len(rows)}.")


def half_binding(arguments, rng):
    """Queues scattered about each user's fair rate, scaled until half of the users are emptied."""
    users = len(arguments["weights"])
    fair = solve(arguments | {"weights": np.ones(users)}).rates
    shape = (fair + (fair.mean() if users > arguments["max_chains"] else 0)) * rng.uniform(0.5, 1.5, users)
    trials = [arguments | {"queues": scale * shape} for scale in np.geomspace(0.2, 2, 21)]
    shares = np.array([np.mean(solve(trial).rates >= trial["queues"]) for trial in trials])
    return trials[abs(shares - 0.5).argmin()], shares[abs(shares - 0.5).argmin()]


def queues():
    """time with finite queues, over that with full buffers"""
    rng = np.random.default_rng(1)
    for name, make in (baseline.CASES | CROWDS).items():
        rows = []
        for arguments in instances(make):
            finite, emptied = half_binding(arguments, rng)
            full, bound = (seconds(partial(solve, given), CALLS) for given in (arguments, finite))
            rows.append((full, bound, bound / full, emptied))
        full, bound, ratio, emptied = np.median(rows, axis=0)
        limit = 10 if name in CROWDS else 3
        print(
            f"{name}: {1e6 * bound:.0f} us against {1e6 * full:.0f} us, "
            f"{verdict(ratio, at_most=limit)}. Emptied: {emptied:.0%}."
        )


def refined():
    """joint-refined against joint and the upper bound"""
    for case in TARGETS:
        rows = []
        for arguments in instances(case):
            problem, plain, better = sysim.Problem(**arguments), solve(arguments), solve(arguments, "joint-refined")
            bound = sysim.upper_bound(problem, better)
            times = [seconds(partial(solve, arguments, policy), CALLS) for policy in ("joint", "joint-refined")]
            rows.append(
                (
                    100 * plain.wsr / bound,
                    100 * better.wsr / bound,
                    times[1] / times[0],
                    seconds(partial(sysim.upper_bound, problem, better)),
                )
            )
        (plain, better, _, _), (_, _, ratio, bound_s) = np.mean(rows, axis=0), np.median(rows, axis=0)
        print(f"{case}: % of the bound, joint {plain:.2f}, refined {verdict(better, 99)}.", end=" ")
        print(f"Time over joint's {verdict(ratio, at_most=5)}. The bound takes {1e3 * bound_s:.0f} ms.")


def floor():
    """the time of the arithmetic alone, at the speed of a large matrix product"""
    square = np.ones((600, 600))
    per_s = 2 * 600**3 / min(seconds(lambda: square @ square) for _ in range(10))
    print(f"A matrix product runs at {per_s / 1e9:.0f} GFLOP/s.")
    for case in TARGETS:
        rows = []
        for arguments in instances(case):
            (subbands, beams, users), chains = arguments["channel"].shape, np.count_nonzero(solve(arguments).bits)
            solve_once = 4 * subbands * users**2  # a complex triangular solve; a rank-one update costs two
            least = 4 * subbands * beams * users + chains * 3 * solve_once
            rows.append(
                (
                    seconds(partial(solve, arguments), CALLS),
                    least / per_s,
                    (least + chains * beams * solve_once) / per_s,
                )
            )
        taken, least, eager = 1e6 * np.median(rows, axis=0)
        print(f"{case}: {taken:.0f} us. Reading the channel and adding the chosen beams: {least:.1f} us.", end=" ")
        print(f"With every beam solved for at each new chain: {eager:.0f} us.")
