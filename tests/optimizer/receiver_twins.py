"""Plain twins of the receivers with interference, noise and a linear decoder, by direct linear algebra."""

import numpy as np
from scipy.optimize import linprog

import sysim
from sysim.optimizer.ladder import McsLadder
from sysim.optimizer.quantisation import default_alpha
from sysim.radio.tables import table
from tests.reference import gaussian, subsets

LADDER = McsLadder(table("mcs_table2")["spectral_efficiency"], 2)
BITS = [1, 2, 4]


def disturbed(seed, decoder, subbands=3, beams=6, users=3, interferers=5, chains=4, queues=None, noise=True):
    """A random problem with interferers, uneven noise, mixed queues and each beam's own costs."""
    rng = np.random.default_rng(seed)
    strengths = 10 ** rng.uniform(-0.3, 0.8, (beams, users))
    if queues is None:
        queues = np.where(rng.random(users) < 0.5, np.inf, rng.uniform(0.1, 2, users))
    problem = sysim.Problem(
        strengths * gaussian(rng, subbands, beams, users),
        rng.uniform(0.2, 1, users),
        queues,
        bits=BITS,
        costs=np.array([4, 5, 8]) * rng.uniform(0.8, 1.2, (beams, 1)),
        budget=5.5 * chains,
        max_chains=chains,
        interference=10 ** rng.uniform(-0.7, 0.5, interferers) * gaussian(rng, subbands, beams, interferers),
        decoder=decoder,
    )
    return problem._replace(noise=rng.uniform(1, 3, (subbands, beams))) if noise else problem


def any_bits(seed, problem):
    return np.random.default_rng(seed).choice([0, *problem.bits], problem.channel.shape[1])


def outer(columns):
    return columns @ columns.conj().swapaxes(-1, -2)


def behind_adcs(problem, bits):
    """The users' channel at the ADCs' outputs, and the covariance of all else there."""
    on = np.flatnonzero(bits)
    alpha = default_alpha(np.asarray(bits)[on].tolist())
    channel = problem.channel[:, on]
    noise = problem._reception.noise
    others = np.eye(len(on)) * (np.ones((len(channel), 1, 1)) if noise is None else noise[:, on, None])
    if problem.interference is not None:
        others = others + outer(problem.interference[:, on].astype(complex))
    psi = (others + outer(channel)).mean(axis=0).diagonal().real
    return alpha[:, None] * channel, np.outer(alpha, alpha) * others + np.diag(alpha * (1 - alpha) * psi)


def best_filter_sinrs(channel, covariance):
    sinrs = np.empty((len(channel), channel.shape[2]))
    for n, user in np.ndindex(sinrs.shape):
        own = channel[n, :, user]
        others = covariance[n] + outer(np.delete(channel[n], user, axis=1))
        sinrs[n, user] = (own.conj() @ np.linalg.solve(others, own)).real
    return sinrs


def capacity(channel, covariance, users):
    nats = np.linalg.slogdet(covariance + outer(channel[:, :, list(users)]))[1] - np.linalg.slogdet(covariance)[1]
    return nats.mean() / np.log(2)


def best_weighted_sum(problem, channel, covariance):
    """A linear programme over every face of the rate region."""
    users = range(len(problem.weights))
    groups = subsets(users)[1:]
    faces = [[user in group for user in users] for group in groups]
    limits = [capacity(channel, covariance, group) for group in groups]
    return -linprog(-problem.weights, faces, limits, bounds=[(0, queue) for queue in problem.queues]).fun
