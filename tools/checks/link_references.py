"""The NR link's models against what they stand for: a real LDPC decoder, the textbook, and receivers of samples.

python -m tools.checks.link_references prints the comparisons of docs/nr-link.md. The tests hold them to their limits.
"""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.common.randomness import complex_normal
from sysim.experiments.paper.quantiser_check import lloyd_max
from sysim.link.background import background_of
from sysim.link.block_errors import Curve, code_block_curve, combined_sinr, effective_sinr, error_rate
from sysim.link.covariance import covariance_of, sampling_factors, shrunk
from sysim.link.data_pilots import Pilots, Senders, estimate, forecast
from sysim.link.demodulator import chains_of
from sysim.link.tables import schemes
from sysim.optimizer.quantisation import default_alpha

DATA = Path(__file__).parents[2] / "tests/link/data"
SUBCARRIERS = 288
BUNDLE_SUBCARRIERS = 12
PILOT_SYMBOLS = 2
BEAMS = 256
BUNDLE_ELEMENTS = 48
SUBBAND_ELEMENTS = 1224.0


def _scheme(case: Any) -> tuple[Curve, float]:
    """The curve and the beta of a reference case."""
    for table in map(schemes, (1, 2)):
        for mcs in np.flatnonzero((table.order == case.modulation_order) & (table.rate * 1024 == case.code_rate_x1024)):
            return code_block_curve(table, int(mcs), case.code_block_bits), table.beta[mcs]
    raise LookupError(f"no MCS for {case}")


def _snr10_db(curve: Curve, effective: Callable[[float], float]) -> float:
    """The SNR at which a tenth of the blocks fail, given the effective SINR that a power ratio leads to."""
    return brentq(lambda db: error_rate(curve, 10 * np.log10(effective(10 ** (db / 10)))) - 0.1, -30, 50)


def _eesm_errors_db(case: Any) -> tuple[float, float]:
    curve, beta = _scheme(case)
    levels = 10 ** (np.array([-0.5, 0.5]) * case.spread_db / 10)

    def effective(centre: float) -> float:
        return effective_sinr(centre * levels, np.ones(2, int), beta)

    at_reference_db = 10 * np.log10(effective(10 ** (case.centre_snr10_db / 10)))
    return at_reference_db - _snr10_db(curve, lambda snr: snr), case.centre_snr10_db - _snr10_db(curve, effective)


def eesm_errors() -> pd.DataFrame:
    """The error at 10 % BLER on two levels of SINR, in the effective SINR and in the centre. Positive is optimistic."""
    cases = pd.read_csv(DATA / "eesm_reference.csv")
    errors = pd.DataFrame(map(_eesm_errors_db, cases.itertuples()), columns=["error_db", "centre_error_db"])
    return cases.iloc[:, :4].join(errors)


def _combining_error_db(case: Any, attempts: int) -> float:
    curve, _ = _scheme(case)

    def combined(snr: float) -> float:
        held = 0.0
        for _ in range(attempts):
            held = combined_sinr(curve, held, snr, 1.0, True)
        return held

    return getattr(case, f"snr10_db_{attempts}tx") - _snr10_db(curve, combined)


def combining_errors() -> pd.DataFrame:
    """The decoder's SNR for 10 % BLER less the model's, after 1, 2 and 4 equal attempts with new redundancy."""
    cases = pd.read_csv(DATA / "harq_ir_reference.csv")
    errors = {f"error_db_{n}": [_combining_error_db(case, n) for case in cases.itertuples()] for n in (1, 2, 4)}
    return cases.iloc[:, :3].assign(**errors)


def _through_adcs(tones: ComplexArray, bits: int) -> ComplexArray:
    """(symbols, subcarriers, beams) after Lloyd-Max quantisers in the time domain, divided by their gain."""
    samples = np.ascontiguousarray(np.fft.ifft(tones, axis=1, norm="ortho"))
    deviation = np.sqrt((abs(samples) ** 2).mean(axis=(0, 1)) / 2)
    levels = lloyd_max(bits)
    cells = np.searchsorted((levels[1:] + levels[:-1]) / 2, (samples / deviation).view(float))
    return np.fft.fft(levels[cells].view(complex) * deviation, axis=1, norm="ortho") / default_alpha([bits])[0]


