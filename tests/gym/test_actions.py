import numpy as np
import pytest

import sysim
from sysim.gym.actions import repaired

BITS = np.array([1, 2, 4, 0])


def problem_of(costs, budget, max_chains):
    """Beam 0 hears least, and the last hears most."""
    channel = np.arange(1.0, len(costs) + 1).reshape(1, -1, 1)
    return sysim.Problem(channel, [1], bits=BITS[:-1], costs=costs, budget=budget, max_chains=max_chains)


def test_any_wish_is_made_feasible_without_adding_bits_and_one_that_fits_is_kept():
    rng = np.random.default_rng(0)
    kept = 0
    for _ in range(300):
        problem = problem_of(rng.integers(0, 6, (6, 3)), rng.integers(1, 16), rng.integers(1, 7))
        wished = rng.integers(-1, 3, 6)
        levels = repaired(wished, problem)
        assert sysim.evaluate(problem, BITS[levels]).feasible
        assert (levels <= wished).all()
        if sysim.evaluate(problem, BITS[wished]).feasible:
            kept += 1
            assert levels.tolist() == wished.tolist()
    assert 30 < kept < 270


@pytest.mark.parametrize(
    ("costs", "budget", "max_chains", "bits"),
    [
        ([[1, 2, 4]] * 3, 12, 2, [0, 4, 4]),
        ([[1, 2, 4]] * 3, 8, 3, [2, 2, 4]),
        ([[1, 2, 4]] * 3, 2, 3, [0, 1, 1]),
        ([[1, 2, 4], [1, 2, 4], [24, 24, 24]], 12, 2, [4, 4, 0]),
        ([[6, 5, 4]] * 3, 9, 3, [0, 4, 4]),
    ],
    ids=["too many beams", "over the budget", "far over", "a beam that is not held", "switching down costs more"],
)
def test_the_beams_that_hear_least_give_way_first(costs, budget, max_chains, bits):
    assert BITS[repaired(np.full(3, 2), problem_of(costs, budget, max_chains))].tolist() == bits
