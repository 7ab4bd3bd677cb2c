"""Where machine code is kept between runs. The cache only saves time, so no fault of it may stop a run."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

KEPT_DAYS = 30
"""A folder of machine code that no run has used for this long is deleted."""
_LONGEST_WAIT_S = 300  # for another process, which may have been suspended while it compiled
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_FOLDER_NAME = re.compile(r"([\w-]+-)?[0-9a-f]{16}")


def _roots() -> Iterator[Path]:
    """The places for the cache, best first."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "sysim"
    with suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sysim"
    if hasattr(os, "getuid"):
        # What is in the cache gets run, so a folder on a shared disk must be ours alone.
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"sysim-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private


def _short_digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _folder_name(source_digest: str) -> str:
    """The processor, and a digest of all else that shapes the code. Unlike nodes may share one home folder."""
    system, processor, features = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
    settings = (int(numba.config.OPT), numba.config.BOUNDSCHECK)
    label = re.sub(r"\W", "-", processor) or "generic"
    return f"{label}-{_short_digest(source_digest, system, processor, features, versions, settings)}"


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _writable_folder(name: str) -> Path | None:
    return next((root / name for root in _roots() if _can_write(root / name)), None)


def _delete_unused_folders(root: Path) -> None:
    oldest = time.time() - KEPT_DAYS * 86400
    for folder in root.iterdir():
        with suppress(OSError):  # another process was quicker
            if _FOLDER_NAME.fullmatch(folder.name) and folder.lstat().st_mtime < oldest:
                shutil.rmtree(folder)


class CacheFile:
    """The stored machine code of one entry for one list of argument types: a checksum, then the code."""

    def __init__(self, source_digest: str, function: str, argument_types: str) -> None:
        self._folder_name = _folder_name(source_digest)
        self._name = f"{re.sub(r'[^A-Za-z0-9_]', '', function)}-{_short_digest(function, argument_types)}"

    def read(self) -> bytes | None:
        """The code, or None if it is missing or damaged."""
        for root in _roots():
            folder = root / self._folder_name
            with suppress(OSError):
                stored = (folder / f"{self._name}.code").read_bytes()
                code = stored[_CHECKSUM_BYTES:]
                if stored[:_CHECKSUM_BYTES] == hashlib.sha256(code).digest():
                    with suppress(OSError):  # a cache that can only be read is still of use
                        os.utime(folder)
                    return code
            if _can_write(folder):  # the code belongs here, and the later places are only for want of this one
                break
        return None

    def write(self, code: bytes) -> None:
        """Store the code, whole or not at all, and clear away what is no longer used.

        Raises:
            OSError: the disk is full, or no folder can be written.
        """
        folder = _writable_folder(self._folder_name)
        if folder is None:
            raise OSError(f"none of {', '.join(map(str, _roots()))} can be written")
        _delete_unused_folders(folder.parent)
        unfinished = folder / f"{self._name}.{os.urandom(8).hex()}.tmp"
        try:
            unfinished.write_bytes(hashlib.sha256(code).digest() + code)
            unfinished.replace(folder / f"{self._name}.code")
        except OSError as error:
            raise OSError(f"{folder.parent}: {error.strerror}") from None
        finally:
            unfinished.unlink(missing_ok=True)

    @contextmanager
    def turn_to_compile(self) -> Iterator[None]:
        """Wait while another process compiles this code, and make others wait. Where that fails, just go ahead."""
        from filelock import FileLock  # slow to import, and a warm cache does not need it

        folder = _writable_folder(self._folder_name)
        with ExitStack() as held:
            if folder is not None:
                with suppress(OSError, NotImplementedError):  # a timeout, or a file system without locks
                    held.enter_context(FileLock(folder / f"{self._name}.lock", timeout=_LONGEST_WAIT_S))
            yield
