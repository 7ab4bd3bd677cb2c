"""Upper bounds on a step's gain that take far fewer logarithms than the gain itself."""

from typing import Any

from sysim.common.arrays import FloatArray
from sysim.common.compiled import inlined, kernel
from sysim.optimizer.kernels.cell import PAIR, Cell, gain_at
from sysim.optimizer.kernels.factor import IMAGINARY, LAST_OF_PRODUCT, Factor, Probe
from sysim.optimizer.kernels.simd import (
    LANES,
    above_log1p,
    entry_at,
    if_above,
    lane_sum,
    load,
    log1p,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    strided,
)

_MARGIN = 1 + 1e-8  # for rounding in the moments
_LEAST_VARIANCE = 1e-4  # of s over its mean. Below it the central moments are lost in rounding, and of no use.
_UNDERFLOW = 1e-90  # a variance whose cube is still a double


@inlined
def _moments(factor: Factor, probe: Probe, subband: int, position: int) -> tuple[Any, Any, Any]:
    """The sums of step x s, s^2 and s^3 over two positions."""
    place = (position + 1) * LANES
    s, t = load(probe.running, (subband, place)), load(probe.running, (subband, place + LANES))
    u, v = entry_at(factor.steps, position) * s, entry_at(factor.steps, position + 1) * t
    return u + v, u * s + v * t, (u * s) * s + (v * t) * t


@inlined
def _two_points(factor: Factor, probe: Probe, top_weight: float) -> tuple[Any, Any, Any]:
    """Two values of s, and the share of the higher, that have the first three moments of s under the steps."""
    first = second = third = splat(0.0)
    for n in range(len(probe.seen)):
        for i in range(0, factor.live[0], LANES):  # in fours, so that the additions do not wait for each other
            a, b = _moments(factor, probe, n, i), _moments(factor, probe, n, i + 2)
            first, second, third = first + (a[0] + b[0]), second + (a[1] + b[1]), third + (a[2] + b[2])
    unit = 1 / (len(probe.seen) * top_weight)
    mean, square = first * unit, second * unit
    variance = square - mean * mean
    lean = third * unit - mean * (square + 2.0 * variance)  # the third central moment
    # Arranged so that the divisions wait for one root only, and not for each other.
    root = sqrt(lean * lean + (4.0 * variance) * (variance * variance))
    above, below = (lean + root) * (0.5 / variance), (2.0 * variance * variance) / (lean + root)
    least = _LEAST_VARIANCE * mean * mean + _UNDERFLOW
    return (
        if_above(variance, least, maximum(mean - below, 0.0) + 1e-12 * mean, mean),
        if_above(variance, least, mean + above, mean),
        if_above(variance, least, below * (variance / root), 1.0),
    )


@inlined
def screen(cell: Cell, factor: Factor, probe: Probe, rises: FloatArray, group: int, bounds: FloatArray) -> None:
    """Lower the bounds of a probed group, given the most by which each level would raise a gain.

    The gain is a mean of log(1 + d s) over positions and subbands. That function's fourth derivative is
    negative, so two-point Gaussian quadrature lies above the mean, and is nearly exact.
    """
    top_weight, first = cell.weights[factor.leaders[0]], group * LANES
    low, high, share = _two_points(factor, probe, top_weight)
    low_weight, high_weight = (top_weight * _MARGIN) * (1.0 - share), (top_weight * _MARGIN) * share
    slope = low_weight * low + high_weight * high  # the better bound at very low SNR, and exact at none
    for j in range(cell.levels):
        rise = load(rises, (j, first))
        bound = low_weight * above_log1p(rise * low) + high_weight * above_log1p(rise * high)
        store(bounds, (j, first), minimum(minimum(bound, rise * slope), load(bounds, (j, first))))


@kernel
def value_if_alone(cell: Cell, alone: FloatArray, beam: int, old: int, new: int, keep: bool) -> float:
    """A bound on h after a change of level, from each user's rate with no interference: tight for short queues.

    `alone` holds each user's SNR over the chosen beams, and `keep` writes the change into it.
    """
    subbands, total = len(alone), splat(0.0)
    for k in range(0, len(cell.weights), LANES):
        rate = product = splat(0.0)
        for n in range(subbands):
            x = strided(cell.rows, (beam >> 2, n, k * PAIR + (beam & 3)), PAIR)
            y = strided(cell.rows, (beam >> 2, n, k * PAIR + IMAGINARY + (beam & 3)), PAIR)
            snr = load(alone, (n, k)) + (gain_at(cell, beam, n, new) - gain_at(cell, beam, n, old)) * (x * x + y * y)
            if keep:
                store(alone, (n, k), snr)
            product = product * (1.0 + snr) + snr
            if n & LAST_OF_PRODUCT == LAST_OF_PRODUCT or n == subbands - 1:
                rate, product = rate + log1p(product), splat(0.0)
        total = total + load(cell.weights, k) * minimum(rate * (1 / subbands), load(cell.queues, k))
    return lane_sum(total)
