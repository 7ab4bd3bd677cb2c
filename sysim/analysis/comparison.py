"""Separate runs as the table of a sweep."""

import os
from typing import Any

import pandas as pd

from sysim.analysis.results import Run
from sysim.analysis.sweep_table import Row, outcome_of, tidy
from sysim.scenario.differences import differences

_NOT_SETTINGS = ("seed", "replication", "title", "log")
_MOST_KEYS = 2


def run_names(runs: list[Run]) -> list[str]:
    """The shortest paths that tell the folders apart."""
    shared = os.path.commonpath([run.folder.parent for run in runs])
    return [os.path.relpath(run.folder, shared) for run in runs]


def compare(runs: list[Run]) -> pd.DataFrame:
    """Runs that differ only in their seed are replications. The others are told apart by a key or two, or by name."""
    scenarios = [run.manifest["scenario"] for run in runs]
    keys: dict[str, list[Any]] = {}
    for number, scenario in enumerate(scenarios):
        for key, first, own in differences(scenarios[0], scenario):
            if key.split(".")[0] not in _NOT_SETTINGS:
                keys.setdefault(key, [first] * len(runs))[number] = own
    seeds = [(scenario["seed"], scenario["replication"]) for scenario in scenarios]
    points = [{key: values[number] for key, values in keys.items()} for number in range(len(runs))]
    if len(keys) > _MOST_KEYS or len({repr(pair) for pair in zip(points, seeds, strict=True)}) < len(runs):
        points = [{"run": name} for name in run_names(runs)]
    return tidy(
        [
            Row(point, seeds.index(seed), str(run.folder), outcome_of(run.summary()))
            for point, seed, run in zip(points, seeds, runs, strict=True)
        ]
    )
