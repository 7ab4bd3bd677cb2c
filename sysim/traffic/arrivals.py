"""Each user's packets, from all of its streams, handed out a block of slots at a time."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.errors import located
from sysim.readers.traces import Trace, read_trace
from sysim.scenario.schema import Scenario, check_packet_rate
from sysim.scenario.trace import TraceTraffic
from sysim.traffic.sources import SOURCES, Source, TraceReplay

_BLOCK_PACKETS = 200_000


class Batch(NamedTuple):
    arrivals: FloatArray  # in slots from the start
    size_bits: IntArray
    streams: IntArray


class Feed(Stateful):
    """A source, and what it has drawn ahead."""

    stored = {"source": "_source", "arrivals": "_arrivals", "sizes": "_sizes"}

    def __init__(self, source: Source, slot_s: float) -> None:
        self._source, self._slot_s = source, slot_s
        self._arrivals, self._sizes = np.empty(0), np.empty(0, int)

    def before(self, slot: int) -> tuple[FloatArray, IntArray]:
        arrivals, sizes = [self._arrivals], [self._sizes]
        while not len(arrivals[-1]) or arrivals[-1][-1] < slot:
            times_s, size_bits = self._source.draw()
            # A packet that is due on a slot's edge must not slip into the slot before by rounding.
            exact, edges = times_s / self._slot_s, np.rint(times_s / self._slot_s)
            arrivals.append(np.where(np.isclose(exact, edges, rtol=1e-14, atol=0), edges, exact))
            sizes.append(size_bits)
        drawn, drawn_sizes = np.concatenate(arrivals), np.concatenate(sizes)
        cut = np.searchsorted(drawn, slot)
        self._arrivals, self._sizes = drawn[cut:], drawn_sizes[cut:]
        return drawn[:cut], drawn_sizes[:cut]


class UserArrivals(Stateful):
    stored = {"feeds": "_feeds", "drawn_until": "drawn_until"}

    def __init__(self, feeds: list[Feed]) -> None:
        self._feeds, self.drawn_until = feeds, 0

    def draw(self, slots: int) -> Batch:
        self.drawn_until += slots
        arrivals, sizes = zip(*(feed.before(self.drawn_until) for feed in self._feeds), strict=True)
        streams = np.repeat(np.arange(len(arrivals)), [len(part) for part in arrivals])
        order = np.argsort(np.concatenate(arrivals), kind="stable")
        return Batch(np.concatenate(arrivals)[order], np.concatenate(sizes)[order], streams[order])


class Arrivals(Stateful):
    stored = {"users": "users"}

    def __init__(self, scenario: Scenario) -> None:
        self.traces: dict[str, Trace] = {}
        """By the scenario key that names each."""
        self.users: list[UserArrivals] = []
        streams, slot_s, packets = Streams(scenario.seed, scenario.replication), scenario.carrier.slot_s, 0.0
        for g, group in enumerate(scenario.users):
            keyed = {f"users.{g}.{key}": traffic for key, traffic in zip(group.stream_keys, group.streams, strict=True)}
            for key, traffic in keyed.items():
                per_s = traffic.peak_packets_per_s()
                if isinstance(traffic, TraceTraffic):
                    with located(section=key):
                        trace = self.traces[key] = read_trace(traffic)
                    per_s = len(trace.times_s) / max(trace.period_s, 0 if traffic.loop else slot_s)
                packets += group.count * per_s * slot_s
                check_packet_rate(packets, key)
            for place in range(group.count):
                feeds = []
                for number, (key, traffic) in enumerate(keyed.items()):
                    rng = streams(f"traffic {number}", len(self.users))
                    if isinstance(traffic, TraceTraffic):
                        feeds.append(Feed(TraceReplay(rng, traffic, self.traces[key], place), slot_s))
                    else:
                        feeds.append(Feed(SOURCES[traffic.model](rng, traffic), slot_s))
                self.users.append(UserArrivals(feeds))
        self.block_slots = max(1, int(min(1024, _BLOCK_PACKETS / max(packets, 1))))
