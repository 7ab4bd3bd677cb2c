"""The base station's array: its response to a direction, and its codebook of beams."""

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.errors import located
from sysim.readers.channels import read_codebook
from sysim.scenario.receiver import Receiver


class Array:
    """Rows of elements in the y-z plane, facing azimuth 0. Antenna r x columns + c is in row r and column c."""

    def __init__(self, receiver: Receiver) -> None:
        self.rows, self.columns = receiver.rows, receiver.antennas // receiver.rows
        self._receiver, self._codebook = receiver, None
        with located(section="receiver"):
            if receiver.codebook_path:
                self._codebook = read_codebook(receiver.codebook_path, receiver.antennas)
            self.beams = receiver.antennas if self._codebook is None else len(self._codebook)
            receiver.check_chains(self.beams)

    @property
    def phase_per_radian(self) -> float:
        """How fast, at most, the phase at the array's corner turns with a ray's direction."""
        return np.pi * self._receiver.spacing_wavelengths * (self.rows + self.columns - 2)

    def element_amplitude(self, azimuth: FloatArray, zenith: FloatArray) -> FloatArray:
        """The root of one element's gain. Angles are in radians."""
        if self._receiver.element == "isotropic":
            return np.ones(np.shape(azimuth))
        horizontal = 12 * (((np.degrees(azimuth) + 180) % 360 - 180) / 65) ** 2
        vertical = 12 * ((np.degrees(zenith) - 90) / 65) ** 2
        return 10 ** ((8 - np.minimum(horizontal + vertical, 30)) / 20)

    def project(self, signals: ComplexArray) -> ComplexArray:
        """From antennas to beams, on the last axis."""
        if self._codebook is not None:
            return signals @ self._codebook.T
        if self._receiver.codebook == "antennas":
            return signals
        return np.fft.fft2(signals.reshape(-1, self.rows, self.columns), norm="ortho").reshape(signals.shape)

    def respond(self, azimuth: FloatArray, zenith: FloatArray) -> ComplexArray:
        """(rays, beams): what each beam hears of a unit plane wave, with its phase taken at the array's centre."""
        turn = -2j * np.pi * self._receiver.spacing_wavelengths
        across = np.exp(
            turn * np.outer(np.sin(zenith) * np.sin(azimuth), np.arange(self.columns) - (self.columns - 1) / 2)
        )
        upward = np.exp(turn * np.outer(np.cos(zenith), np.arange(self.rows) - (self.rows - 1) / 2))
        upward *= self.element_amplitude(azimuth, zenith)[:, None]
        return self.project((upward[:, :, None] * across[:, None, :]).reshape(len(azimuth), -1))
