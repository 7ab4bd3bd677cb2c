"""The `[carrier]` table."""

import math

from pydantic import Field

from sysim.scenario import limits
from sysim.scenario.base import Section, Whole

LIGHT_MPS = 299_792_458.0


class Carrier(Section):
    frequency_ghz: float = Field(default=28.0, ge=0.01, le=1000)
    """Sets the Doppler shift and the path loss."""
    bandwidth_mhz: float = Field(default=200.0, ge=0.001, le=50_000)
    """On the ideal link a slot has bandwidth x duration channel uses. The NR link takes NR's widths only."""
    slot_ms: float = Field(default=0.125, ge=0.001, le=1000)
    """The time between scheduling decisions."""
    subbands: Whole = Field(default=1, ge=1, le=limits.SUBBANDS)
    """Points at which the band is sampled. 1 is flat fading."""
    noise_figure_db: float = Field(default=5.0, ge=0, le=100)
    """Added to thermal noise of -174 dBm/Hz."""

    @property
    def slot_s(self) -> float:
        return self.slot_ms / 1e3

    @property
    def bandwidth_hz(self) -> float:
        return self.bandwidth_mhz * 1e6

    @property
    def symbols_per_slot(self) -> float:
        return self.bandwidth_mhz * self.slot_ms * 1e3

    @property
    def wavelength_m(self) -> float:
        return LIGHT_MPS / (self.frequency_ghz * 1e9)

    @property
    def noise_dbm(self) -> float:
        return -174 + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db
