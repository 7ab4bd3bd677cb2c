"""Where a user is at any time."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import FloatArray
from sysim.scenario.users import UserGroup


def _bounced(x: FloatArray, low: float, high: float) -> tuple[FloatArray, FloatArray]:
    """x folded back and forth between two walls, and how many times it has met one."""
    legs, along = np.divmod(x - low, high - low)
    return np.where(legs % 2 == 0, low + along, high - along), legs


class Track:
    """A user dropped evenly over its ring and sector, who may then travel like a billiard ball.

    Bouncing keeps users spread evenly, and has a closed form: between two circles a ball always passes the
    centre at the same distance, and the straight edges of a sector only mirror its bearing.
    """

    def __init__(self, group: UserGroup, receiver_height_m: float, rng: np.random.Generator) -> None:
        self._ring, self._sector = group.distance_m, [math.radians(edge) for edge in group.bearing_deg]
        area, turn, heading = rng.random(3)
        self.distance_m = math.sqrt(self._ring[0] ** 2 + area * (self._ring[1] ** 2 - self._ring[0] ** 2))
        self.bearing = self._sector[0] + turn * (self._sector[1] - self._sector[0])
        self.heading = 2 * math.pi * heading  # from the outward direction
        self.drop_m = receiver_height_m - group.height_m
        self.travel_mps = group.speed_mps if group.moves else 0.0

    @property
    def turn_rate(self) -> float:
        """The most radians a second by which the direction to this user changes."""
        return self.travel_mps / self._ring[0]

    def _unfolded(self, travelled_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The distance, and the angle swept since the start if the sector had no edges."""
        (near, far), passing = self._ring, self.distance_m * math.sin(self.heading)
        inner, outer = (math.sqrt(max(radius**2 - passing**2, 0)) for radius in (near, far))
        if outer - inner < 1e-9 * far:
            return np.full_like(travelled_m, self.distance_m), math.copysign(1, passing) * travelled_m / self.distance_m
        start = self.distance_m * math.cos(self.heading)  # along the line, from its point nearest to the centre
        along, legs = _bounced((start if start > 0 else 2 * inner + start) + np.append(travelled_m, 0), inner, outer)
        first, last, now = (np.arctan2(x, abs(passing)) for x in (inner, outer, along))
        swept = legs * (last - first) + np.where(legs % 2 == 0, now - first, last - now)
        return np.hypot(passing, along[:-1]), math.copysign(1, passing) * (swept[:-1] - swept[-1])

    def at(self, time_s: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The distance on the ground, and the bearing and the zenith angle in radians, at each time."""
        travelled_m, (left, right) = self.travel_mps * np.atleast_1d(np.asarray(time_s, float)), self._sector
        distance, bearing = np.full_like(travelled_m, self.distance_m), np.full_like(travelled_m, self.bearing)
        if self.travel_mps:
            distance, swept = self._unfolded(travelled_m)
            if right - left >= 2 * math.pi:
                bearing += swept
            elif right > left:
                bearing = _bounced(bearing + swept, left, right)[0]
        return distance, bearing, math.pi / 2 + np.arctan2(self.drop_m, distance)
