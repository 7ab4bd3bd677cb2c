"""Bookkeeping for values that are made for one user at a time, and only when they are read."""

from collections.abc import Callable

import numpy as np

from sysim.common.arrays import IntArray

FOREVER = 2**62


class Validity:
    """For each user, the slot at which what was last made for it runs out.

    What is made must lie on a grid of slots that is fixed from the start. Its values then depend neither on who was
    read when nor on a resume, to the last bit.
    """

    def __init__(self, users: int) -> None:
        self._ends = np.zeros(users, np.int64)
        self._first_end = 0

    def ensure(self, slot: int, users: IntArray, make: Callable[[int, int], int]) -> None:
        """Call `make(user, slot)` for those of the users who need it. It returns the first slot that it left out."""
        if slot >= self._first_end:
            for user in users[self._ends[users] <= slot].tolist():
                self._ends[user] = make(user, slot)
            self._first_end = int(self._ends.min(initial=FOREVER))
