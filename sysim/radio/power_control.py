"""Open-loop fractional power control, as in TS 38.213 clause 7.1.1."""

import math

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.scenario.users import UserGroup

RESOURCE_BLOCK_HZ = 180e3


def transmit_power_dbm(group: UserGroup, coupling_loss_db: FloatArray, bandwidth_hz: float) -> FloatArray:
    """What a user sends over the whole band: min(its most, P0 + 10 log10(band / 180 kHz) + alpha x loss).

    The coupling loss is what a user measures on the downlink: path loss and shadowing, less the element's gain.
    Without power control the user sends its most.
    """
    control = group.power_control
    if control is None:
        return np.full(np.shape(coupling_loss_db), group.tx_power_dbm)
    lossless_dbm = control.p0_dbm + 10 * math.log10(bandwidth_hz / RESOURCE_BLOCK_HZ)
    return np.minimum(group.tx_power_dbm, lossless_dbm + control.alpha * coupling_loss_db)
