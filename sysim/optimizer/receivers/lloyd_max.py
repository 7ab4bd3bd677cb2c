"""Lloyd-Max quantisers for a unit Gaussian, and how alike the distortions of two of them are."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded
from scipy.special import ndtr, ndtri

from sysim.common.arrays import FloatArray

STEPS_PER_UNIT = 32
CLOSENESS = np.arange(36 * STEPS_PER_UNIT + 1) / STEPS_PER_UNIT
"""The points of the tables, in u = -ln(1 - r), r being the inputs' correlation. Fine ADCs only correlate near r = 1."""
_NODES = np.concatenate([np.arange(0, 1, 0.1), np.arange(1, 18, 0.25), np.arange(18, 36.1, 0.5)])
_MOST_EXACT_BITS = 8
_NEWTON_STEPS = 12


def _density(x: FloatArray) -> FloatArray:
    return np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)


def _thresholds(levels: FloatArray) -> FloatArray:
    return (levels[1:] + levels[:-1]) / 2


@cache
def lloyd_max(bits: int) -> FloatArray:
    """The 2^bits ascending levels of the least-squares quantiser: each is the mean of its own cell."""
    count = 2 ** (bits - 1)
    # Newton's method on the negative half, from the levels that are right in the limit of many bits.
    levels = np.sqrt(3) * ndtri((np.arange(count) + 0.5) / 2**bits)
    for _ in range(_NEWTON_STEPS):
        inner = _thresholds(levels)
        edges = np.concatenate([[-np.inf], inner, [0]])
        mass = np.diff(ndtr(edges))
        means = -np.diff(_density(edges)) / mass
        # How a cell's mean follows the level above it and the level below it, through their shared threshold.
        by_above = _density(inner) * (inner - means[:-1]) / mass[:-1] / 2
        by_below = _density(inner) * (means[1:] - inner) / mass[1:] / 2
        diagonal = 1 - np.append(by_above, 0) - np.append(0, by_below)
        jacobian = np.array([np.append(0, -by_above), diagonal, np.append(-by_below, 0)])
        levels = levels + solve_banded((1, 1), jacobian, means - levels)
    return np.concatenate([levels, -levels[::-1]])


@cache
def _covariance(coarse: int, fine: int) -> FloatArray:
    """The covariance of two quantisers' distortions at each `CLOSENESS` of their real unit inputs.

    By Price's theorem, the outputs' covariance grows with r at the rate sum of d_i d'_j p(e_i, e'_j): the jumps
    times the inputs' joint density at the thresholds. The linear parts account for alpha alpha' of that rate.
    """
    edges = _thresholds(lloyd_max(coarse))
    jumps = np.diff(lloyd_max(coarse))
    other_edges = _thresholds(lloyd_max(fine))
    other_jumps = np.diff(lloyd_max(fine))
    linear = (jumps @ _density(edges)) * (other_jumps @ _density(other_edges))
    # The density is even, so each positive threshold of the first quantiser stands for its negative too.
    upper = edges >= 0
    jumps = np.where(edges > 0, 2 * jumps, jumps)[upper]
    distances = np.subtract.outer(edges[upper], other_edges) ** 2 / 2
    products = np.multiply.outer(edges[upper], other_edges)
    slopes = []
    for shortfall in np.exp(-_NODES):  # 1 - r, which is also dr / du
        determinant = shortfall * (2 - shortfall)
        exponents = np.minimum((distances + shortfall * products) / determinant, 100)  # underflow is slow
        rate = jumps @ np.exp(-exponents) @ other_jumps / (2 * np.pi * np.sqrt(determinant))
        slopes.append((rate - linear) * shortfall)
    return CubicSpline(_NODES, slopes, bc_type=((1, 0.0), "not-a-knot")).antiderivative()(CLOSENESS)


def distortion_correlation(bits: int, other_bits: int) -> FloatArray:
    """The correlation coefficient of two quantisers' distortions, at each `CLOSENESS` of their real inputs."""
    coarse, fine = sorted((bits, other_bits))
    excess = fine - _MOST_EXACT_BITS
    if excess <= 0:
        return _covariance(coarse, fine) / np.sqrt(_covariance(coarse, coarse)[-1] * _covariance(fine, fine)[-1])
    if coarse <= excess:  # eight or more bits apart, the correlation is under 1 % even for equal inputs
        return np.zeros(len(CLOSENESS))
    # Fine quantisers look alike: with one more bit in both, the inputs must be twice as near for the same correlation.
    coarser = distortion_correlation(coarse - excess, fine - excess)
    return np.interp(CLOSENESS - excess * np.log(4), CLOSENESS, coarser)
