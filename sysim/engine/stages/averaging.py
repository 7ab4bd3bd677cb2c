"""The users' exponential averages of their rates, compiled."""

from sysim.common.arrays import FloatArray
from sysim.common.compiled import simd_entry
from sysim.optimizer.kernels.allocation import vector
from sysim.scheduling.weights import LEAST_AVERAGE


@simd_entry
def averaged(averages: FloatArray, rates: FloatArray, window_slots: float) -> FloatArray:
    """(users,) averages in bit/s/Hz, one slot on."""
    later = vector(len(averages))
    for user in range(len(averages)):
        average = averages[user] + (rates[user] - averages[user]) / window_slots
        later[user] = average if average > LEAST_AVERAGE else LEAST_AVERAGE
    return later
