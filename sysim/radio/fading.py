"""Rayleigh fading with Clarke's Doppler spectrum, for as long as a run lasts."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, toeplitz
from scipy.special import j0

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.randomness import complex_normal
from sysim.common.state import Stateful
from sysim.radio.compiled import kernels

ORDER = 48  # knots that predict the next
NEIGHBOURS = 12  # knots that a slot is interpolated from
KNOT_SPACING = 0.25  # Doppler periods, at most: twice the Nyquist rate
WHITE_SHARE = 1e-6  # without it the covariance of a band-limited process is singular
_KNOTS_AT_ONCE = 256  # bounds the memory that a long skip takes
_SPARE_KNOTS = 12  # forgotten knots whose memory is not worth a copy to free


class _Design(NamedTuple):
    """The filters for one spacing of knots."""

    start: FloatArray  # (ORDER, ORDER): the Cholesky factor of the first knots' covariance
    recursion: FloatArray  # (_KNOTS_AT_ONCE, ORDER): in every row, the weights of the knots before a new one
    innovation: float  # the deviation of what they do not predict
    interpolator: FloatArray  # (NEIGHBOURS, NEIGHBOURS): the inverse of neighbouring knots' covariance


@lru_cache(maxsize=64)
def _design(spacing: float) -> _Design:
    correlation = j0(2 * np.pi * spacing * np.arange(ORDER + 1))
    correlation[0] += WHITE_SHARE
    factor = np.linalg.cholesky(toeplitz(correlation))
    recursion = cho_solve((factor[:-1, :-1], True), correlation[:0:-1])
    return _Design(
        start=factor[:-1, :-1],
        recursion=np.tile(recursion, (_KNOTS_AT_ONCE, 1)),
        innovation=factor[-1, -1],
        interpolator=np.linalg.inv(toeplitz(correlation[:NEIGHBOURS])),
    )


@lru_cache(maxsize=64)
def _interpolation(spacing: float, stride: int, first_offset: int, slots: int) -> tuple[IntArray, FloatArray]:
    """For slots that start `first_offset` after knot 0: each one's first knot, and its (slots, NEIGHBOURS) weights."""
    knot, offset = np.divmod(np.arange(first_offset, first_offset + slots), stride)
    lags = (offset / stride + NEIGHBOURS // 2 - 1)[:, None] - np.arange(NEIGHBOURS)
    return knot, j0(2 * np.pi * spacing * lags) @ _design(spacing).interpolator


class Fading(Stateful):
    """Independent CN(0, 1) processes, each with the autocorrelation J0(2 pi f_D tau).

    An autoregression gives knots a few to each Doppler period, and the slots between are their least-squares
    interpolation. Unlike a fixed sum of sinusoids, this is Gaussian and ergodic: one long run sees the whole
    distribution. The autocorrelation is J0 over 48 knots, which is 6 Doppler periods or more, and then dies away.
    """

    stored = {"rng": "_rng", "knots": "_knots", "first_knot": "_first_knot"}

    def __init__(self, rng: np.random.Generator, size: int, doppler_per_slot: float) -> None:
        self._rng = rng
        self._first_knot = 0
        self._fixed = doppler_per_slot < 1e-15
        if self._fixed:
            self._knots = complex_normal(rng, 1, size).view(float)
            return
        self._stride = max(1, math.floor(KNOT_SPACING / doppler_per_slot))
        self._spacing = self._stride * doppler_per_slot
        self._design = _design(self._spacing)
        self._knots = self._design.start @ complex_normal(rng, ORDER, size).view(float)

    def _extend(self, count: int, first_needed: int) -> None:
        """Draw more knots, and forget those that neither the recursion nor a slot will read."""
        knots = np.empty((len(self._knots) + count, self._knots.shape[1]))
        knots[:-count] = self._knots
        fresh = self._rng.standard_normal(out=knots[-count:])
        fresh *= self._design.innovation * math.sqrt(0.5)
        starts = np.arange(len(self._knots), len(knots)) - ORDER
        kernels().add_weighted_rows(fresh, self._design.recursion, knots, starts)
        dropped = max(0, min(first_needed - self._first_knot, len(knots) - ORDER))
        self._knots = knots[dropped:].copy() if dropped > _SPARE_KNOTS else knots[dropped:]
        self._first_knot += dropped

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        """(slots, size). Slots before the start of the last block may have been forgotten, and are then NaN."""
        if self._fixed:
            return np.repeat(self._knots, slots, axis=0).view(complex)
        first, offset = divmod(first_slot, self._stride)
        knot, weights = _interpolation(self._spacing, self._stride, offset, slots)
        end = first + (offset + slots - 1) // self._stride + NEIGHBOURS
        while (missing := end - self._first_knot - len(self._knots)) > 0:
            self._extend(min(missing, _KNOTS_AT_ONCE), first)
        starts = knot + (first - self._first_knot)
        values = np.zeros((slots, self._knots.shape[1]))
        if first < self._first_knot:  # a checkpoint of format 1 may have been taken with shorter blocks
            values[starts < 0] = np.nan
            starts = np.maximum(starts, 0)
        kernels().add_weighted_rows(values, weights, self._knots, starts)
        return values.view(complex)
