import numpy as np
import pytest

from sysim.radio.power import PowerModel
from tests.cells import scenario


def test_a_chain_draws_its_circuit_its_adc_pair_and_any_change_of_resolution():
    receiver = scenario({"receiver.switch_up_mw": 3, "receiver.switch_down_mw": 1}).receiver
    steady_mw = 40 + 0.494 * np.array([2, 4, 16, 64])
    costs_mw = 1e3 * PowerModel(receiver, 2).costs_w(np.array([0, 4]))
    assert costs_mw == pytest.approx(steady_mw + np.array([[3, 9, 45, 189], [14, 12, 0, 144]]))
    assert receiver.power_budget_w == pytest.approx(4 * 0.047904)
