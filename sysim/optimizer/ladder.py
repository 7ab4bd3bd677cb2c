"""The modulation and coding schemes (MCS) that turn a linear receiver's SINRs into rates."""

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import BoolArray, FloatArray


class McsLadder:
    """One MCS for each user and slot: the best that its mean capacity over its subbands, less a gap, carries.

    Args:
        efficiencies: each MCS's spectral efficiency in bit/s/Hz, in any order.
        gap_db: how much more SINR than Shannon's an MCS needs.

    Attributes:
        rungs: the efficiencies in ascending order, after a 0 that stands for no transmission.
        gap: the gap as a power ratio.
    """

    def __init__(self, efficiencies: ArrayLike, gap_db: float) -> None:
        self.rungs: FloatArray = np.concatenate([[0.0], np.sort(np.asarray(efficiencies, float))])
        self.gap: float = 10 ** (gap_db / 10)

    def rates(self, sinr: FloatArray, occupied: BoolArray | None = None) -> FloatArray:
        """(users,) rates in bit/s/Hz of the whole band, from (subbands, users) SINRs.

        A user's MCS comes from the subbands that it occupies, and it carries that rung on those subbands only.
        """
        capacity = np.log2(1 + sinr / self.gap)
        if occupied is None:
            return self._rung_below(capacity.mean(axis=0))
        counts = occupied.sum(axis=0)
        return self._rung_below((capacity * occupied).sum(axis=0) / np.maximum(counts, 1)) * counts / len(sinr)

    def _rung_below(self, capacity: FloatArray) -> FloatArray:
        return self.rungs[self.rungs.searchsorted(capacity, side="right") - 1]
