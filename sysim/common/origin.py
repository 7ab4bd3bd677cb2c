"""Telling a researcher's own code from that of libraries."""

import site
import sysconfig
from functools import cache
from pathlib import Path


@cache
def _library_folders() -> list[Path]:
    installed = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders = [*installed, *site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parent.parent)]
    return [Path(folder).resolve() for folder in folders]


@cache
def is_library_file(file: str) -> bool:
    """Whether a source file belongs to Python, to an installed package or to sysim."""
    return file.startswith("<frozen") or any(map(Path(file).resolve().is_relative_to, _library_folders()))
