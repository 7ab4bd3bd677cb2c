"""The chosen chains as a channel in white noise, and the plain problems that stand in for a disturbed one."""

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.optimizer.problem import Problem
from sysim.optimizer.quantisation import beam_power
from sysim.optimizer.reception import PAPER_RECEPTION


def _gains_in(problem: Problem, noise: FloatArray) -> FloatArray:
    gains = problem.gains
    return gains / (1 + gains * (noise[:, :, None] - 1))


def _noise(problem: Problem) -> FloatArray:
    noise = problem._reception.noise
    return np.ones(problem.channel.shape[:2]) if noise is None else noise


def whitened(problem: Problem, levels: IntArray, distortion: str) -> ComplexArray:
    """(subbands, chains, users): the users' channel after the chosen chains, in unit white noise."""
    on = np.flatnonzero(levels >= 0)
    roots = np.sqrt(_gains_in(problem, _noise(problem))[:, on, levels[on], None])
    rows = roots * problem.channel[:, on]
    if problem.interference is None:
        return np.ascontiguousarray(rows)
    others = roots * problem.interference[:, on]
    return np.linalg.solve(np.linalg.cholesky(np.eye(len(on)) + others @ others.conj().swapaxes(1, 2)), rows)


def sinrs(problem: Problem, levels: IntArray, distortion: str) -> FloatArray:
    """(subbands, users): 1 / [(I + L^H L)^-1]_kk - 1, L being the whitened channel."""
    rows = whitened(problem, levels, distortion)
    subbands, chains, users = rows.shape
    q, _ = np.linalg.qr(np.concatenate([rows, np.broadcast_to(np.eye(users), (subbands, users, users))], axis=1))
    return np.maximum(1 / (abs(q[:, chains:]) ** 2).sum(axis=2) - 1, 0)


def mmse_rates(problem: Problem, levels: IntArray, distortion: str) -> FloatArray:
    """(users,) in bit/s/Hz."""
    sinr = sinrs(problem, levels, distortion)
    ladder = problem._reception.ladder
    rates = np.log2(1 + sinr).mean(axis=0) if ladder is None else ladder.rates(sinr, problem._reception.occupied)
    return np.minimum(rates, problem.queues)


def interference_as_noise(problem: Problem, counted: bool) -> Problem:
    """The plain problem in which the interference is independent noise on each beam, or only loads the ADCs."""
    noise = _noise(problem)
    if counted and problem.interference is not None:
        noise = noise + beam_power(problem.interference)
    inputs = problem._inputs._replace(
        channel=problem.channel / np.sqrt(noise)[:, :, None], gains=_gains_in(problem, noise) * noise[:, :, None]
    )
    return problem._with(inputs, PAPER_RECEPTION)
