"""The NR link's models against what they stand for: a real LDPC decoder, and pilots through real quantisers.

python -m tools.link_references prints the three comparisons of docs/nr-link.md. The tests hold them to their limits.
"""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sysim.common.arrays import ComplexArray
from sysim.common.randomness import complex_normal
from sysim.experiments.paper.quantiser_check import lloyd_max
from sysim.link.block_errors import Curve, code_block_curve, combined_sinr, effective_sinr, error_rate
from sysim.link.estimation import Pilots, disturbance, estimate
from sysim.link.tables import schemes
from sysim.optimizer.quantisation import default_alpha

DATA = Path(__file__).parent.parent / "tests/link/data"
SUBCARRIERS = 288
BUNDLE_SUBCARRIERS = 12
PILOT_SYMBOLS = 2
BEAMS = 256


def _scheme(case: Any) -> tuple[Curve, float]:
    """The curve and the beta of a reference case."""
    for table in map(schemes, (1, 2)):
        for mcs in np.flatnonzero((table.order == case.modulation_order) & (table.rate * 1024 == case.code_rate_x1024)):
            return code_block_curve(table, mcs, case.code_block_bits), table.beta[mcs]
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
    channel = complex_normal(rng, bundles, BEAMS, users) * 10 ** (snr_db / 20)
    power = (abs(channel) ** 2).mean(axis=0)
    # Orthogonal covers on one scrambling sequence, which differs from symbol to symbol and from beam to beam.
    covers = np.exp(2j * np.pi * np.outer(np.arange(elements), np.arange(users)) / elements)
    scrambling = 1j ** rng.integers(4, size=(bundles, elements, BEAMS))
    heard = scrambling * np.einsum("eu,nbu->neb", covers, channel) + complex_normal(rng, bundles, elements, BEAMS)
    grid = heard.reshape(bundles, PILOT_SYMBOLS, BUNDLE_SUBCARRIERS, BEAMS).swapaxes(0, 1)
    quantised = _through_adcs(grid.reshape(PILOT_SYMBOLS, SUBCARRIERS, BEAMS), bits).reshape(grid.shape)
    descrambled = quantised.swapaxes(0, 1).reshape(heard.shape) / scrambling
    despread = np.einsum("eu,neb->nbu", covers.conj(), descrambled) / elements

    variance = disturbance(channel, np.ones((bundles, BEAMS)), np.full(BEAMS, default_alpha([bits])[0]))
    sampled = despread * power / (power + variance[:, :, None] / elements)
    pilots = Pilots(np.full(bundles, float(elements)), users)
    draws = complex_normal(rng, *channel.shape)
    model = estimate(channel, variance, np.ones((bundles, users)), pilots, np.ones(users), draws)
    real_error = (abs(sampled - channel) ** 2).sum()
    return model.error.sum() / real_error, (abs(model.channel - channel) ** 2).sum() / real_error


def estimation_errors() -> pd.DataFrame:
    """The model's estimation error over that of OFDM pilots sent through Lloyd-Max quantisers."""
    rng = np.random.default_rng(1)
    rows = [
        (*case, *_estimation_error_ratios(*case, rng))
        for case in itertools.product(range(1, 7), (1, 8), (-10.0, 10.0, 30.0))
    ]
    return pd.DataFrame(rows, columns=["bits", "users", "snr_db", "variance_ratio", "drawn_ratio"])


if __name__ == "__main__":
    for comparison in (eesm_errors, combining_errors, estimation_errors):
        print(comparison.__doc__, comparison().round(2).to_string(index=False), "", sep="\n")
