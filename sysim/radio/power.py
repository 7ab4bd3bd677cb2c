"""What each beam would draw at each resolution."""

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.optimizer.problem import Problem
from sysim.scenario.receiver import Receiver


class PowerModel:
    """The paper's epsilon_w + epsilon'(b, b_ref) + theta 2^b, in watts, with b_ref the beam's bits in the last slot."""

    def __init__(self, receiver: Receiver, beams: int) -> None:
        steady = np.array([receiver.chain_power_w(bits) for bits in receiver.adc_bits])
        change = 2.0 ** np.array(receiver.adc_bits) - 2.0 ** np.arange(receiver.adc_bits[-1] + 1)[:, None]
        self._after = steady + np.where(change > 0, receiver.switch_up_mw, -receiver.switch_down_mw) * change / 1e3
        self._steady = None if receiver.switch_up_mw or receiver.switch_down_mw else np.tile(steady, (beams, 1))

    def costs_w(self, last_bits: IntArray) -> FloatArray:
        """(beams, resolutions)"""
        return self._after[last_bits] if self._steady is None else self._steady


def problem_for(receiver: Receiver, channel: ComplexArray) -> Problem:
    """This receiver's problem on a channel, with equal weights and full buffers, after a slot with every beam off."""
    _, beams, users = channel.shape
    return Problem(
        channel,
        np.ones(users),
        bits=receiver.adc_bits,
        costs=PowerModel(receiver, beams).costs_w(np.zeros(beams, int)),
        budget=receiver.power_budget_w,
        max_chains=receiver.rf_chains,
        alpha=receiver.adc_alpha,
    )
