"""The best corner of the queue-constrained rate region, and its weighted sum rate h.

The minimisers in g(l) = min over A of Q(U_l - A) + f(A) are nested in l, so one order of the users has
them all as leading sets. Each step from one to the next is a block. It starts with user l, its leader,
who gets what the block can carry after the others in it are emptied. Users in no block are emptied too.
Minimisers only shrink as gains rise (Lemma 2), so each update starts from the last, and a user who has
left every block is never looked at again.
"""

from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, entry, inlined, kernel, merged, variable
from sysim.optimizer.inputs import Inputs
from sysim.optimizer.kernels.cell import LN2, Cell, gain_at, pack, table, vector
from sysim.optimizer.kernels.factor import Factor, Probe, clear, move_forward, new_factor, new_probe, raise_gain, whiten
from sysim.optimizer.kernels.minimise import Corral, excess, minimise, new_corral


class Workspace(NamedTuple):
    probe: Probe
    corral: Corral
    rises: FloatArray  # (subbands,)


@allocating
def new_workspace(cell: Cell) -> Workspace:
    return Workspace(new_probe(cell), new_corral(cell), vector(cell.rows.shape[1]))


@merged
def _regroup(cell: Cell, factor: Factor, corral: Corral) -> None:
    """Shrink each minimiser in turn. Users who leave a block are offered to the next one."""
    live, settled, start = factor.live[0], 0, 0
    while start < live:
        leader, end = factor.leaders[start], start + 1
        while end < live and factor.leaders[end] == leader:
            end += 1
        cut = end
        if end - settled > 1:
            move_forward(factor, start, settled, leader)
            cut = minimise(cell, factor, corral, settled + 1, end, leader)
        surplus = 0.0
        for i in range(settled, cut):
            surplus += excess(cell, factor, i)
        if surplus < 0:
            for i in range(settled, cut):
                factor.leaders[i] = leader
            settled = cut
        start = end
    factor.live[0] = settled


@kernel
def weigh(cell: Cell, factor: Factor) -> float:
    """h with the blocks as they are. Each live user counts with its leader's weight, and its queue with the rest."""
    value, later = 0.0, 0.0
    for i in range(len(factor.steps) - 1, -1, -1):
        weight = cell.weights[np.uint64(factor.leaders[i])] if i < factor.live[0] else 0.0
        factor.steps[i], later = weight - later, weight
        if i < len(cell.callers):
            user = np.uint64(factor.order[i])
            if i < factor.live[0]:
                value += weight * factor.rates[i]
            if cell.weights[user] > weight:
                value += (cell.weights[user] - weight) * cell.queues[user]
    return value


@kernel
def settle(cell: Cell, factor: Factor, corral: Corral) -> float:
    """Bring the blocks up to date after gains have risen, and return h."""
    _regroup(cell, factor, corral)
    return weigh(cell, factor)


@inlined
def move_level(cell: Cell, source: Factor, target: Factor, work: Workspace, beam: int, old: int, new: int) -> None:
    """Raise a probed beam from one level to another. The blocks are left as they were."""
    for n in range(len(work.rises)):
        work.rises[n] = gain_at(cell, beam, n, new) - gain_at(cell, beam, n, old)
    raise_gain(source, target, work.probe, beam, work.rises)


@merged
def value_of(cell: Cell, factor: Factor, work: Workspace, levels: IntArray) -> float:
    """h of any choice, built up from nothing."""
    clear(cell, factor)
    for beam in range(len(levels)):
        if levels[beam] >= 0:
            whiten(cell.rows, factor, beam >> 2, work.probe)
            move_level(cell, factor, factor, work, beam, variable(-1), levels[beam])
    return settle(cell, factor, work.corral)


@kernel
def write_rates(inputs: Inputs, cell: Cell, factor: Factor, rates: FloatArray) -> None:
    """Each user's rate in bit/s/Hz, in the caller's order. An emptied user gets its queue to the last digit."""
    carried = 0.0
    for i in range(len(cell.callers) - 1, -1, -1):
        user = factor.order[i]
        rate = inputs.queues[cell.callers[user]]
        if i < factor.live[0] and user == factor.leaders[i]:
            share, carried = (factor.rates[i] + carried) / LN2, 0.0
            rate = 0.0 if share < 0 else share if share < rate else rate
        elif i < factor.live[0]:
            carried += excess(cell, factor, i)
        rates[cell.callers[user]] = rate


@entry
def rates_of(inputs: Inputs, choices: IntArray) -> FloatArray:
    """The (choices, users) rates of a (choices, beams) table of levels."""
    cell = pack(inputs)
    factor, work, rates = new_factor(cell), new_workspace(cell), table(len(choices), len(inputs.weights))
    for c in range(len(choices)):
        value_of(cell, factor, work, choices[c])
        write_rates(inputs, cell, factor, rates[c])
    return rates
