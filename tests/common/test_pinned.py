import gc
from typing import NamedTuple

import numpy as np
import pytest

from sysim.common.compiled import entry
from sysim.common.pinned import pinned, unpinned


class Ledger(NamedTuple):
    rows: np.ndarray
    factor: float
    count: int
    is_on: bool


@entry
def add_up(record):
    ledger, totals = unpinned(record)
    for row in range(ledger.count if ledger.is_on else 0):
        totals[0]["sum"] += ledger.factor * ledger.rows[row, -1]


@pytest.mark.parametrize("rows", [np.arange(12.0).reshape(4, 3), np.arange(24, dtype=np.int16).reshape(4, 6)[:, :3]])
@pytest.mark.parametrize("is_on", [True, False])
def test_a_kernel_reads_and_writes_the_very_arrays_of_a_pinned_record(rows, is_on):
    totals = np.zeros(1, [("sum", float)])
    record = pinned((Ledger(rows, -0.5, 3, is_on), totals))
    rows[0, -1] = 100
    add_up(record)
    assert totals["sum"][0] == is_on * -0.5 * rows[:3, -1].sum()


def test_a_pinned_record_keeps_its_arrays_alive():
    totals = np.zeros(1, [("sum", float)])
    record = pinned((Ledger(np.ones((1000, 1)), 1.0, 1000, True), totals))
    gc.collect()
    others = [np.zeros((1000, 1)) for _ in range(10)]
    add_up(record)
    assert (totals["sum"][0], len(others)) == (1000, 10)
