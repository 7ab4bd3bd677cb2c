"""Tables 7.5-6 to 7.5-10: the statistics of each environment, with a line of sight, without, and from indoors.

The files in tables/ hold 3GPP's numbers as they stand in Sionna 2.2.0, checked against QuaDRiGa 2.8.1 and ns-3.
"""

import csv
import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from pathlib import Path

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray

ENVIRONMENTS = {"uma": "UMa", "umi": "UMi", "indoor-mixed": "InH", "indoor-open": "InH"}
"""The report's name for each `path_loss.model`."""
STATES = ("LOS", "NLOS", "O2I")
LOS, NLOS, O2I = range(3)
LARGE_SCALE = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")
"""The large-scale parameters, in the order in which they are correlated."""


@dataclass(frozen=True)
class Statistics:
    """One column of Table 7.5-6, at one frequency. Vectors are in the order of LARGE_SCALE."""

    means: FloatArray
    """SF and K in dB, DS in lg(seconds) and angles in lg(degrees). ZSD depends on the link, and is 0 here."""
    deviations: FloatArray
    mixing: FloatArray
    """(7, 7): the lower Cholesky factor of the parameters' correlation."""
    correlation_m: FloatArray
    clusters: int
    delay_scaling: float
    cluster_shadowing_db: float
    xpr_mean_db: float
    xpr_deviation_db: float
    cluster_delay_spread_s: float
    cluster_asd_deg: float
    cluster_asa_deg: float
    cluster_zsa_deg: float
    azimuth_scaling: float
    zenith_scaling: float


def _rows(name: str, environment: str, state: int) -> list[dict[str, str]]:
    with (Path(__file__).with_name("tables") / f"{name}.csv").open(encoding="ascii", newline="") as file:
        return [row for row in csv.DictReader(file) if (row["scenario"], row["state"]) == (environment, STATES[state])]


def _lg_frequency(environment: str, frequency_ghz: float) -> float:
    """The term by which the tables depend on frequency. They are level below 6 GHz, or 2 GHz in UMi."""
    floor_ghz = 2 if environment == "UMi" else 6
    offset_ghz = 0 if environment == "UMa" else 1
    return math.log10(offset_ghz + max(frequency_ghz, floor_ghz))


@lru_cache(maxsize=64)
def statistics(environment: str, state: int, frequency_ghz: float) -> Statistics:
    """The statistics of the links in one of STATES."""
    lg_f = _lg_frequency(environment, frequency_ghz)
    means = np.zeros(len(LARGE_SCALE))
    deviations = np.zeros(len(LARGE_SCALE))
    for row in _rows("large_scale", environment, state):
        place = LARGE_SCALE.index(row["parameter"])
        means[place] = float(row["mean"]) + float(row["mean_slope"]) * lg_f
        deviations[place] = float(row["std"]) + float(row["std_slope"]) * lg_f
    (pairs,) = _rows("cross_correlation", environment, state)
    correlation = np.eye(len(LARGE_SCALE))
    for (i, first), (j, second) in combinations(enumerate(LARGE_SCALE), 2):
        correlation[i, j] = correlation[j, i] = float(pairs[f"{first}_{second}"] or 0)
    (distances,) = _rows("correlation_distance", environment, state)
    (row,) = _rows("clusters", environment, state)
    spread_ns = max(float(row["c_ds_floor_ns"]), float(row["c_ds_ns"]) + float(row["c_ds_slope_ns"]) * lg_f)
    return Statistics(
        means=means,
        deviations=deviations,
        mixing=np.linalg.cholesky(correlation).astype(float),
        correlation_m=np.array([float(distances[f"{name}_m"] or 1) for name in LARGE_SCALE]),
        clusters=int(row["clusters"]),
        delay_scaling=float(row["r_tau"]),
        cluster_shadowing_db=float(row["zeta_db"]),
        xpr_mean_db=float(row["xpr_mean_db"]),
        xpr_deviation_db=float(row["xpr_std_db"]),
        cluster_delay_spread_s=spread_ns / 1e9,
        cluster_asd_deg=float(row["c_asd_deg"]),
        cluster_asa_deg=float(row["c_asa_deg"]),
        cluster_zsa_deg=float(row["c_zsa_deg"]),
        azimuth_scaling=float(row["c_phi"]),
        zenith_scaling=float(row["c_theta"]),
    )


def departure_zenith(
    environment: str, frequency_ghz: float, clear: BoolArray, ground_m: FloatArray, user_m: FloatArray, site_m: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each link, the mean and the deviation of lg ZSD, and the offset of ZOD in degrees (Tables 7.5-7 to -10).

    `clear` is the line of sight outdoors, and `user_m` and `site_m` are heights.
    """
    lg_f = _lg_frequency(environment, frequency_ghz)
    ground_km = ground_m / 1000
    if environment == "InH":
        mean = np.where(clear, 2.228 - 1.43 * lg_f, 1.08)
        return mean, np.where(clear, 0.30 + 0.13 * lg_f, 0.36), np.zeros(len(clear))
    if environment == "UMi":
        mean_clear = np.maximum(-0.21, 0.83 - 14.8 * ground_km + 0.01 * abs(user_m - site_m))
        mean_blocked = np.maximum(-0.5, 0.2 - 3.1 * ground_km + 0.01 * np.maximum(user_m - site_m, 0))
        offset = -(10 ** (3.3 - 1.5 * np.log10(np.maximum(10, ground_m))))
        return np.where(clear, mean_clear, mean_blocked), np.full(len(clear), 0.35), np.where(clear, 0, offset)
    mean = np.maximum(-0.5, np.where(clear, 0.75, 0.9) - 2.1 * ground_km - 0.01 * (user_m - 1.5))
    exponent = (0.208 * lg_f - 0.782) * np.log10(np.maximum(25, ground_m)) + 2.03 - 0.13 * lg_f - 0.07 * (user_m - 1.5)
    offset = 7.66 * lg_f - 5.96 - 10**exponent
    return mean, np.where(clear, 0.40, 0.49), np.where(clear, 0, offset)
