"""The SINRs behind the chains that are on, when the receiver must estimate the channel: expected, and true."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import in_pass
from sysim.common.randomness import Streams
from sysim.link.ageing import Ageing
from sysim.link.background import Chains, background_of
from sysim.link.combining import Combined, forecast_sinrs, true_sinrs, without_error
from sysim.link.covariance import covariance_of, sampling_factors
from sysim.link.data_pilots import Pilots, Senders, picked
from sysim.link.estimation import as_sent
from sysim.link.frame import Frame
from sysim.optimizer.inputs import OFF
from sysim.optimizer.parts import changed, inputs_of, reception_of
from sysim.optimizer.problem import Problem
from sysim.optimizer.receivers.model import NO_COUPLING, disturbance
from sysim.optimizer.receivers.wide_range import sinrs_by_qr, whitened_by_qr
from sysim.places.population import Population
from sysim.radio.hearing import Interference
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SUBCARRIERS
from sysim.scenario.schema import Scenario


def noise_key(scenario: Scenario, component: str, cell: int) -> int:
    """The key of one kind of noise in one cell: see `pilot_noise`."""
    return int(Streams(scenario.seed, scenario.replication)(component, cell).integers(2**63))


def chains_of(
    beams: IntArray, alpha: FloatArray, columns: Any, noise: FloatArray | None, total_noise: FloatArray | None = None
) -> Chains:
    """The chains as the kernels read them. The last three are as in `Interference`."""
    return Chains(beams, alpha, *disturbance(columns, noise, total_noise))


@dataclass(slots=True)
class Tuning:
    """What a receiver is set for in one slot."""

    slot: int
    problem: Problem  # that was planned for. It gives the ADCs
    beams: IntArray  # (chains,): those that are on
    bits: IntArray  # (chains,)
    alpha: FloatArray  # (chains,): each ADC's gain
    senders: Senders


class Demodulator:
    """A linear MMSE receiver that works with estimates from the pilots in the data, unless estimation is perfect.

    No result depends on the slots that came before.

    Args:
        slow_means: gives some users' mean power on one beam, in a slot.
    """

    def __init__(
        self,
        scenario: Scenario,
        link: NrLink,
        frame: Frame,
        cell: int,
        population: Population,
        slow_means: Callable[[int, IntArray], FloatArray],
    ) -> None:
        receiver = scenario.receiver
        self._is_perfect = link.estimation == "perfect"
        self._samples_interference = link.interference == "estimated" and scenario.cells > 1
        self._is_correlated = receiver.distortion == "correlated"
        self._slow_means = slow_means
        self._ageing = Ageing(scenario, link.pilot_symbols, population)
        self._pilot_key = noise_key(scenario, "pilot noise", cell)
        self._sample_key = noise_key(scenario, "interference samples", cell)
        self._alpha = receiver.adc_gains(scenario.carrier)
        self._ideal_alpha = np.ones(len(receiver.adc_bits))
        self._levels = np.searchsorted(receiver.adc_bits, np.arange(len(self._alpha)))
        block_elements = float(SUBCARRIERS * link.pilot_symbols)
        bundle = min(link.pilot_bundle, int(frame.subband_blocks.sum()))
        subband_elements = block_elements * frame.subband_blocks.astype(float)
        self._pilots = Pilots(block_elements * bundle, subband_elements, link.pilot_ports)

    def tuning(self, slot: int, problem: Problem, bits: IntArray, users: IntArray, powers: FloatArray) -> Tuning:
        """That for (beams,) bits, and for users by their numbers in the run, with (subbands, users) powers."""
        beams = bits.nonzero()[0]
        bits = bits[beams]
        senders = Senders(powers, self._slow_means(slot, users), self._ageing.correlations(slot, users))
        return Tuning(slot, problem, beams, bits, self._alpha[bits], senders)

    async def forecast(self, tuning: Tuning, columns: IntArray) -> FloatArray:
        """The (subbands, users) SINRs that the base station expects of these columns of the slot's problem."""
        known = inputs_of(tuning.problem).channel
        expected = reception_of(tuning.problem)
        chains = chains_of(tuning.beams, tuning.alpha, expected.interference, expected.noise, expected.total_noise)
        if self._is_perfect:
            outcome = await in_pass(without_error, picked(known, tuning.beams, columns), chains[:], NO_COUPLING)
        else:
            outcome = await in_pass(forecast_sinrs, known, columns, chains[:], tuning.senders[:], self._pilots[:])
        sinrs = self._sinrs(tuning, outcome, NO_COUPLING)
        if self._samples_interference:
            sent = picked(known, tuning.beams, columns)
            sinrs *= self._sampling_factors(tuning, sent, chains, NO_COUPLING, is_forecast=True)
        return sinrs

    async def receive(
        self, tuning: Tuning, channel: ComplexArray, heard: Interference
    ) -> tuple[FloatArray, ComplexArray | None]:
        """The true (subbands, users) SINRs, and what the pilots tell the scheduler unless estimation is perfect.

        `channel` is (subbands, all beams, users), the true one at even power.
        """
        slot, beams, senders = tuning.slot, tuning.beams, tuning.senders
        powers = senders.shares
        chains = chains_of(beams, tuning.alpha, heard.columns, heard.noise, heard.total_noise)
        coupling = self._coupling(tuning, channel, heard) if self._is_correlated else NO_COUPLING
        measured = None
        if self._is_perfect:
            outcome = await in_pass(without_error, as_sent(channel, beams, powers), chains[:], coupling)
        else:
            outcome, measured = await in_pass(
                true_sinrs, channel, chains[:], senders[:], self._pilots[:], self._pilot_key, slot, coupling
            )
        sinrs = self._sinrs(tuning, outcome, coupling)
        if self._samples_interference:
            sent = as_sent(channel, beams, powers)
            sinrs *= self._sampling_factors(tuning, sent, chains, coupling, is_forecast=False)
        return sinrs, measured

    def _coupling(self, tuning: Tuning, channel: ComplexArray, heard: Interference) -> ComplexArray:
        """What correlated distortion adds to the covariance, from the true signals at the ADCs."""
        from sysim.optimizer.receivers.distortion import distortion_coupling  # it loads much of SciPy

        sent = channel * np.sqrt(tuning.senders.shares)[:, None, :]
        levels = np.full(channel.shape[1], OFF)
        levels[tuning.beams] = self._levels[tuning.bits]
        true = changed(tuning.problem, channel=sent, interference=heard.columns, noise=heard.noise)
        return distortion_coupling(true, levels)

    def _sinrs(self, tuning: Tuning, outcome: Combined, coupling: ComplexArray) -> FloatArray:
        """The kernel's, unless rounding errors have grown too much."""
        sinrs, found = outcome
        if found is None:
            return sinrs
        channel, rows, noise = found
        interferers = rows.swapaxes(1, 2)
        levels = self._levels[tuning.bits]
        ideal = changed(tuning.problem, channel=channel, interference=interferers, noise=noise, alpha=self._ideal_alpha)
        return sinrs_by_qr(whitened_by_qr(ideal, levels, coupling))

    def _sampling_factors(
        self, tuning: Tuning, sent: ComplexArray, chains: Chains, coupling: ComplexArray, is_forecast: bool
    ) -> FloatArray:
        """(subbands, users): what is left of each SINR when the background's covariance is estimated."""
        interferers, noise, _ = background_of(sent, chains)
        covariance = covariance_of(interferers.swapaxes(1, 2), noise, coupling)
        elements = self._pilots.bundle_elements
        ports = np.minimum(np.count_nonzero(tuning.senders.shares, axis=1), self._pilots.ports)
        samples = np.maximum(int(elements) - ports, 1)
        rng = np.random.Generator(np.random.Philox(key=self._sample_key, counter=[0, 0, int(is_forecast), tuning.slot]))
        return sampling_factors(sent, covariance, math.inf if self._is_perfect else elements, samples, rng)
