"""The groups that have been whitened in this step. The lazy search often comes back to one."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined
from sysim.optimizer.kernels.allocation import integers, unset_block
from sysim.optimizer.kernels.layout import COMPLEX, PackedProblem
from sysim.optimizer.kernels.simd import LANES, store
from sysim.optimizer.kernels.whitening import Whitened

_MOST_DOUBLES = 2**15  # 256 kB. A memo that outgrows the processor's second cache costs more than it saves.
_LEAST_USERS = 17  # with fewer, whitening a group again is as quick as fetching it
_EMPTY = -1


class Memo(NamedTuple):
    """Room for some whitened groups. A group's entry is its number modulo the count of entries, a power of two."""

    z: FloatArray  # (entries, ...), as in `Whitened`
    sums: FloatArray  # (entries, ...), as in `Whitened`
    groups: IntArray  # (entries,): the group that each holds


@allocating
def new_memo(problem: PackedProblem) -> Memo:
    """An empty memo. For few users it holds only the latest group."""
    groups, subbands, _ = problem.channel.shape
    z_length = len(problem.weights) * COMPLEX
    sums_length = (1 + len(problem.weights)) * LANES
    room = _MOST_DOUBLES if len(problem.caller_index) >= _LEAST_USERS else 0
    entries = 1
    while entries < groups and 2 * entries * subbands * (z_length + sums_length) <= room:
        entries *= 2
    sums = unset_block(entries, subbands, sums_length)
    for row in range(entries * subbands):
        store(sums, (0, row, 0), 0.0)
    return Memo(z=unset_block(entries, subbands, z_length), sums=sums, groups=integers(entries, _EMPTY))


@inlined
def forget_groups(memo: Memo) -> None:
    """Empty the memo. Due after each change of the factor."""
    for entry in range(len(memo.groups)):
        memo.groups[entry] = _EMPTY


@inlined
def _entry_number(memo: Memo, group: int) -> np.uint64:
    return np.uint64(group & (len(memo.groups) - 1))


@inlined
def claim_entry(memo: Memo, group: int) -> bool:
    """Give a group its entry. True if it had that already, so that it need not be whitened again."""
    entry = _entry_number(memo, group)
    had_it = memo.groups[entry] == group
    memo.groups[entry] = group
    return had_it


@inlined
def entry_of(memo: Memo, group: int, located: Whitened) -> Whitened:
    """A group's entry, with the users' places from `located`. For inner functions only: it holds no references."""
    entry = _entry_number(memo, group)
    return Whitened(memo.z[entry], memo.sums[entry], located.channel_places, located.factor_places)
