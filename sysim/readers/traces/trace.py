"""A trace in memory, and the rules that turn the packets of any format into one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.errors import InputError
from sysim.readers.traces.reading import Cases, Packets, Reading

MAX_REORDERING_S = 0.01
_MAX_REORDERED_SHARE = 0.25
_MAX_TOTAL_BITS = 2**62
_LONG_SILENCE_S = 3600
_NO_DURATION_S = 5e-10


@dataclass(frozen=True)
class Trace:
    """The packets of a trace, in the order of their times."""

    times_s: FloatArray  # never falling, from 0
    size_bits: IntArray  # from 1 to 2^40
    period_s: float  # the length of one loop: the duration plus the last gap, or else one mean gap
    notes: list[str]  # what was understood of the file
    warnings: list[str]
    corrected: tuple[str, ...] = ()  # how runs of format 1 read the same file and keys differently


class Collector:
    """Gathers batches of packets, checking each as it comes so that a fault is found early and by its place."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.times: list[FloatArray] = []
        self.sizes: list[IntArray] = []
        self.origin: tuple[int, float] | None = None
        self.latest_s = 0.0
        self.empty = Cases()
        self.reordered = Cases()

    def add(self, batches: Iterable[Packets]) -> None:
        """Take batches in file order, leaving out packets of size 0."""
        for batch in batches:
            filled = batch.size_bits > 0
            self.empty.add(batch.places[~filled])
            places, whole_s, rest_s, size_bits = Packets._make(values[filled] for values in batch)
            if len(places):
                self.origin = self.origin or (whole_s[0], rest_s[0])
                times_s = (whole_s - self.origin[0]) + (rest_s - self.origin[1])
                self._check_order(times_s, places)
                self.times.append(times_s)
                self.sizes.append(size_bits)

    def _check_order(self, times_s: FloatArray, places: IntArray) -> None:
        latest_s = np.maximum(np.maximum.accumulate(times_s), self.latest_s)
        behind_s = latest_s - times_s
        too_far = behind_s > MAX_REORDERING_S + 1e-10  # so that rounding does not decide a step of just the limit
        if too_far.any():
            at = too_far.argmax()
            cause = f"the time runs backwards by {behind_s[at]:.6g} s, and only up to {MAX_REORDERING_S} s is mended."
            raise self.reading.fault(f"{cause} {self.reading.backwards_advice}", places[at])
        self.reordered.add(places[behind_s > 0])
        self.latest_s = latest_s[-1]

    def trace(self) -> Trace:
        """The trace of all that was added, sorted by time."""
        reading = self.reading
        if not self.times:
            none = "holds no complete packets." if reading.spec.skip_incomplete_rows else "holds no packets."
            raise reading.fault("holds only packets of size 0." if self.empty.count else none)
        times_s = _joined(self.times)
        size_bits = _joined(self.sizes)
        if self.empty.count:
            reading.warn(f"left out {self.empty.describe('of size 0', reading)}.")
        if self.reordered.count:
            # Short gaps that are taken for times also stay within the limit, but nearly all of them lag.
            if self.reordered.count > max(1, _MAX_REORDERED_SHARE * len(times_s)):
                cause = f"the time runs backwards, as for {self.reordered.count:,} of the {len(times_s):,} packets."
                raise reading.fault(f"{cause} {reading.backwards_advice}", self.reordered.first)
            reading.warn(f"sorted {self.reordered.describe('slightly out of order', reading)}.")
            order = np.argsort(times_s, kind="stable")
            times_s = times_s[order]
            size_bits = size_bits[order]
            times_s -= times_s[0]
        _describe(times_s, size_bits, reading)
        period_s = float(times_s[-1] + times_s[-1] / max(1, len(times_s) - 1))
        if reading.loop_s is not None and reading.loop_s > times_s[-1]:
            period_s = reading.loop_s
        return Trace(times_s, size_bits, period_s, reading.notes, reading.warnings, tuple(reading.corrected))


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    joined = np.concatenate(parts)
    parts.clear()  # frees the parts before the next column is joined
    return joined


def _describe(times_s: FloatArray, size_bits: IntArray, reading: Reading) -> None:
    """Note the trace's totals, and check that they are plausible."""
    if size_bits.sum(dtype=np.float64) > _MAX_TOTAL_BITS:
        raise reading.fault("holds more than 2^62 bits in all, which is too many to count. Check the size column.")
    bits = int(size_bits.sum())
    duration_s = float(times_s[-1])
    volume = f"{bits:,} bits" if bits % 8 else f"{bits // 8:,} bytes"
    figures = f"{len(times_s):,} packet{'s' * (len(times_s) > 1)}, {volume}, {duration_s:.6f} s"
    if duration_s >= _NO_DURATION_S:
        reading.notes.append(f"{figures}, {bits / duration_s / 1e6:.6g} Mbit/s")
        if (silence_s := np.diff(times_s).max()) > _LONG_SILENCE_S:
            reading.warn(f"{silence_s:,.0f} s pass between two packets. Check the times and their unit.")
        return
    if reading.spec.loop:
        raise InputError(f"{reading.name} has no duration, so it cannot be looped.", key="loop")
    reading.notes.append(figures)
    if len(times_s) > 1:
        reading.warn("all packets have the same time. Check for lost digits, or set gaps = true if it is a gap.")
