"""manifest.json: what a folder is, how far it has got, and what made it."""

import hashlib
import json
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from sysim.errors import InputError
from sysim.storage.atomic import replacing
from sysim.version import __version__

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "pyarrow", "pandas", "pydantic")


@cache
def _versions() -> dict[str, str]:
    return {"sysim": __version__, "python": platform.python_version()} | {
        name: metadata.version(name) for name in _LIBRARIES
    }


def file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write(folder: Path, manifest: dict[str, Any]) -> None:
    with replacing(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=2, allow_nan=False).encode() + b"\n")


def write_manifest(folder: Path, kind: str, status: str, content: dict[str, Any]) -> None:
    _write(
        folder,
        {
            "format_version": FORMAT_VERSION,
            "kind": f"sysim {kind}",
            "status": status,
            **content,
            "versions": _versions(),
        },
    )


def set_status(folder: Path, status: str) -> None:
    if manifest := _content(folder):
        _write(folder, manifest | {"status": status})


def _content(folder: Path) -> dict[str, Any]:
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def kind_of(folder: Path) -> str | None:
    """A "run", "sweep" or "reproduction", or None for a folder that sysim did not write."""
    return {"sysim run": "run", "sysim sweep": "sweep", "sysim reproduction": "reproduction"}.get(
        str(_content(folder).get("kind"))
    )


def read_manifest(folder: Path, kind: str) -> dict[str, Any]:
    if not folder.is_dir():
        raise InputError("is not a folder." if folder.exists() else "no such folder.", folder)
    found, manifest = kind_of(folder), _content(folder)
    if found != kind:
        raise InputError(
            f"is a {found}, not a {kind}."
            if found
            else f"is not a sysim {kind}: it has no readable {MANIFEST} of ours.",
            folder,
        )
    if manifest.get("format_version") != FORMAT_VERSION:
        cause = (
            f"has format {manifest.get('format_version')}, and this sysim reads up to {FORMAT_VERSION}. Upgrade sysim."
        )
        raise InputError(cause, folder)
    return manifest
