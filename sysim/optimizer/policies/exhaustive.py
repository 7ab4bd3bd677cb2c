"""The true optimum of a small problem, by scoring every feasible choice."""

import itertools
from collections.abc import Iterator

import numpy as np

from sysim.common.arrays import IntArray
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.optimizer.kernels.region import rates_of
from sysim.optimizer.problem import Problem, Solution
from sysim.optimizer.registry import check_exhaustive_size
from sysim.optimizer.scoring import score

_BATCH = 4096


def _batches(beams: int, levels: int, max_chains: int) -> Iterator[IntArray]:
    choices = (
        (on, chosen)
        for count in range(min(beams, max_chains) + 1)
        for on in itertools.combinations(range(beams), count)
        for chosen in itertools.product(range(levels), repeat=count)
    )
    while batch := list(itertools.islice(choices, _BATCH)):
        table = np.full((len(batch), beams), -1)
        rows = np.repeat(np.arange(len(batch)), [len(on) for on, _ in batch])
        table[rows, [beam for on, _ in batch for beam in on]] = [level for _, chosen in batch for level in chosen]
        yield table


def exhaustive(problem: Problem) -> Solution:
    """The best choice, and among equals the cheapest."""
    beams, levels = problem.costs.shape
    check_exhaustive_size(beams, levels, problem.max_chains)
    prices = np.column_stack([problem.costs, np.zeros(beams)])  # level -1 is off
    leaders, evaluations = [], 0
    for table in _batches(beams, levels, problem.max_chains):
        costs = prices[np.arange(beams), table].sum(axis=1)
        fits = costs <= problem.budget * (1 + BUDGET_SLACK)
        if fits.any():
            table, costs = table[fits], costs[fits]
            values = rates_of(problem._inputs, table) @ problem.weights
            best = np.where(values >= values.max() * (1 - 1e-13), costs, np.inf).argmin()
            leaders.append((values[best], costs[best], table[best].copy()))
            evaluations += len(table)
    top = max(value for value, _, _ in leaders)
    _, _, choice = min((leader for leader in leaders if leader[0] >= top * (1 - 1e-13)), key=lambda leader: leader[1])
    return score(problem, choice, evaluations)
