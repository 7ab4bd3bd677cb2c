"""When a group's users are present."""

from typing import NamedTuple, Protocol

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.places.draws import Keys, subkeys
from sysim.places.profiles import Profile
from sysim.places.spells import Intervals, Spells
from sysim.scenario.people import Presence


class Stay(NamedTuple):
    """A user is present from `start_s` until just before `end_s`. One who is always present has the number 0."""

    number: int
    start_s: float
    end_s: float


class Stays(NamedTuple):
    """Many stays, as arrays."""

    user: IntArray
    number: IntArray
    start_s: FloatArray
    end_s: FloatArray


class Timetable(Protocol):
    """The stays of one group's users."""

    def over(self, times_s: FloatArray, users: IntArray) -> tuple[IntArray, FloatArray]:
        """(times, users): the stay's number and the time since it began, or -1 and 0 for a user who is absent."""

    def between(self, users: IntArray, from_s: float, to_s: float) -> Stays:
        """The stays that last at some time from `from_s` to `to_s`."""


class Always:
    """The `Timetable` of users who never leave. Their time counts from midnight."""

    def over(self, times_s: FloatArray, users: IntArray) -> tuple[IntArray, FloatArray]:
        grid = (len(times_s), len(users))
        return np.zeros(grid, np.int64), np.broadcast_to(times_s[:, None], grid)

    def between(self, users: IntArray, from_s: float, to_s: float) -> Stays:
        return Stays(users, np.zeros_like(users), np.full(len(users), -np.inf), np.full(len(users), np.inf))


class RandomStays:
    """The `Timetable` of a group with `presence`."""

    def __init__(self, presence: Presence, profile: Profile, key: Keys, all_users: int) -> None:
        self._spells = Spells(presence.mean_s, presence.share, profile)
        self._key = key
        self._latest = Intervals(np.zeros(all_users, np.int64), np.zeros(all_users), np.zeros(all_users))
        """For each user, the interval that was last looked up."""

    def _intervals(self, times_s: FloatArray, users: IntArray) -> Intervals:
        """(times, users). A user who is in its latest stay at all these times needs no look-up."""
        latest = self._latest
        intervals = Intervals._make(part[None, users].repeat(len(times_s), axis=0) for part in latest)
        is_within = (intervals.start_s <= times_s[:, None]) & (times_s[:, None] < intervals.end_s)
        others = np.flatnonzero(~is_within.all(axis=0))
        if len(others):
            found = self._spells.over(subkeys(self._key, users[others]), times_s)
            latest = Intervals._make(part.copy() for part in latest)
            for whole, kept, part in zip(intervals, latest, found, strict=True):
                whole[:, others] = part
                kept[users[others]] = part[-1]
            self._latest = latest
        return intervals

    def over(self, times_s: FloatArray, users: IntArray) -> tuple[IntArray, FloatArray]:
        intervals = self._intervals(times_s, users)
        elapsed_s = times_s[:, None] - intervals.start_s
        return np.where(elapsed_s >= 0, intervals.number, -1), np.maximum(elapsed_s, 0)

    def between(self, users: IntArray, from_s: float, to_s: float) -> Stays:
        places, spells = self._spells.between(subkeys(self._key, users), from_s, to_s)
        return Stays(users[places], *spells)
