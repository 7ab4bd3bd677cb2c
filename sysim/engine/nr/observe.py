"""Observe, on the NR link: estimates, reported queues and interference, all as old as the slot's grants."""

from functools import partial
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work, at_once
from sysim.engine.cell_radio import CellRadio
from sysim.engine.stages.observe import Observer
from sysim.engine.stages.records import Knowledge
from sysim.link.access import EXPECTS_DATA
from sysim.link.cell_link import CellLink
from sysim.link.frame import Frame
from sysim.link.sounding import SoundedUsers, Sounding
from sysim.radio.hearing import NO_INTERFERENCE, Interference
from sysim.scenario.link import NrLink
from sysim.traffic.buffers import FOREVER


class NrObserver(Observer):
    """Knows what has been heard, and runs the sweeps. With no `sounding`, it knows the channel as on the ideal link."""

    stored = Observer.stored | {"sounding": "_sounding"}

    def __init__(
        self, radio: CellRadio, settings: NrLink, frame: Frame, link: CellLink, sounding: Sounding | None
    ) -> None:
        super().__init__(radio)
        scenario = radio.scenario
        self._frame = frame
        self._link = link
        self._sounding = sounding
        self._has_profile = any(group.power_profile is not None for group in scenario.users)
        self._sleeps_until_asked = bool(scenario.sleep) and settings.access == "dynamic"
        self._listens_on_occasions = settings.access == "configured"
        self._on_the_way: list[tuple[int, Interference]] = []
        """Interference that was measured in these slots, and that the scheduler does not have yet."""

    def observe(self, slot: int, has_data: bool, queues: FloatArray, waiting_s: FloatArray) -> Knowledge:
        """What the slot's grants rest on. That it truly `has_data` can only keep the receiver awake."""
        heard_until = self._frame.heard_until(slot)
        while self._on_the_way and self._on_the_way[0][0] <= heard_until:
            self._interference = self._on_the_way.pop(0)[1]
        users = self._radio.users
        is_uplink = self._frame.is_uplink(slot)
        demand = self._link.prepare(slot, users) if is_uplink else self._link.no_demand(users)
        has_demand = demand.has_demand
        return Knowledge(
            slot,
            partial(self._known_channel, slot),
            demand.needs,
            demand.queues,
            waiting_s * (demand.queues > 0),
            self._interference,
            has_demand,
            has_demand or self._expects_data(has_data),
            self._radio.peak_powers(slot) if has_demand and self._has_power_control else None,
            demand.fixed_powers,
            is_uplink,
        )

    def _expects_data(self, has_data: bool) -> bool:
        return self._link.outstanding(self._radio.users) == EXPECTS_DATA if self._sleeps_until_asked else has_data

    def look_ahead(self, slot: int, has_data: bool) -> tuple[bool, int]:
        """Only an uplink slot can have work: data, feedback or a report to act on, or a configured occasion."""
        users = self._radio.users
        has_work = has_data or (self._listens_on_occasions and len(users)) or self._link.outstanding(users)
        return self._expects_data(has_data), self._frame.next_uplink(slot) if has_work else FOREVER

    def listen(self, first_slot: int, end_slot: int) -> None:
        """Note that the receiver is awake in these slots, and so sounds."""
        if self._sounding is not None:
            self._sounding.listen(first_slot, end_slot)

    def catch_up(self, slot: int) -> Work[None]:
        """Run the sweeps from before this slot that can still matter, and take in those that have been heard."""
        if self._sounding is None:
            return super().catch_up(slot)
        heard_until = self._frame.heard_until(slot) - self._delay_slots
        return self._sounding.catch_up(heard_until, self._sounded, self._sounding_noise())

    def settle(self, slot: int) -> None:
        """Leave nothing put off that needs the present users. An idle cell need not measure anything for that."""
        if self._sounding is None or not self._sounding.start_afresh(slot):
            at_once(self.catch_up(slot))

    async def _make_known_channel(self, slot: int, users: IntArray | None) -> ComplexArray:
        if self._sounding is None:
            return await super()._make_known_channel(slot, users)
        await self.catch_up(slot)
        return self._sounding.channel(users)

    async def _sounded(self, slot: int, users: IntArray) -> SoundedUsers:
        """Where power profiles fix the users' spectra, nobody gathers its power on a part of the band."""
        peaks = np.ones(len(users)) if self._has_profile else self._radio.peak_powers(slot, users)
        return SoundedUsers(await self._radio.channel(users, slot), self._radio.mean_powers(slot, users), peaks)

    def _sounding_noise(self) -> FloatArray | None:
        """Other cells sound at the same time. They are taken to be as loud as their data last was."""
        return (self._on_the_way[-1][1] if self._on_the_way else self._interference).total_noise

    def remember(self, slot: int, heard: Interference) -> None:
        """Send what a slot has shown of the interference on its way to the scheduler."""
        if heard is not NO_INTERFERENCE:
            self._on_the_way.append((slot, heard))

    def change_users(self, places: IntArray) -> None:
        """Follow a new list of users. A stranger's channel is unknown until it has been sounded."""
        super().change_users(places)
        if self._sounding is not None:
            self._sounding.change_users(places)

    def save(self) -> dict[str, Any]:
        """What is known and what is on its way, as plain data."""
        return super().save() | {"on_the_way": [[slot, heard.saved()] for slot, heard in self._on_the_way]}

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave."""
        super().restore(saved)
        self._on_the_way = [(slot, Interference(**heard)) for slot, heard in saved["on_the_way"]]
