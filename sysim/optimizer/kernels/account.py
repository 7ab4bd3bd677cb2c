"""What a choice adds up to. In NumPy this would take a twentieth of a whole search."""

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, variable
from sysim.optimizer.kernels.cell import integers


@entry
def account(
    levels: IntArray, resolutions: IntArray, costs: FloatArray, weights: FloatArray, rates: FloatArray
) -> tuple[IntArray, int, float, float]:
    """Each beam's bits, the count of chains, the cost and the weighted sum rate."""
    bits, chains, cost, lost, wsr = integers(len(levels), variable(0)), 0, 0.0, 0.0, 0.0
    for beam in range(len(levels)):
        if levels[beam] >= 0:
            bits[beam], chains = resolutions[levels[beam]], chains + 1
            # What rounding loses is kept, so that the cost does not depend on the order of the beams.
            price = costs[beam, levels[beam]]
            total = cost + price
            added = total - cost
            cost, lost = total, lost + ((cost - (total - added)) + (price - added))
    for user in range(len(rates)):
        wsr += weights[user] * rates[user]
    return bits, chains, cost + lost, wsr
