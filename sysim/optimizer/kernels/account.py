"""What a choice adds up to. In NumPy this would take a twentieth of a whole search."""

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import inlined, simd_entry
from sysim.optimizer.inputs import OFF
from sysim.optimizer.kernels.allocation import integers

Totals = tuple[IntArray, int, float, float]
"""Each beam's bits, the count of chains, the cost and the weighted sum rate, in the caller's units."""


@inlined
def _rounding_error(first: float, second: float) -> float:
    """What rounding takes from the sum of two numbers, exactly (Knuth's two-sum)."""
    total = first + second
    added = total - first
    return (first - (total - added)) + (second - added)


@simd_entry
def account(
    levels: IntArray, resolutions: IntArray, costs: FloatArray, weights: FloatArray, rates: FloatArray
) -> Totals:
    """`levels` is (beams,), `resolutions` has the bits of each level, and `costs` is (beams, levels)."""
    bits = integers(len(levels), 0)
    chains = 0
    cost = 0.0
    lost = 0.0  # kept, so that the cost does not depend on the order of the beams
    for beam in range(len(levels)):
        level = levels[beam]
        if level != OFF:
            bits[beam] = resolutions[level]
            chains += 1
            lost += _rounding_error(cost, costs[beam, level])
            cost += costs[beam, level]
    wsr = 0.0
    for user in range(len(rates)):
        wsr += weights[user] * rates[user]
    return bits, chains, cost + lost, wsr
