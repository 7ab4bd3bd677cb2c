"""The slot lengths and channel bandwidths that NR has, and the resource blocks of each."""

import math

from sysim.errors import InputError
from sysim.scenario.carrier import Carrier

SYMBOLS = 14
"""In a slot."""
SUBCARRIERS = 12
"""In a resource block."""
_FR2_FROM_GHZ = 24.0

# Table 5.3.2-1 of TS 38.101-1 and -2: for a frequency range and a subcarrier spacing in kHz, the blocks at each MHz.
_RESOURCE_BLOCKS = {
    (1, 15): {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    (1, 30): {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133}
    | {60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    (1, 60): {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65}
    | {60: 79, 70: 93, 80: 107, 90: 121, 100: 135},
    (2, 60): {50: 66, 100: 132, 200: 264},
    (2, 120): {50: 32, 100: 66, 200: 132, 400: 264},
}


def _frequency_range(carrier: Carrier) -> int:
    return 2 if carrier.frequency_ghz >= _FR2_FROM_GHZ else 1


def _nearest(wanted: float, known: list[int]) -> int:
    return min(known, key=lambda value: abs(math.log(value / wanted)))


def spacing_khz(carrier: Carrier) -> int:
    """The subcarrier spacing whose slot is the carrier's."""
    wanted = 15 / carrier.slot_ms
    for _, spacing in _RESOURCE_BLOCKS:
        if math.isclose(spacing, wanted):
            return spacing
    nearest = _nearest(wanted, [spacing for band, spacing in _RESOURCE_BLOCKS if band == _frequency_range(carrier)])
    cause = (
        f"the NR link has slots of 1, 0.5, 0.25 and 0.125 ms, not {carrier.slot_ms:g}. "
        f"The nearest at {carrier.frequency_ghz:g} GHz is {15 / nearest:g}."
    )
    raise InputError(cause, key="carrier.slot_ms")


def resource_blocks(carrier: Carrier) -> int:
    """The resource blocks in the carrier's band. Its own frequency range decides where both have an entry.

    A whole number of MHz must be a channel bandwidth. Any other may be exactly some blocks: a part of a channel.
    """
    spacing = spacing_khz(carrier)
    own = _frequency_range(carrier)
    width_mhz = carrier.bandwidth_mhz
    channels = _RESOURCE_BLOCKS.get((3 - own, spacing), {}) | _RESOURCE_BLOCKS.get((own, spacing), {})
    part = 1e3 * width_mhz / (SUBCARRIERS * spacing)
    if width_mhz % 1 and math.isclose(part, round(part)) and round(part) <= max(channels.values()):
        return round(part)
    nearest = _nearest(width_mhz, list(channels))
    if nearest != width_mhz:
        cause = (
            f"with slots of {carrier.slot_ms:g} ms, NR has channels of {', '.join(map(str, sorted(channels)))} MHz, "
            f"not {width_mhz:g}. The nearest is {nearest}."
        )
        raise InputError(cause, key="carrier.bandwidth_mhz")
    return channels[nearest]


def suits_frequency(carrier: Carrier) -> bool:
    """Whether NR has this spacing, and a channel this wide, in the carrier's own frequency range."""
    return carrier.bandwidth_mhz <= max(_RESOURCE_BLOCKS.get((_frequency_range(carrier), spacing_khz(carrier)), [0]))
