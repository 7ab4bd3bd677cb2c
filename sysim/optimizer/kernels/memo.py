"""The groups that have lately been whitened. The lazy search often comes back to one, in this step or the next."""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined
from sysim.optimizer.kernels.allocation import integers, unset_block
from sysim.optimizer.kernels.layout import COMPLEX, PackedProblem
from sysim.optimizer.kernels.simd import LANES, store
from sysim.optimizer.kernels.whitening import Whitened

MANY_SUBBANDS = 4
"""From here on, whitening costs far more than all else in a step."""
_MOST_DOUBLES = 3 * 2**14  # 384 kB. A memo that outgrows the processor's second cache costs more than it saves.
_LEAST_USERS = 17  # with fewer on few subbands, whitening a group again is as quick as fetching it
_LEAST_USERS_ON_MANY_SUBBANDS = 5
_EMPTY = -1


class Memo(NamedTuple):
    """Room for some whitened groups. A group's entry is its number modulo the count of entries, a power of two."""

    z: FloatArray  # (entries, ...), as in `Whitened`
    sums: FloatArray  # (entries, ...), as in `Whitened`
    groups: IntArray  # (entries,): the group that each holds
    steps: IntArray  # (entries,): the step for which it was whitened


@allocating
def new_memo(problem: PackedProblem) -> Memo:
    """An empty memo. For few users it holds only the latest group."""
    groups, subbands, _ = problem.channel.shape
    z_length = len(problem.weights) * COMPLEX
    sums_length = (1 + len(problem.weights)) * LANES
    least_users = _LEAST_USERS_ON_MANY_SUBBANDS if subbands >= MANY_SUBBANDS else _LEAST_USERS
    room = _MOST_DOUBLES if len(problem.caller_index) >= least_users else 0
    entries = 1
    while entries < groups and 2 * entries * subbands * (z_length + sums_length) <= room:
        entries *= 2
    sums = unset_block(entries, subbands, sums_length)
    for row in range(entries * subbands):
        store(sums, (0, row, 0), 0.0)
    return Memo(
        unset_block(entries, subbands, z_length), sums, groups=integers(entries, _EMPTY), steps=integers(entries, 0)
    )


@inlined
def forget_groups(memo: Memo) -> None:
    """Empty the memo. Due before the first step."""
    for entry in range(len(memo.groups)):
        memo.groups[entry] = _EMPTY


@inlined
def _entry_number(memo: Memo, group: int) -> np.uint64:
    return np.uint64(group & (len(memo.groups) - 1))


@inlined
def claim_entry(memo: Memo, group: int, step: int) -> int:
    """Give a group its entry for a step. Returns how many steps ago it was whitened there, or -1."""
    entry = _entry_number(memo, group)
    age = step - memo.steps[entry] if memo.groups[entry] == group else -1
    memo.groups[entry] = group
    memo.steps[entry] = step
    return age


@inlined
def entry_of(memo: Memo, group: int, located: Whitened) -> Whitened:
    """A group's entry, with the users' places from `located`. For inner functions only: it holds no references."""
    entry = _entry_number(memo, group)
    return Whitened(
        memo.z[entry],
        memo.sums[entry],
        located.channel_places,
        located.factor_places,
        located.heard,
        located.heard_before,
    )
