"""The rays of CDL-A to -E (TR 38.901 clause 7.7.1): their angles, their phases, and what the array hears of them."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.common.state import Stateful
from sysim.errors import InputError
from sysim.radio.antenna import Array, Factors
from sysim.radio.channels.base import Site
from sysim.radio.tables import powers, table
from sysim.scenario.propagation import CdlChannel

_SCALE_STEP = 0.02
_BISECTIONS = 50


def _parameters(profile: str) -> Any:
    parameters = table("cdl_params")
    return parameters[parameters["model"] == profile][0]


def _ray_angles(profile: str, angle: str, rng: np.random.Generator | None = None) -> FloatArray:
    """(clusters, 20) radians of "aod", "zod", "aoa" or "zoa", shuffled by `rng`. A specular row has no spread."""
    clusters = table(f"cdl_{profile}")
    offsets = np.outer(clusters["specular"] == 0, table("ray_offsets")["offset"])
    if rng is not None:
        offsets = rng.permuted(offsets, axis=1)
    spread_deg = _parameters(profile)[f"c_{angle.replace('o', 's')}_deg"]
    return np.radians(clusters[f"{angle}_deg"][:, None] + spread_deg * offsets)


def _resultant(profile: str, angles: FloatArray) -> complex:
    """The mean of the rays' directions as unit phasors, weighted by power."""
    return complex(powers(table(f"cdl_{profile}")) @ np.exp(1j * angles).mean(axis=1))


def _centre(profile: str, angles: FloatArray) -> float:
    """What is turned towards the user: the line of sight where there is one, and else the mean direction."""
    return float(angles[0, 0] if _parameters(profile)["los"] else np.angle(_resultant(profile, angles)))


def _wrapped(angles: FloatArray) -> FloatArray:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def _spread_deg(profile: str, angles: FloatArray) -> float:
    """As TR 38.901 Annex A defines it."""
    return math.degrees(math.sqrt(-2 * math.log(min(abs(_resultant(profile, angles)), 1))))


def spreads_deg(settings: CdlChannel) -> tuple[float, float]:
    """The spreads of azimuth and of zenith angle at the base station."""
    azimuth_deg, zenith_deg = (_spread_deg(settings.profile, _ray_angles(settings.profile, a)) for a in ("aod", "zod"))
    return azimuth_deg if settings.azimuth_spread_deg is None else settings.azimuth_spread_deg, zenith_deg


@lru_cache(maxsize=64)
def azimuth_scale(profile: str, spread_deg: float) -> float:
    """The least factor on the azimuths about their centre that gives this spread.

    The spread is not proportional to the factor, and stops growing once the outer clusters pass behind the array.
    """
    azimuth = _ray_angles(profile, "aod")
    from_centre = _wrapped(azimuth - _centre(profile, azimuth))

    def spread_at(scale: float) -> float:
        return _spread_deg(profile, scale * from_centre)

    low = 0.0
    high = _SCALE_STEP
    while spread_at(high) < spread_deg:
        if spread_at(high) < spread_at(low):
            raise InputError(
                f"CDL-{profile} cannot be spread over {spread_deg:g} degrees: scaling its azimuths reaches "
                f"{math.floor(10 * spread_at(low)) / 10:g} at most. Use no more than that, or another profile.",
                key="channel.azimuth_spread_deg",
            )
        low = high
        high += _SCALE_STEP
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if spread_at(middle) < spread_deg:
            low = middle
        else:
            high = middle
    return low


class CdlRays:
    """One user's rays, as (clusters, 20) arrays. The user's antenna is isotropic and vertically polarised.

    The tables describe a downlink, so the base station sees the angles of departure.
    """

    def __init__(self, settings: CdlChannel, array: Array, rng: np.random.Generator) -> None:
        profile = settings.profile
        clusters = table(f"cdl_{profile}")
        specular = clusters["specular"] == 1
        self._array = array
        self._turns = settings.turn_to_bearing
        self._powers = powers(clusters)
        azimuth = _ray_angles(profile, "aod", rng)
        zenith = _ray_angles(profile, "zod", rng)
        self.user_azimuth = _ray_angles(profile, "aoa", rng)
        self.user_zenith = _ray_angles(profile, "zoa", rng)
        self._centre_azimuth = _centre(profile, azimuth)
        self._centre_zenith = _centre(profile, zenith)
        self._azimuth_offsets = _wrapped(azimuth - self._centre_azimuth)
        self._zenith_offsets = zenith - self._centre_zenith
        if settings.azimuth_spread_deg is not None:
            self._azimuth_offsets *= azimuth_scale(profile, settings.azimuth_spread_deg)
        rays = azimuth.shape[1]
        self.amplitudes = np.exp(2j * np.pi * rng.random(azimuth.shape)) / np.sqrt(rays)
        """At time 0. Those of a cluster have unit power together."""
        self.amplitudes[specular] = self.amplitudes[specular, :1] / np.sqrt(rays)  # its rays are one
        # The horizontal field that scattering adds to each ray, for a vertical field of 1.
        self._crossed = np.exp(2j * np.pi * rng.random(azimuth.shape)) * 10 ** (-_parameters(profile)["xpr_db"] / 20)
        self._crossed[specular] = 0

    def _heard(self, bearing: float, zenith: float) -> tuple[FloatArray, FloatArray, Any]:
        """Each ray's azimuth and zenith angle at the array, and the (rays, polarisations) that an element hears."""
        if not self._turns:
            bearing = self._centre_azimuth
            zenith = self._centre_zenith
        azimuths = (self._azimuth_offsets + bearing).ravel()
        zeniths = np.clip(self._zenith_offsets + zenith, 0, np.pi).ravel()
        field = self._array.field(azimuths, zeniths)
        return azimuths, zeniths, field[..., 0] + field[..., 1] * self._crossed.reshape(-1, 1)

    def respond(self, bearing: float, zenith: float, precision: type) -> Any:
        """(clusters, 20, beams) of complex64, worked out in `precision`, with the user in this direction."""
        response = self._array.respond(*self._heard(bearing, zenith), precision)
        return response.astype(np.complex64, copy=False).reshape(*self.amplitudes.shape, -1)

    def factors(self, bearing: float, zenith: float) -> Factors:
        """The same as two factors of complex64, each (clusters, 20, its width)."""
        factors = self._array.factors(*self._heard(bearing, zenith), np.complex128)
        return Factors._make(part.astype(np.complex64).reshape(*self.amplitudes.shape, -1) for part in factors)

    def element_gain(self, bearing: float, zenith: float) -> float:
        """The mean power at an element, with the user in this direction."""
        heard = self._heard(bearing, zenith)[2].reshape(len(self._powers), -1)
        return float(self._powers @ (abs(heard) ** 2).mean(axis=1))


class CdlUser(Stateful):
    """One user's rays and their Doppler shifts. Nothing of it changes."""

    def __init__(self, site: Site, user: int) -> None:
        settings = site.scenario.channel
        assert isinstance(settings, CdlChannel)
        terminal = site.terminals[user]
        self.rays = CdlRays(settings, site.array, terminal.streams("paths"))
        along_travel = np.sin(self.rays.user_zenith) * np.cos(self.rays.user_azimuth - terminal.track.heading)
        self.shifts = 2 * np.pi * site.doppler_per_slot(user) * along_travel
        """(clusters, 20), in radians a slot."""

    def element_gain(self, bearing: FloatArray, zenith: FloatArray) -> FloatArray:
        """The mean over the rays, which counts the loss to a slanted element's polarisation too."""
        return np.array([self.rays.element_gain(*direction) for direction in zip(bearing, zenith, strict=True)])
