"""All that one receiver has drawn since slot 0. Sums of power over slots are in watts x slots.

Power has two layers. The background follows from the receiver's mode and the frame. It is kept as whole counts of
slots and symbols, so a gap costs the same whatever its length, and gives the same digits however it is cut up.
On top of it comes what receiving data draws.
"""

from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.power.airtime import Airtime
from sysim.engine.power.chain_counts import count_chains
from sysim.engine.power.sleep import AWAKE_STATES, Mode
from sysim.optimizer.problem import Solution
from sysim.radio.power import PowerParts, chain_parts_w, processing_w
from sysim.scenario import limits
from sysim.scenario.numerology import SYMBOLS
from sysim.scenario.power import amplifiers_power_w
from sysim.scenario.schema import Scenario

PARTS = (*PowerParts._fields, "sleep", "off")
"""The parts of the power, which add up to all of it."""


@dataclass(slots=True)
class DataPower:
    """What receiving has drawn in one slot."""

    chains: int
    adc_bits: int  # summed over the chains
    chains_w: float  # within the budget, as a mean over the whole slot
    processing_w: float  # baseband and backhaul


class PowerMeter(Stateful):
    """The meter of one cell."""

    stored = {
        "listened_symbols": "_listened_symbols",
        "sounded_symbols": "_sounded_symbols",
        "use": "use",
        "chain_symbols": "_chain_symbols",
        "chains_w": "_chains_w",
        "baseband_w": "_baseband_w",
        "backhaul_w": "_backhaul_w",
    }

    def __init__(self, scenario: Scenario, beams: int, airtime: Airtime) -> None:
        receiver = scenario.receiver
        self._receiver = receiver
        self._carrier = scenario.carrier
        self._airtime = airtime
        self.pays_for_processing = receiver.circuits is not None
        """Whether `count_data` needs the layers and the decoded bits."""
        self._amplifiers_w = amplifiers_power_w(receiver)
        self._sounding_chain_w = sum(airtime.sounding_chain)
        self.slots_in: dict[Mode, int] = {}
        """The slots that the receiver has spent in each mode."""
        self._listened_symbols = 0
        self._sounded_symbols = 0  # summed over the chains
        self.use: IntArray = np.zeros((beams, receiver.adc_bits[-1] + 1), int)
        """The slots that each beam has spent at each count of bits."""
        self._chain_symbols = np.zeros(limits.ADC_BITS + 1, int)
        self._chains_w = 0.0
        self._baseband_w = 0.0
        self._backhaul_w = 0.0

    def count_background(self, mode: Mode, has_users: bool, first_slot: int, end_slot: int) -> None:
        """Count slots of one mode. A receiver listens while it is awake, and sounds if it also has users."""
        self.slots_in[mode] = self.slots_in.get(mode, 0) + end_slot - first_slot
        if mode.state not in AWAKE_STATES:
            return
        airtime = self._airtime
        if self._amplifiers_w:
            self._listened_symbols += airtime.listened_before(end_slot) - airtime.listened_before(first_slot)
        if self._sounding_chain_w and has_users:
            self._sounded_symbols += airtime.sounded_before(end_slot) - airtime.sounded_before(first_slot)

    @overload
    def background_w(self, mode: Mode, has_users: bool, first_slot: int, end_slot: int) -> float: ...
    @overload
    def background_w(self, mode: Mode, has_users: bool, first_slot: IntArray, end_slot: IntArray) -> FloatArray: ...
    def background_w(self, mode: Mode, has_users: bool, first_slot: Any, end_slot: Any) -> float | FloatArray:
        """What `count_background` would add for one stretch of slots, or for each of many."""
        watts = (mode.static_w + mode.sleep_w + mode.off_w) * (end_slot - first_slot)
        if mode.state not in AWAKE_STATES:
            return watts
        listened = self._airtime.listened_before(end_slot) - self._airtime.listened_before(first_slot)
        sounded = self._airtime.sounded_before(end_slot) - self._airtime.sounded_before(first_slot)
        return watts + (self._amplifiers_w * listened + has_users * self._sounding_chain_w * sounded) / SYMBOLS

    def count_data(self, slot: int, solution: Solution, layers: float, decoded_bits: float) -> DataPower:
        """Count a slot's choice. `layers` are the users on a subband, on average."""
        symbols = self._airtime.data_symbols(slot)
        chains, adc_bits = count_chains(solution.bits, symbols, self.use, self._chain_symbols)
        chains_w = solution.cost * (symbols / SYMBOLS)
        self._chains_w += chains_w
        if self._receiver.circuits is None:
            return DataPower(chains, adc_bits, chains_w, 0.0)
        on_top = processing_w(self._receiver.circuits, self._carrier, chains, layers, decoded_bits)
        self._baseband_w += on_top.baseband
        self._backhaul_w += on_top.transport
        return DataPower(chains, adc_bits, chains_w, on_top.baseband + on_top.transport)

    @property
    def sounding_w(self) -> float:
        """What the chains have drawn in sweeps."""
        return self._sounding_chain_w * self._sounded_symbols / SYMBOLS

    @property
    def total_w(self) -> float:
        """All that has been drawn."""
        watts = self._amplifiers_w * self._listened_symbols / SYMBOLS + self.sounding_w
        for mode, slots in self.slots_in.items():
            watts += (mode.static_w + mode.sleep_w + mode.off_w) * slots
        return watts + self._chains_w + self._baseband_w + self._backhaul_w

    def parts_w(self) -> FloatArray:
        """`total_w`, split into `PARTS`."""
        receiver = self._receiver
        steady = sum(np.array(chain_parts_w(receiver, bits)) * self._chain_symbols[bits] for bits in receiver.adc_bits)
        steady_w = np.asarray(steady) / SYMBOLS
        pays_for_switching = receiver.switch_up_mw or receiver.switch_down_mw
        others = PowerParts(
            static=sum(mode.static_w * slots for mode, slots in self.slots_in.items()),
            front_end=self._amplifiers_w * self._listened_symbols / SYMBOLS,
            switching=max(self._chains_w - steady_w.sum(), 0.0) if pays_for_switching else 0.0,
            baseband=self._baseband_w,
            transport=self._backhaul_w,
        )
        sounding_w = np.array(self._airtime.sounding_chain) * self._sounded_symbols / SYMBOLS
        sleep_w = sum(mode.sleep_w * slots for mode, slots in self.slots_in.items())
        off_w = sum(mode.off_w * slots for mode, slots in self.slots_in.items())
        return np.append(steady_w + sounding_w + others, [sleep_w, off_w])

    def save(self) -> dict[str, Any]:
        return super().save() | {"slots_in": [[*mode, slots] for mode, slots in self.slots_in.items()]}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.slots_in = {Mode(*mode): slots for *mode, slots in saved["slots_in"]}
