"""One cell's part of the world."""

from dataclasses import dataclass

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work
from sysim.errors import InputError
from sysim.optimizer.problem import MAX_USERS
from sysim.radio.hearing import Interference, OnAir
from sysim.radio.uplink import Uplink
from sysim.scenario.schema import Scenario


@dataclass
class Now:
    """The slot that the channel has been moved on to."""

    slot: int = 0


class CellRadio:
    """The users that a cell serves now, their true channel and, in a network, what else the cell hears.

    A user is named by its place among the cell's users. Channels are read in the order of their slots.
    """

    def __init__(self, uplink: Uplink, scenario: Scenario, cell: int, now: Now, users: IntArray) -> None:
        self.cell = cell
        self.scenario = scenario.for_cell(cell)
        """With the settings of this cell's kind."""
        self.beams = uplink.beams_of(cell)
        self._uplink = uplink
        self._now = now
        self.set_users(users)

    def set_users(self, users: IntArray) -> None:
        """Serve the users with these numbers, which ascend."""
        if self.scenario.scheduler.grants == "all" and len(users) > MAX_USERS:
            cause = f"cell {self.cell} has {len(users)} users, and at most {MAX_USERS} can send in one slot."
            raise InputError(f'{cause} Use "greedy".', key="scheduler.grants")
        self.users = users
        self._has_everyone = len(users) == self._uplink.population.users
        self.index: IntArray | slice = slice(None) if self._has_everyone else users
        """Picks its users from an array over all users."""
        self.shape = (self.scenario.carrier.subbands, self.beams, len(users))
        self._last_whole: tuple[int, ComplexArray] | None = None

    def channel(self, places: IntArray | None, slot: int | None = None) -> Work[ComplexArray]:
        """The (subbands, beams, users) channel of some users or of all, now or in a slot that has been skipped."""
        slot = self._now.slot if slot is None else slot
        return self._whole_channel(slot) if places is None else self._uplink.read(self.cell, slot, self.numbers(places))

    async def _whole_channel(self, slot: int) -> ComplexArray:
        if self._last_whole is None or self._last_whole[0] != slot:
            channel = await self._uplink.read(self.cell, slot, None if self._has_everyone else self.users)
            self._last_whole = slot, channel
        return self._last_whole[1]

    def interference(self, on_air: OnAir) -> Work[Interference]:
        """The strongest interferers and each beam's noise now."""
        return self._uplink.hear(self.cell, self._now.slot, on_air)

    def peak_powers(self, slot: int, places: IntArray | None = None) -> FloatArray:
        """The most power that some users, or all, put on one subband: see `power_control.peak_powers`."""
        return self._uplink.peak_powers(slot, self.numbers(places))

    def mean_powers(self, slot: int, places: IntArray) -> FloatArray:
        """Some users' mean power on one beam."""
        return self._uplink.mean_powers(slot, self.numbers(places))

    def numbers(self, places: IntArray | None) -> IntArray:
        """The numbers of the users at these places in the cell, or else of all."""
        if places is None:
            return self.users
        return places if self._has_everyone else self.users[places]
