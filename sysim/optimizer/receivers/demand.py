"""A problem's weights, queues and MCS ladder, as the local search values them."""

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.passes import at_once
from sysim.optimizer.problem import Problem
from sysim.optimizer.receivers.model import NO_RUNGS, whitened
from sysim.optimizer.receivers.utility import Demand

_MARGIN = 1 + 1e-6
"""The search's own sums are less exact than the scoring, and must not leave a queue a hair short."""
_FULL_BUFFER = 1e6  # bit/s/Hz


def transmitting_users(problem: Problem) -> IntArray:
    """The users whose channel is not zero. A linear receiver must separate them all, whatever their queues."""
    channel = problem._inputs.channel
    return np.nonzero(channel.reshape(-1, channel.shape[2]).any(axis=0))[0].copy()


def decoding_order(problem: Problem, levels: IntArray) -> IntArray:
    """The users with data, in the reverse of a good order of successive decoding behind these chains.

    Full buffers go by falling weight. A user whose queue is emptied even among all who are left is decoded at once,
    since it then costs them nothing.
    """
    inputs = problem._inputs
    left = [user for user in np.argsort(-inputs.weights, kind="stable").tolist() if inputs.queues[user] > 0]
    if np.isinf(inputs.queues[left]).all():
        return np.array(left, int)
    channel = at_once(whitened(problem, levels, "independent"))[:, :, left]
    errors = np.linalg.pinv(np.eye(len(left)) + channel.conj().swapaxes(1, 2) @ channel, hermitian=True)
    queues = inputs.queues[left]
    decoded: list[int] = []
    waiting = list(range(len(left)))
    while waiting:
        variances = np.maximum(errors.diagonal(axis1=1, axis2=2).real, 1e-300)
        emptied = -np.log2(variances).mean(axis=0) >= queues
        user = next((user for user in reversed(waiting) if emptied[user]), waiting[-1])
        waiting.remove(user)
        decoded.append(left[user])
        errors = errors - errors[:, :, user, None] * (errors[:, None, user] / variances[:, user, None, None])
    return np.array(decoded[::-1], int)


def demand_of(problem: Problem, order: IntArray) -> Demand:
    """What capacity is worth to the users in `order`."""
    ladder = problem._reception.ladder if problem.decoder == "mmse" else None
    occupied = problem._reception.occupied
    padded: FloatArray = np.zeros((5, len(order) + -len(order) % 4))
    weights, queues, enough, slopes, shares = padded[:, : len(order)]
    weights[:] = problem._inputs.weights[order]
    np.minimum(problem._inputs.queues[order], _FULL_BUFFER, out=queues)
    if ladder is None:
        enough[:] = queues * _MARGIN
        slopes[:] = weights
        return Demand(padded[0], padded[1], padded[2], padded[3], padded[4], NO_RUNGS, 1.0)
    shares[:] = 1 if occupied is None else np.maximum(occupied.sum(axis=0)[order], 1) / len(occupied)
    # The rate climbs evenly up to the first MCS that empties the queue, or up to the top one.
    needed = ladder.rungs[ladder.rungs[:-1].searchsorted(queues / shares).clip(1)] * shares
    enough[:] = needed * _MARGIN
    slopes[:] = weights * np.minimum(queues / needed, 1)
    return Demand(padded[0], padded[1], padded[2], padded[3], padded[4], ladder.rungs, ladder.gap)
