"""The quantisation model against real Lloyd-Max quantisers, on OFDM symbols in the time domain."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.randomness import Streams, complex_normal
from sysim.optimizer.problem import Problem
from sysim.optimizer.quantisation import default_alpha, input_variance
from sysim.optimizer.scoring import evaluate
from sysim.radio.uplink import Uplink
from sysim.scenario.loading import load_scenario

ANTENNAS, SUBCARRIERS, PREFIX = 16, 32, 4
USERS_AND_TAPS = ((1, 1), (1, 4), (8, 4))
SNRS_DB, BITS = (-10, 0, 10, 20, 30), (1, 2, 3, 4, 6)


@cache
def lloyd_max(bits: int) -> FloatArray:
    """The levels of the least-squares quantiser for a unit Gaussian: each is the mean of its own cell."""
    levels = np.sqrt(3) * ndtri((np.arange(2**bits) + 0.5) / 2**bits)  # right in the limit of many bits
    for _ in range(3000):
        edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])
        levels = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / np.diff(ndtr(edges))
    return levels


def _quantised(samples: ComplexArray, variance: FloatArray, bits: int) -> ComplexArray:
    """Both parts by themselves, behind a gain control that is set by the variance of each antenna, the last axis."""
    levels, deviation = lloyd_max(bits), np.sqrt(variance / 2)
    parts = (samples / deviation).view(float)
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, parts)].view(complex) * deviation


def _channel(users: int, taps: int, seed: int) -> ComplexArray:
    """(subcarriers, antennas, users) in the order of an FFT, with a total mean power of 1 at an antenna."""
    scenario = {
        "seed": seed,
        "carrier": {"subbands": SUBCARRIERS},
        "receiver": {"antennas": ANTENNAS, "codebook": "antennas"},
        "channel": {"model": "rayleigh", "taps": taps},
        "users": [{"count": users, "speed_mps": 0}],
    }
    return np.fft.ifftshift(Uplink(load_scenario(scenario)).model.block(0, 1)[0], axes=0) / np.sqrt(users)


def _received(channel: ComplexArray, symbols: ComplexArray, rng: np.random.Generator) -> ComplexArray:
    """(time, symbols, antennas), after the inverse FFT, the cyclic prefix, the taps and the noise."""
    taps, sent = np.fft.ifft(channel, axis=0)[:PREFIX], np.fft.ifft(symbols, axis=0, norm="ortho")
    prefixed = np.concatenate([sent[-PREFIX:], sent])
    signal = sum(prefixed[PREFIX - delay : PREFIX - delay + SUBCARRIERS] @ taps[delay].T for delay in range(PREFIX))
    return signal + complex_normal(rng, SUBCARRIERS, symbols.shape[1], ANTENNAS)


def _covariances(samples: ComplexArray) -> ComplexArray:
    return samples.swapaxes(1, 2) @ samples.conj() / samples.shape[1]


def _measure(channel: ComplexArray, symbols: ComplexArray, received: ComplexArray, bits: int) -> dict[str, float]:
    psi, alpha = input_variance(channel), default_alpha([bits])[0]
    output, variance = _quantised(received, psi, bits), (abs(received) ** 2).mean(axis=(0, 1))
    gain = (output * received.conj()).real.mean(axis=(0, 1)) / variance
    distortion = _covariances((output - gain * received).reshape(1, -1, ANTENNAS))[0]
    power = distortion.diagonal().real
    # What a decoder that takes all else for Gaussian noise achieves, with that noise's true covariance.
    through = gain[:, None] * channel
    noise = _covariances(np.fft.fft(output, axis=0, norm="ortho") - symbols @ through.swapaxes(1, 2))
    noise *= symbols.shape[1] / (symbols.shape[1] - ANTENNAS)  # a sample covariance's inverse is that much too large
    gram = np.eye(channel.shape[2]) + through.conj().swapaxes(1, 2) @ np.linalg.solve(noise, through)
    problem = Problem(channel, np.ones(channel.shape[2]), bits=[bits], costs=[1], budget=ANTENNAS, max_chains=ANTENNAS)
    return {
        "gain_ratio": gain.mean() / alpha,
        "variance_ratio": (variance / psi).mean(),
        "distortion_ratio": (power / (alpha * (1 - alpha) * psi)).mean(),
        "distortion_correlation": abs(distortion / np.sqrt(np.outer(power, power)))[
            ~np.eye(ANTENNAS, dtype=bool)
        ].mean(),
        "rate_measured": np.linalg.slogdet(gram)[1].mean() / np.log(2),
        "rate_model": evaluate(problem, [bits] * ANTENNAS).wsr,
    }


def check_quantiser(
    symbols: int, seed: int, snrs_db: tuple[int, ...] = SNRS_DB, bits: tuple[int, ...] = BITS
) -> pd.DataFrame:
    """Each ratio is measured over modelled. The SNR is that of all users together at one antenna."""
    rows, rng = [], Streams(seed, 0)("quantiser check")
    for (users, taps), snr_db in itertools.product(USERS_AND_TAPS, snrs_db):
        channel, sent = (
            _channel(users, taps, seed) * 10 ** (snr_db / 20),
            complex_normal(rng, SUBCARRIERS, symbols, users),
        )
        received = _received(channel, sent, rng)
        case = {"users": users, "taps": taps, "snr_db": snr_db}
        rows += [{**case, "bits": b, **_measure(channel, sent, received, b)} for b in bits]
    return pd.DataFrame(rows)
