"""One base station: the stages that it is given, in the order of a slot."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.actions import CheckedAction, Orders, grant_form
from sysim.engine.cell_radio import CellRadio
from sysim.engine.outlook import Outlook
from sysim.engine.stages.account import Accountant
from sysim.engine.stages.adapt import Adapter
from sysim.engine.stages.choose import Chooser
from sysim.engine.stages.grant import Granter
from sysim.engine.stages.observe import Observer
from sysim.engine.stages.receive import Receiver
from sysim.engine.stages.records import Plan, Reception, SlotReport, Transmission
from sysim.engine.stages.weigh import Weighting
from sysim.radio.hearing import NO_INTERFERENCE, OnAir


class Stages(NamedTuple):
    """The parts of a base station. The link decides which observer, adapter and receiver they are."""

    observer: Observer
    weighting: Weighting
    granter: Granter
    chooser: Chooser
    adapter: Adapter
    receiver: Receiver
    accountant: Accountant


class BaseStation(Stateful):
    """All that belongs to one cell, and not to its users. A lone cell is a network with one of these.

    A slot is `look`, `plan`, `transmit`, `receive` and `finish`, and each takes what the last one gave. Until `plan`
    it can be saved, or tried again. All cells `plan` together, and `receive` together: see `common.passes`. A slot in
    which a cell receives nothing leaves it just as it would be if that slot had been skipped.
    """

    stored = {
        "observer": "_observer",
        "weighting": "_weighting",
        "granter": "_granter",
        "chooser": "_chooser",
        "accountant": "accountant",
        "orders": "orders",
    }

    def __init__(self, radio: CellRadio, stages: Stages) -> None:
        self.radio = radio
        self._observer = stages.observer
        self._weighting = stages.weighting
        self._granter = stages.granter
        self._chooser = stages.chooser
        self._adapter = stages.adapter
        self._receiver = stages.receiver
        self.accountant = stages.accountant
        self.orders = Orders()
        self._grant_form = grant_form(radio.scenario)

    # A slot

    def look(self, slot: int, has_data: bool, queues: FloatArray, waiting_s: FloatArray) -> Outlook:
        """Observe a slot and weigh the users. The arrays are of this cell's users, and become its own."""
        self.accountant.pass_until(slot)
        knowledge = self._observer.observe(slot, has_data, queues, waiting_s)
        weights = self._weighting.weights(knowledge)
        can_receive = knowledge.is_uplink and len(weights) > 0 and self.accountant.can_receive(knowledge.expects_data)
        blank = self._chooser.blank_problem(knowledge, weights, can_receive and knowledge.has_demand)
        return Outlook(knowledge, weights, blank, can_receive, self._granter, self._grant_form)

    async def plan(self, outlook: Outlook, action: CheckedAction) -> Plan:
        """Grant and choose, unless the receiver cannot receive or has nothing to do."""
        knowledge = outlook.knowledge
        action = self.orders.added_to(action, knowledge.slot, outlook.weights)
        weights = outlook.weights if action.weights is None else action.weights
        is_wanted = knowledge.has_demand or (action.bits is not None and bool(action.bits.any()))
        if not (is_wanted and outlook.can_receive):
            return Plan(weights)
        self.accountant.settle_debt()
        grant, problem = await outlook.granted(action, self._chooser.sees_every_user or action.bits is not None)
        choice = await self._chooser.choose(problem, action.bits, grant, knowledge)
        return await self._adapter.planned(knowledge.slot, weights, grant, choice)

    def transmit(self, slot: int, plan: Plan) -> Transmission | None:
        """Adapt what was planned, if anything was."""
        return self._adapter.adapt(slot, plan)

    async def receive(self, transmission: Transmission | None, on_air: OnAir | None) -> Reception | None:
        """What a transmission delivers. `on_air` is what every cell of a network has granted."""
        if transmission is None:
            return None
        heard = NO_INTERFERENCE if on_air is None else await self.radio.interference(on_air)
        reception = await self._receiver.receive(transmission, heard)
        if not self._receiver.is_bounded(transmission.slot):
            return reception
        unheld = self._chooser.unheld_problem(transmission.slot)
        return replace(reception, wsr_bound=await self._receiver.wsr_bound(transmission, heard, unheld))

    def finish(
        self, outlook: Outlook, transmission: Transmission | None, reception: Reception | None, served_rates: FloatArray
    ) -> SlotReport | None:
        """Account for the slot, given what left all users' queues in bit/s/Hz, and keep what later slots need."""
        slot = outlook.knowledge.slot
        if transmission is None or reception is None:
            self.accountant.expect(slot, outlook.knowledge.expects_data)
            return None
        served_rates = served_rates[self.radio.index]
        wasted_rates = transmission.wasted_rates
        self._observer.remember(slot, reception.heard)
        self._weighting.record(slot, served_rates if wasted_rates is None else served_rates + wasted_rates)
        self._chooser.remember(transmission)
        report = self.accountant.serve(transmission, reception, self._receiver.decoded_rates(reception, served_rates))
        self._granter.remember(transmission, report)
        return report

    # Between slots

    def next_work_slot(self, slot: int, has_data: bool) -> int:
        """The first slot from this one on that may not be skipped, unless the queues or the users change before."""
        expects_data, work_slot = self._observer.look_ahead(slot, has_data)
        self.accountant.expect(slot, expects_data)
        return slot if self._weighting.is_asked_in_every_slot else work_slot

    def bits_before(self, slot: int) -> IntArray:
        """(beams,): the ADC bits of the slot before this one."""
        return self._chooser.bits_before(slot)

    def resting_weights(self, slots: IntArray) -> FloatArray:
        """The users' weights in slots that have been skipped since the cell last received: see `Weighting`."""
        return self._weighting.resting_weights(slots)

    def settle(self, slot: int) -> None:
        """Work out all that has been put off before this slot. It must be done before the users change."""
        self.accountant.pass_until(slot)
        self._observer.settle(slot)
        self._weighting.settle(slot)

    def change_users(self, users: IntArray, strangers: IntArray) -> None:
        """Serve these users from now on. Of `strangers` nothing is known, even if they were in the list before."""
        old = self.radio.users
        places = np.where(np.isin(users, old) & ~np.isin(users, strangers), old.searchsorted(users), -1)
        self.radio.set_users(users)
        self._observer.change_users(places)
        self.orders.change_users(places)
