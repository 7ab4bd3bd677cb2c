"""The keys that every stream of packets has."""

from typing import Literal

from pydantic import Field

from sysim.scenario.base import Section, Whole


class Stream(Section):
    priority: Whole | None = Field(default=None, ge=1, le=1000)
    """Gives the stream a queue of its own. A user sends priority 1 first, and streams that have none last. Streams of
    equal priority share a queue. It orders one user's streams, and does not rank users."""
    delay_budget_ms: float | None = Field(default=None, gt=0, le=1e9)
    """A packet that takes longer is late."""
    late_packets: Literal["count", "drop"] = "count"
    """Send late packets all the same, or drop each as soon as it can no longer be on time."""
    on_time_share: float = Field(default=0.99, ge=0, lt=1)
    """A user is satisfied if more than this share of its packets is on time, in each stream that has a budget."""

    def peak_packets_per_s(self) -> float:
        """One user's packet rate while it is at its busiest, or 0 where only a file can tell."""
        return 0.0

    def mean_bits_per_s(self) -> float:
        """One user's offered load, or 0 where it is unknown or too small to matter to any limit."""
        return 0.0
