"""Tapped delay lines that fade independently at each antenna: plain Rayleigh, and TDL-A to -E of TR 38.901."""

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.radio.channels.base import Link, Site
from sysim.radio.channels.rays import TurningRays
from sysim.radio.fading import Fading
from sysim.radio.tables import powers, table
from sysim.scenario.propagation import RayleighChannel, TdlChannel

SPECULAR_DOPPLER = 0.7  # of the largest Doppler shift


class TappedLink(Link):
    """Independent Gaussians stay so through orthonormal beams, so the taps are drawn at the beams directly."""

    stored = {"taps": "_taps"}

    def __init__(self, site: Site, user: int, spectrum: ComplexArray, specular_power: float = 0.0) -> None:
        """`spectrum` is (subbands, taps): each fading tap's amplitude on each subband."""
        if spectrum.shape[1] > len(spectrum):  # fewer taps can give the subbands the same covariance
            spectrum = np.linalg.qr(spectrum.conj().T)[1].conj().T.astype(complex)
        self._site, self._track, self._spectrum = site, site.tracks[user], spectrum
        self._doppler = site.doppler_per_slot(user)
        self._taps = Fading(site.streams("fading", user), spectrum.shape[1] * site.array.beams, self._doppler)
        self._specular = np.sqrt(specular_power) * np.exp(2j * np.pi * site.streams("paths", user).random())
        self._ray = TurningRays(
            site, user, lambda bearing, zenith: site.array.respond(np.array([bearing]), np.array([zenith]))
        )

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        now = np.arange(first_slot, first_slot + slots)
        _, bearing, zenith = self._track.at(now * self._site.scenario.carrier.slot_s)
        spectra = self._site.array.element_amplitude(bearing, zenith)[:, None, None] * self._spectrum
        channel = spectra @ self._taps.block(first_slot, slots).reshape(slots, self._spectrum.shape[1], -1)
        if self._specular:
            phasor = self._specular * np.exp(2j * np.pi * SPECULAR_DOPPLER * self._doppler * now)
            channel += self._ray.block(first_slot, slots, lambda rows, response: phasor[rows, None, None] * response)
        return channel


def rayleigh_link(site: Site, user: int) -> Link:
    settings = site.scenario.channel
    assert isinstance(settings, RayleighChannel)
    delays_s = np.arange(settings.taps) / site.scenario.carrier.bandwidth_hz
    return TappedLink(site, user, site.delay_response(delays_s) / np.sqrt(settings.taps))


def tdl_link(site: Site, user: int) -> Link:
    settings = site.scenario.channel
    assert isinstance(settings, TdlChannel)
    profile = table(f"tdl_{settings.profile}")
    power, fading = powers(profile), profile["specular"] == 0
    spectrum = site.delay_response(profile["delay_norm"][fading] * settings.delay_spread_ns / 1e9) * np.sqrt(
        power[fading]
    )
    return TappedLink(site, user, spectrum, power[~fading].sum())
