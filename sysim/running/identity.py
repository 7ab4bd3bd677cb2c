"""What a run's manifest says of its scenario, and whether another scenario may go on from it."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sysim.errors import InputError
from sysim.scenario.schema import Scenario
from sysim.storage.manifest import file_digest, read_manifest

_MAY_CHANGE = {"slots", "title", "log.checkpoint_s"}


def identity(scenario: Scenario, digest: Callable[[str], str] = file_digest) -> dict[str, Any]:
    inputs = {key: {"path": path, "sha256": digest(path)} for key, path in scenario.input_files().items()}
    return {"scenario": scenario.model_dump(mode="json", exclude={"sweep"}), "inputs": inputs}


def differences(before: Any, now: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    if (
        isinstance(before, list)
        and isinstance(now, list)
        and len(before) == len(now)
        and any(isinstance(x, dict) for x in now)
    ):
        before, now = dict(enumerate(before)), dict(enumerate(now))
    if isinstance(before, dict) and isinstance(now, dict):
        for name in ["model"] if before.get("model") != now.get("model") and key != "path_loss" else before | now:
            yield from differences(before.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif before != now:
        yield key, before, now


def _with_new_defaults(stored: dict[str, Any]) -> dict[str, Any]:
    """A scenario from an earlier release lacks the keys that have been added since."""
    try:
        return Scenario.model_validate(stored).model_dump(mode="json", exclude={"sweep"})
    except ValidationError:
        return stored


def _shown(value: Any) -> str:
    return f"{len(value)} tables" if isinstance(value, list) and value and isinstance(value[0], dict) else repr(value)


def check_resumable(folder: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    """The folder's manifest, if it is of the same scenario. Input files are told by their content, not their place."""
    manifest = read_manifest(folder, "run")
    files = manifest["inputs"].keys() & wanted["inputs"].keys()
    changes = [
        f"{key} (was {_shown(before)}, now {_shown(now)})"
        for key, before, now in differences(_with_new_defaults(manifest["scenario"]), wanted["scenario"])
        if key not in _MAY_CHANGE | files
    ]
    changes += [
        f"{key} (the file's content)"
        for key in sorted(files)
        if manifest["inputs"][key]["sha256"] != wanted["inputs"][key]["sha256"]
    ]
    if changes:
        raise InputError(f"cannot resume, because the scenario differs in {', '.join(changes)}.", folder)
    return manifest
