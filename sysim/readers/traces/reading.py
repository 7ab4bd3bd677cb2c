"""What the readers of all formats share: the limits, a batch of packets, and a place to report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sysim.common.arrays import FloatArray, IntArray
from sysim.errors import InputError
from sysim.scenario.trace import TraceTraffic

MAX_PACKETS = 20_000_000
MAX_SIZE_BITS = 2**40
BATCH_PACKETS = 100_000


class Packets(NamedTuple):
    """A run of packets in file order.

    A time is `whole_s + rest_s`, since one float holds a Unix time only to a quarter of a microsecond.
    """

    places: IntArray  # the line, row or packet numbers, from 1
    whole_s: IntArray
    rest_s: FloatArray
    size_bits: IntArray


@dataclass
class Reading:
    """One reading of one file: what was asked for, and what there is to tell the user."""

    spec: TraceTraffic
    record: str = "line"  # what this format calls the place of a packet
    backwards_advice: str = "Sort the file by time."
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    corrected: list[str] = field(default_factory=list)  # how runs of format 1 read the file differently
    loop_s: float | None = None  # the length of a loop, where the file gives the gap after its last packet

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return Path(self.spec.path).name

    def fault(self, cause: str, place: int | None = None) -> InputError:
        """The error for something wrong in the file."""
        return InputError(cause, file=self.spec.path, key=None if place is None else f"{self.record} {place}")

    def warn(self, text: str) -> None:
        """Add a warning about this file."""
        self.warnings.append(f"{self.name}: {text}")

    def check_count(self, count: int) -> None:
        """Refuse a file with more packets than the limit."""
        if count > MAX_PACKETS:
            raise self.fault(f"has more than {MAX_PACKETS:,} {self.record}s, which is the limit. Use a part of it.")


@dataclass
class Cases:
    """How many packets were of some kind, and where the first was."""

    count: int = 0
    first: int | None = None

    def add(self, places: IntArray) -> None:
        """Count the packets at these places, which rise."""
        if len(places) and (self.first is None or places[0] < self.first):
            self.first = int(places[0])
        self.count += len(places)

    def describe(self, what: str, reading: Reading) -> str:
        """The count and the first place, for a message."""
        return f"{self.count:,} packet(s) {what}, the first at {reading.record} {self.first}"


def quoted(text: str) -> str:
    """Text from the file, made short and safe to print."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def listing(items: Sequence[str], most: int) -> str:
    """The first few items, and a count of the others."""
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
