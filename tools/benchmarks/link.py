"""A slot on the NR link against one on the ideal link."""

import time
from typing import Any

import numpy as np

import sysim
from tools.benchmarks.timing import verdict

ROUNDS = 9
SLOTS = 400
FULL = {"users.0.traffic": "full-buffer"}
CASES = {
    "nr-cell": {},
    "nr-cell in FDD, where every slot has data": {"link.tdd": "U"},
    "the same with full buffers": {"link.tdd": "U", **FULL},
}


def _slot_s(simulator: sysim.Simulator) -> float:
    started = time.process_time()
    for _ in range(SLOTS):
        simulator.step()
    return (time.process_time() - started) / SLOTS


def _side_by_side(changes: dict[str, Any]) -> list[float]:
    """The mean time of a slot on each link, over the same slots after a first round that compiles."""
    with (
        sysim.Simulator("nr-cell", overrides=changes) as nr,
        sysim.Simulator("nr-cell", overrides=changes | {"link.model": "ideal"}) as ideal,
    ):
        rounds = [(_slot_s(nr), _slot_s(ideal)) for _ in range(1 + ROUNDS)]
    return np.mean(rounds[1:], axis=0).tolist()


def link() -> None:
    """a slot of nr-cell on the NR link and on the ideal link"""
    for name, changes in CASES.items():
        nr_s, ideal_s = _side_by_side(changes)
        print(f"{name}: {1e6 * nr_s:.0f} and {1e6 * ideal_s:.0f} us, ratio {verdict(nr_s / ideal_s, at_most=2)}")
