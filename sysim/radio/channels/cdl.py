"""CDL-A to -E of TR 38.901 clause 7.7.1, for vertically polarised antennas and an isotropic user."""

from typing import Any

import numpy as np

from sysim.arrays import FloatArray
from sysim.radio.channels.base import Link, Site
from sysim.radio.channels.rays import TurningRays
from sysim.radio.tables import powers, table
from sysim.scenario.radio import CdlChannel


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


class CdlLink(Link):
    """Single precision halves the time, and its rounding lies 130 dB below the channel."""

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
        self._spectrum, self._advance = spectrum.astype(np.complex64), np.empty((0, 0, 0), np.complex64)

        def respond(bearing: float, tilt: float) -> Any:
            towards = (bearing, tilt) if settings.turn_to_bearing else (centre, level)
            rays = site.array.respond(
                (from_centre + towards[0]).ravel(), np.clip(zenith - level + towards[1], 0, np.pi).ravel()
            )
            return rays.reshape(*azimuth.shape, -1).astype(np.complex64)

        self._rays = TurningRays(site, user, respond)

    def block(self, first_slot: int, slots: int) -> Any:
        if self._advance.shape[1] != slots:
            self._advance = np.exp(1j * self._shifts[:, None, :] * np.arange(slots)[:, None]).astype(np.complex64)
        phasors = (self._amplitudes * np.exp(1j * self._shifts * first_slot)).astype(np.complex64)[
            :, None, :
        ] * self._advance

        def combine(rows: slice, response: Any) -> Any:
            by_cluster = phasors[:, rows] @ response
            by_subband = self._spectrum @ by_cluster.reshape(len(by_cluster), -1)
            return by_subband.reshape(-1, *by_cluster.shape[1:]).swapaxes(0, 1)

        return self._rays.block(first_slot, slots, combine)
