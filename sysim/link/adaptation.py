"""Link adaptation: the MCS for predicted SINRs, and the outer loop that corrects the prediction. Compiled."""

import math
from typing import Any, NamedTuple

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.link.block_errors import Schemes, decibels, effective_sinr, error_rate, transport_block_curve
from sysim.link.block_sizes import transport_block_bits
from sysim.link.records import Rules

_HIGHEST_CODE_RATE = 0.95
_SEARCH_SLACK_DB = 1.5
"""No block works this far below the curve of its scheme's longest code block, so the search need not try it."""


class McsChoice(NamedTuple):
    """A scheme, the size of its block, and what limited the choice."""

    mcs: int
    size_bits: int
    meets_target: bool  # false if even the lowest scheme is expected to fail too often
    limited_by_sinr: bool  # false at the top scheme, and where a lower one already carries the whole queue


@inlined
def _size_bits(schemes: Schemes, mcs: int, elements: int) -> int:
    return transport_block_bits(elements, schemes.order[mcs], schemes.rate[mcs], schemes.small_sizes)


@inlined
def _fastest(
    schemes: Schemes, sinrs: FloatArray, blocks: IntArray, elements: int, margin_db: float, target_bler: float
) -> int:
    """The highest scheme that meets the target, or -1."""
    best_db = decibels(effective_sinr(sinrs, blocks, schemes.beta[-1])) - margin_db  # EESM rises with beta
    for mcs in range(len(schemes.order) - 1, -1, -1):
        if best_db < schemes.snr50_db[mcs, -1] - _SEARCH_SLACK_DB:
            continue
        curve = transport_block_curve(schemes, mcs, _size_bits(schemes, mcs, elements), elements)
        if curve.efficiency <= _HIGHEST_CODE_RATE * schemes.order[mcs]:
            sinr_db = decibels(effective_sinr(sinrs, blocks, schemes.beta[mcs])) - margin_db
            if error_rate(curve, sinr_db) <= target_bler:
                return mcs
    return -1


@entry
def choose_mcs(
    schemes: Schemes,
    sinrs: FloatArray,
    blocks: IntArray,
    elements: int,
    queue_bits: int,
    margin_db: float,
    target_bler: float,
) -> McsChoice:
    """The highest scheme that meets the target, or a lower one if that carries the whole queue too.

    Args:
        sinrs: (subbands,) predicted power ratios.
        blocks: (subbands,) the resource blocks that the user has on each.
        elements: the resource elements of all those blocks.
        margin_db: taken off the effective SINR.
    """
    fastest = _fastest(schemes, sinrs, blocks, elements, margin_db, target_bler)
    mcs = max(fastest, 0)
    while mcs and _size_bits(schemes, mcs - 1, elements) >= queue_bits:
        mcs -= 1
    size_bits = _size_bits(schemes, mcs, elements)
    return McsChoice(mcs, size_bits, fastest >= 0, size_bits < queue_bits and mcs < len(schemes.order) - 1)


@inlined
def hopeless(schemes: Schemes, rules: Rules, sinrs: FloatArray, blocks: IntArray) -> bool:
    """Whether the lowest scheme would fail after every attempt, even at twice the predicted SINR."""
    gain_db = 10 * math.log10(2 * rules.max_transmissions)
    return decibels(effective_sinr(sinrs, blocks, schemes.beta[0])) + gain_db - rules.loss_db < schemes.snr50_db[0, -1]


@inlined
def steer(rules: Rules, user: Any, block: Any) -> None:
    """The outer loop's step after a first attempt. Its steps cancel when the target's share of blocks fail.

    A step that could not have changed the MCS is taken only towards 0, so that the margin does not wind up.
    """
    margin_db = user["margin_db"]
    if block["decoded"]:
        least_db = -rules.limit_db if block["could_be_faster"] else min(margin_db, 0.0)
        user["margin_db"] = max(margin_db - rules.step_db * rules.target_bler / (1 - rules.target_bler), least_db)
    else:
        most_db = rules.limit_db if block["could_be_safer"] else max(margin_db, 0.0)
        user["margin_db"] = min(margin_db + rules.step_db, most_db)
