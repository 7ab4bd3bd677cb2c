"""From the SINRs of a block's subbands to its chance of failing: EESM, the error curves and soft combining."""

import math
from typing import NamedTuple

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.link.block_sizes import code_blocks

LEAST_SINR = 1e-10
"""Stands for an SINR of 0, which has no value in dB."""
_MOST_INFORMATION = 100.0


class Schemes(NamedTuple):
    """A table of modulation and coding schemes (MCS), and the error curve of each on a Gaussian channel."""

    order: IntArray  # (schemes,): bits in a symbol
    rate: FloatArray  # (schemes,): the code rate
    beta: FloatArray  # (schemes,): EESM's parameter
    log_sizes: FloatArray  # (sizes,): the natural logarithm of the code block sizes that have a curve, ascending
    snr50_db: FloatArray  # (schemes, sizes): where half of the code blocks fail
    sigma_db: FloatArray  # (schemes, sizes): the width of the fall
    small_sizes: IntArray  # the transport block sizes up to 3824 bits


class Curve(NamedTuple):
    """The error curve of one transport block: each code block fails with the chance Q((SNR - snr50) / sigma)."""

    snr50_db: float
    sigma_db: float
    code_blocks: int
    efficiency: float  # bits in a resource element, CRCs included


@inlined
def decibels(ratio: float) -> float:
    """10 log10 of a power ratio."""
    return 10 * math.log10(max(ratio, LEAST_SINR))


@entry
def effective_sinr(sinrs: FloatArray, weights: IntArray, beta: float) -> float:
    """EESM: -beta ln(mean of exp(-SINR / beta)), over (subbands,) power ratios weighted by their resource blocks."""
    least = math.inf
    for subband in range(len(sinrs)):
        if weights[subband]:
            least = min(least, sinrs[subband])
    total = 0.0
    total_weight = 0
    for subband in range(len(sinrs)):
        if weights[subband]:
            total += weights[subband] * math.exp((least - sinrs[subband]) / beta)
            total_weight += weights[subband]
    return least - beta * math.log(total / total_weight)


@entry
def code_block_curve(schemes: Schemes, mcs: int, block_bits: int) -> Curve:
    """The curve of one code block at the scheme's own rate, interpolated in the logarithm of its size."""
    sizes = schemes.log_sizes
    size = min(max(math.log(block_bits), sizes[0]), sizes[-1])
    above = 1
    while sizes[above] < size:
        above += 1
    share = (size - sizes[above - 1]) / (sizes[above] - sizes[above - 1])
    snr50_db = (1 - share) * schemes.snr50_db[mcs, above - 1] + share * schemes.snr50_db[mcs, above]
    sigma_db = (1 - share) * schemes.sigma_db[mcs, above - 1] + share * schemes.sigma_db[mcs, above]
    return Curve(snr50_db, sigma_db, 1, schemes.order[mcs] * schemes.rate[mcs])


@entry
def transport_block_curve(schemes: Schemes, mcs: int, size_bits: int, elements: int) -> Curve:
    """The curve of a transport block on this many resource elements.

    CRCs and the rounding of the size move the true code rate off the scheme's, by much in a short block.
    The curve moves as far as Shannon's limit does.
    """
    count, block_bits = code_blocks(size_bits, schemes.rate[mcs])
    nominal = code_block_curve(schemes, mcs, block_bits)
    efficiency = count * block_bits / elements
    shift_db = decibels((2**efficiency - 1) / (2**nominal.efficiency - 1))
    return Curve(nominal.snr50_db + shift_db, nominal.sigma_db, count, efficiency)


@entry
def error_rate(curve: Curve, sinr_db: float) -> float:
    """The chance that any of a block's code blocks fails at this effective SINR."""
    each = 0.5 * math.erfc((sinr_db - curve.snr50_db) / (curve.sigma_db * math.sqrt(2)))
    return -math.expm1(curve.code_blocks * math.log1p(-each))


@entry
def combined_sinr(curve: Curve, held: float, sinr: float, length: float, incremental: bool) -> float:
    """The SINR at which one first attempt is worth as much as all attempts so far. All are power ratios.

    Chase combining adds SINRs. Incremental redundancy adds log2(1 + SINR / gap), the gap being that between
    the block's own curve and Shannon's limit.

    Args:
        held: this figure before the new attempt, or 0 if there was none.
        sinr: the new attempt's effective SINR.
        length: its resource elements over those of the first attempt.
    """
    if not incremental:
        return held + length * sinr
    gap = 10 ** (curve.snr50_db / 10) / (2**curve.efficiency - 1)
    information = math.log1p(held / gap) + length * math.log1p(sinr / gap)
    return gap * math.expm1(min(information, _MOST_INFORMATION))
