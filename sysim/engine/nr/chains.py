"""The chains that are on in a slot, and the SINRs behind them when the receiver must estimate the channel."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.engine.stages.records import Interference
from sysim.link.estimation import Pilots, disturbance, estimate, interference_on
from sysim.link.frame import Frame
from sysim.link.sounding import adc_gains, tracked_share
from sysim.optimizer.problem import Problem
from sysim.optimizer.receivers.model import sinrs
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SUBCARRIERS
from sysim.scenario.schema import Scenario

_NO_DRAWS = np.empty((0, 0, 0), complex)


class Background(NamedTuple):
    """What some beams hear beside the cell's own users."""

    interferers: ComplexArray | None  # (subbands, beams, interferers)
    noise: FloatArray  # (subbands, beams), without those
    power: FloatArray  # (subbands, beams), with them


def on_beams(heard: Interference, beams: IntArray, subbands: int) -> Background:
    """The part of a cell's interference and noise that these beams hear."""
    noise = np.ones((subbands, len(beams))) if heard.noise is None else heard.noise.take(beams, axis=1)
    if heard.columns is None:
        return Background(None, noise, noise)
    interferers, power = interference_on(heard.columns, noise, beams)
    return Background(interferers, noise, power)


class Signals(NamedTuple):
    """What reaches the chains that are on, in truth or as the base station expects it."""

    bits: IntArray  # (chains,)
    users: IntArray  # by their places in the cell
    powers: FloatArray  # (subbands, users), 1 being a user's power spread evenly
    channel: ComplexArray  # (subbands, chains, users) at those powers
    background: Background


class Demodulator:
    """A linear MMSE receiver that works with estimates from the pilots in the data, unless estimation is perfect."""

    def __init__(self, scenario: Scenario, link: NrLink, frame: Frame, speeds_mps: FloatArray) -> None:
        receiver = scenario.receiver
        self._is_perfect = link.estimation == "perfect"
        self._alpha = adc_gains(receiver)
        self._levels = np.searchsorted(receiver.adc_bits, np.arange(len(self._alpha)))
        bundle = min(link.pilot_bundle, int(frame.subband_blocks.sum()))
        elements = float(SUBCARRIERS * link.pilot_symbols * bundle)
        self._pilots = Pilots(np.full(scenario.carrier.subbands, elements), link.pilot_ports)
        speeds, of_user = np.unique(speeds_mps, return_inverse=True)
        dopplers = speeds / scenario.carrier.wavelength_m * scenario.carrier.slot_s
        self._tracked = np.sqrt([tracked_share(doppler, link.pilot_symbols) for doppler in dopplers])[of_user]

    def disturbance(self, signals: Signals) -> FloatArray:
        """(subbands, chains): the variance of noise, interference and distortion."""
        return disturbance(signals.channel, signals.background.power, self._alpha[signals.bits])

    def estimated(self, signals: Signals, variance: FloatArray, draws: ComplexArray) -> Signals:
        """The signals with the estimate for their channel, and its error as more noise. See `estimation.estimate`."""
        tracked = self._tracked[signals.users]
        channel, error = estimate(signals.channel, variance, signals.powers, self._pilots, tracked, draws)
        interferers, noise, power = signals.background
        background = Background(interferers, noise + error, power + error)
        return Signals(signals.bits, signals.users, signals.powers, channel, background)

    def sinrs(self, problem: Problem, signals: Signals, distortion: str = "independent") -> FloatArray:
        """(subbands, users) SINRs behind an MMSE receiver that knows these signals. `problem` gives the ADCs."""
        interferers, noise, _ = signals.background
        chains = problem._replace(channel=signals.channel, interference=interferers, noise=noise)
        return sinrs(chains, self._levels[signals.bits], distortion)

    def forecast(self, problem: Problem, signals: Signals) -> FloatArray:
        """The SINRs that the base station expects of these signals, once it has estimated them."""
        if not self._is_perfect:
            signals = self.estimated(signals, self.disturbance(signals), _NO_DRAWS)
        return self.sinrs(problem, signals)
