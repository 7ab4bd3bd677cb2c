"""What an agent sees: a base station's `Observation`, as float32 arrays of values from 0 to 1."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from sysim.common.arrays import FloatArray
from sysim.engine.interface import Observation
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.scenario.link import NrLink
from sysim.scenario.schema import Scenario

Features = dict[str, NDArray[np.float32]]

LEAST_SNR_DB = -30.0
MOST_SNR_DB = 70.0
HALF_WAY = 4.0
"""The value of log2(1 + x) that `squashed` takes to one half, at x = 15."""


def squashed(values: FloatArray) -> FloatArray:
    """0 to inf as 0 to 1, on a scale that is logarithmic, so that a long backlog still differs from a longer one."""
    return 1 - HALF_WAY / (HALF_WAY + np.log2(1 + values))


def snr_scale(snr: FloatArray) -> FloatArray:
    """A linear SNR as its place between `LEAST_SNR_DB` and `MOST_SNR_DB`, clipped."""
    snr_db = 10 * np.log10(np.maximum(snr, np.finfo(float).tiny))
    return np.clip((snr_db - LEAST_SNR_DB) / (MOST_SNR_DB - LEAST_SNR_DB), 0, 1)


def beam_snr(channel: NDArray[Any]) -> FloatArray:
    """(beams, users): the linear SNR of a (subbands, beams, users) channel, as the mean over the band."""
    return (channel.real**2 + channel.imag**2).mean(axis=0)


class Encoder:
    """Turns observations into features. docs/learning.md lists them.

    Args:
        with_usable_beams: also show which beams may be on, for an agent that chooses them.
    """

    def __init__(self, scenario: Scenario, beams: int, with_usable_beams: bool) -> None:
        users = len(scenario.each_user)
        self._slot_s = scenario.carrier.slot_s
        self._most_bits = scenario.receiver.adc_bits[-1]
        self._pattern = scenario.link.tdd if isinstance(scenario.link, NrLink) else "U"
        self._with_usable_beams = with_usable_beams
        shapes: dict[str, tuple[int, ...]] = {
            "beam_snr": (beams, users),
            "snr": (users,),
            "backlog": (users,),
            "waiting": (users,),
            "average_rate": (users,),
            "weights": (users,),
            "last_bits": (beams,),
            "uplink": (1,),
        }
        if with_usable_beams:
            shapes["usable_beams"] = (beams,)
        self._names = sorted(shapes)
        self.space: spaces.Space[Any] = spaces.Dict(
            {name: spaces.Box(0, 1, shapes[name], np.float32) for name in self._names}
        )

    def encode(self, seen: Observation, average_rates: FloatArray) -> Features:
        """New arrays for one slot. `average_rates` is (users,), in bit/s/Hz."""
        snr = beam_snr(seen.channel)
        features = {
            "beam_snr": snr_scale(snr),
            "snr": snr_scale(snr.sum(axis=0)),
            "backlog": squashed(seen.queues),
            "waiting": squashed(seen.waiting_s / self._slot_s),
            "average_rate": squashed(average_rates),
            "weights": seen.weights / (seen.weights.max() or 1),
            "last_bits": seen.last_bits / self._most_bits,
            "uplink": np.array([self._pattern[seen.slot % len(self._pattern)] == "U"]),
        }
        if self._with_usable_beams:
            problem = seen.problem()
            features["usable_beams"] = problem.costs.min(axis=1) <= problem.budget * (1 + BUDGET_SLACK)
        return {name: features[name].astype(np.float32) for name in self._names}
