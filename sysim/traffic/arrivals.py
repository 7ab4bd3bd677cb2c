"""Each user's packets, from all of its streams, handed out a block of slots at a time."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.errors import InputError, located
from sysim.readers.traces import Trace, read_trace
from sysim.scenario import limits
from sysim.scenario.schema import Scenario, check_packet_rate
from sysim.scenario.trace import TraceTraffic
from sysim.traffic.feed import Feed
from sysim.traffic.sources import CHUNK, SOURCES, Source, TraceReplay

MOST_BITS = 9e18
"""That all users together may be offered in a run. Totals are 64-bit integers."""
_LONGEST_BLOCK_SLOTS = 1024
_BLOCK_PACKETS = 200_000
_BURST_ALLOWANCE = 10
"""A trace's densest block may hold this many times the packets that a block is meant to."""


class Batch(NamedTuple):
    """Some of one user's packets, in order of arrival."""

    arrivals: FloatArray  # in slots from the start
    size_bits: IntArray
    streams: IntArray


class UserArrivals(Stateful):
    """One user's streams, merged."""

    stored = {"feeds": "feeds", "drawn_until": "drawn_until"}

    def __init__(self, feeds: list[Feed]) -> None:
        self.feeds = feeds
        self.drawn_until = 0
        """The first slot whose packets have not been handed out."""

    def draw(self, slots: int) -> Batch:
        """The packets of the next slots. Of two that arrive together, that of the earlier stream is first."""
        self.drawn_until += slots
        if len(self.feeds) == 1:
            times, size_bits = self.feeds[0].before(self.drawn_until)
            return Batch(times, size_bits, np.zeros(len(times), int))
        arrivals, sizes = zip(*(feed.before(self.drawn_until) for feed in self.feeds), strict=True)
        streams = np.repeat(np.arange(len(arrivals)), [len(part) for part in arrivals])
        times = np.concatenate(arrivals)
        order = np.argsort(times, kind="stable")
        return Batch(times[order], np.concatenate(sizes)[order], streams[order])


class _Load(NamedTuple):
    """One stream of one group of users."""

    key: str
    users_in_cell: int
    users_in_all: int
    packets_per_slot: float  # of one user, at its peak rate; of a trace, on average
    bits_in_run: float  # of one user
    trace: Trace | None = None
    stagger_s: float = 0.0

    def burst(self, seconds: float, users: int) -> int:
        """The most packets of a trace in any stretch of this length, times the users who reach it together."""
        if self.trace is None:
            return 0
        times_s = self.trace.times_s
        packets = (np.searchsorted(times_s, times_s + seconds) - np.arange(len(times_s))).max()
        together = users if self.stagger_s * users <= seconds else math.ceil(seconds / self.stagger_s)
        return int(packets) * together


def _trace_load(traffic: TraceTraffic, trace: Trace, scenario: Scenario) -> tuple[float, float]:
    """One user's mean packets in a slot, and its bits in the whole run."""
    slot_s = scenario.carrier.slot_s
    packets_per_slot = len(trace.times_s) * slot_s / max(trace.period_s, 0 if traffic.loop else slot_s)
    duration_s = scenario.slots * slot_s
    if traffic.loop:
        return packets_per_slot, trace.size_bits.sum(dtype=float) * duration_s / trace.period_s
    return packets_per_slot, trace.size_bits[trace.times_s < duration_s].sum(dtype=float)


def _loads(scenario: Scenario) -> list[_Load]:
    """Every stream of every group, with its trace read. In a network, a group's count is that of one cell."""
    members = Counter(map(id, scenario.each_user))
    slot_s = scenario.carrier.slot_s
    loads = []
    for g, group in enumerate(scenario.users):
        for name, traffic in zip(group.stream_keys, group.streams, strict=True):
            key = f"users.{g}.{name}"
            users = group.count, members[id(group)]
            if isinstance(traffic, TraceTraffic):
                with located(section=key):
                    trace = read_trace(traffic)
                loads.append(_Load(key, *users, *_trace_load(traffic, trace, scenario), trace, traffic.stagger_s))
            else:
                bits = traffic.mean_bits_per_s() * scenario.slots * slot_s
                loads.append(_Load(key, *users, traffic.peak_packets_per_s() * slot_s, bits))
    return loads


def _check_limits(loads: list[_Load], slot_s: float) -> None:
    packets = 0.0
    bits = 0.0
    for load in loads:
        packets += load.users_in_cell * load.packets_per_slot
        check_packet_rate(packets, load.key)
        if (burst := load.burst(slot_s, load.users_in_cell)) > limits.PACKETS_PER_SLOT:
            raise InputError(
                f"the trace brings the cell {burst:,} packets within one slot, and the limit is "
                f"{limits.PACKETS_PER_SLOT:,}. Check its times and their unit, or give its users a stagger_s.",
                key=load.key,
            )
        bits += load.users_in_all * load.bits_in_run
        if bits > MOST_BITS:
            raise InputError(
                f"brings the run's traffic to {bits:.3g} bits, and the most that can be counted is {MOST_BITS:.0e}. "
                "Use a lower rate or fewer slots.",
                key=load.key,
            )


def _block_slots(loads: list[_Load], slot_s: float) -> int:
    """How far to draw ahead. It changes no result: long blocks save time, and short ones memory."""
    room = max(_BLOCK_PACKETS, CHUNK * sum(load.users_in_all for load in loads))
    packets = sum(load.users_in_all * load.packets_per_slot for load in loads)
    slots = max(1, int(min(_LONGEST_BLOCK_SLOTS, room / max(packets, 1))))
    while slots > 1 and sum(load.burst(slots * slot_s, load.users_in_all) for load in loads) > _BURST_ALLOWANCE * room:
        slots //= 2
    return slots


class Arrivals(Stateful):
    """The packets of all users. Each stream of each user has random numbers of its own."""

    stored = {"users": "users"}

    def __init__(self, scenario: Scenario) -> None:
        slot_s = scenario.carrier.slot_s
        loads = _loads(scenario)
        _check_limits(loads, slot_s)
        self.traces = {load.key: load.trace for load in loads if load.trace is not None}
        """By the scenario key that names each."""
        self.block_slots = _block_slots(loads, slot_s)
        """How many slots to ask `UserArrivals.draw` for."""
        self.users: list[UserArrivals] = []
        generators = Streams(scenario.seed, scenario.replication)
        group_numbers = {id(group): g for g, group in enumerate(scenario.users)}
        places: Counter[int] = Counter()
        for user, group in enumerate(scenario.each_user):
            g = group_numbers[id(group)]
            feeds = []
            for number, (name, traffic) in enumerate(zip(group.stream_keys, group.streams, strict=True)):
                rng = generators(f"traffic {number}", user)
                source: Source
                if isinstance(traffic, TraceTraffic):
                    source = TraceReplay(rng, traffic, self.traces[f"users.{g}.{name}"], places[g])
                else:
                    source = SOURCES[traffic.model](rng, traffic)
                feeds.append(Feed(source, slot_s))
            self.users.append(UserArrivals(feeds))
            places[g] += 1
