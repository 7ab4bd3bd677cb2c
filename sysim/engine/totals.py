"""The sums over a run that its summary needs, and that no table has to be read for."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.traffic.buffers import ARRIVED, BACKLOG, LOST, SERVED

_BACKLOG_SAMPLES = 256


def _added_in_order(total: FloatArray, terms: FloatArray) -> FloatArray:
    """A total plus the rows of `terms`, one after another, so that no digit depends on where a run was cut."""
    return np.cumsum(np.concatenate([total[None], terms]), axis=0)[-1]


class Totals(Stateful):
    """Sums since the warm-up. They are the same wherever a run was cut and resumed."""

    stored = {
        "bits": "bits",
        "use": "use",
        "backlogs": "backlogs",
        "backlog_stride": "backlog_stride",
        "cell_sums": "cell_sums",
    }

    def __init__(self, users: int, cells: int, beams: int, most_bits: int) -> None:
        self.bits = np.zeros((3, users), int)
        """Arrived, served and lost."""
        self.use = np.zeros((beams, most_bits + 1), int)
        """The slots that each beam spent at each count of bits, summed over the cells."""
        self.backlogs = np.empty((0, users), int)
        """Evenly spaced samples of each user's backlog, thinned by half whenever there are too many."""
        self.backlog_stride = 1
        self.cell_sums: dict[str, FloatArray] = {}
        """In a network: for each figure, its (cells,) sums over the slots."""
        self._cells = cells

    def add(self, first: int, user_bits: IntArray, beam_bits: Any) -> None:
        """Take in (slots, 4, users) and (slots, cells, beams) bits, the first slot being so many after the warm-up."""
        self.bits += user_bits[:, [ARRIVED, SERVED, LOST]].sum(axis=0)
        on = np.flatnonzero(beam_bits)
        beams, resolutions = self.use.shape
        pairs = on % beams * resolutions + beam_bits.ravel()[on]
        self.use += np.bincount(pairs, minlength=self.use.size).reshape(self.use.shape)
        while first + len(user_bits) > _BACKLOG_SAMPLES * self.backlog_stride:
            self.backlogs = self.backlogs[::2]
            self.backlog_stride *= 2
        sampled = user_bits[-first % self.backlog_stride :: self.backlog_stride, BACKLOG]
        self.backlogs = np.concatenate([self.backlogs, sampled])

    def add_by_cell(self, **figures: Any) -> None:
        """Take in some slots' (slots, cells) figures."""
        for name, values in figures.items():
            self.cell_sums[name] = _added_in_order(self.cell_sums.get(name, np.zeros(self._cells)), values)
