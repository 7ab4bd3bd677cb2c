"""What a base station knows of its users' channels: sweeps of all beams, and pilots on the beams in use."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import j0

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.randomness import complex_normal
from sysim.common.state import Stateful
from sysim.link.estimation import disturbance, measure, remember
from sysim.link.frame import Frame
from sysim.optimizer.quantisation import default_alpha
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SUBCARRIERS, SYMBOLS
from sysim.scenario.receiver import Receiver

_PILOT_FLOOR = 1e-6
"""Keeps the interpolation between pilot symbols well posed on a channel that stands still."""


def adc_gains(receiver: Receiver) -> FloatArray:
    """The quantiser's gain alpha, indexed by bits."""
    gains = np.ones(receiver.adc_bits[-1] + 1)
    gains[receiver.adc_bits] = receiver.adc_alpha or default_alpha(receiver.adc_bits)
    return gains


def tracked_share(doppler_per_slot: float, pilot_symbols: int) -> float:
    """The share of a fading coefficient's power that noiseless pilots explain, on average over a slot's symbols.

    The pilot symbols are evenly spread, and the receiver interpolates between them with Clarke's correlation.
    """
    pilots = (np.arange(pilot_symbols) + 0.5) / pilot_symbols
    symbols = (np.arange(SYMBOLS) + 0.5) / SYMBOLS
    among_pilots = j0(2 * np.pi * doppler_per_slot * (pilots[:, None] - pilots)) + _PILOT_FLOOR * np.eye(pilot_symbols)
    with_symbols = j0(2 * np.pi * doppler_per_slot * (pilots[:, None] - symbols))
    explained = (with_symbols * np.linalg.solve(among_pilots, with_symbols)).sum(axis=0).mean()
    return min(1.0, float(explained) + _PILOT_FLOOR / pilot_symbols)


class Measurement(NamedTuple):
    """Part of the channel as it was heard, on its way to the scheduler."""

    slot: int
    beams: IntArray
    users: IntArray
    channel: ComplexArray  # (subbands, beams, users), NaN where nothing was heard


class Sounding(Stateful):
    """The latest measurement of every coefficient that has reached the scheduler.

    One sounding symbol hears one group of users on one group of beams. A user's beams are swept one group after
    another, and then it is the next users' turn.

    Attributes:
        known: (subbands, beams, users), each user's channel at even power.
    """

    def __init__(
        self, link: NrLink, receiver: Receiver, frame: Frame, shape: tuple[int, int, int], rng: np.random.Generator
    ) -> None:
        _, beams, users = shape
        self._rng = rng
        self._alpha = adc_gains(receiver)[link.sounding_bits]
        self._beam_groups = np.array_split(np.arange(beams), math.ceil(beams / link.sounding_chains(receiver)))
        self._user_groups = np.array_split(np.arange(users), max(1, math.ceil(users / link.sounding_users)))
        self._symbol_elements = SUBCARRIERS * frame.subband_blocks.astype(float)
        self._pilot_elements = link.pilot_symbols * self._symbol_elements
        self._ports = link.pilot_ports
        self._on_the_way: list[Measurement] = []
        self.known = np.zeros(shape, complex)

    @property
    def sweep_symbols(self) -> int:
        """The symbols that it takes to hear every user on every beam."""
        return len(self._beam_groups) * len(self._user_groups)

    def draws(self, shape: tuple[int, ...]) -> ComplexArray:
        """Noise of unit variance for pilots."""
        return complex_normal(self._rng, *shape)

    def sound(
        self,
        slot: int,
        symbols: range,
        channel: Callable[[IntArray], ComplexArray],
        noise: Callable[[IntArray], FloatArray],
    ) -> int:
        """Listen during these symbols, and count the chains that were on, summed over the symbols.

        Args:
            channel: gives some users' true (subbands, beams, users) channel.
            noise: gives some beams' (subbands, beams) noise and interference.
        """
        chains = 0
        sounded_group = -1
        for symbol in symbols:
            user_group, beam_group = divmod(symbol % self.sweep_symbols, len(self._beam_groups))
            users = self._user_groups[user_group]
            beams = self._beam_groups[beam_group]
            if user_group != sounded_group:
                sounded_group = user_group
                all_beams = channel(users)
            true = all_beams.take(beams, axis=1)
            variance = disturbance(true, noise(beams), np.full(len(beams), self._alpha))
            even = np.ones((len(true), len(users)))
            heard = measure(true, variance, self._symbol_elements, even, self.draws(true.shape))
            self._on_the_way.append(Measurement(slot, beams, users, heard))
            chains += len(beams)
        return chains

    def refresh(self, sent: Measurement, variance: FloatArray, powers: FloatArray, draws: ComplexArray) -> None:
        """Measure the true channel of a slot's data, as sent, by its pilots. Pilots that are shared tell nothing."""
        if powers.shape[1] > self._ports:
            powers = powers * (np.count_nonzero(powers, axis=1) <= self._ports)[:, None]
        heard = measure(sent.channel, variance, self._pilot_elements, powers, draws)
        self._on_the_way.append(Measurement(sent.slot, sent.beams, sent.users, heard))

    def catch_up(self, heard_until: int) -> None:
        """Take in what was measured up to this slot."""
        while self._on_the_way and self._on_the_way[0].slot <= heard_until:
            _, beams, users, heard = self._on_the_way.pop(0)
            remember(self.known, beams, users, heard)

    def save(self) -> dict[str, Any]:
        """What is known, what is on its way and the random stream, as plain data."""
        on_the_way = [measurement._asdict() for measurement in self._on_the_way]
        return {"known": self.known, "on_the_way": on_the_way, "rng": self._rng.bit_generator.state}

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave."""
        self.known = saved["known"]
        self._on_the_way = [Measurement(**measurement) for measurement in saved["on_the_way"]]
        self._rng.bit_generator.state = saved["rng"]
