"""From a problem and a choice of levels to what its decoder sees."""

from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import in_pass
from sysim.optimizer.inputs import UNIT_NOISE
from sysim.optimizer.problem import Problem
from sysim.optimizer.quantisation import beam_power
from sysim.optimizer.receivers.arrival import Arrival, at_unit_noise
from sysim.optimizer.receivers.mmse import MOST_GROWTH, Streams, linear_rates, mmse_sinrs, stream_rates
from sysim.optimizer.receivers.needs import Needs, needs_of
from sysim.optimizer.receivers.whitening import whitened_channel
from sysim.optimizer.receivers.wide_range import sinrs_by_qr, whitened_by_qr
from sysim.optimizer.reception import PAPER_RECEPTION

Disturbance = tuple[Any, FloatArray, FloatArray]

NO_RUNGS = np.empty(0)
NO_INTERFERERS = np.empty((0, 0, 0), np.complex64)
NO_COUPLING = np.empty((0, 0, 0), complex)
_ALL_SUBBANDS = np.empty((0, 0), bool)


def disturbance(interference: Any, noise: FloatArray | None, total_noise: FloatArray | None) -> Disturbance:
    """`Arrival.interferers`, `noise` and `total_noise`, from those fields of a `Reception`."""
    own_noise = UNIT_NOISE if noise is None else noise
    if interference is None:
        return NO_INTERFERERS, own_noise, own_noise
    if total_noise is None:
        total_noise = beam_power(np.ascontiguousarray(interference, complex)) + (1.0 if noise is None else noise)
    return np.ascontiguousarray(interference.swapaxes(1, 2)), own_noise, total_noise  # a network's needs no copy


def arrival_of(problem: Problem) -> Arrival:
    """The problem's signals and ADCs, as the kernels read them."""
    inputs = problem._inputs
    reception = problem._reception
    heard = disturbance(reception.interference, reception.noise, reception.total_noise)
    return Arrival(inputs.channel, *heard, inputs.alpha, inputs.gains)


def streams_of(problem: Problem) -> Streams:
    """The problem's queues, subbands and MCS ladder, as the kernels read them."""
    queues = problem._inputs.queues
    ladder = problem._reception.ladder
    occupied = _ALL_SUBBANDS if problem._reception.occupied is None else problem._reception.occupied
    return (
        Streams(queues, occupied, NO_RUNGS, 1.0)
        if ladder is None
        else Streams(queues, occupied, ladder.rungs, ladder.gap)
    )


def _coupling(problem: Problem, levels: IntArray, distortion: str) -> ComplexArray:
    if distortion == "independent":
        return NO_COUPLING
    from sysim.optimizer.receivers.distortion import distortion_coupling  # it loads much of SciPy

    return distortion_coupling(problem, levels)


async def whitened(problem: Problem, levels: IntArray, distortion: str) -> ComplexArray:
    """(subbands, chains, users): the users' channel behind the chosen chains, in unit white noise."""
    coupling = _coupling(problem, levels, distortion)
    channel, growth = await in_pass(whitened_channel, arrival_of(problem), levels, coupling)
    return channel if growth < MOST_GROWTH else whitened_by_qr(problem, levels, coupling)


def sinrs(problem: Problem, levels: IntArray, distortion: str) -> FloatArray:
    """(subbands, users) SINRs behind a linear MMSE receiver."""
    coupling = _coupling(problem, levels, distortion)
    ratios, growth = mmse_sinrs(arrival_of(problem), levels, coupling)
    return ratios if growth < MOST_GROWTH else sinrs_by_qr(whitened_by_qr(problem, levels, coupling))


async def mmse_rates(problem: Problem, levels: IntArray, distortion: str) -> FloatArray:
    """(users,) rates in bit/s/Hz behind a linear MMSE receiver."""
    coupling = _coupling(problem, levels, distortion)
    streams = streams_of(problem)
    rates, growth = await in_pass(linear_rates, arrival_of(problem)[:], levels, coupling, streams[:])
    return (
        rates if growth < MOST_GROWTH else stream_rates(sinrs_by_qr(whitened_by_qr(problem, levels, coupling)), streams)
    )


def linear_needs(problem: Problem, stand_in: Problem) -> Needs:
    """What to ask for on the plain problem that stands in for one with a linear receiver."""
    inputs = stand_in._inputs
    return Needs(*needs_of(streams_of(problem)[:], inputs.channel, inputs.beam_noise, problem._reception.disturbed))


def interference_as_noise(problem: Problem, counted: bool) -> Problem:
    """The plain problem in which the interference is independent noise on each beam, or only loads the ADCs."""
    channel, gains = at_unit_noise(arrival_of(problem), counted)
    return problem._with(problem._inputs._replace(channel=channel, gains=gains), PAPER_RECEPTION)
