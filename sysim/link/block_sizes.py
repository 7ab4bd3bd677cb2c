"""The size of a transport block (TS 38.214 clause 6.1.4.2) and of its code blocks (TS 38.212), compiled."""

import math

from sysim.common.arrays import IntArray
from sysim.common.compiled import entry

_LARGEST_SMALL_BLOCK = 3824
_CRC_BITS = 24
_SMALL_CRC_BITS = 16
_LONGEST_IN_GRAPH_1 = 8448
_LONGEST_IN_GRAPH_2 = 3840


@entry
def transport_block_bits(elements: int, order: int, rate: float, small_sizes: IntArray) -> int:
    """The size of the block on this many resource elements, at a modulation order and a code rate.

    `small_sizes` is Table 5.1.3.2-1. Rates are multiples of 1/2048, so the arithmetic is exact.
    """
    information = elements * order * rate
    if information <= _LARGEST_SMALL_BLOCK:
        step = 1 << max(3, math.frexp(information)[1] - 7)
        rounded = step * int(information / step)
        index = 0
        while small_sizes[index] < rounded:
            index += 1
        return small_sizes[index]
    step = 1 << (math.frexp(information - _CRC_BITS)[1] - 6)
    rounded = max(_LONGEST_IN_GRAPH_2, step * int((information - _CRC_BITS) / step + 0.5))  # a tie rounds up
    longest = _LONGEST_IN_GRAPH_2 if rate <= 0.25 else _LONGEST_IN_GRAPH_1
    blocks = 1 if rounded + _CRC_BITS <= longest else math.ceil((rounded + _CRC_BITS) / (longest - _CRC_BITS))
    return 8 * blocks * math.ceil((rounded + _CRC_BITS) / (8 * blocks)) - _CRC_BITS


@entry
def base_graph(size_bits: int, rate: float) -> int:
    """Which of the two LDPC base graphs codes a transport block."""
    return 2 if size_bits <= 292 or rate <= 0.25 or (size_bits <= _LARGEST_SMALL_BLOCK and rate <= 0.67) else 1


@entry
def code_blocks(size_bits: int, rate: float) -> tuple[int, int]:
    """How many code blocks a transport block is cut into, and the bits of each with its CRC."""
    longest = _LONGEST_IN_GRAPH_1 if base_graph(size_bits, rate) == 1 else _LONGEST_IN_GRAPH_2
    checked_bits = size_bits + (_CRC_BITS if size_bits > _LARGEST_SMALL_BLOCK else _SMALL_CRC_BITS)
    if checked_bits <= longest:
        return 1, checked_bits
    count = math.ceil(checked_bits / (longest - _CRC_BITS))
    return count, checked_bits // count + _CRC_BITS
