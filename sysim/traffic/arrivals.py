"""Each user's packets, from all of its streams, handed out a block of slots at a time."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.scenario import limits
from sysim.scenario.schema import Scenario
from sysim.scenario.trace import TraceTraffic
from sysim.scenario.users import OWN_TRAFFIC
from sysim.traffic.feed import Feed
from sysim.traffic.loads import Load, block_slots, check_limits, loads_of
from sysim.traffic.own import OwnSource, StreamSetting
from sysim.traffic.sources import SOURCES, Source, TraceReplay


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


class Arrivals(Stateful):
    """The packets of all users. Each stream of each user has random numbers of its own."""

    stored = {"users": "users"}

    def __init__(self, scenario: Scenario) -> None:
        slot_s = scenario.carrier.slot_s
        loads = loads_of(scenario)
        check_limits(loads, slot_s)
        self.traces = {load.key: load.trace for load in loads if load.trace is not None}
        """By the scenario key that names each."""
        self.block_slots = block_slots(self._with_own_rates(loads, scenario), slot_s)
        """How many slots to ask `UserArrivals.draw` for."""
        self.users: list[UserArrivals] = []
        group_numbers = {id(group): g for g, group in enumerate(scenario.users)}
        places: Counter[int] = Counter()
        for user, group in enumerate(scenario.each_user):
            g = group_numbers[id(group)]
            sources = (self._source(scenario, g, stream, user, places[g]) for stream in range(len(group.streams)))
            self.users.append(UserArrivals([Feed(source, slot_s) for source in sources]))
            places[g] += 1

    def _source(self, scenario: Scenario, g: int, stream: int, user: int, place_in_group: int) -> Source:
        group = scenario.users[g]
        traffic = group.streams[stream]
        key = f"users.{g}.{group.stream_keys[stream]}"
        rng = Streams(scenario.seed, scenario.replication)(f"traffic {stream}", user)
        if isinstance(traffic, TraceTraffic):
            return TraceReplay(rng, traffic, self.traces[key], place_in_group)
        if traffic.model in SOURCES:
            return SOURCES[traffic.model](rng, traffic)
        setting = StreamSetting(rng, user, group.name, scenario.carrier.slot_s)
        return OwnSource(traffic, key, setting, limits.PACKETS_PER_SLOT // group.count)

    def _with_own_rates(self, loads: list[Load], scenario: Scenario) -> list[Load]:
        """A researcher's model states no rate, so one is taken from the first packets of a spare instance.

        That also shows most faults of the model before the run begins.
        """
        measured = []
        for load in loads:
            if load.model in OWN_TRAFFIC.added:
                times_s, _ = self._source(scenario, load.group, load.stream, load.first_user, 0).draw()
                slots = max(times_s[-1] / scenario.carrier.slot_s, 1)
                measured.append(load._replace(packets_per_slot=len(times_s) / slots))
            else:
                measured.append(load)
        return measured
