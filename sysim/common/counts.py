"""Running counts of something that repeats, for one place in time or for many at once."""

from typing import Any, TypeVar

from sysim.common.arrays import IntArray

Count = TypeVar("Count", int, IntArray)
"""A whole number, or an array of them."""


class Repeating:
    """A running count, from the counts before each place of one period and before that period's end."""

    def __init__(self, in_one_period: IntArray) -> None:
        self.in_one_period: list[int] = in_one_period.tolist()
        self._as_array = in_one_period
        self._length = len(in_one_period) - 1

    def before(self, place: Count) -> Count:
        """The count before a place."""
        counts: Any = self.in_one_period if isinstance(place, int) else self._as_array
        return place // self._length * counts[-1] + counts[place % self._length]
