"""The link's numeric tables, in the shapes that its kernels read. README.md here has their sources."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sysim.common.arrays import IntArray
from sysim.link.block_errors import Schemes
from sysim.radio.tables import table

_MOST_REPORTED_BYTES = 1e16


def _read(name: str) -> Any:
    return np.genfromtxt(Path(__file__).with_name(f"{name}.csv"), delimiter=",", names=True, encoding="ascii")


@cache
def schemes(mcs_table: int) -> Schemes:
    """The schemes of Table 5.1.3.1-1 or -2 of TS 38.214, with their error curves."""
    listed = table(f"mcs_table{mcs_table}")
    betas = _read("eesm_beta")
    fits = _read("bler_awgn_fit")
    fits = fits[fits["mcs_table"] == mcs_table]
    log_sizes = np.log(np.unique(fits["code_block_bits"]))
    # The lowest rates have no block of the largest size. They keep the curve of the largest that they have.
    curves = [fits[fits["mcs"] == mcs] for mcs in listed["mcs"]]
    snr50_db, sigma_db = (
        np.array([np.interp(log_sizes, np.log(curve["code_block_bits"]), curve[column]) for curve in curves])
        for column in ("snr50_db", "sigma_db")
    )
    return Schemes(
        order=listed["modulation_order"].astype(int),
        rate=listed["code_rate_x1024"] / 1024,
        beta=betas["beta"][betas["mcs_table"] == mcs_table],
        log_sizes=log_sizes,
        snr50_db=snr50_db,
        sigma_db=sigma_db,
        small_sizes=_read("tbs_small")["tbs"].astype(int),
    )


@cache
def report_levels_bits() -> IntArray:
    """The ascending queue lengths that a buffer report can state.

    They are those of the short report up to its last, 150,000 bytes, and go on from there in the same ratio.
    """
    levels = _read("bsr_short_levels")["at_most_bytes"][:-1].tolist()
    ratio = levels[-1] / levels[-2]
    while levels[-1] < _MOST_REPORTED_BYTES:
        levels.append(levels[-1] * ratio)
    return 8 * np.array(levels).astype(int)
