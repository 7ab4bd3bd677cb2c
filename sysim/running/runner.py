"""Running one scenario into one folder."""

import os
import signal
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from sysim.analysis.results import Run
from sysim.engine.world import World
from sysim.errors import InputError, located
from sysim.optimizer.registry import POLICIES, Policy
from sysim.running.identity import check_resumable, identity
from sysim.running.stopping import StopRequest, stop_requests
from sysim.scenario.loading import ScenarioLike, draft
from sysim.scheduling.weights import WEIGHT_RULES, WeightRule
from sysim.storage import run_folder
from sysim.storage.claim import check_destination, locked, new_folder
from sysim.storage.manifest import set_status, write_manifest
from sysim.storage.parts import write_part

if TYPE_CHECKING:
    from sysim.engine.simulation import Simulation

_STEP_S = 0.05
"""How often, about, a run looks up from its slots."""


@dataclass(frozen=True)
class Observer:
    progress: Callable[[int, int], None] = lambda done, total: None
    warn: Callable[[str], None] = lambda text: warnings.warn(text, stacklevel=4)
    abandoned: Callable[[], bool] = lambda: False
    """Whether whoever asked for the run no longer wants it."""


def _commit(folder: Path, simulation: "Simulation") -> None:
    first_slot, tables = simulation.recorder.drain()
    run_folder.commit(folder, first_slot, tables, simulation.totals(), simulation.save())


def _simulate(folder: Path, simulation: "Simulation", stop: StopRequest, observer: Observer) -> None:
    scenario, step, saved_at = simulation.scenario, 1, time.monotonic()
    while simulation.slot < scenario.slots:
        observer.progress(simulation.slot, scenario.slots)
        started = time.monotonic()
        simulation.advance(step)
        stop.deferred, now = True, time.monotonic()
        step = max(1, min(2 * step, 4096, int(step * _STEP_S / max(now - started, 1e-6))))
        if observer.abandoned():
            stop.number = signal.SIGINT
        asked = stop.number
        if (
            asked
            or simulation.slot == scenario.slots
            or not simulation.recorder.room
            or now - saved_at >= scenario.log.checkpoint_s
        ):
            _commit(folder, simulation)
            saved_at = time.monotonic()
        if asked and simulation.slot < scenario.slots:
            stop.honour()
    if scenario.log.packets:
        # A part of their own, beyond the checkpoint, so that extending the run takes them back.
        write_part(
            folder, "packets", simulation.slot, simulation.recorder.packet_columns(*simulation.queues.still_queued())
        )
    observer.progress(scenario.slots, scenario.slots)


def _starting_point(folder: Path, content: dict[str, Any], resume: bool, overwrite: bool) -> dict[str, Any] | None:
    """The checkpoint to go on from. If there is none, the folder is cleared."""
    if not check_destination(folder, "run", resume, overwrite):
        return None
    saved, manifest = None, check_resumable(folder, content) if resume else None
    if manifest:
        saved = run_folder.read_checkpoint(folder)
        done = saved["slot"] if saved else manifest["scenario"]["slots"] * (manifest["status"] == "complete")
        if done > content["scenario"]["slots"]:
            raise InputError(
                f"already has {done:,} slots, more than the {content['scenario']['slots']:,} asked for.", folder
            )
    if not saved:
        # The old results go before the new manifest comes, so that neither is ever taken for the other's.
        set_status(folder, "interrupted")
        run_folder.clear(folder)
    return saved


def execute(
    world: World, folder: Path, resume: bool, overwrite: bool, observer: Observer, lock_wait_s: float = 0
) -> Run:
    content = identity(world.scenario) | {"warnings": world.warnings()}
    with locked(folder, lock_wait_s), stop_requests(folder) as stop:
        saved = _starting_point(folder, content, resume, overwrite)
        try:
            write_manifest(folder, "run", "running", content)
            from sysim.engine.simulation import Simulation  # loads Numba, which refusing a run does not need

            # One thread: the matrices are small, and a sum's last bit may depend on how it is shared out.
            with threadpool_limits(1):
                simulation = Simulation(world, saved)
                if saved:
                    run_folder.rewind(folder, simulation.totals())
                else:
                    _commit(folder, simulation)  # empty tables, so that the folder can be read from the start
                _simulate(folder, simulation, stop, observer)
        except BaseException:
            with suppress(OSError):
                set_status(folder, "interrupted")
            raise
        set_status(folder, "complete")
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
    written, folder = draft(scenario).changed(overrides), None if out is None else Path(out).expanduser()
    checked = written.checked()
    check_destination(folder, "run", resume, overwrite)
    with located(written.label), World(checked) as world:
        for warning in world.warnings():
            observer.warn(warning)
        return execute(world, folder or new_folder(written.stem), resume, overwrite, observer)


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
    """Simulate a scenario.

    Args:
        scenario: a path, the name of a bundled scenario, a dict or a Scenario.
        out: the results folder. The default is a new one under runs/.
        overrides: keys to change, such as {"users.0.tx_power_dbm": 20}.
        policy: in place of the scenario's: a name, or a function from a Problem to each beam's bits.
        weights: in place of the scenario's: a name, or a function from a UserState to each user's weight.
        resume: go on from the folder's last checkpoint, or extend its run to more slots.
        overwrite: replace the run that the folder holds.
    """
    with _named(policy, weights) as keys:
        return run_observed(scenario, out, {**(overrides or {}), **keys}, resume, overwrite, Observer())
