"""Numeric tables of 3GPP TR 38.901 (7.5-3, 7.7.1 and 7.7.2) and TS 38.214 (5.1.3.1-1 and -2)."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np


@cache
def table(name: str) -> Any:
    """A structured array with the file's columns."""
    path = Path(__file__).with_name(f"{name.lower()}.csv")
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="ascii")


def powers(profile: Any) -> Any:
    """A delay profile's linear powers, which sum to 1."""
    linear = 10 ** (profile["power_db"] / 10)
    return linear / linear.sum()
