"""A researcher's own traffic model, as a source of packets."""

import copy
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.state import storable_copy
from sysim.errors import InputError, located
from sysim.scenario.stream import Stream
from sysim.scenario.users import LARGEST_PACKET_BYTES, OWN_TRAFFIC
from sysim.traffic.sources import CHUNK, NO_MORE, Chunk, Source

_MOST_EMPTY_CALLS = 100_000


@dataclass(frozen=True)
class StreamSetting:
    """What a researcher's traffic model is told of one stream of one user."""

    rng: np.random.Generator
    """This stream's own random generator. Its state is kept in checkpoints."""
    user: int
    group: str
    """The name of the user's group."""
    slot_s: float


class OwnSource(Source):
    """One instance of the researcher's class, with all that it returns checked.

    One without `save` is taken through all its earlier calls again after a resume, which is slower and just as exact.

    Args:
        traffic: its table in the scenario.
        key: the place of that table, for messages.
        setting: what the class is given.
        most_in_slot: this stream's share of the cell's limit on packets in one slot.
    """

    def __init__(self, traffic: Stream, key: str, setting: StreamSetting, most_in_slot: int) -> None:
        super().__init__(setting.rng)
        self._traffic: Any = traffic
        self._key = key
        self._setting = setting
        self._most_in_slot = most_in_slot
        self._in_latest_slot = 0
        self._ended = False
        with located(section=key):
            self._model = OWN_TRAFFIC.build(traffic, setting)

    def _refuse(self, fault: str) -> NoReturn:
        raise InputError(f"for user {self._setting.user}, {self._traffic.model} {fault}.", key=f"{self._key}.model")

    def _arrays(self, returned: Any) -> tuple[FloatArray, FloatArray]:
        """What one call returned, as times in seconds and sizes in bytes."""
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            self._refuse(f"returned a {type(returned).__name__}, not a pair (times_s, size_bytes) or None")
        try:
            times_s, size_bytes = map(np.atleast_1d, returned)
        except ValueError:  # rows of unequal lengths
            times_s = size_bytes = np.array([None])
        if any(values.dtype.kind not in "iuf" or values.ndim > 1 for values in (times_s, size_bytes)):
            self._refuse("returned times or sizes that are neither a number nor a flat array of numbers")
        if len(size_bytes) != len(times_s) and np.ndim(returned[1]):
            self._refuse(f"returned {len(times_s)} times and {len(size_bytes)} sizes")
        return times_s.astype(float), np.full(len(times_s), size_bytes, float)

    def _check_values(self, times_s: FloatArray, size_bytes: FloatArray) -> None:
        if not np.isfinite(times_s).all():
            self._refuse("returned a time that is NaN or infinite. Return None when there are no more packets")
        earlier_s = np.append(self._clock_s, times_s[:-1])
        if (falls := times_s < earlier_s).any():
            self._refuse(
                f"returned the time {times_s[falls][0]:.9g} s after {earlier_s[falls][0]:.9g} s. "
                "Times count from the run's start, and never fall"
            )
        whole = (size_bytes >= 1) & (size_bytes <= LARGEST_PACKET_BYTES) & (size_bytes == np.rint(size_bytes))
        if not whole.all():
            self._refuse(
                f"returned the size {size_bytes[~whole][0]:g}, "
                f"not a whole number of bytes from 1 to {LARGEST_PACKET_BYTES:.0e}"
            )

    def _check_density(self, times_s: FloatArray) -> None:
        """This also stops a model whose clock stands still."""
        slots, counts = np.unique(np.floor(times_s / self._setting.slot_s), return_counts=True)
        if slots[0] == np.floor(self._clock_s / self._setting.slot_s):
            counts[0] += self._in_latest_slot
        if counts.max() > self._most_in_slot:
            self._refuse(
                f"gave more than {self._most_in_slot:,} packets in slot {slots[counts.argmax()]:.0f}, "
                "its share of the cell's limit. Check that its times are in seconds, and advance"
            )
        self._in_latest_slot = int(counts[-1])

    def draw(self) -> Chunk:
        """The packets of as many calls as make a chunk, so that a model may give them one by one."""
        self._drawn += 1
        calls = []
        packets = 0
        empty_calls = 0
        while packets < CHUNK and not self._ended:
            returned = self._model.packets()
            if returned is None:
                self._ended = True
                break
            times_s, size_bytes = self._arrays(returned)
            if len(times_s):
                calls.append((times_s, size_bytes))
                packets += len(times_s)
                empty_calls = 0
            elif (empty_calls := empty_calls + 1) == _MOST_EMPTY_CALLS:
                self._refuse(f"returned no packet in {empty_calls:,} calls. Return None when there are no more")
        if not packets:
            return NO_MORE
        times_s, size_bytes = map(np.concatenate, zip(*calls, strict=True))
        self._check_values(times_s, size_bytes)
        self._check_density(times_s)
        self._clock_s = float(times_s[-1])
        return times_s, 8 * size_bytes.astype(int)

    def save(self) -> dict[str, Any]:
        """The model's own state if it has `save`, and else only how many chunks it has given."""
        if not hasattr(self._model, "save"):
            return {"drawn": self._drawn}
        state = self._model.save()
        if not isinstance(state, dict):
            self._refuse(f"must save a dict, not a {type(state).__name__}")
        state = storable_copy(state, f"{self._traffic.model}.save()")
        progress = {"in_latest_slot": self._in_latest_slot, "ended": self._ended}
        return super().save() | progress | {"model": state}

    def restore(self, saved: dict[str, Any]) -> None:
        """Bring a source that is new to where `save` found one."""
        if "model" not in saved:
            while self._drawn < saved["drawn"]:
                self.draw()
            return
        self._model.restore(copy.deepcopy(saved["model"]))
        super().restore(saved)
        self._in_latest_slot = saved["in_latest_slot"]
        self._ended = saved["ended"]
