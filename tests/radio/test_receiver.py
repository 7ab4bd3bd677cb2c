import numpy as np
import pytest

from sysim.radio.mmse import McsLadder, mmse_sinr
from sysim.radio.power import PowerModel
from tests.cells import scenario
from tests.reference import gaussian


def test_a_chain_draws_its_circuit_its_adc_pair_and_any_change_of_resolution():
    receiver = scenario({"receiver.switch_up_mw": 3, "receiver.switch_down_mw": 1}).receiver
    steady_mw = 40 + 0.494 * np.array([2, 4, 16, 64])
    costs_mw = 1e3 * PowerModel(receiver, 2).costs_w(np.array([0, 4]))
    assert costs_mw == pytest.approx(steady_mw + np.array([[3, 9, 45, 189], [14, 12, 0, 144]]))
    assert receiver.power_budget_w == pytest.approx(4 * 0.047904)


def test_the_mmse_sinr_is_that_of_the_best_linear_filter():
    rows = 3 * gaussian(np.random.default_rng(0), 2, 3, 4)
    for n, user in np.ndindex(2, 4):
        own, others = rows[n, :, user], np.delete(rows[n], user, axis=1)
        best = own.conj() @ np.linalg.solve(np.eye(3) + others @ others.conj().T, own)
        assert mmse_sinr(rows)[n, user] == pytest.approx(best.real)


def test_the_mcs_is_the_best_that_the_capacity_carries():
    sinr = 2 ** np.array([[0.2, 0.24, 2.568, 2.58, 12]]) - 1
    assert McsLadder(1, 0).rates(sinr).tolist() == [0, 0.2344, 2.5664, 2.5703, 5.5547]
    assert McsLadder(2, 10).rates(10 * sinr)[[0, 1, 4]].tolist() == [0, 0.2344, 7.4063]
