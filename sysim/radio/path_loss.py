"""Path loss, line of sight and shadowing. The 3GPP models are those of TR 38.901 clause 7.4."""

import math

import numpy as np
from scipy.special import ndtr

from sysim.common.arrays import FloatArray
from sysim.common.randomness import Streams, complex_normal
from sysim.scenario.carrier import LIGHT_MPS
from sysim.scenario.propagation import PathLoss
from sysim.scenario.schema import Scenario

_WAVES = 256
# The deviation of shadowing in dB and its decorrelation distance in m: with a line of sight, and without.
_SHADOWING = {"uma": ((4, 37), (6, 50)), "umi": ((4, 10), (7.82, 13)), "indoor": ((3, 10), (8.03, 6))}


class Field:
    """A Gaussian field over the ground, of unit variance and correlation exp(-distance / decorrelation).

    It is a sum of plane waves whose wave numbers are drawn from that correlation's spectrum.
    """

    def __init__(self, rng: np.random.Generator, decorrelation_m: float) -> None:
        quantile, direction = (np.arange(_WAVES) + rng.random(_WAVES)) / _WAVES, 2 * np.pi * rng.random(_WAVES)
        self._waves = (
            np.sqrt((1 - quantile) ** -2 - 1) / decorrelation_m * np.array([np.cos(direction), np.sin(direction)])
        )
        self._amplitudes = complex_normal(rng, _WAVES) * math.sqrt(2 / _WAVES)

    def at(self, distance_m: FloatArray, bearing: FloatArray) -> FloatArray:
        places = np.column_stack([distance_m * np.cos(bearing), distance_m * np.sin(bearing)])
        return (np.exp(1j * (places @ self._waves)) @ self._amplitudes).real


def line_of_sight_probability(model: str, ground_m: FloatArray, user_height_m: float) -> FloatArray:
    r = ground_m
    if model == "indoor-mixed":
        return np.where(r < 6.5, np.exp(-np.maximum(r - 1.2, 0) / 4.7), 0.32 * np.exp(-(r - 6.5) / 32.6))
    if model == "indoor-open":
        return np.where(r <= 49, np.exp(-np.maximum(r - 5, 0) / 70.8), 0.54 * np.exp(-(r - 49) / 211.7))
    street = 18 / r + (1 - 18 / r) * np.exp(-r / (63 if model == "uma" else 36))
    raised = (max(user_height_m - 13, 0) / 10) ** 1.5 if model == "uma" else 0
    return np.where(r <= 18, 1, street * (1 + 1.25 * raised * (r / 100) ** 3 * np.exp(-r / 150)))


def mean_losses_db(
    model: str, ground_m: FloatArray, frequency_ghz: float, receiver_height_m: float, user_height_m: float
) -> tuple[FloatArray, FloatArray]:
    """The loss with a line of sight and without. The surroundings are taken as 1 m high."""
    drop_m = receiver_height_m - user_height_m
    lg_d, lg_f = np.log10(np.hypot(ground_m, drop_m)), math.log10(frequency_ghz)
    if model.startswith("indoor"):
        clear, blocked = 32.4 + 17.3 * lg_d + 20 * lg_f, 17.3 + 38.3 * lg_d + 24.9 * lg_f
        return clear, np.maximum(clear, blocked)
    break_m = 4 * (receiver_height_m - 1) * (user_height_m - 1) * frequency_ghz * 1e9 / LIGHT_MPS
    if model == "uma":
        floor, slope, blocked = 28.0, 22, 13.54 + 39.08 * lg_d + 20 * lg_f - 0.6 * (user_height_m - 1.5)
    else:
        floor, slope, blocked = 32.4, 21, 22.4 + 35.3 * lg_d + 21.3 * lg_f - 0.3 * (user_height_m - 1.5)
    beyond = 40 * lg_d - (40 - slope) / 2 * math.log10(break_m**2 + drop_m**2)
    clear = floor + 20 * lg_f + np.where(ground_m <= break_m, slope * lg_d, beyond)
    return clear, np.maximum(clear, blocked)


class LargeScaleLoss:
    """One user's path loss with shadowing, as a function of its place.

    Under the 3GPP models all users share one map of shadowing and of line of sight, so that neighbours
    fare alike. Under log-distance each has its own, so that users are independent.
    """

    def __init__(self, scenario: Scenario, streams: Streams, user: int) -> None:
        self._settings: PathLoss = scenario.path_loss
        self._link = scenario.carrier.frequency_ghz, scenario.receiver.height_m, scenario.each_user[user].height_m
        model, deviation_db, decorrelation_m = (
            self._settings.model,
            self._settings.shadowing_db,
            self._settings.decorrelation_m,
        )
        states = _SHADOWING.get(model.split("-")[0], ((0, 1),))
        self._deviations_db = [usual if deviation_db is None else deviation_db for usual, _ in states]
        owner = user if len(states) == 1 else 0
        self._shadows = [
            Field(streams(f"shadowing {i}", owner), decorrelation_m or usual) for i, (_, usual) in enumerate(states)
        ]
        if len(states) == 2:
            self._sight = Field(streams("line of sight"), 10 if model.startswith("indoor") else 50)

    def db(self, ground_m: FloatArray, bearing: FloatArray) -> FloatArray:
        settings, (_, receiver_height_m, user_height_m) = self._settings, self._link
        shadows = [
            deviation * field.at(ground_m, bearing)
            for deviation, field in zip(self._deviations_db, self._shadows, strict=True)
        ]
        if settings.model == "none":
            return shadows[0]
        if settings.model == "log-distance":
            ratio = np.hypot(ground_m, receiver_height_m - user_height_m) / settings.reference_distance_m
            return settings.reference_loss_db + 10 * settings.exponent * np.log10(ratio) + shadows[0]
        clear, blocked = mean_losses_db(settings.model, ground_m, *self._link)
        chance = {"always": 2, "never": -1}.get(settings.line_of_sight) or line_of_sight_probability(
            settings.model, ground_m, user_height_m
        )
        return np.where(ndtr(self._sight.at(ground_m, bearing)) <= chance, clear + shadows[0], blocked + shadows[1])
