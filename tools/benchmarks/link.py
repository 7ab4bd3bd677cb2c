"""A slot on the NR link against one on the ideal link."""

import time
from typing import Any

import numpy as np

import sysim
from tools.benchmarks.timing import verdict

ROUNDS = 9
NR = {"link.model": "nr"}
IDEAL = {"link.model": "ideal"}
FDD = {"link.tdd": "U"}
FILES = {"users.0.traffic": {"model": "ftp3", "file_bytes": 20_000, "mean_gap_ms": 60}}


def _slot_s(simulator: sysim.Simulator, slots: int) -> float:
    started = time.process_time()
    for _ in range(slots):
        simulator.step()
    return (time.process_time() - started) / slots


def _side_by_side(scenario: str, changes: dict[str, Any], slots: int) -> list[float]:
    """The mean time of a slot on each link, in rounds of this many slots after a first that compiles."""
    with (
        sysim.Simulator(scenario, overrides=NR | changes) as nr,
        sysim.Simulator(scenario, overrides=changes | IDEAL) as ideal,
    ):
        rounds = [(_slot_s(nr, slots), _slot_s(ideal, slots)) for _ in range(1 + ROUNDS)]
    return np.mean(rounds[1:], axis=0).tolist()


def link() -> None:
    """a slot on the NR link and on the ideal link"""
    for name, scenario, changes, slots in (
        ("nr-cell", "nr-cell", {}, 400),
        ("nr-cell in FDD, where every slot has data", "nr-cell", FDD, 400),
        ("the same with full buffers", "nr-cell", FDD | {"users.0.traffic": "full-buffer"}, 200),
        ("network with FTP traffic", "network", FILES, 15),
    ):
        nr_s, ideal_s = _side_by_side(scenario, changes, slots)
        ratio = verdict(nr_s / ideal_s, at_most=2) if name == "nr-cell" else f"{nr_s / ideal_s:.3g}"
        print(f"{name}: {1e6 * nr_s:,.0f} and {1e6 * ideal_s:,.0f} us, ratio {ratio}")
