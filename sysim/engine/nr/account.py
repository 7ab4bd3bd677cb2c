"""Account, on the NR link: chains draw power only in the symbols in which they listen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.engine.energy_queue import EnergyQueue
from sysim.engine.sleep import ACTIVE, IDLE
from sysim.engine.stages.account import Accountant, mean_layers, resting_report, serving_report
from sysim.engine.stages.records import Reception, SlotReport, Transmission
from sysim.link.frame import Frame
from sysim.radio.power import PowerParts, chain_parts_w
from sysim.radio.power_meter import PowerMeter
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SYMBOLS
from sysim.scenario.schema import Scenario


class ChainUse(NamedTuple):
    """What the chains did for a slot's data."""

    bits: IntArray
    last_bits: IntArray
    power_w: float = 0.0  # the mean over the whole slot
    layers: float = 0.0  # users on a subband, on average
    decoded_bits: float = 0.0


class NrAccountant(Accountant):
    """Steps the receiver's sleep, has it sound if it is awake, and charges for data and for sounding.

    Args:
        sound: runs a slot's sounding, and counts the chains that were on, summed over its symbols.
    """

    stored = Accountant.stored | {"sounding_chain_symbols": "_sounding_chain_symbols"}

    def __init__(
        self,
        scenario: Scenario,
        link: NrLink,
        energy_queue: EnergyQueue | None,
        meter: PowerMeter,
        frame: Frame,
        sound: Callable[[int], int],
    ) -> None:
        super().__init__(scenario, energy_queue, meter)
        self._frame = frame
        self._sound = sound
        self._warmup_slots = scenario.warmup_slots
        self._sounding_chain = chain_parts_w(scenario.receiver, link.sounding_bits)
        self._symbol_s = scenario.carrier.slot_s / SYMBOLS
        self._sounding_chain_symbols = 0

    @property
    def sounding_energy_j(self) -> float:
        """What the chains have drawn in sweeps since the warm-up."""
        return self._sounding_chain_symbols * self._symbol_s * sum(self._sounding_chain)

    def _sounding_w(self, slot: int) -> float:
        chain_symbols = self._sound(slot)
        if not chain_symbols:
            return 0.0
        if slot >= self._warmup_slots:
            self._sounding_chain_symbols += chain_symbols
        parts = PowerParts._make(part * chain_symbols / SYMBOLS for part in self._sounding_chain)
        return self._meter.add(slot, parts)

    def _power_w(self, slot: int, state: int, static_w: float, chains: ChainUse, wsr: float) -> float:
        """All that the slot draws. This is where an awake receiver sounds."""
        is_awake = state in (ACTIVE, IDLE)
        listening = self._frame.uplink_symbols(slot) / SYMBOLS
        static_w += self._meter.record(
            slot, chains.bits, chains.last_bits, static_w, chains.power_w, chains.layers, chains.decoded_bits,
            is_awake, listening,
        )  # fmt: skip
        if is_awake:
            static_w += self._sounding_w(slot)
        if self._energy_queue is not None:
            self._energy_queue.record(static_w, chains.power_w, wsr)
        return static_w + chains.power_w

    def serving(
        self, slot: int, transmission: Transmission, reception: Reception, last_bits: IntArray, served_rates: FloatArray
    ) -> SlotReport:
        """The report of an uplink slot in which the cell has granted and received."""
        solution = transmission.choice.solution
        state, static_w = self.sleep.step(busy=True)
        chains = ChainUse(
            bits=solution.bits,
            last_bits=last_bits,
            power_w=solution.cost * self._frame.shared_symbols(slot) / SYMBOLS,
            layers=mean_layers(transmission.grant),
            decoded_bits=float(reception.rates.sum()) * self._symbols,
        )
        power_w = self._power_w(slot, state, static_w, chains, reception.wsr)
        return serving_report(transmission, reception, state, power_w)

    def resting(self, slot: int, busy: bool, last_bits: IntArray) -> SlotReport:
        """The report of a slot with no data. `busy` says whether the base station knows of any that waits."""
        state, static_w = self.sleep.step(busy)
        no_chains = ChainUse(np.zeros(len(last_bits), int), last_bits)
        return resting_report(state, self._power_w(slot, state, static_w, no_chains, 0.0))
