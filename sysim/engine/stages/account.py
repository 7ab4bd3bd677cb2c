"""Account: a cell's state, power and figures for one slot."""

import math

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.energy_queue import EnergyQueue
from sysim.engine.sleep import ACTIVE, IDLE, Sleep
from sysim.engine.stages.records import Grant, Reception, SlotReport, Transmission
from sysim.radio.power_meter import PowerMeter
from sysim.scenario.schema import Scenario


def mean_layers(grant: Grant) -> float:
    """The users on a subband, on average."""
    if grant.powers is None:
        return int(np.count_nonzero(grant.sending))
    return int(np.count_nonzero(grant.powers)) / len(grant.powers)


def serving_report(transmission: Transmission, reception: Reception, state: int, power_w: float) -> SlotReport:
    """The report of a slot in which a cell has granted and received."""
    solution = transmission.choice.solution
    return SlotReport(
        power_w=power_w,
        wsr=reception.wsr,
        wsr_bound=reception.wsr_bound,
        iot=reception.iot,
        evaluations=solution.evaluations,
        state=state,
        granted_users=int(np.count_nonzero(transmission.grant.sending)),
        silenced_users=len(solution.silenced),
    )


def resting_report(state: int, power_w: float) -> SlotReport:
    """The report of a slot in which it has not."""
    return SlotReport(
        power_w=power_w,
        wsr=0.0,
        wsr_bound=math.nan,
        iot=math.nan,
        evaluations=0,
        state=state,
        granted_users=0,
        silenced_users=0,
    )


class Accountant(Stateful):
    """Steps the receiver's sleep, and charges its power to the budget on the mean."""

    stored = {"sleep": "sleep"}

    def __init__(self, scenario: Scenario, energy_queue: EnergyQueue | None, meter: PowerMeter) -> None:
        self.sleep = Sleep(scenario)
        self._energy_queue = energy_queue
        self._meter = meter
        self._symbols = scenario.carrier.symbols_per_slot

    def serving(
        self, slot: int, transmission: Transmission, reception: Reception, last_bits: IntArray, served_rates: FloatArray
    ) -> SlotReport:
        """The report of a slot in which the cell has granted and received."""
        solution = transmission.choice.solution
        state, static_w = self.sleep.step(busy=True)
        if self._meter.on:
            layers = mean_layers(transmission.grant)
            decoded_bits = float(served_rates.sum()) * self._symbols
            static_w += self._meter.record(
                slot, solution.bits, last_bits, static_w, solution.cost, layers, decoded_bits
            )
        if self._energy_queue is not None:
            self._energy_queue.record(static_w, solution.cost, reception.wsr)
        return serving_report(transmission, reception, state, static_w + solution.cost)

    def resting(self, slot: int, busy: bool, last_bits: IntArray) -> SlotReport:
        """The report of a slot with every chain off. `busy` says whether data waits."""
        state, static_w = self.sleep.step(busy)
        if self._meter.on:
            is_awake = state in (ACTIVE, IDLE)
            static_w += self._meter.record(slot, np.zeros_like(last_bits), last_bits, static_w, 0.0, 0, 0, is_awake)
        if self._energy_queue is not None:
            self._energy_queue.record(static_w, 0.0, 0.0)
        return resting_report(state, static_w)
