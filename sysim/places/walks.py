"""The ways of a network's users who are dropped at random, and may then walk or drive in straight lines.

A user who meets the edge of its area, or comes as near to a site as is allowed, turns back along its line. This keeps
users spread as in a fresh drop in an area of any shape, and their place at any time has a closed form.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.common.randomness import Streams
from sysim.places.circles import Circles
from sysim.places.layout import Layout
from sysim.places.motion import Steps, directions, first_of_each_stay
from sysim.scenario.network import Network
from sysim.scenario.users import UserGroup

_LONGEST_LEG_ISDS = 20
"""With wrap-around a line may meet nothing. Its user turns back this far from its start."""
_PROBES_AT_ONCE = 64
_REFINEMENTS = 3
"""Each makes the place of a turn `_FINE_PROBES` times as exact."""
_FINE_PROBES = 8
_STAYS_KEPT = 8
"""For each user, on average."""


class FirstDrop(NamedTuple):
    """The places and headings of all users, which those who are always present start from."""

    users_m: FloatArray
    heading: FloatArray


class Line(NamedTuple):
    """The line of one stay. Its user goes to and fro between the two turns."""

    x_m: float
    y_m: float
    heading: float
    ahead_m: float
    behind_m: float


def _free_length_m(
    is_free: Callable[[IntArray, FloatArray], BoolArray], lines: int, step_m: float, most_m: float
) -> FloatArray:
    """How far each line is free. `is_free` takes some lines, and for each a row of distances along it."""
    length_m = np.zeros(lines)

    def go_on(chosen: IntArray, step_m: float, probes: int) -> BoolArray:
        free = is_free(chosen, length_m[chosen, None] + step_m * np.arange(1, probes + 1))
        free_so_far = np.logical_and.accumulate(free, axis=1)
        length_m[chosen] += step_m * free_so_far.sum(axis=1)
        return free_so_far[:, -1]

    going = np.arange(lines)
    while len(going):
        going = going[go_on(going, step_m, _PROBES_AT_ONCE) & (length_m[going] < most_m)]
    for refinement in range(1, _REFINEMENTS + 1):
        go_on(np.arange(lines), step_m / _FINE_PROBES**refinement, _FINE_PROBES)
    return length_m


class Walks:
    """The `Ways` of one group that is dropped over the whole network, or around some places."""

    def __init__(
        self, group: UserGroup, network: Network, layout: Layout, streams: Streams, first: FirstDrop, moves: BoolArray
    ) -> None:
        """`moves` is for all users of the network."""
        self._layout = layout
        self._streams = streams
        self._first = first
        self._speed_mps = np.where(moves, group.speed_mps, 0.0)
        self._circles = Circles(group.around, layout) if group.around else None
        # A probe in each quarter of the least distance misses only the outermost 1 % of the circle around a site.
        least_m = [network.min_distance_m, *(kind.min_distance_m for kind in network.kinds.values())]
        obstacles_m = [max(radius_m / 4, network.isd_m / 500) for radius_m in least_m if radius_m]
        self._probe_m = min([network.isd_m / 50, *obstacles_m, group.around.radius_m / 8 if group.around else np.inf])
        self._longest_leg_m = _LONGEST_LEG_ISDS * network.isd_m
        self._lines: dict[tuple[int, int], Line] = {}
        self._most_lines = _STAYS_KEPT * len(moves)

    def _starts(self, users: IntArray, stays: IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Where each stay begins, the centre of the circle that it keeps within, and its heading."""
        start_m, heading = self._first.users_m[users], self._first.heading[users]
        drawn = np.arange(len(users)) if self._circles else np.flatnonzero(stays)
        rngs = [self._streams(f"stay {stays[i]}", int(users[i])) for i in drawn]
        heading[drawn] = [2 * np.pi * rng.random() for rng in rngs]
        if self._circles:
            start_m, centre_m = np.array([self._circles.drop(rng) for rng in rngs]).swapaxes(0, 1)
            return start_m, centre_m, heading
        start_m[drawn] = self._layout.drop_one_each(rngs)
        return start_m, start_m, heading

    def _legs_m(self, start_m: FloatArray, centre_m: FloatArray, heading: FloatArray) -> FloatArray:
        """How far users can go from their starts before they must turn."""

        def is_free(lines: IntArray, distances_m: FloatArray) -> BoolArray:
            points_m = start_m[lines, None] + distances_m[..., None] * directions(heading[lines])[:, None]
            if self._circles is None:
                return self._layout.contains(points_m)
            is_near = np.linalg.norm(points_m - centre_m[lines, None], axis=-1) <= self._circles.radius_m
            return is_near & self._layout.is_clear(points_m)

        return _free_length_m(is_free, len(heading), self._probe_m, self._longest_leg_m)

    def _draw_lines(self, stays: list[tuple[int, int]]) -> list[Line]:
        users, numbers = np.array(stays).T
        start_m, centre_m, heading = self._starts(users, numbers)
        legs_m = np.zeros((2, len(stays)))
        movers = np.flatnonzero(self._speed_mps[users])
        if len(movers):
            twice = np.tile(movers, 2)
            both_ways = np.append(heading[movers], heading[movers] + np.pi)
            legs_m[:, movers] = self._legs_m(start_m[twice], centre_m[twice], both_ways).reshape(2, -1)
        return [Line(*row) for row in np.column_stack([start_m, heading, *legs_m]).tolist()]

    def _lines_of(self, stays: list[tuple[int, int]]) -> list[Line]:
        if len(self._lines) > self._most_lines:
            self._lines = {}
        if missing := [stay for stay in dict.fromkeys(stays) if stay not in self._lines]:
            self._lines.update(zip(missing, self._draw_lines(missing), strict=True))
        return [self._lines[stay] for stay in stays]

    def along(self, users: IntArray, stays: IntArray, travelled_m: FloatArray) -> Steps:
        """Where users are when they have come so far in their stays."""
        firsts = first_of_each_stay(users, stays)
        lines = np.array(self._lines_of(list(zip(users[firsts].tolist(), stays[firsts].tolist(), strict=True))))
        points = np.diff(firsts, append=len(users))
        x_m, y_m, heading, ahead_m, behind_m = np.repeat(lines.T, points, axis=1)
        length_m = ahead_m + behind_m
        round_trip_m = np.mod(travelled_m + behind_m, np.where(length_m > 0, 2 * length_m, 1)) * (length_m > 0)
        is_going_back = round_trip_m > length_m
        from_start_m = np.where(is_going_back, 2 * length_m - round_trip_m, round_trip_m) - behind_m
        forwards = np.repeat(directions(lines[:, 2]), points, axis=0)
        unwrapped_m = np.column_stack([x_m, y_m]) + from_start_m[:, None] * forwards
        return Steps(unwrapped_m, heading + np.pi * is_going_back, self._speed_mps[users], travelled_m)

    def after(self, users: IntArray, stays: IntArray, elapsed_s: FloatArray) -> Steps:
        """Where users are so long after their stays began."""
        return self.along(users, stays, self._speed_mps[users] * elapsed_s)