def _estimation_error_ratios(bits: int, users: int, snr_db: float, rng: np.random.Generator) -> tuple[float, float]:
    """The model's error variance, and the mean square error of its own draws, over that of sampled pilots."""
    bundles = SUBCARRIERS // BUNDLE_SUBCARRIERS
    elements = BUNDLE_SUBCARRIERS * PILOT_SYMBOLS
    power = 10 ** (snr_db / 10)
    channel = complex_normal(rng, bundles, BEAMS, users) * np.sqrt(power)
    # Orthogonal covers on one scrambling sequence, which differs from symbol to symbol and from beam to beam.
    covers = np.exp(2j * np.pi * np.outer(np.arange(elements), np.arange(users)) / elements)
    scrambling = 1j ** rng.integers(4, size=(bundles, elements, BEAMS))
    heard = scrambling * np.einsum("eu,nbu->neb", covers, channel) + complex_normal(rng, bundles, elements, BEAMS)
    grid = heard.reshape(bundles, PILOT_SYMBOLS, BUNDLE_SUBCARRIERS, BEAMS).swapaxes(0, 1)
    quantised = _through_adcs(grid.reshape(PILOT_SYMBOLS, SUBCARRIERS, BEAMS), bits).reshape(grid.shape)
    descrambled = quantised.swapaxes(0, 1).reshape(heard.shape) / scrambling
    despread = np.einsum("eu,neb->nbu", covers.conj(), descrambled) / elements

    chains = chains_of(np.arange(BEAMS), np.full(BEAMS, default_alpha([bits])[0]), None, None)
    variance = background_of(channel, chains).total
    sampled = despread * power / (power + variance[:, :, None] / elements)
    pilots = Pilots(float(elements), np.full(bundles, float(elements)), users)
    senders = Senders(np.ones((bundles, users)), np.full(users, power), np.ones(users))
    model, _ = estimate(channel, chains, senders, pilots, int(rng.integers(2**63)), 0)
    real_error = (abs(sampled - channel) ** 2).sum()
    return (model.noise - variance).sum() / real_error, (abs(model.channel - channel) ** 2).sum() / real_error


def estimation_errors() -> pd.DataFrame:
    """The model's estimation error over that of OFDM pilots sent through Lloyd-Max quantisers."""
    rng = np.random.default_rng(1)
    rows = [
        (*case, *_estimation_error_ratios(*case, rng))
        for case in itertools.product(range(1, 7), (1, 8), (-10.0, 10.0, 30.0))
    ]
    return pd.DataFrame(rows, columns=["bits", "users", "snr_db", "variance_ratio", "drawn_ratio"])


def textbook_sinr_db(gains: FloatArray, snr_db: float) -> float:
    """A lone user's mean SINR with MMSE estimates, under Rayleigh fading whose (chains,) mean gains are known."""
    powers = gains * 10 ** (snr_db / 10)
    known = BUNDLE_ELEMENTS * powers / (1 + BUNDLE_ELEMENTS * powers)
    return float(10 * np.log10((powers * known / (1 + powers * (1 - known))).sum()))


def pilot_sinrs_db(gains: FloatArray, snr_db: float, slots: int) -> FloatArray:
    """The model's mean SINR in that case, as forecast and as received. The receiver is told the SNR but no gain."""
    rng = np.random.default_rng(1)
    snr = 10 ** (snr_db / 10)
    chains = len(gains)
    senders = Senders(np.ones((1, 1)), np.array([snr]), np.ones(1))
    pilots = Pilots(1.0 * BUNDLE_ELEMENTS, np.array([SUBBAND_ELEMENTS]), 12)
    setting = chains_of(np.arange(chains), np.ones(chains), None, None), senders, pilots
    sinrs = np.empty((slots, 2))
    for slot in range(slots):
        channel = complex_normal(rng, 1, chains, 1) * np.sqrt(snr * gains)[:, None]
        found = forecast(channel, np.arange(1), *setting), estimate(channel, *setting, 1, slot)[0]
        sinrs[slot] = [(abs(each.channel[..., 0]) ** 2 / each.noise).sum() for each in found]
    return 10 * np.log10(sinrs.mean(axis=0))


