"""The exact worth of a given choice of beams and bits."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.passes import at_once, in_pass
from sysim.optimizer.checks import one_of
from sysim.optimizer.inputs import BUDGET_SLACK, Inputs
from sysim.optimizer.kernels.account import Totals, account
from sysim.optimizer.kernels.region import rates_of
from sysim.optimizer.problem import DERIVED_GAINS, Problem, Solution, levels_of
from sysim.optimizer.reception import DISTORTIONS, PAPER_RECEPTION


@cache
def receiver_model() -> Any:
    """Imported on first use, so that the paper's receiver loads none of it."""
    return import_module("sysim.optimizer.receivers.model")


def solution_with(problem: Problem, totals: Totals, rates: FloatArray, evaluations: int) -> Solution:
    """The solution that has these totals and (users,) rates."""
    inputs = problem._inputs
    bits, chains, cost, wsr = totals
    # The search adds up its shares of the budget in another order, which can differ in the last digits.
    feasible = cost <= inputs.budget * (1 + 2 * BUDGET_SLACK) and chains <= inputs.max_chains
    return Solution(bits, rates, wsr, cost, feasible, evaluations)


async def rates_for(problem: Problem, levels: IntArray, distortion: str = "independent") -> FloatArray:
    """(users,) rates in bit/s/Hz under the problem's own decoder, interference and noise."""
    inputs = problem._inputs
    if problem._reception.decoder == "mmse":
        return await receiver_model().mmse_rates(problem, levels, distortion)
    if problem._plain and distortion == "independent":
        return (await in_pass(rates_of, inputs, levels[None]))[0]
    rows = await receiver_model().whitened(problem, levels, distortion)
    chains = rows.shape[1]
    if not chains:
        return np.zeros(len(inputs.weights))
    # In white noise the chains are the beams of a plain problem, all on, with perfect ADCs.
    white = inputs._replace(channel=rows, alpha=np.ones(1), gains=DERIVED_GAINS, costs=np.zeros((chains, 1)))
    return (await in_pass(rates_of, white, np.zeros((1, chains), int)))[0]


async def score(problem: Problem, levels: IntArray, evaluations: int = 1, distortion: str = "independent") -> Solution:
    """The solution that has these (beams,) levels."""
    inputs = problem._inputs
    rates = await rates_for(problem, levels, distortion)
    return solution_with(
        problem, account(levels, problem._bits, inputs.costs, inputs.weights, rates), rates, evaluations
    )


def evaluate(problem: Problem, bits: ArrayLike, distortion: str = "independent") -> Solution:
    """The best rates for these bits on each beam, 0 being off. `feasible` says whether the choice is allowed.

    Args:
        distortion: "independent" takes each ADC's distortion for noise of its own, as the paper does. "correlated"
            uses the true covariance between Lloyd-Max quantisers, with the subbands as the tones of one OFDM symbol.
    """
    return at_once(score(problem, levels_of(problem, bits), 1, one_of("distortion", distortion, DISTORTIONS)))


def stream_sinrs(problem: Problem, bits: ArrayLike, distortion: str = "independent") -> FloatArray:
    """(subbands, users) SINRs behind a linear MMSE receiver, as power ratios, whatever the problem's decoder."""
    return receiver_model().sinrs(problem, levels_of(problem, bits), one_of("distortion", distortion, DISTORTIONS))


def as_plain(problem: Problem, interference_counts: bool = True) -> Problem:
    """The paper's problem that stands in for this one: joint decoding, with each beam's interference as its noise.

    The channel is scaled to unit noise again. Interference that does not count still loads the ADCs.
    """
    if problem._reception.disturbed:
        return receiver_model().interference_as_noise(problem, interference_counts)
    return problem._with(problem._inputs, PAPER_RECEPTION)


def as_plain_for_kernels(problem: Problem) -> Problem:
    """`as_plain`, for a policy that reads the channel only through `kernels.layout.pack`, which can scale it itself."""
    total_noise = problem._reception.total_noise
    if total_noise is None:
        return as_plain(problem)
    return problem._with(Inputs(*problem._inputs[:-1], beam_noise=total_noise), PAPER_RECEPTION)
