import numpy as np
import pytest

import sysim
from sysim.common.compiled import simd_entry
from sysim.optimizer.inputs import OFF
from sysim.optimizer.kernels.factor import clear, new_factor
from sysim.optimizer.kernels.layout import Move, group_of, pack
from sysim.optimizer.kernels.queue_bounds import new_queue_bounds, surplus_value
from sysim.optimizer.kernels.region import weigh
from sysim.optimizer.kernels.update import new_update, raise_gain, set_rises
from sysim.optimizer.kernels.whitening import locate_users, new_whitened, whiten
from tests import reference


@simd_entry
def _before_regrouping(inputs, level):
    """The value with every beam at one level and each user still a block of its own, and the last move's surplus."""
    problem = pack(inputs)
    factor = new_factor(problem)
    whitened = new_whitened(problem)
    update = new_update(problem)
    clear(factor, len(problem.caller_index))
    locate_users(problem, factor, whitened)
    for beam in range(problem.beams):
        move = Move(beam, OFF, level)
        whiten(problem.channel, factor, group_of(beam), whitened)
        weigh(problem, factor)
        surplus = surplus_value(problem.gains, factor, whitened, move, new_queue_bounds(problem))
        set_rises(update, problem.gains, move)
        raise_gain(factor, whitened, beam, update)
    return weigh(problem, factor) * problem.value_unit, surplus * problem.value_unit


def plain_surplus(given, bits):
    """Over each leading set, what its users could send beyond their queues if decoded first."""
    rows = reference.scaled_rows(given, bits)
    order = np.argsort(-given["weights"]).tolist()
    steps = -np.diff(given["weights"][order], append=0)
    total = 0.0
    for count, step in enumerate(steps, 1):
        users = order[:count]
        for user in users:
            rate = reference.capacity(rows, users) - reference.capacity(rows, [k for k in users if k != user])
            total += step * max(rate - given["queues"][user], 0)
    return total


@pytest.mark.parametrize("subbands", [1, 3])
def test_the_trimmed_value_is_a_bound_and_equals_its_plain_twin_on_one_subband(subbands):
    trimmed = 0
    for seed in range(15):
        given = reference.arguments(seed, beams=7, users=6, subbands=subbands)
        bits = np.full(7, given["bits"][2])
        value, surplus = _before_regrouping(sysim.Problem(**given)._inputs, 2)
        assert value == pytest.approx(reference.objective(given | {"queues": np.full(6, np.inf)}, bits), rel=1e-9)
        assert value - surplus >= reference.objective(given, bits) * (1 - 1e-9)
        if subbands == 1:
            assert surplus == pytest.approx(plain_surplus(given, bits), abs=1e-9)
        trimmed += surplus > 0
    assert trimmed >= 10


@pytest.mark.parametrize("snr_db", [-30, None, 60, 150])
def test_with_many_users_the_bounds_change_neither_choice_nor_rates(snr_db):
    for seed in range(12):
        given = reference.arguments(seed, beams=30, users=18 + 4 * (seed % 6), snr_db=snr_db)
        given["queues"] *= 1 + seed % 4
        if seed % 3 == 0:
            given["weights"] = given["weights"].round(1)
        problem = sysim.Problem(**given)
        screened = sysim.optimize(problem)
        lazy = sysim.optimize(problem, search="lazy")
        assert screened.wsr == pytest.approx(lazy.wsr, rel=1e-9)
        if (screened.rates < problem.queues).any():  # many choices empty every queue equally well
            assert screened.bits.tolist() == lazy.bits.tolist()
            assert screened.rates == pytest.approx(lazy.rates, rel=1e-9)
