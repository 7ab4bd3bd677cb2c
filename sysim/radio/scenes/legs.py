"""The clusters that a user meets along its way, under clause 7.5.

The way is cut into legs as long as the clusters' correlation distance. Each leg has clusters of its own, drawn with the
large-scale parameters of an anchor in its middle. The end of a leg fades into the next at constant power. A user who
stands has one leg.
"""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.places.draws import subkeys, uniform
from sysim.radio.scenes.strides import RoamingStride, Visits
from sysim.radio.tr38901.draws import KeyedDraws
from sysim.radio.tr38901.maps import StandardMap
from sysim.radio.tr38901.parameters import ENVIRONMENTS
from sysim.radio.tr38901.rays import Rays, draw_rays

if TYPE_CHECKING:
    from sysim.radio.scenes.roaming import Roaming

LEG_M = {"UMa": 40.0, "UMi": 12.0, "InH": 10.0}
"""The shorter correlation distance of the clusters outdoors (Table 7.6.3.1-2)."""
FADE_SHARE = 0.25
"""Of a leg: the part at its end in which the next leg's rays are summed too."""
_HELD_LEGS = 2048
"""The cells of a site ask for the same legs, one soon after the other. So many take 36 MB."""
_SPARE_LEGS = 64
"""The most that are drawn before they are asked for. A draw has the fixed cost of about 30 legs."""
_STRIDES_AHEAD = 4
"""A leg that begins within so many strides may be drawn as a spare one."""

Leg = tuple[int, int, int]
"""A user, its stay, and the leg's number in that stay."""


def as_legs(rows: IntArray) -> list[Leg]:
    """From (legs, 3)."""
    return list(zip(*rows.T.tolist(), strict=True))


class StrideLegs(NamedTuple):
    """The legs that the users of a stride are in at one site: at most two at each end. A last axis of 3 is a `Leg`."""

    stride: RoamingStride
    legs: IntArray
    """(users, 4, 3)"""
    amplitudes: FloatArray
    """(users, 4, 2): each leg's, at both ends of the stride. It is 0 for a leg that the user is not in."""
    main: IntArray
    """(users, 3): the leg that has most of the power at the stride's start."""
    coming: IntArray
    """(users, 3): the latest leg that the user will soon be in."""

    def likely(self, columns: IntArray) -> list[Leg]:
        """The present and the coming legs of some users. Some are named twice."""
        present = self.legs[columns][self.amplitudes[columns].any(axis=2)]
        return as_legs(np.concatenate([present, self.coming[columns]]))


def _stride_legs(stride: RoamingStride, progress: FloatArray) -> StrideLegs:
    """`progress` is (2, users): the legs that each has covered at both ends of the stride."""
    whole, through = np.divmod(progress, 1)
    fade = np.pi / 2 * np.maximum(through - (1 - FADE_SHARE), 0) / FADE_SHARE
    first, last = whole.astype(np.int64)
    place_of_last = np.where((last == first) | (last == first + 1), last - first, 2)
    users = np.arange(len(first))
    amplitudes = np.zeros((len(users), 4, 2))
    for end, place in enumerate((np.zeros_like(first), place_of_last)):
        amplitudes[users, place, end] = np.cos(fade[end])
        amplitudes[users, place + 1, end] = np.sin(fade[end])
    main = np.floor(progress[0] + FADE_SHARE / 2)
    coming = np.floor(progress[1] + FADE_SHARE + _STRIDES_AHEAD * (progress[1] - progress[0]))
    legs = np.empty((len(users), 6, 3), np.int64)
    legs[..., 0], legs[..., 1] = stride.users[:, None], stride.stays[:, None]
    legs[..., 2].T[:] = first, first + 1, last - place_of_last + 2, last - place_of_last + 3, main, coming
    return StrideLegs(stride, legs[:, :4], amplitudes, legs[:, 4], legs[:, 5])


class Legs:
    """The rays of any leg at any site. They follow from the seed, whoever asks and whenever."""

    def __init__(self, scene: "Roaming") -> None:
        self._scene = scene
        self._held: dict[tuple[int, Leg], tuple[Rays, slice]] = {}
        self._latest: dict[float, StrideLegs] = {}
        """For each length of a leg, since that is all by which sites differ."""

    def _length_m(self, site: int) -> float:
        return LEG_M[ENVIRONMENTS[self._scene.site_scenarios[site].path_loss.model]]

    def progress(self, site: int, users: IntArray, stays: IntArray, travelled_m: FloatArray | float) -> FloatArray:
        """The legs that users have covered. A stay starts within a leg, so that not all change legs together."""
        offsets = uniform(self._scene.stay_keys(users, stays)) * self._scene.population.moves[users]
        return travelled_m / self._length_m(site) + offsets

    def of_stride(self, site: int, stride: RoamingStride) -> StrideLegs:
        """The legs that a stride's users are in."""
        legs = self._latest.get(self._length_m(site))
        if legs is None or legs.stride is not stride:
            progress = self.progress(site, stride.users, stride.stays, stride.travelled_m)
            legs = self._latest[self._length_m(site)] = _stride_legs(stride, progress)
        return legs

    def _draw(self, site: int, legs: list[Leg]) -> Rays:
        scene = self._scene
        users, stays, numbers = np.array(legs).T
        anchors_m = (numbers + (1 - FADE_SHARE) / 2 - self.progress(site, users, stays, 0.0)) * self._length_m(site)
        position_m = scene.population.along(users, stays, anchors_m * scene.population.moves[users]).position_m
        spots = scene.spots(site, Visits(users, stays, position_m))
        site_map = scene.maps[site]
        assert isinstance(site_map, StandardMap)
        draws = KeyedDraws(subkeys(subkeys(spots.keys, 0), numbers))
        rays = draw_rays(scene.site_scenarios[site], site_map.links(spots), np.arange(len(legs)), draws)
        return rays.rows(rays.power[:, 1] > 0)  # a direct ray is alone in its row

    def rays(self, site: int, legs: list[Leg], likely: Callable[[], Iterable[Leg]]) -> Rays:
        """The scattered rays of some legs. Their links are numbered by their places in the list.

        If any must be drawn, so are some of those that `likely` gives.
        """
        if missing := [leg for leg in legs if (site, leg) not in self._held]:
            spare = (leg for leg in likely() if (site, leg) not in self._held)
            missing = list(dict.fromkeys([*missing, *spare]))[: len(missing) + _SPARE_LEGS]
            drawn = self._draw(site, missing)
            edges = np.append(drawn.first_rows, len(drawn.link)).tolist()
            self._held |= {(site, leg): (drawn, slice(*edges[i : i + 2])) for i, leg in enumerate(missing)}
        parts = [self._held[site, leg] for leg in legs]
        for oldest in list(islice(self._held, max(0, len(self._held) - _HELD_LEGS))):
            del self._held[oldest]
        names = [name for name in vars(parts[0][0]) if name != "link"]
        columns = {name: np.concatenate([getattr(rays, name)[rows] for rays, rows in parts]) for name in names}
        return Rays(link=np.arange(len(legs)).repeat([rows.stop - rows.start for _, rows in parts]), **columns)
