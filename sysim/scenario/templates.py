"""Copies of the bundled scenarios, for users to edit."""

import shutil
from pathlib import Path

from sysim.errors import InputError
from sysim.scenario.loading import BUNDLED_FOLDER, bundled, load_scenario


def copy_template(name: str) -> tuple[str, list[Path]]:
    """Write NAME.toml and any files that it reads. Returns the bundled scenario used, and the paths written."""
    target = Path(f"{name.removesuffix('.toml')}.toml")
    source = target.stem if target.stem in bundled() else "quickstart"
    copies = {target: bundled()[source]}
    for path in map(Path, load_scenario(bundled()[source]).input_files().values()):
        copies[target.parent / path.relative_to(BUNDLED_FOLDER)] = path
    for path, original in copies.items():
        if path.exists() and (path == target or path.is_dir() or path.read_bytes() != original.read_bytes()):
            raise InputError("already exists, and is left alone. Choose another name or folder.", path)
    for path, original in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, path)
    return source, list(copies)
