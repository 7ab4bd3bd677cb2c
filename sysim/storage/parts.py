"""A table as a folder of Parquet parts, each named after its first slot."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sysim.errors import InputError
from sysim.storage.atomic import PARTIAL, replacing
from sysim.storage.columns import TABLES

HOW_TO_MEND = (
    "Put back a copy of it. Failing that, delete the run's checkpoint.npz and use --resume, "
    "which simulates the run again from its start."
)


def part_path(folder: Path, table: str, first_slot: int) -> Path:
    """Where a run keeps the part of a table that starts at this slot."""
    return folder / table / f"part-{first_slot:011d}.parquet"


def arrow_table(table: str, columns: dict[str, Any]) -> pa.Table:
    """These columns with the types, units and order of `TABLES`. Masked entries become nulls."""
    fields = []
    arrays = []
    for name, column in TABLES[table].items():
        if name in columns:
            values = columns[name]
            kind = pa.type_for_alias(column.type)
            mask = np.ma.getmaskarray(values) if np.ma.is_masked(values) else None
            fields.append(pa.field(name, kind, metadata={"unit": column.unit or "1", "description": column.meaning}))
            arrays.append(pa.array(np.ma.getdata(values), kind, mask=mask))
    return pa.table(arrays, schema=pa.schema(fields))


@contextmanager
def part_writer(path: Path, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    """A part that takes rows a group at a time, and appears under its name when the block ends without an error."""
    path.parent.mkdir(exist_ok=True)
    words = [field.name for field in schema if field.type == pa.string()]
    with replacing(path) as file:
        writer = pq.ParquetWriter(file, schema, compression="zstd", use_dictionary=words, write_page_checksum=True)
        try:
            yield writer
        except BaseException:
            with suppress(OSError, pa.ArrowException):  # on a full disk this fails too, and would hide the cause
                writer.close()
            raise
        writer.close()


def parts_on_disk(folder: Path, table: str) -> dict[int, Path]:
    """The files that are there, by first slot and in order, whether or not the run vouches for them."""
    found = ((re.fullmatch(r"part-(\d{11})\.parquet", path.name), path) for path in sorted((folder / table).glob("*")))
    return {int(match[1]): path for match, path in found if match}


def discard_parts(folder: Path, from_slot: int) -> None:
    """Delete the parts that start at this slot or later, and the drafts that a killed run left."""
    for table in TABLES:
        for first_slot, path in reversed(parts_on_disk(folder, table).items()):
            if first_slot >= from_slot:
                path.unlink()
        for draft in (folder / table).glob(f".part-*{PARTIAL}"):
            draft.unlink()


@contextmanager
def opened_part(path: Path, advice: str = HOW_TO_MEND) -> Iterator[pq.ParquetFile]:
    """A Parquet file whose pages are checked as they are read. Damage met inside the block names the file."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            yield file
    except MemoryError:
        raise
    except FileNotFoundError:
        raise InputError(f"is missing. {advice}", path) from None
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"cannot be read as Parquet: {str(error).strip().rstrip('.')}. {advice}", path) from None


def read_part(path: Path, advice: str = HOW_TO_MEND) -> pa.Table:
    """All the rows of one file."""
    with opened_part(path, advice) as file:
        return file.read(use_threads=False)


def row_groups(path: Path, columns: list[str] | None = None, skipped_rows: int = 0) -> Iterator[pa.Table]:
    """The rows of one file after the first few, a group at a time. Groups that are wholly skipped are not read."""
    with opened_part(path) as file:
        for group in range(file.num_row_groups):
            rows = file.metadata.row_group(group).num_rows
            if rows > skipped_rows:
                yield file.read_row_group(group, columns, use_threads=False).slice(skipped_rows)
            skipped_rows = max(skipped_rows - rows, 0)
