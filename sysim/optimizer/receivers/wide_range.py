"""Whitening and MMSE SINRs by QR factors, for powers so far apart that a covariance matrix would lose the weak ones.

It takes ADCs of about 14 bits or more to get there, so this is plain NumPy.
"""

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.optimizer.problem import Problem

_LEAST_VARIANCE = 1e-12


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(1, 2)


def whitened_by_qr(problem: Problem, levels: IntArray, coupling: ComplexArray) -> ComplexArray:
    """The (subbands, chains, users) channel in unit white noise."""
    on = np.flatnonzero(levels >= 0)
    gains = problem.gains[:, on, levels[on]]
    noise = problem._reception.noise
    scales = np.sqrt(gains if noise is None else gains / (1 + gains * (noise[:, on] - 1)))[:, :, None]
    # The covariance is root^H root.
    root = np.tile(np.eye(len(on), dtype=complex), (len(scales), 1, 1))
    if coupling.size:
        variances, directions = np.linalg.eigh(root + scales * coupling * scales.swapaxes(1, 2), UPLO="U")
        root = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))[:, :, None] * _adjoint(directions)
    if problem.interference is not None:
        root = np.concatenate([_adjoint(scales * problem.interference[:, on]), root], axis=1)
    factor = np.asarray(np.linalg.qr(root, mode="r"), complex)
    return np.ascontiguousarray(np.linalg.solve(_adjoint(factor), scales * problem.channel[:, on]), complex)


def sinrs_by_qr(channel: ComplexArray) -> FloatArray:
    """(subbands, users), from the (subbands, chains, users) channel at unit noise: 1 / [(I + L^H L)^-1]_kk - 1."""
    subbands, chains, users = channel.shape
    # The lower rows of Q are R^-1, so the matrix is never formed.
    q, _ = np.linalg.qr(np.concatenate([channel, np.broadcast_to(np.eye(users), (subbands, users, users))], axis=1))
    return np.maximum(1 / (abs(q[:, chains:]) ** 2).sum(axis=2) - 1, 0)
