"""How kernels are compiled, and where the machine code is kept between runs."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

variable: Callable[[int], int] = cast(Any, np.int64)
"""Passes a constant as any other integer. Numba would compile the callee again for each constant."""

# Division by zero gives inf and raises nothing, which keeps branches out of the loops.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (sysim[\w.]*) import ", re.MULTILINE)


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "sysim"
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sysim"
    if hasattr(os, "getuid"):
        # Numba runs what it finds in its cache, so a folder on a shared disk must be ours alone.
        private = Path(tempfile.gettempdir()) / f"sysim-{os.getuid()}"
        with suppress(OSError):
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private


@cache
def _source(module: str) -> str:
    """The text of one of the package's modules."""
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


def _sources_behind(module: str) -> bytes:
    """The text of a module and of all that it imports from the package, directly or not."""
    found = [module]
    for name in found:
        found += sorted(set(_IMPORT.findall(_source(name))) - set(found))
    return "".join(map(_source, found)).encode()


@cache
def _cache_folder(module: str) -> str | None:
    """A writable folder named after all the source that a module's kernels can reach.

    Numba notices a change only in a function's own file, and would go on running stale copies of its callees.
    """
    sources = _sources_behind(module)
    for root in _cache_roots():
        folder = root / hashlib.sha256(sources).hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk."""
    folder, configured = _cache_folder(function.__module__), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or configured
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_COMMON)(function))
    finally:
        numba.config.CACHE_DIR = configured


def allocating(function: Function) -> Function:
    """Compile a function that only other kernels call, and that may create arrays."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_COMMON)(function))


def kernel(function: Function) -> Function:
    """Compile an inner function. It keeps no reference counts, so it may neither create nor return an array."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_COMMON)(function))


def merged(function: Function) -> Function:
    """Compile a long inner function only as part of its caller.

    Each function that is compiled by itself has all its callees optimised again, which multiplies the wait.
    """
    return cast(Function, numba.njit(inline="always", **_COMMON)(function))


def inlined(function: Function) -> Function:
    """Compile an inner function that is too short to be worth a call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_COMMON)(function))
