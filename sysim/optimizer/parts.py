"""The way into a `Problem` for the other packages. Nothing here checks or copies, so none of it is public."""

from typing import TypedDict, Unpack

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.optimizer.inputs import Inputs
from sysim.optimizer.ladder import McsLadder
from sysim.optimizer.problem import Problem, Solution
from sysim.optimizer.reception import Reception


class Changes(TypedDict, total=False):
    """The fields of `Inputs` and `Reception` that a slot changes."""

    channel: ComplexArray
    weights: FloatArray
    queues: FloatArray
    alpha: FloatArray
    costs: FloatArray
    budget: float
    decoder: str
    interference: ComplexArray | None
    noise: FloatArray | None
    total_noise: FloatArray | None
    ladder: McsLadder | None
    occupied: BoolArray | None


def changed(problem: Problem, **changes: Unpack[Changes]) -> Problem:
    """The same problem with other arrays, which must be C-contiguous and fit the rest."""
    return problem._replace(**changes)


# Every slot makes these three changes in every cell, and they are several times as quick as `changed`.


def with_users(
    problem: Problem, channel: ComplexArray, weights: FloatArray, queues: FloatArray, occupied: BoolArray | None
) -> Problem:
    """The same receiver and interference, with other users."""
    reception = problem._reception
    if occupied is not reception.occupied:
        decoder, columns, noise, ladder, _, total_noise, oversampling = reception
        reception = Reception(decoder, columns, noise, ladder, occupied, total_noise, oversampling)
    return problem._with(Inputs(channel, weights, queues, *problem._inputs[3:]), reception)


def with_queues(problem: Problem, queues: FloatArray) -> Problem:
    """The same problem with other queues."""
    inputs = problem._inputs
    return problem._with(Inputs(inputs.channel, inputs.weights, queues, *inputs[3:]), problem._reception)


def with_interference(
    problem: Problem, columns: ComplexArray | None, noise: FloatArray | None, total_noise: FloatArray | None
) -> Problem:
    """The same problem with other `Reception.interference`, `noise` and `total_noise`."""
    decoder, _, _, ladder, occupied, _, oversampling = problem._reception
    return problem._with(
        problem._inputs, Reception(decoder, columns, noise, ladder, occupied, total_noise, oversampling)
    )


def inputs_of(problem: Problem) -> Inputs:
    """The problem's own arrays, as the kernels read them. They must not be written to."""
    return problem._inputs


def reception_of(problem: Problem) -> Reception:
    """The problem's decoder, and what that hears beside the users."""
    return problem._reception


def bits_of_levels(problem: Problem) -> IntArray:
    """The bits of each level. The last entry is the 0 of level -1, which is off."""
    return problem._bits


def last_solution(problem: Problem) -> Solution | None:
    """What `optimize` last found for a problem that came from `changed`."""
    return problem._optimised
