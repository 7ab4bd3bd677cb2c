"""A grid of scenarios, times replications, run in parallel into one folder."""

import concurrent.futures
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from sysim.analysis.results import Run
from sysim.analysis.sweep_table import SUMMARY, load_sweep, write_sweep_table
from sysim.engine.world import World
from sysim.errors import InputError
from sysim.optimizer.problem import whole_number
from sysim.optimizer.registry import POLICIES
from sysim.running.identity import check_resumable, identity
from sysim.running.runner import Observer, execute
from sysim.running.stopping import Interrupted, StopRequest, stop_requests
from sysim.scenario.control import Sweep
from sysim.scenario.loading import ScenarioLike, draft, load_scenario
from sysim.scheduling.weights import WEIGHT_RULES
from sysim.storage import run_folder
from sysim.storage.claim import LOCK, check_destination, locked, new_folder
from sysim.storage.manifest import MANIFEST, file_digest, kind_of, read_manifest, set_status, write_manifest
from sysim.sweeps.executors import Submit, dask_cluster, local_processes
from sysim.sweeps.grid import Point, checked_points, sweep_settings

_LOCK_WAIT_S = 60
"""A run's last holder, left over from a sweep that was killed, needs a moment to notice and let go."""
Outcome = dict[str, Any]


class SweepError(RuntimeError):
    """Some runs failed. The others finished, and are in the sweep's table."""

    def __init__(self, folder: Path, failures: list[str]) -> None:
        super().__init__("\n".join([f"{len(failures)} run(s) of {folder} failed:", *failures]))
        self.folder, self.failures = folder, failures


@dataclass(frozen=True)
class Task:
    """All that a worker needs. A researcher's registered functions travel with it."""

    scenario: dict[str, Any]
    folder: Path
    ticket: Path  # exists for as long as the sweep wants its runs
    policies: dict[str, Callable[..., Any]]
    weight_rules: dict[str, Callable[..., Any]]


def _failure(error: BaseException) -> Outcome:
    return {
        "status": "failed",
        "error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}",
    }


def carry_out(task: Task) -> Outcome:
    """One run's summary, or why there is none. Running it twice is harmless, so a cluster may retry it."""
    if not task.ticket.exists():
        return {
            "status": "failed",
            "error": f"the worker cannot see {task.ticket.parent}, which must be on a shared disk.",
        }
    POLICIES.added.update(task.policies)
    WEIGHT_RULES.added.update(task.weight_rules)
    try:
        with World(load_scenario(task.scenario)) as world:
            observer = Observer(abandoned=lambda: not task.ticket.exists())
            return execute(world, task.folder, True, False, observer, _LOCK_WAIT_S).summary()
    except (Exception, Interrupted) as error:
        return _failure(error)


@contextmanager
def _ticket(folder: Path) -> Iterator[Path]:
    """Deleting it stops the workers at a checkpoint, on any machine that shares the disk."""
    for stale in folder.glob(".ticket-*"):
        stale.unlink()
    ticket = folder / f".ticket-{uuid.uuid4().hex}"
    ticket.touch()
    try:
        yield ticket
    finally:
        ticket.unlink(missing_ok=True)


def _clear(folder: Path) -> None:
    set_status(folder, "interrupted")
    (folder / SUMMARY).unlink(missing_ok=True)
    run_folder.clear_report(folder)
    for run in (folder / "runs").glob("*"):
        if kind_of(run) == "run":
            with locked(run, _LOCK_WAIT_S):
                run_folder.clear(run)
                (run / MANIFEST).unlink()
            (run / LOCK).unlink(missing_ok=True)
            run_folder.remove_if_empty(run)


def _with_replication(point: Point, replication: int) -> dict[str, Any]:
    return point.scenario.model_dump(mode="json", exclude={"sweep"}) | {"replication": replication}


