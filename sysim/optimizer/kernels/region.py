"""The best corner of the queue-constrained rate region, and its weighted sum rate h.

The minimisers in g(l) = min over A of Q(U_l - A) + f(A) are nested in l, so one order of the users has
them all as leading sets. Each step from one to the next is a block. It starts with user l, its leader,
who gets what the block can carry after the others in it are emptied. Users in no block are emptied too.
Minimisers only shrink as gains rise (Lemma 2), so each update starts from the last, and a user who has
left every block is never looked at again.
"""

from typing import NamedTuple

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, kernel, simd_entry
from sysim.optimizer.inputs import OFF, Inputs
from sysim.optimizer.kernels.allocation import table
from sysim.optimizer.kernels.factor import Factor, clear, move_forward, new_factor
from sysim.optimizer.kernels.layout import NATS_PER_BIT, Move, PackedProblem, group_of, pack
from sysim.optimizer.kernels.minimise import Corral, Span, excess, minimise, new_corral
from sysim.optimizer.kernels.simd import entry_at
from sysim.optimizer.kernels.update import Update, new_update, raise_gain, set_rises
from sysim.optimizer.kernels.whitening import Whitened, locate_users, new_whitened, whiten

ROUNDING = 1e-13
"""The relative error of a value."""


class Region(NamedTuple):
    """The rate region of one choice, as its factor, with the arrays that are needed to change it."""

    factor: Factor
    whitened: Whitened
    update: Update
    corral: Corral


@allocating
def new_region(problem: PackedProblem) -> Region:
    """Room for a region. Its factor must be cleared before use."""
    return Region(new_factor(problem), new_whitened(problem), new_update(problem), new_corral(problem))


@kernel
def regroup(queues: FloatArray, factor: Factor, corral: Corral) -> None:
    """Bring the blocks up to date after gains have risen. Users who leave a block are offered to the next one."""
    in_use = factor.in_use[0]
    settled = 0  # the end of the new blocks. From here to `start` are the users who have left them.
    start = 0
    while start < in_use:
        leader = factor.leaders[start]
        end = start + 1
        while end < in_use and factor.leaders[end] == leader:
            end += 1
        cut = end
        if end - settled > 1:
            move_forward(factor, start, settled, leader)
            cut = minimise(queues, factor, corral, Span(settled + 1, end, leader))
        surplus = 0.0
        for i in range(settled, cut):
            surplus += excess(queues, factor, i)
        if surplus < 0:  # otherwise the leader is emptied too, and the block is no more
            for i in range(settled, cut):
                factor.leaders[i] = leader
            settled = cut
        start = end
    factor.in_use[0] = settled


@kernel
def weigh(problem: PackedProblem, factor: Factor) -> float:
    """h with the blocks as they are. Also sets the factor's weight steps.

    The rate at a position counts with its leader's weight, and the user's queue with the rest of its own.
    """
    in_use = factor.in_use[0]
    value = 0.0
    next_weight = 0.0
    for i in range(len(factor.weight_steps) - 1, -1, -1):
        weight = entry_at(problem.weights, factor.leaders[i]) if i < in_use else 0.0
        factor.weight_steps[i] = weight - next_weight
        next_weight = weight
        if i < len(problem.caller_index):
            user = factor.order[i]
            if i < in_use:
                value += weight * factor.rates[i]
            if entry_at(problem.weights, user) > weight:
                value += (entry_at(problem.weights, user) - weight) * entry_at(problem.queues, user)
    return value


@kernel
def value_of(problem: PackedProblem, region: Region, levels: IntArray) -> float:
    """h of any (beams,) choice of levels. The region is built up from nothing, and left as that of the choice."""
    factor = region.factor
    clear(factor, len(problem.caller_index))
    locate_users(problem, factor, region.whitened)
    for beam in range(len(levels)):
        if levels[beam] != OFF:
            whiten(problem.channel, factor, group_of(beam), region.whitened)
            set_rises(region.update, problem.gains, Move(beam, OFF, levels[beam]))
            raise_gain(factor, region.whitened, beam, region.update)
    regroup(problem.queues, factor, region.corral)
    return weigh(problem, factor)


@kernel
def write_rates(caller_queues: FloatArray, problem: PackedProblem, factor: Factor, rates: FloatArray) -> None:
    """Each user's rate in bit/s/Hz, in the caller's order. An emptied user gets its queue to the last digit."""
    left_over = 0.0  # by the emptied users of a block, for its leader
    for i in range(len(problem.caller_index) - 1, -1, -1):
        user = factor.order[i]
        rate = caller_queues[problem.caller_index[user]]
        if i < factor.in_use[0] and user == factor.leaders[i]:
            share = (factor.rates[i] + left_over) / NATS_PER_BIT
            left_over = 0.0
            rate = 0.0 if share < 0 else min(rate, share)
        elif i < factor.in_use[0]:
            left_over += excess(problem.queues, factor, i)
        rates[problem.caller_index[user]] = rate


@simd_entry
def rates_of(inputs: Inputs, choices: IntArray) -> FloatArray:
    """The (choices, users) rates in bit/s/Hz of a (choices, beams) table of levels."""
    problem = pack(inputs)
    region = new_region(problem)
    rates = table(len(choices), len(inputs.weights))
    for choice in range(len(choices)):
        value_of(problem, region, choices[choice])
        write_rates(inputs.queues, problem, region.factor, rates[choice])
    return rates
