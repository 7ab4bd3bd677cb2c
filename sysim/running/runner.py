"""Running one scenario into one folder."""

import os
import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from sysim.analysis.results import Run
from sysim.engine.world import World
from sysim.errors import located
from sysim.optimizer.registry import POLICIES, Policy
from sysim.running.corrections import corrections, inherited_in
from sysim.running.identity import identity
from sysim.running.observer import Observer
from sysim.running.resuming import Checkpoint, resumable_manifest, sound_checkpoint
from sysim.running.stopping import StopRequest, stop_requests
from sysim.scenario.loading import ScenarioLike, draft
from sysim.scheduling.weights import WEIGHT_RULES, WeightRule
from sysim.storage import run_folder
from sysim.storage.claim import check_destination, locked, new_folder
from sysim.storage.manifest import set_status, write_manifest
from sysim.storage.writer import RunWriter

if TYPE_CHECKING:
    from sysim.engine.simulation import Simulation

_STEP_S = 0.05
"""How often, about, a run looks up from its slots."""
_MOST_STEP_SLOTS = 4096
_SWEEP_IGNORED = "the scenario's [sweep] is left out, and one run is made of the rest. `sysim sweep` runs it."


def _simulation(world: World, saved: dict[str, Any] | None) -> "Simulation":
    from sysim.engine.simulation import Simulation  # loads Numba, which refusing a run does not need

    # One thread: the matrices are small, and a sum's last bit may depend on how it is shared out.
    with threadpool_limits(1):
        return Simulation(world, saved)


def _drain(writer: RunWriter, simulation: "Simulation") -> None:
    """Move the recorder's rows from memory to the open parts."""
    _, tables = simulation.recorder.drain()
    writer.append(tables)


def _commit(writer: RunWriter, simulation: "Simulation") -> None:
    """Save a checkpoint."""
    _drain(writer, simulation)
    writer.checkpoint(simulation.totals(), simulation.save())


def _finish(writer: RunWriter, simulation: "Simulation") -> None:
    """After the last checkpoint, log the packets that are still queued."""
    tables = {}
    if simulation.scenario.log.packets:
        tables["packets"] = simulation.recorder.packet_columns(*simulation.queues.still_queued())
    writer.finish(tables)


def _next_step(slots: int, took_s: float) -> int:
    """How many slots fit into `_STEP_S`, growing no faster than by doubling."""
    return max(1, min(2 * slots, _MOST_STEP_SLOTS, int(slots * _STEP_S / max(took_s, 1e-6))))


def _simulate(writer: RunWriter, simulation: "Simulation", stop: StopRequest, observer: Observer) -> None:
    scenario = simulation.scenario
    step = 1
    saved_at = time.monotonic()
    while simulation.slot < scenario.slots:
        observer.progress(simulation.slot, scenario.slots)
        started = time.monotonic()
        simulation.advance(step)
        stop.deferred = True
        step = _next_step(step, time.monotonic() - started)
        if observer.abandoned():
            stop.number = signal.SIGINT
        is_stopping = bool(stop.number)
        is_over = simulation.slot == scenario.slots
        is_due = time.monotonic() - saved_at >= scenario.log.checkpoint_s or writer.is_full
        if is_stopping or is_over or is_due:
            _commit(writer, simulation)
            saved_at = time.monotonic()
        elif not simulation.recorder.room:
            _drain(writer, simulation)
        if is_stopping and not is_over:
            stop.honour()
    _finish(writer, simulation)
    observer.progress(scenario.slots, scenario.slots)


def _starting_point(
    world: World, folder: Path, content: dict[str, Any], resume: bool, overwrite: bool, observer: Observer
) -> Checkpoint | None:
    """The checkpoint to go on from. If there is none, the folder is cleared."""
    if not check_destination(folder, "run", resume, overwrite):
        return None
    if resume:
        manifest = resumable_manifest(folder, content, corrections(world), observer.warn)
        if checkpoint := sound_checkpoint(folder, manifest, world.scenario.slots):
            return checkpoint
    # The old results go before the new manifest comes, so that neither is ever taken for the other's.
    set_status(folder, "interrupted")
    run_folder.clear(folder)
    return None


@contextmanager
def _running(folder: Path, content: dict[str, Any]) -> Iterator[RunWriter]:
    """The folder's writer, with a manifest whose status follows the block."""
    try:
        write_manifest(folder, "run", "running", content)
        with RunWriter(folder) as writer:
            yield writer
    except BaseException:
        with suppress(OSError):
            set_status(folder, "interrupted")
        raise
    set_status(folder, "complete")


def execute(
    world: World,
    folder: Path,
    known_by: dict[str, Any],
    resume: bool,
    overwrite: bool,
    observer: Observer,
    lock_wait_s: float = 0,
) -> Run:
    """Simulate a world into a folder. `known_by` is its scenario's `identity`, with the keys that it `inherited`."""
    content = known_by | {"warnings": world.warnings()}
    with locked(folder, lock_wait_s), stop_requests(folder) as stop:
        checkpoint = _starting_point(world, folder, content, resume, overwrite, observer)
        # Before the manifest is touched, so that a checkpoint which cannot be taken up leaves the run as it was.
        resumed = _simulation(world, checkpoint.state) if checkpoint else None
        with _running(folder, content) as writer:
            simulation = resumed or _simulation(world, None)
            if checkpoint:
                writer.rewind(simulation.totals(), checkpoint.stretches)
            else:
                _commit(writer, simulation)  # empty tables, so that the folder can be read from the start
            with threadpool_limits(1):
                _simulate(writer, simulation, stop, observer)
    return Run(folder)


@contextmanager
def _named(policy: str | Policy | None, weights: str | WeightRule | None) -> Iterator[dict[str, str]]:
    """The keys that select these. A function goes by its own name for the length of the run."""
    with POLICIES.borrowing(policy) as policy_name, WEIGHT_RULES.borrowing(weights) as rule_name:
        yield {key: name for key, name in (("scheduler.policy", policy_name), ("scheduler.weights", rule_name)) if name}


def run_observed(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any],
    resume: bool,
    overwrite: bool,
    observer: Observer,
) -> Run:
    """`run`, with an observer for its progress and for the warnings that are known before it starts."""
    folder = None if out is None else Path(out).expanduser()
    inherited = inherited_in(folder, "run") if resume else {}
    written = draft(scenario).changed(overrides)
    checked = written.with_defaults(inherited).checked()
    check_destination(folder, "run", resume, overwrite)
    if checked.sweep:
        observer.warn(_SWEEP_IGNORED)
    with located(written.label), World(checked) as world:
        for warning in world.warnings():
            observer.warn(warning)
        known_by = identity(checked) | {"inherited": inherited}
        return execute(world, folder or new_folder(written.stem), known_by, resume, overwrite, observer)


def run(
    scenario: ScenarioLike,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    policy: str | Policy | None = None,
    weights: str | WeightRule | None = None,
    resume: bool = False,
    overwrite: bool = False,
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
    """
    observer = Observer()
    with _named(policy, weights) as keys:
        result = run_observed(scenario, out, {**(overrides or {}), **keys}, resume, overwrite, observer)
    for warning in result.summary()["warnings"]:
        if warning not in result.manifest["warnings"]:
            observer.warn(warning)
    return result
