"""A linear MMSE receiver with the modulation and coding schemes of NR, in place of joint decoding."""

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.radio.tables import table


def mmse_sinr(rows: ComplexArray) -> FloatArray:
    """(subbands, users), from the (subbands, chains, users) channel at unit noise: 1 / [(I + L^H L)^-1]_kk - 1."""
    subbands, chains, users = rows.shape
    # The lower rows of Q are R^-1, so the matrix is never formed, and no digits are lost at high SNR.
    q, _ = np.linalg.qr(np.concatenate([rows, np.broadcast_to(np.eye(users), (subbands, users, users))], axis=1))
    return np.maximum(1 / (abs(q[:, chains:]) ** 2).sum(axis=2) - 1, 0)


class McsLadder:
    """One MCS for each user and slot: the best that its mean capacity over the subbands, less a gap, carries."""

    def __init__(self, table_number: int, gap_db: float) -> None:
        self._rungs = np.concatenate([[0], np.sort(table(f"mcs_table{table_number}")["spectral_efficiency"])])
        self._gap = 10 ** (gap_db / 10)

    def rates(self, sinr: FloatArray) -> FloatArray:
        capacity = np.log2(1 + sinr / self._gap).mean(axis=0)
        return self._rungs[np.searchsorted(self._rungs, capacity, side="right") - 1]

    def capacity_needed(self, rates: FloatArray) -> FloatArray:
        """The Shannon rate at which a flat channel reaches the first MCS that carries each rate, or the top one."""
        rung = self._rungs[np.minimum(np.searchsorted(self._rungs, rates), len(self._rungs) - 1)]
        return np.log2(1 + self._gap * (2**rung - 1)) * (1 + 1e-9)
