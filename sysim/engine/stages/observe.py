"""Observe: what the base station knows of the channel, the queues and the interference."""

from functools import partial
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.lists import at_places
from sysim.common.passes import at_once
from sysim.common.state import Stateful
from sysim.engine.cell_radio import CellRadio
from sysim.engine.stages.records import Knowledge
from sysim.radio.hearing import NO_INTERFERENCE, Interference
from sysim.traffic.buffers import FOREVER


async def columns_of(channel: ComplexArray, users: IntArray | None) -> ComplexArray:
    """Some users' part of a (subbands, beams, users) channel, or all of it."""
    return channel if users is None else channel.take(users, axis=2)


class Observer(Stateful):
    """Knows the queues at once, the channel exactly or `csi_delay_slots` late, and the interference as last heard.

    What it would have measured of the channel in earlier slots is made only when that is first read.
    """

    stored = {"recent_channels": "_recent_channels", "measured_until": "_measured_until"}

    def __init__(self, radio: CellRadio) -> None:
        self._radio = radio
        self._delay_slots = radio.scenario.scheduler.csi_delay_slots
        self._has_power_control = any(group.power_control for group in radio.scenario.users)
        self._recent_channels = np.zeros((0, *radio.shape), complex)
        """A ring of the last slots' channels, indexed by slot modulo the delay. It is empty until it is first read."""
        self._measured_until = -self._delay_slots
        self._interference = NO_INTERFERENCE
        self._last_read: tuple[int, IntArray | None, ComplexArray] | None = None
        self._is_instant = not self._delay_slots and radio.scenario.scheduler.grants == "all"
        """Whether the channel is known at once and read once a slot, so that it can come straight from the radio."""

    def observe(self, slot: int, has_data: bool, queues: FloatArray, waiting_s: FloatArray) -> Knowledge:
        """What is known at the start of a slot. Asking changes nothing."""
        channel = self._radio.channel if self._is_instant else partial(self._known_channel, slot)
        peak_powers = self._radio.peak_powers(slot) if has_data and self._has_power_control else None
        return Knowledge(slot, channel, queues, queues, waiting_s, self._interference, has_data, has_data, peak_powers)

    def look_ahead(self, slot: int, has_data: bool) -> tuple[bool, int]:
        """Whether the receiver has reason to be awake from this slot on, and the first slot that must be observed."""
        return has_data, slot if has_data else FOREVER

    def listen(self, first_slot: int, end_slot: int) -> None:
        """Note that the receiver is awake in these slots. The ideal link knows the channel even when it is not."""

    async def catch_up(self, slot: int) -> None:
        """Make the measurements from before this slot that can still matter. Before slot 0 the channel stood still."""
        if not self._delay_slots:
            return
        if not len(self._recent_channels):
            self._recent_channels = np.zeros((self._delay_slots, *self._radio.shape), complex)
        for past in range(max(self._measured_until, slot - self._delay_slots), slot):
            self._recent_channels[past % self._delay_slots] = await self._radio.channel(None, max(past, 0))
        self._measured_until = slot

    def settle(self, slot: int) -> None:
        """Leave nothing put off that needs the present users, who change before this slot."""
        at_once(self.catch_up(slot))

    async def _known_channel(self, slot: int, users: IntArray | None) -> ComplexArray:
        """The grant rule and the policy mostly ask for the same users, and then share one array."""
        if self._last_read is None or self._last_read[0] != slot or self._last_read[1] is not users:
            self._last_read = slot, users, await self._make_known_channel(slot, users)
        return self._last_read[2]

    async def _make_known_channel(self, slot: int, users: IntArray | None) -> ComplexArray:
        if not self._delay_slots:
            return await self._radio.channel(users)
        await self.catch_up(slot)
        return (await columns_of(self._recent_channels[slot % self._delay_slots], users)).copy()

    def remember(self, slot: int, heard: Interference) -> None:
        """Keep the interference of a slot in which the cell has received. In any other, nothing is measured."""
        self._interference = heard

    def change_users(self, places: IntArray) -> None:
        """Follow a new list of users, given each one's place in the old list. A stranger's is -1."""
        self._recent_channels = at_places(self._recent_channels, places)

    def save(self) -> dict[str, Any]:
        return super().save() | {"interference": self._interference.saved()}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._interference = Interference(**saved["interference"])
