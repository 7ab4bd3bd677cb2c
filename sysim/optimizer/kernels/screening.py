"""An upper bound on the marginal values of a whole group's pairs, from two logarithms each.

A marginal value is a weighted mean of log(1 + d s) over positions and subbands. That function's fourth derivative
in s is negative, so two-point Gaussian quadrature lies above the mean. It is also nearly exact.
"""

from typing import Any, NamedTuple

from sysim.common.arrays import FloatArray
from sysim.common.compiled import inlined
from sysim.optimizer.kernels.factor import Factor
from sysim.optimizer.kernels.simd import (
    LANES,
    above_log1p,
    entry_at,
    if_above,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)

_MARGIN = 1 + 1e-8  # for rounding in the moments
_LOW_POINT_MARGIN = 1e-12  # of the mean, for the digits that the lower point loses
_LEAST_VARIANCE = 1e-4  # of s over its mean. Below it the central moments are lost in rounding, and of no use.
_UNDERFLOW = 1e-90  # a variance whose cube is still a double


class _Moments(NamedTuple):
    """Weighted sums of s, s^2 and s^3. Each is a vector, with a beam in each lane."""

    first: Any
    second: Any
    third: Any


class _Quadrature(NamedTuple):
    """Two values of s that have the same first three moments as all of them. Each field is a vector."""

    low: Any
    high: Any
    high_share: Any


@inlined
def _moments_of_two(weight_steps: FloatArray, sums: FloatArray, subband: int, position: int) -> _Moments:
    """The terms of a position and the next."""
    s = load(sums, (subband, (position + 1) * LANES))
    next_s = load(sums, (subband, (position + 2) * LANES))
    term = entry_at(weight_steps, position) * s
    next_term = entry_at(weight_steps, position + 1) * next_s
    return _Moments(
        first=term + next_term,
        second=term * s + next_term * next_s,
        third=(term * s) * s + (next_term * next_s) * next_s,
    )


@inlined
def _moments(factor: Factor, sums: FloatArray) -> _Moments:
    """The moments of s under the weight steps, summed over subbands."""
    first = second = third = splat(0.0)
    for n in range(len(sums)):
        for i in range(0, factor.in_use[0], LANES):  # in fours, so that the additions do not wait for each other
            early = _moments_of_two(factor.weight_steps, sums, n, i)
            late = _moments_of_two(factor.weight_steps, sums, n, i + 2)
            first = first + (early.first + late.first)
            second = second + (early.second + late.second)
            third = third + (early.third + late.third)
    return _Moments(first, second, third)


@inlined
def _quadrature(moments: _Moments, total_weight: float) -> _Quadrature:
    unit = 1 / total_weight
    mean = moments.first * unit
    mean_square = moments.second * unit
    variance = mean_square - mean * mean
    skew = moments.third * unit - mean * (mean_square + 2.0 * variance)  # the third central moment
    # Arranged so that the divisions wait for one root only, and not for each other.
    root = sqrt(skew * skew + (4.0 * variance) * (variance * variance))
    above = (skew + root) * (0.5 / variance)
    below = (2.0 * variance * variance) / (skew + root)
    least = _LEAST_VARIANCE * mean * mean + _UNDERFLOW
    return _Quadrature(
        low=if_above(variance, least, maximum(mean - below, 0.0) + _LOW_POINT_MARGIN * mean, mean),
        high=if_above(variance, least, mean + above, mean),
        high_share=if_above(variance, least, below * (variance / root), 1.0),
    )


@inlined
def screen(
    weights: FloatArray, factor: Factor, sums: FloatArray, group: int, rises: FloatArray, bounds: FloatArray
) -> None:
    """Lower the bounds of a whitened group, whose s is in `sums`.

    `bounds` is (levels, padded beams), and so is `rises`, the largest d of each pair on any subband.
    """
    top_weight = weights[factor.leaders[0]]  # the sum of the weight steps
    points = _quadrature(_moments(factor, sums), len(sums) * top_weight)
    low_weight = (top_weight * _MARGIN) * (1.0 - points.high_share)
    high_weight = (top_weight * _MARGIN) * points.high_share
    slope = low_weight * points.low + high_weight * points.high  # the better bound at very low SNR, and exact at none
    for level in range(len(bounds)):
        pairs = (level, group * LANES)
        rise = load(rises, pairs)
        bound = low_weight * above_log1p(rise * points.low) + high_weight * above_log1p(rise * points.high)
        # With the old bound in the outer minimum, LLVM would make a masked store, which is slow on AMD processors.
        store(bounds, pairs, minimum(rise * slope, minimum(bound, load(bounds, pairs))))
