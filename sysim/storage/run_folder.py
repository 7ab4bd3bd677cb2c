"""The files of one run, and the order of writing that keeps them consistent through a kill at any moment.

Parts are written first, then the totals, then the checkpoint. So whatever the totals or the checkpoint
cover is on disk, and parts beyond the checkpoint are discarded on resuming.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from sysim.storage.archive import read_archive, write_archive
from sysim.storage.columns import TABLES
from sysim.storage.parts import discard_parts, write_part

CHECKPOINT = "checkpoint.npz"
TOTALS = "totals.npz"
REPORT = "report"


def commit(
    folder: Path, first_slot: int, tables: dict[str, Any], totals: dict[str, Any], state: dict[str, Any]
) -> None:
    for table, columns in tables.items():
        write_part(folder, table, first_slot, columns)
    write_archive(folder / TOTALS, totals, compressed=True)
    write_archive(folder / CHECKPOINT, state)


def read_checkpoint(folder: Path) -> dict[str, Any] | None:
    path = folder / CHECKPOINT
    return read_archive(path, "Delete it to go on from the start.") if path.exists() else None


def read_totals(folder: Path) -> dict[str, Any] | None:
    path = folder / TOTALS
    return read_archive(path, "`sysim run --resume` writes it again.") if path.exists() else None


def rewind(folder: Path, totals: dict[str, Any]) -> None:
    """Take the tables and the totals back to a checkpoint."""
    write_archive(folder / TOTALS, totals, compressed=True)
    discard_parts(folder, totals["slots"])


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def clear_report(folder: Path) -> None:
    for pattern in ("index.html", "figures/*.png", "figures/*.pdf"):
        for path in (folder / REPORT).glob(pattern):
            path.unlink()
    remove_if_empty(folder / REPORT / "figures")
    remove_if_empty(folder / REPORT)


def clear(folder: Path) -> None:
    """Delete a run's results, but not its manifest, and nothing that the user has put beside them."""
    for name in (CHECKPOINT, TOTALS):
        (folder / name).unlink(missing_ok=True)
    discard_parts(folder, 0)
    for table in TABLES:
        remove_if_empty(folder / table)
    clear_report(folder)
