"""The true optimum of a small problem, by scoring every feasible choice."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import IntArray
from sysim.common.passes import in_pass
from sysim.optimizer.inputs import BUDGET_SLACK, OFF
from sysim.optimizer.kernels.region import ROUNDING, rates_of
from sysim.optimizer.problem import Problem, Solution
from sysim.optimizer.registry import check_exhaustive_size
from sysim.optimizer.scoring import score

_BATCH = 4096


class _Finalist(NamedTuple):
    """The best choice of one batch."""

    wsr: float
    cost: float
    levels: IntArray


def _batches(beams: int, levels: int, max_chains: int) -> Iterator[IntArray]:
    """Every choice within the chain limit, as (choices, beams) tables of levels."""
    choices = (
        (on, chosen)
        for count in range(min(beams, max_chains) + 1)
        for on in itertools.combinations(range(beams), count)
        for chosen in itertools.product(range(levels), repeat=count)
    )
    while batch := list(itertools.islice(choices, _BATCH)):
        table = np.full((len(batch), beams), OFF)
        rows = np.repeat(np.arange(len(batch)), [len(on) for on, _ in batch])
        columns = [beam for on, _ in batch for beam in on]
        table[rows, columns] = [level for _, chosen in batch for level in chosen]
        yield table


async def exhaustive(problem: Problem) -> Solution:
    """The best choice, and among equals the cheapest."""
    beams, levels = problem.costs.shape
    check_exhaustive_size(beams, levels, problem.max_chains)
    beam_costs = np.column_stack([problem.costs, np.zeros(beams)])  # OFF indexes the last column
    finalists = []
    evaluations = 0
    for table in _batches(beams, levels, problem.max_chains):
        costs = beam_costs[np.arange(beams), table].sum(axis=1)
        fits = costs <= problem.budget * (1 + BUDGET_SLACK)
        if fits.any():
            table = table[fits]
            costs = costs[fits]
            values = await in_pass(rates_of, problem._inputs, table) @ problem.weights
            best = np.where(values >= values.max() * (1 - ROUNDING), costs, np.inf).argmin()
            finalists.append(_Finalist(values[best], costs[best], table[best].copy()))
            evaluations += len(table)
    top = max(finalist.wsr for finalist in finalists)
    equals = [finalist for finalist in finalists if finalist.wsr >= top * (1 - ROUNDING)]
    return await score(problem, min(equals, key=lambda finalist: finalist.cost).levels, evaluations)
