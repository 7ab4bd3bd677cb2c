"""One run of a sweep, as the process that carries it out sees it."""

import pickle
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from sysim.analysis.sweep_table import Outcome, outcome_of
from sysim.common.registry import REGISTRIES, plugins_named
from sysim.engine.world import World
from sysim.errors import InputError
from sysim.running.fingerprint import own_modules
from sysim.running.identity import identity
from sysim.running.observer import Observer
from sysim.running.runner import execute
from sysim.running.stopping import Interrupted
from sysim.scenario.loading import load_scenario

LOCK_WAIT_S = 60
"""A run's last holder, left over from a sweep that was killed, needs a moment to notice and let go."""


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one run."""

    scenario: dict[str, Any]
    folder: Path
    ticket: Path
    """A file that exists for as long as the sweep wants its runs."""
    plugins: bytes
    """The researcher's functions and classes that the scenario names, from `packed_plugins`."""
    recorded: dict[str, Any]
    """What the sweep has settled for the run's manifest: the hashes of its `plugins`, and the keys it `inherited`."""


def packed_plugins(names: dict[str, list[str]]) -> bytes:
    """The plug-ins of `Scenario.plugins()`, for another process.

    Their own modules go along where they can, since a worker may lack them or have imported an older version.
    """
    plugins = plugins_named(names)
    modules = {module for added in plugins.values() for plugin in added.values() for module in own_modules(plugin)}
    with suppress(pickle.PicklingError, TypeError), ExitStack() as undo:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(plugins)
    try:
        return cloudpickle.dumps(plugins)
    except (pickle.PicklingError, TypeError) as error:
        listed = ", ".join(f"{kind} {name}" for kind in names for name in names[kind])
        raise InputError(f"the {listed} cannot be sent to a sweep's workers: {error}.") from None


def failure(error: BaseException) -> Outcome:
    """The outcome of a run that ended with this error."""
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": "failed", "error": cause}


def carry_out(task: Task) -> Outcome:
    """One run's figures, or why there are none. Running it twice is harmless, so a cluster may retry it."""
    if not task.ticket.exists():
        return failure(InputError(f"the worker cannot see {task.ticket.parent}, which must be on a shared disk."))
    # The sweep has given the warnings already.
    observer = Observer(warn=lambda text: None, abandoned=lambda: not task.ticket.exists())
    try:
        for kind, added in pickle.loads(task.plugins).items():
            REGISTRIES[kind].added.update(added)
        with World(load_scenario(task.scenario)) as world:
            known_by = identity(world.scenario, code_digest=lambda plugin: "") | task.recorded
            run = execute(
                world, task.folder, known_by, resume=True, overwrite=False, observer=observer, lock_wait_s=LOCK_WAIT_S
            )
        return outcome_of(run.summary())
    except (Exception, Interrupted) as error:
        return failure(error)
