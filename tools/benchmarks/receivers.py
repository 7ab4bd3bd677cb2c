"""The linear receiver, `joint-aware`, correlated distortion and interference: what each adds to a slot."""

from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import sysim
from sysim.optimizer.scoring import as_plain
from tools.benchmarks.timing import seconds, verdict

SLOTS = 2000
SEEDS = range(1, 8)
FULL_BUFFERS = {"users.0.count": 16, "users.0.traffic": {"model": "full-buffer"}}
_SETTLING_SLOTS = 20


def _run_seconds(name: str, overrides: dict[str, Any]) -> float:
    with TemporaryDirectory() as folder:
        return seconds(partial(sysim.run, name, folder, overrides={"warmup_slots": 0} | overrides))


def slot_ratio(name: str, usual: dict[str, Any], changes: dict[str, Any]) -> float:
    """A run with the changes over one without, as the median over drops."""
    cases = (usual | changes, usual)
    for case in cases:
        _run_seconds(name, case | {"slots": 50})
    taken = np.array([[_run_seconds(name, case | {"slots": SLOTS, "seed": seed}) for case in cases] for seed in SEEDS])
    return float(np.median(taken[:, 0] / taken[:, 1]))


def _network_problems(decoder: str) -> list[sysim.Problem]:
    with sysim.Simulator("network", overrides={"receiver.decoder": decoder}) as sim:
        for _ in range(_SETTLING_SLOTS):
            sim.step()
        return [sim.observe(cell).problem() for cell in range(sim.scenario.cells)]


def receivers() -> None:
    """a slot with joint-aware or correlated distortion over one without, and the calls of one cell of `network`"""
    aware = slot_ratio("quickstart", FULL_BUFFERS, {"receiver.decoder": "mmse", "scheduler.policy": "joint-aware"})
    print(f"quickstart, 16 full buffers, joint-aware under MMSE over the ideal receiver: {verdict(aware, at_most=8)}")
    correlated = slot_ratio("mmwave", {}, {"receiver.distortion": "correlated"})
    print(f"mmwave, correlated over independent distortion: {verdict(correlated, at_most=2)}")
    for decoder in ("mmse", "joint"):
        problems = _network_problems(decoder)
        sysim.optimize(problems[0], "joint-aware")
        chosen = [(problem, sysim.optimize(problem).bits) for problem in problems]
        calls = {
            "the plain stand-in": [partial(as_plain, problem) for problem in problems],
            "evaluate": [partial(sysim.evaluate, problem, bits) for problem, bits in chosen],
            "joint-aware": [partial(sysim.optimize, problem, "joint-aware") for problem in problems],
        }
        for label, each_cell in calls.items():
            print(f"network, {decoder}, {label}: {1e6 * np.median([seconds(call) for call in each_cell]):.0f} us")
