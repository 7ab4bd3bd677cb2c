"""A problem laid out for the kernels: users sorted, parts split, rows padded to whole vectors."""

import math
from typing import NamedTuple

import numpy as np

from sysim.arrays import FloatArray, IntArray
from sysim.compiled import allocating, inlined, kernel
from sysim.optimizer.inputs import Inputs
from sysim.optimizer.kernels.simd import LANES, load, store

LN2 = math.log(2)
UNAFFORDABLE = 4.0


class Cell(NamedTuple):
    rows: FloatArray  # (beams, subbands, 2, padded users): real and imaginary parts
    weights: FloatArray  # (padded users,), falling, the largest being 1
    queues: FloatArray  # (padded users,), nats
    callers: IntArray  # (users,): the caller's index of each user
    gains: FloatArray  # (beams, subbands, padded levels)
    costs: FloatArray  # (beams, padded levels), as shares of the budget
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


@kernel
def insert_by_falling_key(ranked: IntArray, count: int, item: int, keys: FloatArray) -> None:
    """Add an item to the first `count` of `ranked`, behind its equals."""
    while count > 0 and keys[ranked[count - 1]] < keys[item]:
        ranked[count] = ranked[count - 1]
        count -= 1
    ranked[count] = item


@kernel
def _fill_rows(inputs: Inputs, cell: Cell) -> None:
    subbands, beams, _ = inputs.channel.shape
    for beam in range(beams):
        for n in range(subbands):
            for k in range(len(cell.callers)):
                entry = inputs.channel[n, beam, np.uint64(cell.callers[k])]
                cell.rows[beam, n, 0, k], cell.rows[beam, n, 1, k] = entry.real, entry.imag


@kernel
def _fill_gains(inputs: Inputs, cell: Cell, alpha: FloatArray) -> None:
    """T = alpha / (alpha + (1 - alpha) psi), with psi the variance at the ADC input (Lemma 1)."""
    subbands, beams, users = inputs.channel.shape
    for beam in range(beams):
        real = imaginary = 0.0
        for n in range(subbands):
            for k in range(users):
                entry = inputs.channel[n, beam, k]
                real, imaginary = real + entry.real * entry.real, imaginary + entry.imag * entry.imag
        variance = 1 + (real + imaginary) / subbands
        for j in range(0, len(alpha), LANES):
            kept = load(alpha, j)
            gain = kept / (kept + (1.0 - kept) * variance)
            for n in range(subbands):
                store(cell.gains, (beam, n, j), gain)


@allocating
def pack(inputs: Inputs) -> Cell:
    """Users with nothing to send are left out, but still count towards the ADC input variance."""
    subbands, beams, all_users = inputs.channel.shape
    levels = len(inputs.alpha)
    ranked, users = integers(all_users, np.int64(0)), np.int64(0)
    for user in range(all_users):
        if inputs.queues[user] > 0:
            insert_by_falling_key(ranked, users, user, inputs.weights)
            users += 1
    top = inputs.weights[ranked[0]] if inputs.weights[ranked[0]] > 0 else 1.0
    cell = Cell(
        np.zeros((beams, subbands, 2, padded(users))),
        vector(padded(users)),
        vector(padded(users)),
        ranked[:users],
        np.zeros((beams, subbands, padded(levels))),
        table(beams, padded(levels)),
        levels,
        inputs.max_chains,
        top / LN2,
    )
    for k in range(users):
        cell.weights[k], cell.queues[k] = inputs.weights[ranked[k]] / top, inputs.queues[ranked[k]] * LN2
    _fill_rows(inputs, cell)
    if inputs.gains.size:
        for beam in range(beams):
            for n in range(subbands):
                for j in range(levels):
                    cell.gains[beam, n, j] = inputs.gains[n, beam, j]
    else:
        alpha = vector(padded(levels))
        for j in range(levels):
            alpha[j] = inputs.alpha[j]
        _fill_gains(inputs, cell, alpha)
    for beam in range(beams):
        for j in range(padded(levels)):
            share = inputs.costs[beam, j] / inputs.budget if j < levels else UNAFFORDABLE
            cell.costs[beam, j] = share if share < UNAFFORDABLE else UNAFFORDABLE
    return cell


@inlined
def gain_at(cell: Cell, beam: int, subband: int, level: int) -> float:
    return cell.gains[beam, subband, level] if level >= 0 else 0.0


@inlined
def cost_at(cell: Cell, beam: int, level: int) -> float:
    return cell.costs[beam, level] if level >= 0 else 0.0
