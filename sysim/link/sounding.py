"""What a base station knows of its users' channels: sweeps of all beams, and pilots on the beams in use."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.lists import at_places
from sysim.common.passes import Work, in_pass
from sysim.common.state import Stateful
from sysim.link.demodulator import chains_of, noise_key
from sysim.link.frame import Frame
from sysim.link.known import recall, remember
from sysim.link.sweep import sound_symbols
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SUBCARRIERS
from sysim.scenario.schema import Scenario


class Measurement(NamedTuple):
    """Part of the channel as it was heard, on its way to the scheduler."""

    slot: int
    beams: IntArray
    users: IntArray
    channel: ComplexArray  # (subbands, beams, users), NaN where nothing was heard


class SoundedUsers(NamedTuple):
    """Some users in the slot in which they sound."""

    channel: ComplexArray  # (subbands, beams, users), the true one
    slow_means: FloatArray  # (users,): the mean power on one beam
    peaks: FloatArray  # (users,): the most power on one subband, 1 being an even spread


Sounded = Callable[[int, IntArray], Work[SoundedUsers]]
"""Gives, in a slot, the users at some places in the cell."""


class Sounding(Stateful):
    """The latest measurement of every coefficient that has reached the scheduler.

    One sounding symbol hears one group of users on one group of beams. A user's beams are swept one group after
    another, and then it is the next users' turn. A sweep replaces every coefficient, and a symbol's noise depends on
    its number alone. So only the last sweep before a slot is run, and only when what is known is read.

    Attributes:
        chains_before: the chains that listen before each symbol of one group of users, and before its end.
    """

    stored = {
        "put_off": "_put_off",
        "fresh_sweep_slot": "_fresh_sweep_slot",
        "strangers": "_strangers",
        "only_swept": "_only_swept",
    }

    def __init__(self, scenario: Scenario, link: NrLink, frame: Frame, shape: tuple[int, int, int], cell: int) -> None:
        _, beams, _ = shape
        receiver = scenario.receiver
        self._key = noise_key(scenario, "sounding noise", cell)
        self._alpha = np.full(beams, receiver.adc_gains(scenario.carrier)[link.sounding_bits])
        self._beam_groups = np.array_split(np.arange(beams), math.ceil(beams / link.sounding_chains(receiver)))
        self.chains_before: IntArray = np.cumsum([0, *map(len, self._beam_groups)])
        widths = [len(group) for group in self._beam_groups]
        self._alike_groups = [widths[first:].count(width) for first, width in enumerate(widths)]
        """How many groups from each on have as many beams as it has."""
        self._frame = frame
        self._sounding_users = link.sounding_users
        self._elements = SUBCARRIERS * frame.subband_blocks.astype(float)
        self._on_the_way: list[Measurement] = []
        self._set_known(np.zeros(shape, complex))
        self._put_off: list[list[int]] = []
        """The first symbol and the end of each stretch that was listened to, and has not been run."""
        self._fresh_sweep_slot: int | None = 0
        """The slot of a whole sweep that is put off too, and comes before those. A run begins with one, since a real
        cell has always been sounding."""
        self._strangers = np.zeros(shape[2], bool)
        """The users who were not in that sweep."""
        self._only_swept = [0, 0]
        """The first symbol and the end of the latest stretch with no break, no data and no change of users."""

    @property
    def known(self) -> ComplexArray:
        """(subbands, beams, users): each user's channel at even power."""
        return self._by_user.transpose(1, 2, 0)

    def _set_known(self, known: ComplexArray) -> None:
        self._by_user = np.ascontiguousarray(known.transpose(2, 0, 1))
        self._everyone = np.arange(len(self._by_user))
        self._user_groups = np.array_split(
            self._everyone, max(1, math.ceil(len(self._everyone) / self._sounding_users))
        )

    def channel(self, users: IntArray | None) -> ComplexArray:
        """`known`, of some users or of all, as a new array."""
        return recall(self._by_user, self._everyone if users is None else users)

    @property
    def sweep_symbols(self) -> int:
        """The symbols that it takes to hear every user on every beam."""
        return len(self._beam_groups) * len(self._user_groups)

    def listen(self, first_slot: int, end_slot: int) -> None:
        """Note that the receiver is awake in these slots."""
        first, end = self._frame.sounded_before(first_slot), self._frame.sounded_before(end_slot)
        self._only_swept = [self._only_swept[0] if self._only_swept[1] == first else first, end]
        if self._put_off and self._put_off[-1][1] == first:
            self._put_off[-1][1] = end
        elif first < end:
            self._put_off.append([first, end])

    def _symbols_that_matter(self, first_unheard: int) -> tuple[list[int], list[int]]:
        """Of those put off: the last that has been heard at each place of a sweep, and all that have not yet."""
        sweep_symbols = self.sweep_symbols
        unheard: list[int] = []
        latest: dict[int, int] = {}
        for first, end in self._put_off:
            heard_end = max(first, min(end, first_unheard))
            unheard += range(heard_end, end)
            latest |= {symbol % sweep_symbols: symbol for symbol in range(first, heard_end)[-sweep_symbols:]}
        return sorted(latest.values()), unheard

    def _run_of(self, symbols: Sequence[int], first: int, slot_of: Callable[[int], int]) -> int:
        """How many symbols from this place on follow each other in one slot, with the same users and as many beams."""
        beam_group = symbols[first] % len(self._beam_groups)
        alike = min(self._alike_groups[beam_group], len(symbols) - first)
        slot = slot_of(symbols[first])
        while alike > 1 and (
            symbols[first + alike - 1] != symbols[first] + alike - 1 or slot_of(symbols[first + alike - 1]) != slot
        ):
            alike -= 1
        return alike

    async def _measurements(
        self, symbols: Sequence[int], slot_of: Callable[[int], int], sounded: Sounded, noise: FloatArray | None
    ) -> list[Measurement]:
        """Those of ascending symbols."""
        measurements = []
        last_slot_and_turn = None
        place = 0
        while place < len(symbols):
            symbol = symbols[place]
            count = self._run_of(symbols, place, slot_of)
            place += count
            slot = slot_of(symbol)
            turn, beam_group = divmod(symbol, len(self._beam_groups))
            if (slot, turn) != last_slot_and_turn:
                last_slot_and_turn = slot, turn
                sweep, user_group = divmod(turn, len(self._user_groups))
                users = self._user_groups[user_group]
                channel, slow_means, peaks = await sounded(slot, users)
                sounders = users + sweep, slow_means, peaks
            width = len(self._beam_groups[beam_group])
            first_beam = self.chains_before.item(beam_group)
            beams = np.arange(first_beam, first_beam + count * width)
            listening = chains_of(beams, self._alpha, None, noise)
            heard = await in_pass(
                sound_symbols, channel, listening[:], width, sounders, self._elements, self._key, symbol
            )
            measurements.append(Measurement(slot, beams, users, heard))
        return measurements

    async def _run_fresh_sweep(self, slot: int, sounded: Sounded, noise: FloatArray | None) -> None:
        end = self._frame.sounded_before(slot)
        symbols = range(end - self.sweep_symbols, end)
        for _, beams, users, heard in await self._measurements(symbols, lambda _: slot, sounded, noise):
            remember(self._by_user, beams, users, heard)
        self._by_user[self._strangers] = 0

    def add(self, measurement: Measurement) -> None:
        """Send what the pilots of a slot's data have measured on its way to the scheduler."""
        self._on_the_way.append(measurement)
        self._only_swept[0] = self._only_swept[1]

    async def catch_up(self, heard_until: int, sounded: Sounded, noise: FloatArray | None) -> None:
        """Run the sweeps that were put off, and take in what was measured up to this slot.

        `noise` is the (subbands, beams) noise and interference, or None for thermal noise alone.
        """
        if len(self._by_user) and (self._put_off or self._fresh_sweep_slot is not None):
            heard, unheard = self._symbols_that_matter(self._frame.sounded_before(max(heard_until + 1, 0)))
            if self._fresh_sweep_slot is not None and len(heard) < self.sweep_symbols:
                await self._run_fresh_sweep(self._fresh_sweep_slot, sounded, noise)
            self._on_the_way += await self._measurements(heard + unheard, self._frame.slot_of_sounding, sounded, noise)
        self._fresh_sweep_slot = None
        self._put_off = []
        while self._on_the_way and self._on_the_way[0].slot <= heard_until:
            _, beams, users, measured = self._on_the_way.pop(0)
            remember(self._by_user, beams, users, measured)

    def start_afresh(self, slot: int) -> bool:
        """If the cell has done nothing but sweep for a whole sweep, put off one in this slot in place of all before.

        That spares an idle cell its channels whenever its users change. Returns whether it could.
        """
        first, end = self._only_swept
        if end != self._frame.sounded_before(slot) or end - first < self.sweep_symbols:
            return False
        self._fresh_sweep_slot = slot
        self._put_off = []
        self._on_the_way = []
        return True

    def change_users(self, places: IntArray) -> None:
        """Follow a new list of users, given each one's place in the old list, or -1.

        It must come right after `catch_up` or `start_afresh`.
        """
        self._strangers = places < 0
        self._only_swept[0] = self._only_swept[1]
        new_places = np.full(self.known.shape[2], -1)
        new_places[places[places >= 0]] = np.flatnonzero(places >= 0)
        for number, (slot, beams, users, heard) in enumerate(self._on_the_way):
            stay = new_places[users] >= 0
            self._on_the_way[number] = Measurement(slot, beams, new_places[users[stay]], heard.compress(stay, axis=2))
        self._set_known(at_places(self.known, places))

    def save(self) -> dict[str, Any]:
        """What is known, what is on its way and what has been put off, as plain data."""
        on_the_way = [measurement._asdict() for measurement in self._on_the_way]
        return super().save() | {"known": np.ascontiguousarray(self.known), "on_the_way": on_the_way}

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave."""
        super().restore(saved)
        self._set_known(saved["known"])
        self._on_the_way = [Measurement(**measurement) for measurement in saved["on_the_way"]]
