"""A step of `sysim.Simulator` against a slot of `sysim.run`."""

from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import sysim
from tools.benchmarks.timing import seconds, verdict

SLOTS = 4000
SEEDS = range(1, 8)
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "quickstart": ("quickstart", {}),
    "mmwave, 50 Mbit/s a user": ("mmwave", {"users.0.traffic.rate_mbps": 50}),
    "mmwave, 400 Mbit/s a user": ("mmwave", {"users.0.traffic.rate_mbps": 400}),
}

Decide = Callable[[sysim.Simulator], sysim.Action | None]


def _no_action(sim: sysim.Simulator) -> None:
    return None


def _optimised(sim: sysim.Simulator) -> sysim.Action:
    return sysim.Action(bits=sysim.optimize(sim.observe().problem()).bits)


WAYS: dict[str, Decide] = {"no action": _no_action, "optimize(seen.problem())": _optimised}


def _step_through(decide: Decide, name: str, folder: str, overrides: dict[str, Any]) -> None:
    with sysim.Simulator(name, folder, overrides) as sim:
        while not sim.done:
            sim.step(decide(sim))


def _seconds_of_each(name: str, overrides: dict[str, Any]) -> list[float]:
    """Of `sysim.run`, and then of each way to step. All set up the same drop and write the same tables."""
    stepped = [partial(_step_through, decide) for decide in WAYS.values()]
    each: list[Callable[..., object]] = [sysim.run, *stepped]
    taken = []
    for simulate in each:
        with TemporaryDirectory() as folder:
            taken.append(seconds(partial(simulate, name, folder, overrides=overrides)))
    return taken


def step() -> None:
    """a step from one's own loop over a slot of sysim.run, set-up and logs included, as the median of seven drops"""
    for label, (name, changes) in CASES.items():
        overrides = changes | {"warmup_slots": 0, "slots": SLOTS}
        _seconds_of_each(name, overrides | {"slots": 100})
        taken = np.array([_seconds_of_each(name, overrides | {"seed": seed}) for seed in SEEDS])
        print(f"{label}: {1e6 * np.median(taken[:, 0]) / SLOTS:.0f} us a slot of run")
        for way, ratio in zip(WAYS, np.median(taken[:, 1:] / taken[:, :1], axis=0), strict=True):
            print(f"   {way}: {verdict(ratio, at_most=1.3)}")
