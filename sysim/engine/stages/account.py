"""Account: a cell's state, power and counts, over the slots in which it receives and those in which it rests."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.cell_radio import CellRadio
from sysim.engine.power.airtime import Airtime
from sysim.engine.power.energy_queue import EnergyQueue
from sysim.engine.power.meter import DataPower, PowerMeter
from sysim.engine.power.sleep import AWAKE_STATES, OFF_STATES, STATES, Mode, Sleep
from sysim.engine.stages.records import Grant, Reception, SlotReport, Transmission


class Counts(NamedTuple):
    """A cell's sums over the slots since slot 0."""

    power_w: float
    asleep_slots: int  # waking ones too
    off_slots: int  # starting ones too
    user_slots: int
    # Of the slots in which it has received:
    busy_slots: float  # with a chain on
    chains: float
    adc_bits: float
    evaluations: float
    iot: float
    iot_slots: float  # in which that was measured
    bound_shares: float  # the weighted sum rate over its upper bound
    bound_slots: float  # that have such a bound


_OF_RECEIVING = Counts._fields[Counts._fields.index("busy_slots") :]


class _Spell(NamedTuple):
    """The slots from one on in which the background power follows one law."""

    first_slot: int
    mode: Mode
    has_users: bool


def mean_layers(grant: Grant) -> float:
    """The users on a subband, on average."""
    if grant.powers is None:
        return int(np.count_nonzero(grant.sending))
    return int(np.count_nonzero(grant.powers)) / len(grant.powers)


