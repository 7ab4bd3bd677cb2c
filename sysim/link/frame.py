"""The link's time and frequency grid: which slots and symbols are uplink, and what each of them carries."""

from bisect import bisect_right

import numpy as np

from sysim.common.arrays import IntArray
from sysim.common.counts import Count, Repeating
from sysim.scenario.carrier import Carrier
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SUBCARRIERS, SYMBOLS, resource_blocks
from sysim.scenario.schema import Scenario

_MOST_ELEMENTS = 156
"""Of a resource block, as far as the size of a transport block goes."""


def data_elements(symbols: int, pilot_elements: int, overhead_elements: int) -> int:
    """The elements of one resource block that count towards a transport block (TS 38.214 clause 6.1.4.2)."""
    return min(_MOST_ELEMENTS, SUBCARRIERS * symbols - pilot_elements - overhead_elements)


class Frame:
    """The timetable of a carrier. It is the same in every cell of a network, and never changes.

    Args:
        sweep_symbols: the symbols of sounding in each sounding period. They fill the S slots first, and the rest
            are spread evenly over the U slots.

    Attributes:
        subband_blocks: (subbands,) the resource blocks of each subband. They differ by at most one.
        to_uplink: (slots of the pattern,) how many slots it is from each to the next U slot, 0 from one itself.
    """

    def __init__(self, link: NrLink, carrier: Carrier, sweep_symbols: int) -> None:
        self._link = link
        self.sweep_symbols = sweep_symbols
        edges = np.arange(carrier.subbands + 1) * resource_blocks(carrier) // carrier.subbands
        self.subband_blocks: IntArray = np.diff(edges)
        pattern = link.tdd
        self.to_uplink: IntArray = np.array([(2 * pattern).index("U", i) - i for i in range(len(pattern))])
        self._lags = [self._lag(place) for place in range(len(pattern))]
        self._round_trips = [self._round_trip(place) for place in range(len(pattern))]
        self._lay_out_sounding()
        self._timing = (-1, 0, 0, 0)

    def _lay_out_sounding(self) -> None:
        link = self._link
        kinds = np.array(list(link.tdd * (link.sounding_period_slots // len(link.tdd))))
        uplink_slots = np.append(0, np.cumsum(kinds == "U"))
        special_symbols = np.append(0, np.cumsum(kinds == "S")) * link.special_uplink_symbols
        self._uplink_slots = int(uplink_slots[-1])
        self._in_special = min(self.sweep_symbols, int(special_symbols[-1]))
        in_special = np.minimum(self._in_special, special_symbols)
        in_uplink = -(-(self.sweep_symbols - self._in_special) * uplink_slots // self._uplink_slots)  # rounded up
        self._sounded = Repeating(in_special + in_uplink)
        """The symbols of sounding before each slot."""
        self._listened = Repeating(in_special + SYMBOLS * uplink_slots)
        """The same for all uplink symbols."""
        self._shared: list[int] = ((SYMBOLS - np.diff(self._sounded.in_one_period)) * (kinds == "U")).tolist()

    def _lag(self, place: int) -> int:
        pattern = self._link.tdd
        grant = place - self._link.k2_slots
        while pattern[grant % len(pattern)] == "U" and set(pattern) != {"U"}:
            grant -= 1
        return place - grant + self._link.processing_slots + 1

    def _round_trip(self, place: int) -> int:
        later = place + 1
        while not (self.is_uplink(later) and self.heard_until(later) >= place):
            later += 1
        return later - place

    def is_uplink(self, slot: int) -> bool:
        """Whether the slot can carry data."""
        return self._link.tdd[slot % len(self._link.tdd)] == "U"

    def heard_until(self, slot: int) -> int:
        """The last slot whose blocks, requests and pilots were known when this slot's grants went out."""
        return slot - self._lags[slot % len(self._lags)]

    def feedback_slot(self, slot: int) -> int:
        """The first U slot whose grants can take this slot into account: one HARQ round trip later."""
        return slot + self._round_trips[slot % len(self._round_trips)]

    def timing(self, slot: int) -> tuple[int, int, int, int]:
        """An uplink slot, its `heard_until`, its `feedback_slot` and its `elements`. Every cell asks for the same."""
        if self._timing[0] != slot:
            self._timing = (
                slot,
                self.heard_until(slot),
                self.feedback_slot(slot),
                self.elements(self.shared_symbols(slot)),
            )
        return self._timing

    def next_uplink(self, slot: int) -> int:
        """The first U slot from this one on."""
        return slot + self.to_uplink.item(slot % len(self.to_uplink))

    def sounded_before(self, slot: Count) -> Count:
        """The symbols of sounding before a slot. That is also the number of the next one, counted from slot 0."""
        return self._sounded.before(slot)

    def slot_of_sounding(self, symbol: int) -> int:
        """The slot that has the sounding symbol of this number."""
        periods, within = divmod(symbol, self.sweep_symbols)
        return periods * self._link.sounding_period_slots + bisect_right(self._sounded.in_one_period, within) - 1

    def listened_before(self, slot: Count) -> Count:
        """The symbols before a slot in which the receiver has anything to listen to."""
        return self._listened.before(slot)

    def shared_symbols(self, slot: int) -> int:
        """The symbols of data and its pilots (PUSCH)."""
        return self._shared[slot % len(self._shared)]

    def elements(self, shared_symbols: int) -> int:
        """The elements of one resource block that carry data, in a slot with this many shared symbols."""
        return data_elements(shared_symbols, SUBCARRIERS * self._link.pilot_symbols, self._link.overhead_elements)

    def occasions(self, users: IntArray, period: int) -> IntArray:
        """Each user's slot within a period. Users take the period's U slots in turn, by their numbers."""
        places = np.flatnonzero(self.to_uplink == 0)
        patterns, turn = np.divmod(users % (period // len(self.to_uplink) * len(places)), len(places))
        return patterns * len(self.to_uplink) + places[turn]

    def overhead(self) -> dict[str, float]:
        """The shares of the U slots' elements that go to pilots, to sounding and to anything else but data."""
        in_uplink = self.sweep_symbols - self._in_special
        fewest, with_one_more = divmod(in_uplink, self._uplink_slots)
        share = with_one_more / self._uplink_slots
        elements = (1 - share) * self.elements(SYMBOLS - fewest) + share * self.elements(SYMBOLS - fewest - 1)
        return {
            "overhead_share": 1 - elements / (SYMBOLS * SUBCARRIERS),
            "pilot_share": self._link.pilot_symbols / SYMBOLS,
            "sounding_share": in_uplink / self._uplink_slots / SYMBOLS,
        }


def frame_of(scenario: Scenario, link: NrLink, beams: int) -> Frame:
    """A scenario's frame. Its sounding is one sweep of the average cell, so a fuller cell's sweep takes longer."""
    return Frame(link, scenario.carrier, link.sweep_symbols(scenario.receiver, beams, scenario.usual_users_per_cell))
