"""A run on disk, opened for reading."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sysim.analysis.summary import summarise
from sysim.errors import InputError
from sysim.storage.manifest import read_manifest
from sysim.storage.parts import parts, read_part
from sysim.storage.run_folder import read_totals

if TYPE_CHECKING:
    import pandas as pd

_SWITCHES = {"users": "log.users_every_slots", "chains": "log.chains", "packets": "log.packets"}


class Run:
    """Each table is read whole when it is first asked for, and then kept. The summary reads none whole."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.manifest = read_manifest(Path(folder), "run")

    def __repr__(self) -> str:
        return f"<Run {self.folder} ({self.manifest['status']})>"

    def _table(self, name: str) -> "pd.DataFrame":
        found = parts(self.folder, name).values()
        if not found:
            logged = name == "slots" or self.manifest["scenario"]["log"][_SWITCHES[name].split(".")[1]]
            raise InputError(
                f"has no {name} table{' yet' if logged else f': {_SWITCHES[name]} turns it on'}.", self.folder
            )
        return pa.concat_tables([read_part(path) for path in found]).to_pandas()

    @cached_property
    def slots(self) -> "pd.DataFrame":
        return self._table("slots")

    @cached_property
    def users(self) -> "pd.DataFrame":
        return self._table("users")

    @cached_property
    def chains(self) -> "pd.DataFrame":
        return self._table("chains")

    @cached_property
    def packets(self) -> "pd.DataFrame":
        return self._table("packets")

    def _totals(self) -> dict[str, Any]:
        totals = read_totals(self.folder)
        if totals is None:
            raise InputError("has no results yet: the run has not reached its first checkpoint.", self.folder)
        return totals

    def summary(self) -> dict[str, Any]:
        """The figures after the warm-up, up to the last checkpoint."""
        return summarise(self.folder, read_manifest(self.folder, "run"), self._totals())


def load(folder: str | os.PathLike[str]) -> Run:
    """Open a run's folder, finished or not."""
    return Run(folder)
