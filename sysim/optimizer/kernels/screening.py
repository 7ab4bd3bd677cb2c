"""Upper bounds on a step's gain that take far fewer logarithms than the gain itself."""

from typing import Any

from sysim.arrays import FloatArray
from sysim.compiled import inlined, kernel
from sysim.optimizer.kernels.cell import PAIR, Cell, gain_at
from sysim.optimizer.kernels.factor import IMAGINARY, LAST_OF_PRODUCT, RUNNING, TRIPLE, Factor, Probe
from sysim.optimizer.kernels.simd import (
    LANES,
    above_log1p,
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


@inlined
def _two_points(factor: Factor, probe: Probe, top_weight: float) -> tuple[Any, Any, Any]:
    """Two values of s, and the share of the higher, that have the first three moments of s under the steps."""
    first = second = third = splat(0.0)
    for n in range(len(probe.seen)):
        for i in range(factor.live[0]):
            s = load(probe.seen, (n, (i + 1) * TRIPLE + RUNNING))
            weighted = factor.steps[i] * s
            first, second, third = first + weighted, second + weighted * s, third + (weighted * s) * s
    unit = 1 / (len(probe.seen) * top_weight)
    mean = first * unit
    inverse = if_above(mean, 1e-80, 1.0 / mean, 0.0)
    variance = second * unit * inverse * inverse - 1.0
    skew = (third * unit * inverse * inverse * inverse - 3.0 * variance - 1.0) / (2.0 * variance)
    above = skew + sqrt(skew * skew + variance)
    below = variance / above
    low, high = maximum(1.0 - below, 0.0) + 1e-12, 1.0 + above
    return (
        mean * if_above(variance, _LEAST_VARIANCE, low, 1.0),
        mean * if_above(variance, _LEAST_VARIANCE, high, 1.0),
        if_above(variance, _LEAST_VARIANCE, below / (below + above), 1.0),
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
