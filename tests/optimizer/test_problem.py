import numpy as np
import pytest

import sysim
from tests import reference


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("channel", np.ones((5, 3))),
        ("channel", np.ones((1, 0, 3))),
        ("channel", np.ones((1, 5, 65))),
        ("channel", np.full((1, 5, 3), np.nan)),
        ("channel", np.full((1, 5, 3), complex(0, np.inf))),
        ("channel", "text"),
        ("weights", [1, 1]),
        ("weights", [1, -1, 1]),
        ("weights", [1, np.inf, 1]),
        ("weights", [1j, 1, 1]),
        ("queues", [1, np.nan, 1]),
        ("queues", [1, -np.inf, 1]),
        ("bits", [2, 1, 3]),
        ("bits", [0, 1, 2]),
        ("bits", [1, 1.5, 2]),
        ("bits", [1, np.nan, 2]),
        ("bits", []),
        ("costs", [1, 2]),
        ("costs", [[1, 2, 3], [1]]),
        ("costs", np.full((5, 3), np.nan)),
        ("budget", np.nan),
        ("budget", np.inf),
        ("budget", -1),
        ("max_chains", 0),
        ("max_chains", 1.5),
        ("alpha", [0.9, 0.8, 1]),
        ("alpha", [0.5, 0.8, 1.1]),
        ("gains", np.ones((7, 5, 3))),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name}: "):
        sysim.Problem(**reference.arguments(0) | {name: value})


def test_a_problem_keeps_its_own_copy_and_cannot_be_changed():
    arguments = reference.arguments(0)
    problem = sysim.Problem(**arguments)
    before = sysim.optimize(problem).wsr
    arguments["channel"][:] = 0
    assert sysim.optimize(problem).wsr == before > 0
    with pytest.raises(ValueError, match="read-only"):
        problem.weights[0] = 1


def test_a_budget_that_pays_for_nothing_leaves_every_beam_off():
    solution = sysim.optimize(sysim.Problem(**reference.arguments(0) | {"budget": 1e-3}))
    assert (solution.wsr, solution.cost, solution.bits.any()) == (0, 0, False)