def textbook_errors() -> pd.DataFrame:
    """A lone user's mean SINR under flat Rayleigh fading, less the textbook's."""
    rows = [
        (chains, snr_db, pilot_sinrs_db(np.ones(chains), snr_db, 4000)[1] - textbook_sinr_db(np.ones(chains), snr_db))
        for chains, snr_db in itertools.product((1, 4, 16, 64, 256), (-30.0, -20.0, -10.0, 10.0))
    ]
    return pd.DataFrame(rows, columns=["chains", "snr_db", "error_db"])


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def _mean_sinr_db(estimate: ComplexArray, believed: ComplexArray, channel: ComplexArray, true: ComplexArray) -> float:
    """Behind MMSE combiners for an estimate and a believed covariance, given the true channel and covariance."""
    combiners = np.linalg.solve(believed + estimate @ _adjoint(estimate), estimate).conj().swapaxes(1, 2)
    gains = abs(combiners @ channel) ** 2
    wanted = gains.diagonal(axis1=1, axis2=2)
    unwanted = gains.sum(axis=2) - wanted + ((combiners @ true) * combiners.conj()).sum(axis=2).real
    return float(np.mean(10 * np.log10(wanted / unwanted)))


def interfered_sinrs_db(chains: int, users: int, interferers: int, inr_db: float, drops: int) -> dict[str, float]:
    """The model's mean SINR and its loss by estimating the covariance, and those of a receiver of every pilot element.

    Users are 5 dB above the noise on each chain, and all interferers together `inr_db`. Those send QPSK.
    """
    rng = np.random.default_rng(1)
    snr = 10**0.5
    channel = complex_normal(rng, drops, chains, users) * np.sqrt(snr)
    others = complex_normal(rng, drops, chains, interferers) * np.sqrt(10 ** (inr_db / 10) / interferers)
    covariance = np.eye(chains) + others @ _adjoint(others)
    samples = np.full(drops, BUNDLE_ELEMENTS - users)

    turns = np.outer(np.arange(users), np.arange(BUNDLE_ELEMENTS)) / BUNDLE_ELEMENTS
    covers = np.exp(2j * np.pi * turns).astype(complex)
    symbols = 1j ** rng.integers(4, size=(drops, interferers, BUNDLE_ELEMENTS))
    heard = channel @ covers + others @ symbols + complex_normal(rng, drops, chains, BUNDLE_ELEMENTS)
    despread = heard @ _adjoint(covers) / BUNDLE_ELEMENTS
    residual = heard - despread @ covers
    from_samples = shrunk(residual @ _adjoint(residual) / samples[0], samples)
    sampled = [_mean_sinr_db(despread, believed, channel, covariance) for believed in (covariance, from_samples)]

    senders = Senders(np.ones((drops, users)), np.full(users, snr), np.ones(users))
    pilots = Pilots(1.0 * BUNDLE_ELEMENTS, np.full(drops, SUBBAND_ELEMENTS), 12)
    listening = chains_of(np.arange(chains), np.ones(chains), others, None)
    found, _ = estimate(channel, listening, senders, pilots, 1, 0)
    with_errors = covariance_of(found.interferers.swapaxes(1, 2), found.noise, covariance[:0])
    factors = sampling_factors(channel, covariance, BUNDLE_ELEMENTS, samples, rng)
    return {
        "model_db": _mean_sinr_db(found.channel, with_errors, found.channel, with_errors),
        "sampled_db": sampled[0],
        "model_loss_db": -float(np.mean(10 * np.log10(factors))),
        "sampled_loss_db": sampled[0] - sampled[1],
    }


def interfered_sinrs() -> pd.DataFrame:
    """SINRs under interference whose covariance is known, and what is lost by estimating it from 48 pilot elements."""
    cases = list(itertools.product((4, 16, 64), (1, 4), (2, 24), (0.0, 10.0, 20.0)))
    figures = pd.DataFrame(interfered_sinrs_db(*case, drops=3200 // case[0]) for case in cases)
    return pd.DataFrame(cases, columns=["chains", "users", "interferers", "inr_db"]).join(figures)


if __name__ == "__main__":
    for comparison in (eesm_errors, combining_errors, estimation_errors, textbook_errors, interfered_sinrs):
        print(comparison.__doc__, comparison().round(2).to_string(index=False), "", sep="\n")
