"""Running one scenario into one folder."""

import os
import signal
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sysim.analysis.results import Run
from sysim.common.progress import SIMULATED_TIME, shown_progress
from sysim.engine.world import World
from sysim.errors import located
from sysim.optimizer.checks import whole_number
from sysim.optimizer.registry import POLICIES, Policy
from sysim.running.cost.notes import disk_warnings
from sysim.running.cost.work import estimated_work
from sysim.running.executors import Workers, workers_for
from sysim.running.identity import identity
from sysim.running.keeping import InFolder, deadline, in_folder
from sysim.running.observer import Observer
from sysim.running.opening import opening
from sysim.running.stopping import StopRequest, stop_requests
from sysim.scenario.loading import ScenarioLike
from sysim.scenario.schema import Scenario
from sysim.scheduling.weights import WEIGHT_RULES, WeightRule
from sysim.storage.claim import locked, new_folder
from sysim.storage.manifest import kind_of, read_manifest

_OWN_ACTIONS = (
    "a loop of your own gave the actions in this run so far, and the scenario's rules now take over. "
    "To go on with that loop, use sysim.Simulator with resume=True."
)
_SWEEP_IGNORED = "the scenario's [sweep] is left out, and one run is made of the rest. `sysim sweep` runs it."


def _simulate(kept: InFolder, stop: StopRequest, observer: Observer) -> None:
    """Go through the slots, and look up now and then to save, to show progress and to stop if asked."""
    from sysim.engine.steering import Steering  # loads Numba, which refusing a run does not need

    simulation = kept.simulation
    steering = Steering(simulation)
    slots = simulation.scenario.slots
    slot_s = simulation.scenario.carrier.slot_s
    first_slot = simulation.slot
    stop.deferred = True
    while simulation.slot < slots:
        observer.progress(simulation.slot * slot_s, slots * slot_s)
        # The first steps are short on any machine: each is at most one slot longer than all before it.
        longest_step = simulation.slot - first_slot + 1
        steering.run_until(min(slots, simulation.slot + longest_step), deadline())
        kept.keep_up()
        if observer.abandoned():
            stop.number = signal.SIGINT
        if stop.number and simulation.slot < slots:
            kept.checkpoint()
            stop.honour()
    observer.progress(slots * slot_s, slots * slot_s)


def execute(
    world: World,
    folder: Path,
    known_by: dict[str, Any],
    resume: bool,
    overwrite: bool,
    observer: Observer,
    lock_wait_s: float = 0,
    threads: int = 1,
    workers: Workers | None = None,
) -> Run:
    """Simulate a world into a folder.

    Args:
        known_by: its scenario's `identity`, with the keys that it `inherited`.
        workers: for the windows of a sampled run. With none, this process takes them in turn.
    """
    with locked(folder, lock_wait_s), stop_requests(folder) as stop:
        if world.scenario.sampling:
            from sysim.running.sampling.runner import sample  # loads Numba

            sample(world, folder, known_by, resume, overwrite, observer, stop, workers, threads)
            return Run(folder)
        with (
            in_folder(world, folder, known_by, resume, overwrite, observer) as kept,
            threadpool_limits(1),
            kept.simulation.cells.passes.on_threads(threads),
        ):
            _simulate(kept, stop, observer)
    return Run(folder)


@contextmanager
def _named(policy: str | Policy | None, weights: str | WeightRule | None) -> Iterator[dict[str, str]]:
    """The keys that select these. A function goes by its own name for the length of the run."""
    with POLICIES.borrowing(policy) as policy_name, WEIGHT_RULES.borrowing(weights) as rule_name:
        yield {key: name for key, name in (("scheduler.policy", policy_name), ("scheduler.weights", rule_name)) if name}


def _workers(
    scenario: Scenario, jobs: int | None, scheduler: str | None, observer: Observer
) -> AbstractContextManager[Workers | None]:
    """Those that take the windows, or None if this process does all the work."""
    workers = workers_for(jobs, scheduler)
    is_asked_for = bool(scheduler) or jobs not in (None, 1)
    if is_asked_for and not scenario.sampling:
        observer.warn("jobs and a scheduler share out the windows of [sampling], so this run takes one process.")
    return workers if is_asked_for and scenario.sampling else nullcontext()


def run_observed(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any],
    resume: bool,
    overwrite: bool,
    observer: Observer,
    threads: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """`run`, with an observer for its progress and for the warnings that are known before it starts."""
    folder, written, checked, inherited = opening(scenario, out, overrides, resume, overwrite)
    if resume and folder and kind_of(folder) == "run" and read_manifest(folder, "run").get("own_actions"):
        observer.warn(_OWN_ACTIONS)
    if checked.sweep:
        observer.warn(_SWEEP_IGNORED)
    threads = whole_number("threads", threads, 1)
    if threads > 1 and checked.cells == 1:
        observer.warn("threads share out the cells of a network, so a lone cell runs on one.")
    workers = _workers(checked, jobs, scheduler, observer)
    with located(written.label), World(checked) as world, workers as started:
        work = estimated_work([checked], world.arrivals.traces)
        for warning in (*world.warnings(), *disk_warnings(work, folder)):
            observer.warn(warning)
        known_by = identity(checked) | {"inherited": inherited}
        folder = folder or new_folder(written.stem)
        return execute(world, folder, known_by, resume, overwrite, observer, threads=threads, workers=started)


def run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    policy: str | Policy | None = None,
    weights: str | WeightRule | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Simulate a scenario. The warnings of its summary are also given as Python warnings.

    Args:
        scenario: a path, the name of a bundled scenario, a dict or a Scenario.
        out: the results folder. The default is a new one under runs/.
        overrides: keys to change, such as {"users.0.tx_power_dbm": 20}.
        policy: in place of the scenario's: a name, or a function from a Problem to each beam's bits.
        weights: in place of the scenario's: a name, or a function from a UserState to each user's weight.
        resume: go on from the folder's last checkpoint, or extend its run to more slots.
        overwrite: replace the run that the folder holds.
        threads: how many share out a network's cells. The results are the same.
        jobs: how many local processes share out the windows of `[sampling]`. The results are the same.
        scheduler: the address of a Dask scheduler, in place of local processes.
    """
    with _named(policy, weights) as keys, shown_progress(SIMULATED_TIME) as progress:
        observer = Observer(progress)
        changes = {**(overrides or {}), **keys}
        result = run_observed(scenario, out, changes, resume, overwrite, observer, threads, jobs, scheduler)
    for warning in result.summary()["warnings"]:
        if warning not in result.manifest["warnings"]:
            observer.warn(warning)
    return result
