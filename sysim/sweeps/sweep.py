"""A grid of scenarios, times replications, run in parallel into one folder."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sysim.analysis.sweep_table import load_sweep, sweep_warnings
from sysim.common.notebook import notebook_progress
from sysim.errors import InputError
from sysim.running.corrections import inherited_in
from sysim.running.observer import Observer
from sysim.running.stopping import StopRequest, stop_requests
from sysim.scenario.loading import ScenarioLike, draft
from sysim.storage.claim import check_destination, locked, new_folder
from sysim.storage.manifest import set_status, write_manifest
from sysim.sweeps.dispatch import Dispatcher, ticket_in
from sysim.sweeps.executors import Workers, workers_for
from sysim.sweeps.folder import SweepFolder, clear_sweep, planned_runs
from sysim.sweeps.grid import checked_points, sweep_settings

_MOST_FAILURES_SHOWN = 20


class SweepError(RuntimeError):
    """Some runs failed. The others finished, and are in the sweep's table."""

    def __init__(self, folder: Path, failures: list[str]) -> None:
        lines = [f"{len(failures)} run(s) of {folder} failed:", *failures[:_MOST_FAILURES_SHOWN]]
        if len(failures) > _MOST_FAILURES_SHOWN:
            lines.append("The others are in the `notes` column of the sweep's table.")
        super().__init__("\n".join(lines))
        self.folder = folder
        self.failures = failures


def _gather(
    workers: Workers, state: SweepFolder, inherited: dict[str, Any], stop: StopRequest, observer: Observer
) -> None:
    """Have the missing runs carried out. However that ends, the table and the status say how far it got."""
    total = len(state.runs)
    stop.deferred = True
    try:
        with ticket_in(state.path.absolute()) as ticket:
            dispatcher = Dispatcher(workers, state.tasks(ticket, inherited))
            while len(state.outcomes) < total:
                state.write_table_if_due()
                observer.progress(len(state.outcomes), total)
                ended = dispatcher.collect()
                # First, because Ctrl-C reaches local workers too, and a run that it stops has not failed.
                stop.honour()
                state.outcomes.update(ended)
        observer.progress(total, total)
    finally:
        state.write_table()
        is_complete = len(state.outcomes) == total and not state.failures()
        set_status(state.path, "complete" if is_complete else "interrupted")


def sweep_observed(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any],
    resume: bool,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    observer: Observer,
) -> Path:
    """`sweep`, with an observer for its progress and for the warnings known before it starts. Returns the folder."""
    starting_workers = workers_for(jobs, scheduler)
    folder = None if out is None else Path(out).expanduser()
    written = draft(scenario).changed(overrides)
    settings = sweep_settings(written)
    if settings is None:
        cause = "has no [sweep] table. Add one with replications or a grid, or use `sysim run`."
        raise InputError(cause, written.label)
    check_destination(folder, "sweep", resume, overwrite)
    inherited = inherited_in(folder, "sweep") if resume else {}
    points = checked_points(written, settings, inherited)
    for warning in dict.fromkeys(warning for point in points for warning in point.warnings):
        observer.warn(warning)
    runs = planned_runs(points, settings.replications)
    content = {"title": points[0].scenario.title, "sweep": settings.model_dump(mode="json"), "inherited": inherited}
    with starting_workers as workers:
        state = SweepFolder(folder or new_folder(written.stem), runs)
        with locked(state.path), stop_requests(state.path) as stop:
            if check_destination(state.path, "sweep", resume, overwrite) and overwrite:
                clear_sweep(state.path)
            state.take_stock(observer.warn)
            write_manifest(state.path, "sweep", "running", content)
            _gather(workers, state, inherited, stop, observer)
    if failures := state.failures():
        raise SweepError(state.path, failures)
    return state.path


def sweep(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Run a scenario's [sweep], and return its table as `load_sweep` does. Other arguments are as for `run`.

    Args:
        overrides: keys to change. A swept key among them is fixed at that value.
        jobs: local processes. The default is one for each core.
        scheduler: the address of a Dask scheduler, in place of local processes.

    Raises:
        SweepError: some runs failed, after all the others finished.
        ConnectionError: the Dask scheduler was lost. The sweep can be resumed.
    """
    with notebook_progress("runs") as progress:
        observer = Observer(progress)
        folder = sweep_observed(scenario, out, overrides or {}, resume, overwrite, jobs, scheduler, observer)
    table = load_sweep(folder)
    for warning in sweep_warnings(table):
        observer.warn(warning)
    return table
