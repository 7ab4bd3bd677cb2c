"""Taking a results folder for writing, without harm to what is there."""

import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from sysim.errors import InputError
from sysim.storage.atomic import PARTIAL
from sysim.storage.manifest import MANIFEST, kind_of

LOCK = ".lock"


def new_folder(stem: str) -> Path:
    """runs/STEM-DATE-TIME, created here so that two runs started in one second differ."""
    base = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    Path("runs").mkdir(exist_ok=True)
    for attempt in itertools.count(1):
        folder = Path("runs", base if attempt == 1 else f"{base}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def check_destination(folder: Path | None, kind: str, resume: bool, overwrite: bool) -> bool:
    """Refuse what may not be written. True if the folder already holds results of this kind."""
    if resume and overwrite:
        raise InputError("--resume and --overwrite exclude each other.")
    if folder is None:
        if resume:
            raise InputError("--resume needs --out, the folder to go on with.")
        return False
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError("is a file, not a folder.", nearest)
    if not folder.exists() or all(item.name in (LOCK, f".{MANIFEST}{PARTIAL}") for item in folder.iterdir()):
        return False
    if kind_of(folder) != kind:
        raise InputError(f"is not empty and is not a sysim {kind}, so it is left alone. Choose another folder.", folder)
    if not (resume or overwrite):
        going_on = "" if kind in ("reproduction", "calibration") else ", or --resume to go on with it"
        raise InputError(f"already holds a {kind}. Use --overwrite to replace it{going_on}.", folder)
    return True


@contextmanager
def locked(folder: Path, wait_s: float = 0) -> Iterator[None]:
    """The system frees the lock when its holder dies, so a killed run leaves none behind."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise InputError("another sysim process is writing to this folder.", folder) from None
    try:
        yield
    finally:
        lock.release()