class Accountant(Stateful):
    """Takes a receiver through time, a whole stretch at once: its sleep, its meter and its budget on mean power.

    Args:
        listen: is told the first slot and the end of each stretch in which the receiver is awake.
    """

    stored = {
        "slot": "_slot",
        "sleep": "_sleep",
        "meter": "meter",
        "charged_until": "_charged_until",
        "user_slots": "_user_slots",
        "of_receiving": "_of_receiving",
        "least_bound_share": "least_bound_share",
    }

    def __init__(
        self, radio: CellRadio, airtime: Airtime, energy_queue: EnergyQueue | None, listen: Callable[[int, int], None]
    ) -> None:
        scenario = radio.scenario
        self.meter = PowerMeter(scenario, radio.beams, airtime)
        self._sleep = Sleep(scenario)
        self._energy_queue = energy_queue
        self._listen = listen
        self._symbols = scenario.carrier.symbols_per_slot
        self._warmup_slots = scenario.warmup_slots
        self._slot = 0
        """The first slot that the receiver has not been taken through."""
        self._counted_until = 0
        """The first whose background is not in the meter."""
        self._expects_data = False
        self._users = 0
        self.off_mode: Mode | None = None
        """That of a cell which is off or starting."""
        self._spell = _Spell(0, Mode("idle"), False)
        self._past_spells: list[_Spell] | None = None
        self._charged_until = 0
        """The first slot that the budget on mean power has not been charged for."""
        self._last_received = -1, 0.0
        """The last slot in which it has received, and what that drew on top of the background."""
        self._user_slots = 0
        self._of_receiving = dict.fromkeys(_OF_RECEIVING, 0.0)
        self.least_bound_share = math.inf
        """Since the warm-up."""

    # Time

    def pass_until(self, slot: int) -> None:
        """Take the receiver through all slots before this one."""
        while self._slot < slot:
            slots = slot - self._slot
            mode, slots = (self.off_mode, slots) if self.off_mode else self._sleep.advance(slots, self._expects_data)
            if mode != self._spell.mode or (self._users > 0) != self._spell.has_users:
                self._begin_spell(_Spell(self._slot, mode, self._users > 0))
            if mode.state in AWAKE_STATES:
                self._listen(self._slot, self._slot + slots)
            self._slot += slots

    def _count_background(self) -> None:
        """Count the slots that have passed since this was last done. They lie in one spell, with one count of users."""
        if self._counted_until < self._slot:
            self.meter.count_background(self._spell.mode, self._spell.has_users, self._counted_until, self._slot)
            self._user_slots += self._users * (self._slot - self._counted_until)
            self._counted_until = self._slot

    def _begin_spell(self, spell: _Spell) -> None:
        self.settle_debt()
        self._count_background()
        if self._past_spells is not None:
            self._past_spells.append(self._spell)
        self._spell = spell

    def expect(self, slot: int, expects_data: bool) -> None:
        """Say whether the receiver has reason to be awake from this slot on."""
        if expects_data != self._expects_data:
            self.pass_until(slot)
            self._expects_data = expects_data

    def change(self, slot: int, users: int, off_mode: Mode | None) -> None:
        """Say how many users the cell has from this slot on, and whether it is off. It comes on again awake."""
        self.pass_until(slot)
        self._count_background()
        self._users = users
        self.off_mode = off_mode
        if off_mode:
            self._sleep.start_awake()

    def can_receive(self, expects_data: bool) -> bool:
        """Whether chains can be on in the next slot."""
        return self.off_mode is None and self._sleep.can_receive(expects_data)

    @property
    def state_name(self) -> str:
        """The state as an observation has it."""
        if self.off_mode:
            return self.off_mode.state
        return "awake" if self._sleep.can_receive(False) else "asleep"

    def settle_debt(self) -> None:
        """Charge the budget on mean power for the slots that have passed, so that its price is that of the next."""
        if self._energy_queue is not None and (slots := self._slot - self._charged_until):
            self._energy_queue.rest(slots, self._background_w(self._charged_until, self._slot) / slots)
        self._charged_until = self._slot

    def _background_w(self, first_slot: int, end_slot: int) -> float:
        return self.meter.background_w(self._spell.mode, self._spell.has_users, first_slot, end_slot)

    # Receiving

    def serve(self, transmission: Transmission, reception: Reception, decoded_rates: FloatArray) -> SlotReport:
        """Account for a slot in which the cell has granted and received."""
        slot = transmission.slot
        solution = transmission.choice.solution
        self.expect(slot, True)
        self.pass_until(slot + 1)
        layers = decoded_bits = 0.0
        if self.meter.pays_for_processing:
            layers = mean_layers(transmission.grant)
            decoded_bits = float(decoded_rates.sum()) * self._symbols
        drawn = self.meter.count_data(slot, solution, layers, decoded_bits)
        if self._energy_queue is not None:
            static_w = self._background_w(slot, slot + 1) + drawn.processing_w
            self._energy_queue.record(static_w, drawn.chains_w, reception.wsr)
        self._charged_until = slot + 1
        power_w = drawn.chains_w + drawn.processing_w
        self._last_received = slot, power_w
        self._count(slot, drawn, solution.evaluations, reception)
        return SlotReport(
            power_w,
            drawn.chains,
            drawn.adc_bits,
            reception.wsr,
            reception.wsr_bound,
            reception.heard.over_thermal,
            solution.evaluations,
            transmission.grant.sending.tolist().count(True),
            len(solution.silenced),
        )

    def _count(self, slot: int, drawn: DataPower, evaluations: int, reception: Reception) -> None:
        sums = self._of_receiving
        sums["busy_slots"] += drawn.chains > 0
        sums["chains"] += drawn.chains
        sums["adc_bits"] += drawn.adc_bits
        sums["evaluations"] += int(evaluations)
        if reception.heard.over_thermal > 0:  # it is NaN unless it was measured
            sums["iot"] += reception.heard.over_thermal
            sums["iot_slots"] += 1
        if reception.wsr_bound > 0:
            share = float(reception.wsr / reception.wsr_bound)
            sums["bound_shares"] += share
            sums["bound_slots"] += 1
            if slot >= self._warmup_slots:
                self.least_bound_share = min(self.least_bound_share, share)

    # What has been counted

    def counts(self, slot: int) -> tuple[float, ...]:
        """The fields of `Counts`, over the slots before this one."""
        self.pass_until(slot)
        self._count_background()
        asleep_slots = off_slots = 0
        for mode, slots in self.meter.slots_in.items():
            if mode.state in OFF_STATES:
                off_slots += slots
            elif mode.state not in AWAKE_STATES:
                asleep_slots += slots
        return self.meter.total_w, asleep_slots, off_slots, self._user_slots, *self._of_receiving.values()

    def power_before_w(self, slot: int) -> float:
        """The power of the slot that has just ended, to the digit as its row has it."""
        self.pass_until(slot)
        received_slot, receiving_w = self._last_received
        return self._background_w(slot - 1, slot) + (receiving_w if received_slot == slot - 1 else 0.0)

    def keep_spells(self) -> None:
        """Remember the modes from now on, for `drain_background`."""
        self._past_spells = []

    def drain_background(self, slots: IntArray) -> tuple[FloatArray, IntArray]:
        """For each of the slots since the last call: its background power, and its state's place in `STATES`."""
        assert self._past_spells is not None
        if len(slots):
            self.pass_until(int(slots[-1]) + 1)
        spells, self._past_spells = [*self._past_spells, self._spell], []
        laws: dict[tuple[Mode, bool], int] = {}
        law_of_spell = np.array([laws.setdefault((spell.mode, spell.has_users), len(laws)) for spell in spells])
        law_of_slot = law_of_spell[np.searchsorted([spell.first_slot for spell in spells], slots, side="right") - 1]
        power_w = np.empty(len(slots))
        for (mode, has_users), law in laws.items():
            own = slots[law_of_slot == law]
            power_w[law_of_slot == law] = self.meter.background_w(mode, has_users, own, own + 1)
        return power_w, np.array([STATES.index(mode.state) for mode, _ in laws])[law_of_slot]

    def save(self) -> dict[str, Any]:
        self._count_background()
        return super().save() | {"spell": self._spell}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._counted_until = self._slot
        first_slot, mode, has_users = saved["spell"]
        self._spell = _Spell(first_slot, Mode(*mode), has_users)
