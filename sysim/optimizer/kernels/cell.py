"""A problem laid out for the kernels: users sorted, and each four neighbouring beams, a group, in one vector."""

import math
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, merged, variable
from sysim.optimizer.inputs import Inputs
from sysim.optimizer.kernels.simd import LANES, entry_at, load, minimum, splat, store, strided

LN2 = math.log(2)
UNAFFORDABLE = 4.0
PAIR = 2 * LANES


class Cell(NamedTuple):
    rows: FloatArray  # (groups, subbands, padded users x PAIR): LANES real parts, then LANES imaginary ones
    weights: FloatArray  # (padded users,), falling, the largest being 1
    queues: FloatArray  # (padded users,), nats
    callers: IntArray  # (users,): the caller's index of each user
    gains: FloatArray  # (levels + 1, subbands or 1, padded beams), from level -1 up
    costs: FloatArray  # (levels + 1, padded beams), likewise, as shares of the budget
    beams: int
    levels: int
    max_chains: int
    scale: float  # turns a value in here into the caller's weighted bit/s/Hz


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@allocating
def vector(length: int) -> FloatArray:
    return np.zeros(length)


@allocating
def integers(length: int, value: int) -> IntArray:
    filled = np.empty(length, np.int64)
    for i in range(length):
        filled[i] = value
    return filled


@allocating
def table(rows: int, columns: int) -> FloatArray:
    return np.zeros((rows, columns))


@allocating
def unset_table(rows: int, columns: int) -> FloatArray:
    return np.empty((rows, columns))


@allocating
def unset_block(layers: int, rows: int, columns: int) -> FloatArray:
    """Starts on a cache line, so that no complex vector lies across two."""
    size = layers * rows * columns
    spare = np.empty(size + PAIR)
    start = -(np.int64(spare.ctypes.data) >> 3) & (PAIR - 1)
    return spare[start : start + size].reshape(layers, rows, columns)


@allocating
def block(layers: int, rows: int, columns: int) -> FloatArray:
    zeros = unset_block(layers, rows, columns)
    for place in range(0, zeros.size, LANES):
        store(zeros, (0, 0, place), 0.0)
    return zeros


@inlined
def insert_by_falling_key(ranked: IntArray, count: int, item: int, keys: FloatArray) -> None:
    """Add an item to the first `count` of `ranked`, behind its equals."""
    while count > 0 and keys[ranked[count - 1]] < keys[item]:
        ranked[count] = ranked[count - 1]
        count -= 1
    ranked[count] = item


@merged
def _fill_rows(inputs: Inputs, cell: Cell, ranked: IntArray) -> None:
    subbands, beams, users = inputs.channel.shape
    parts = inputs.channel.view(np.float64)
    for n in range(subbands):
        for group in range(len(cell.rows)):  # zeros for the users, and the beams, that only fill up a vector
            for place in range(users * PAIR if group < beams >> 2 else 0, cell.rows.shape[2], LANES):
                store(cell.rows, (group, n, place), 0.0)
        for group in range(beams >> 2):
            for k in range(users):
                for part in range(2):
                    values = strided(parts, (n, group * LANES, 2 * ranked[k] + part), 2 * users)
                    store(cell.rows, (group, n, k * PAIR + part * LANES), values)
        for beam in range(beams & -LANES, beams):
            for k in range(users):
                for part in range(2):
                    cell.rows[beam >> 2, n, k * PAIR + part * LANES + (beam & 3)] = parts[n, beam, 2 * ranked[k] + part]


@merged
def _fill_gains(inputs: Inputs, cell: Cell) -> None:
    """T = alpha / (alpha + (1 - alpha) psi), with psi the variance at the ADC input (Lemma 1)."""
    groups, subbands, length = cell.rows.shape
    for group in range(groups):
        real = imaginary = splat(0.0)
        for n in range(subbands):
            for place in range(0, length, PAIR):
                x, y = load(cell.rows, (group, n, place)), load(cell.rows, (group, n, place + LANES))
                real, imaginary = real + x * x, imaginary + y * y
        variance = 1.0 + (real + imaginary) / subbands
        for j in range(cell.levels):
            store(
                cell.gains,
                (j + 1, 0, group * LANES),
                inputs.alpha[j] / (inputs.alpha[j] + (1 - inputs.alpha[j]) * variance),
            )


@allocating
def pack(inputs: Inputs) -> Cell:
    """Users with nothing to send come last in the rows, where only the ADC input variance counts them."""
    subbands, beams, all_users = inputs.channel.shape
    levels, width, keys = len(inputs.alpha), padded(beams), vector(all_users)
    ranked, users = integers(all_users, variable(0)), 0
    for user in range(all_users):
        keys[user] = inputs.weights[user] if inputs.queues[user] > 0 else -1.0
        insert_by_falling_key(ranked, user, user, keys)
        users += inputs.queues[user] > 0
    top = keys[ranked[0]] if keys[ranked[0]] > 0 else 1.0
    cell = Cell(
        unset_block(width // LANES, subbands, padded(all_users) * PAIR),
        vector(padded(users)),
        vector(padded(users)),
        ranked[:users],
        block(levels + 1, len(inputs.gains) or 1, width),
        table(levels + 1, width),
        beams,
        levels,
        inputs.max_chains,
        top / LN2,
    )
    for k in range(users):
        cell.weights[k], cell.queues[k] = inputs.weights[ranked[k]] / top, inputs.queues[ranked[k]] * LN2
    _fill_rows(inputs, cell, ranked)
    if not len(inputs.gains):
        _fill_gains(inputs, cell)
    for j in range(levels):
        for beam in range(width):
            cell.costs[j + 1, beam] = entry_at(inputs.costs, (beam, j)) if beam < beams else np.inf
        for first in range(0, width, LANES):
            store(cell.costs, (j + 1, first), minimum(load(cell.costs, (j + 1, first)) / inputs.budget, UNAFFORDABLE))
        for n in range(len(inputs.gains)):
            for beam in range(beams):
                cell.gains[j + 1, n, beam] = inputs.gains[n, beam, j]
    return cell


@inlined
def gain_at(cell: Cell, beam: int, subband: int, level: int) -> float:
    return entry_at(cell.gains, (level + 1, subband if cell.gains.shape[1] > 1 else 0, beam))


@inlined
def cost_at(cell: Cell, beam: int, level: int) -> float:
    return entry_at(cell.costs, (level + 1, beam))