def _finished(folder: Path, runs: list[tuple[Point, int]]) -> dict[int, Outcome]:
    """The summaries of the runs that need no more work. Any that cannot be resumed stops the sweep before it starts."""
    outcomes, digest = {}, cache(file_digest)
    for number, (point, replication) in enumerate(runs):
        run = folder / point.folder(replication)
        if kind_of(run):
            manifest = check_resumable(
                run, identity(point.scenario, digest) | {"scenario": _with_replication(point, replication)}
            )
            if manifest["status"] == "complete" and manifest["scenario"]["slots"] == point.scenario.slots:
                with suppress(InputError):  # if it is damaged, the worker mends or reports it
                    outcomes[number] = Run(run).summary()
    return outcomes


def _gather(
    submit: Submit,
    folder: Path,
    runs: list[tuple[Point, int]],
    outcomes: dict[int, Outcome],
    stop: StopRequest,
    observer: Observer,
) -> None:
    with _ticket(folder) as ticket:
        pending = {}
        for number, (point, replication) in enumerate(runs):
            if number not in outcomes:
                scenario, settings = _with_replication(point, replication), point.scenario.scheduler
                own = POLICIES.added_named(settings.policy), WEIGHT_RULES.added_named(settings.weights)
                pending[submit(carry_out, Task(scenario, folder / point.folder(replication), ticket, *own))] = number
        stop.deferred = True
        while pending:
            observer.progress(len(outcomes), len(runs))
            done, _ = concurrent.futures.wait(pending, 0.2, concurrent.futures.FIRST_COMPLETED)
            stop.honour()
            for future in done:
                try:
                    outcomes[pending[future]] = future.result()
                except Exception as error:
                    outcomes[pending[future]] = _failure(error)
                del pending[future]
    observer.progress(len(runs), len(runs))


def sweep_observed(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any],
    resume: bool,
    overwrite: bool,
    jobs: int | None, scheduler: str | None, observer: Observer,
) -> Path:  # fmt: skip
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs and --scheduler exclude each other.")
    workers = (
        dask_cluster(scheduler)
        if scheduler
        else local_processes(None if jobs is None else whole_number("jobs", jobs, 1))
    )
    written, folder = draft(scenario).changed(overrides), None if out is None else Path(out).expanduser()
    settings: Sweep | None = sweep_settings(written)
    if settings is None:
        raise InputError(
            "has no [sweep] table. Add one with replications or a grid, or use `sysim run`.", written.label
        )
    check_destination(folder, "sweep", resume, overwrite)
    points = checked_points(written, settings)
    for warning in dict.fromkeys(warning for point in points for warning in point.warnings):
        observer.warn(warning)
    runs = [(point, point.scenario.replication + n) for point in points for n in range(settings.replications)]
    with workers as submit:
        folder = folder or new_folder(written.stem)
        with locked(folder), stop_requests(folder) as stop:
            if check_destination(folder, "sweep", resume, overwrite):
                read_manifest(folder, "sweep") if resume else _clear(folder)
            outcomes = _finished(folder, runs)
            write_manifest(
                folder,
                "sweep",
                "running",
                {"title": points[0].scenario.title, "sweep": settings.model_dump(mode="json")},
            )
            try:
                _gather(submit, folder.absolute(), runs, outcomes, stop, observer)
            finally:
                write_sweep_table(
                    folder, [(point.keys, n, point.folder(n), outcomes.get(i)) for i, (point, n) in enumerate(runs)]
                )
                errors = {i: outcome["error"] for i, outcome in sorted(outcomes.items()) if "error" in outcome}
                set_status(folder, "complete" if len(outcomes) == len(runs) and not errors else "interrupted")
    if errors:
        raise SweepError(
            folder, [f"{runs[i][0].label}, replication {runs[i][1]}: {error}" for i, error in errors.items()]
        )
    return folder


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
        jobs: local processes. The default is one for each core.
        scheduler: the address of a Dask scheduler, in place of local processes.

    Raises:
        SweepError: some runs failed, after all the others finished.
    """
    return load_sweep(sweep_observed(scenario, out, overrides or {}, resume, overwrite, jobs, scheduler, Observer()))
