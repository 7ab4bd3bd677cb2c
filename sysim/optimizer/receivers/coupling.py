"""The compiled step from the covariance of the ADCs' inputs to that of their distortions."""

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.optimizer.kernels.simd import LANES, entry_at, load, log1p, maximum, minimum, store


@inlined
def _looked_up(tables: FloatArray, level: int, other_level: int, position: float, sign: float) -> float:
    """One pair's table between its points. It is odd in the inputs' correlation."""
    point = int(position)
    below = entry_at(tables, (level, other_level, point))
    above = entry_at(tables, (level, other_level, point + 1))
    return np.copysign(1.0, sign) * (below + (position - point) * (above - below))


@entry
def distort(covariance: ComplexArray, levels: IntArray, alpha: FloatArray, tables: FloatArray, steps: float) -> None:
    """Overwrite the upper triangles of the inputs' (lags, chains, chains) covariance with the distortions'.

    The result is referred to the ADCs' inputs. It leaves out each ADC's own variance, which the gains T hold.

    Args:
        levels: (chains,), each chain's index into `alpha` and `tables`.
        tables: (resolutions, resolutions, points), the distortions' correlation against -ln(1 - r).
        steps: the points in one unit of that.
    """
    lags, chains, _ = covariance.shape
    normalisers = np.empty(chains)
    deviations = np.empty(chains)
    for chain in range(chains):
        variance = covariance[0, chain, chain].real
        normalisers[chain] = 1 / np.sqrt(variance)
        deviations[chain] = np.sqrt(variance * (1 / alpha[levels[chain]] - 1))
        covariance[0, chain, chain] = 0
    # The real and imaginary parts of one row's correlations, by turns.
    positions = np.zeros(2 * chains + LANES)
    for lag in range(lags):
        for row in range(chains):
            for column in range(row, chains):
                scale = normalisers[row] * normalisers[column]
                positions[2 * column] = -abs(scale * covariance[lag, row, column].real)
                positions[2 * column + 1] = -abs(scale * covariance[lag, row, column].imag)
            for first in range(2 * row, 2 * chains, LANES):
                position = maximum(-steps * log1p(load(positions, first)), 0.0)
                store(positions, first, minimum(position, tables.shape[2] - 2.0))
            for column in range(row, chains):
                value = covariance[lag, row, column]
                real = _looked_up(tables, levels[row], levels[column], positions[2 * column], value.real)
                imaginary = _looked_up(tables, levels[row], levels[column], positions[2 * column + 1], value.imag)
                scale = deviations[row] * deviations[column]
                covariance[lag, row, column] = complex(scale * real, scale * imaginary)
