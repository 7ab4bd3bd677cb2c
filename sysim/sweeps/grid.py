"""The points of a sweep, each checked before any is run."""

import hashlib
import itertools
import json
from dataclasses import dataclass
from typing import Any

from sysim.engine.world import World
from sysim.errors import InputError, located
from sysim.scenario.base import fold
from sysim.scenario.control import Sweep
from sysim.scenario.loading import Draft
from sysim.scenario.schema import Scenario


@dataclass(frozen=True)
class Point:
    keys: dict[str, Any]
    """The case's name, if there are cases, and the value of each key of the grid."""
    scenario: Scenario
    warnings: list[str]

    @property
    def label(self) -> str:
        return _label(self.keys)

    def folder(self, replication: int) -> str:
        """Named by a hash: any text is safe in it, and a point keeps its runs when the grid around it grows."""
        digest = hashlib.sha256(json.dumps(self.keys, sort_keys=True).encode()).hexdigest()
        return f"runs/{digest[:12]}-{replication:04d}"


def _label(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in keys.items()) or "the only point"


def sweep_settings(written: Draft) -> Sweep | None:
    """The [sweep] table by itself, since the rest need only make sense with a point's keys set."""
    tables = {key: table for key, table in written.table.items() if fold(key) == "sweep"}
    return Draft(tables, written.label, written.folder).checked().sweep


def checked_points(written: Draft, settings: Sweep) -> list[Point]:
    for key in [*settings.grid, *(key for case in settings.cases.values() for key in case)]:
        if fold(key).split(".")[0] in ("replication", "sweep"):
            raise InputError(f"{key} cannot be swept. Use sweep.replications.", written.label, "sweep")
    points = []
    for (case, changes), *values in itertools.product((settings.cases or {"": {}}).items(), *settings.grid.values()):
        on_grid = dict(zip(settings.grid, values, strict=True))
        keys = ({"case": case} if settings.cases else {}) | on_grid
        try:
            scenario = written.changed(changes).changed(on_grid).checked()
            with located(written.label), World(scenario) as world:
                points.append(Point(keys, scenario, world.warnings()))
        except InputError as error:
            error.cause += f" (At {_label(keys)}.)" if keys else ""
            raise
    return points
