"""Rayleigh fading with Clarke's Doppler spectrum, for as long as a run lasts."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_solve, toeplitz
from scipy.special import j0

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.randomness import complex_normal
from sysim.common.state import Stateful

ORDER = 48
NEIGHBOURS = 12
KNOT_SPACING = 0.25  # Doppler periods, at most: twice the Nyquist rate
WHITE_SHARE = 1e-6  # without it the covariance of a band-limited process is singular


@lru_cache(maxsize=64)
def _design(spacing: float) -> tuple[FloatArray, FloatArray, float, FloatArray]:
    """The factor of the first knots' covariance, the recursion, its innovation, and the interpolator's inverse."""
    correlation = j0(2 * np.pi * spacing * np.arange(ORDER + 1))
    correlation[0] += WHITE_SHARE
    factor = np.linalg.cholesky(toeplitz(correlation))
    recursion = cho_solve((factor[:-1, :-1], True), correlation[:0:-1])
    return factor[:-1, :-1], recursion, factor[-1, -1], np.linalg.inv(toeplitz(correlation[:NEIGHBOURS]))


class Fading(Stateful):
    """Independent CN(0, 1) processes, each with the autocorrelation J0(2 pi f_D tau).

    An autoregression gives knots a few to each Doppler period, and the slots between are their least-squares
    interpolation. Unlike a fixed sum of sinusoids, this is Gaussian and ergodic: one long run sees the whole
    distribution. The autocorrelation is J0 over 48 knots, which is 6 Doppler periods or more, and then dies away.
    """

    stored = {"rng": "_rng", "knots": "_knots", "first_knot": "_first_knot"}

    def __init__(self, rng: np.random.Generator, size: int, doppler_per_slot: float) -> None:
        self._rng, self._first_knot, self._fixed = rng, 0, doppler_per_slot < 1e-15
        if self._fixed:
            self._knots = complex_normal(rng, 1, size).view(float)
            return
        self._stride = max(1, math.floor(KNOT_SPACING / doppler_per_slot))
        self._spacing = self._stride * doppler_per_slot
        start, self._recursion, self._innovation, self._interpolator = _design(self._spacing)
        self._knots = start @ complex_normal(rng, ORDER, size).view(float)

    def _cover(self, first: int, end: int) -> None:
        """Hold the knots from `first` up to `end`, and forget those that are no longer needed."""
        held = len(self._knots)
        missing = end - self._first_knot - held
        if missing > 0:
            fresh = complex_normal(self._rng, missing, self._knots.shape[1] // 2).view(float)
            knots = np.concatenate([self._knots, self._innovation * fresh])
            for row in range(held, len(knots)):
                knots[row] += self._recursion @ knots[row - ORDER : row]
            dropped = min(first - self._first_knot, len(knots) - ORDER)
            self._knots, self._first_knot = knots[dropped:], self._first_knot + dropped

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """(slots, size). A block may not start before the last one did."""
        if self._fixed:
            return np.repeat(self._knots, slots, axis=0).view(complex)
        knot, offset = np.divmod(np.arange(first_slot, first_slot + slots), self._stride)
        first, end = int(knot[0]), int(knot[-1]) + NEIGHBOURS
        self._cover(first, end)
        lags = (offset / self._stride + NEIGHBOURS // 2 - 1)[:, None] - np.arange(NEIGHBOURS)
        weights = np.zeros((slots, end - first))
        np.put_along_axis(
            weights,
            (knot - first)[:, None] + np.arange(NEIGHBOURS),
            j0(2 * np.pi * self._spacing * lags) @ self._interpolator,
            1,
        )
        return (weights @ self._knots[first - self._first_knot : end - self._first_knot]).view(complex)
