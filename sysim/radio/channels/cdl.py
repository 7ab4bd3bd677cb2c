"""CDL-A to -E of TR 38.901 clause 7.7.1, for vertically polarised antennas and an isotropic user."""

import math
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.radio.channels.base import Link, Site
from sysim.radio.channels.rays import TurningRays
from sysim.radio.tables import powers, table
from sysim.scenario.propagation import CdlChannel

_ROUNDING = 1e-7  # of single precision
_MOST_TERMS = 64


def _ray_angles(name: str, rng: np.random.Generator) -> list[FloatArray]:
    """AOD, ZOD, AOA and ZOA in radians, each (clusters, 20) and paired at random. A specular row has no spread.

    The tables describe a downlink, so the base station sees the angles of departure.
    """
    clusters, parameters = table(f"cdl_{name}"), table("cdl_params")
    spreads = parameters[parameters["model"] == name][0]
    offsets = np.outer(clusters["specular"] == 0, table("ray_offsets")["offset"])
    return [
        np.radians(clusters[f"{angle}_deg"][:, None] + spreads[f"c_{spread}_deg"] * rng.permuted(offsets, axis=1))
        for angle, spread in (("aod", "asd"), ("zod", "zsd"), ("aoa", "asa"), ("zoa", "zsa"))
    ]


def _resultant(angles: FloatArray, cluster_powers: FloatArray) -> complex:
    return complex(cluster_powers @ np.exp(1j * angles).mean(axis=1))


def _smooth_basis(slots: int, radians_per_slot: float) -> FloatArray | None:
    """(slots, terms): orthonormal polynomials that span every slower phasor to rounding. None if they save little.

    Over a swing of x radians either way, a phasor's n-th Chebyshev coefficient is below 2 (x / 2)^n / n!.
    """
    quarter_swing = max(radians_per_slot * (slots - 1) / 4, 1e-30)
    for terms in range(1, min(math.ceil(0.7 * slots), _MOST_TERMS)):
        if terms * math.log(quarter_swing) - math.lgamma(terms + 1) < math.log(_ROUNDING / 2):
            return np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, slots), terms - 1))[0]
    return None


class CdlLink(Link):
    """Single precision halves the time, and its rounding lies 130 dB below the channel.

    Where the channel changes little within a block, the rays are summed for a few terms and not for every slot.
    """

    def __init__(self, site: Site, user: int) -> None:
        settings, rng, track = site.scenario.channel, site.streams("paths", user), site.tracks[user]
        assert isinstance(settings, CdlChannel)
        clusters = table(f"cdl_{settings.profile}")
        power, specular = powers(clusters), clusters["specular"] == 1
        azimuth, zenith, user_azimuth, user_zenith = _ray_angles(settings.profile, rng)
        # What is turned towards the user is the line of sight where there is one, and else the mean direction.
        centre, level = (a[0, 0] if specular[0] else np.angle(_resultant(a, power)) for a in (azimuth, zenith))
        from_centre = (azimuth - centre + np.pi) % (2 * np.pi) - np.pi
        if settings.azimuth_spread_deg is not None:
            from_centre *= np.radians(settings.azimuth_spread_deg) / np.sqrt(
                -2 * np.log(abs(_resultant(azimuth, power)))
            )
        self._amplitudes = np.exp(2j * np.pi * rng.random(azimuth.shape)) / np.sqrt(azimuth.shape[1])
        self._amplitudes[specular] = self._amplitudes[specular, :1] / np.sqrt(azimuth.shape[1])  # its rays are one
        self._shifts = (
            2 * np.pi * site.doppler_per_slot(user) * np.sin(user_zenith) * np.cos(user_azimuth - track.heading)
        )
        spectrum = site.delay_response(clusters["delay_norm"] * settings.delay_spread_ns / 1e9) * np.sqrt(power)
        self._spectrum, self._slots = spectrum.astype(np.complex64), 0

        def respond(bearing: float, tilt: float) -> Any:
            towards = (bearing, tilt) if settings.turn_to_bearing else (centre, level)
            rays = site.array.respond(
                (from_centre + towards[0]).ravel(), np.clip(zenith - level + towards[1], 0, np.pi).ravel()
            )
            return rays.reshape(*azimuth.shape, -1).astype(np.complex64)

        self._rays = TurningRays(site, user, respond)

    def _prepare(self, slots: int) -> None:
        advance = np.exp(1j * self._shifts[:, None, :] * np.arange(slots)[:, None])
        basis = _smooth_basis(slots, abs(self._shifts).max())
        self._advance = (advance if basis is None else basis.T @ advance).astype(np.complex64)
        self._slots, self._basis = slots, None if basis is None else basis.astype(np.float32)

    def block(self, first_slot: int, slots: int) -> Any:
        if slots != self._slots:
            self._prepare(slots)
        first = (self._amplitudes * np.exp(1j * self._shifts * first_slot)).astype(np.complex64)
        phasors, basis = first[:, None, :] * self._advance, self._basis

        def combine(rows: slice, response: Any) -> Any:
            by_cluster = phasors[:, rows if basis is None else slice(None)] @ response
            by_subband = self._spectrum @ by_cluster.reshape(len(by_cluster), -1)
            by_subband = by_subband.reshape(-1, *by_cluster.shape[1:])
            if basis is not None:
                by_subband = (basis[rows] @ by_subband.view(np.float32)).view(np.complex64)
            return by_subband.swapaxes(0, 1)

        return self._rays.block(first_slot, slots, combine)
