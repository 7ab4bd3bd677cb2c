"""The seven tables of the paper."""

from collections.abc import Iterator
from typing import NamedTuple

_POWERS_DBM = (-5, 0, 5, 10, 15, 20)
_RAYLEIGH_BITS = (1, 3, 5, 7, 9, 11)
_RAYLEIGH = {
    "energy ratio": (0.98, 0.99, 0.98, 0.97, 0.83, 0.59),
    "complexity ratio": (0.67, 0.77, 0.94, 1.08, 1.18, 1.02),
}
# By table, quantity and reference bits: the rows for 8 and for 16 users.
_MMWAVE = {
    ("II", "active chains", 2): (
        (51.61, 50.52, 49.00, 46.86, 43.57, 41.48),
        (51.95, 50.36, 48.59, 46.57, 43.50, 40.39),
    ),
    ("III", "bits per chain", 2): ((4.19, 4.33, 4.50, 4.73, 5.11, 5.37), (4.17, 4.35, 4.56, 4.79, 5.15, 5.51)),
    ("IV", "complexity ratio", 2): ((0.25, 0.25, 0.29, 0.28, 0.28, 0.28), (0.23, 0.24, 0.25, 0.25, 0.26, 0.26)),
    ("V", "active chains", 8): ((64.00, 64.00, 64.00, 64.00, 64.00, 63.70), (64.00, 64.00, 64.00, 64.00, 64.00, 63.88)),
    ("VI", "bits per chain", 8): ((5.40, 5.58, 5.69, 6.02, 6.18, 6.53), (5.42, 5.56, 5.86, 6.05, 6.46, 6.84)),
    ("VII", "energy ratio", 8): ((0.41, 0.45, 0.48, 0.58, 0.63, 0.75), (0.41, 0.43, 0.50, 0.53, 0.64, 0.77)),
}


class Entry(NamedTuple):
    table: str
    quantity: str
    band_ghz: float
    users: int
    tx_power_dbm: float
    reference_bits: int
    paper: float


def entries() -> Iterator[Entry]:
    for quantity, row in _RAYLEIGH.items():
        for bits, value in zip(_RAYLEIGH_BITS, row, strict=True):
            yield Entry("I", quantity, 2.4, 10, 5, bits, value)
    for (table, quantity, bits), rows in _MMWAVE.items():
        for users, row in zip((8, 16), rows, strict=True):
            for power_dbm, value in zip(_POWERS_DBM, row, strict=True):
                yield Entry(table, quantity, 28, users, power_dbm, bits, value)
