"""A table as a folder of Parquet parts, each named after its first slot."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sysim.errors import InputError
from sysim.storage.atomic import replacing
from sysim.storage.columns import TABLES

_CHUNK_ROWS = 65_536


def write_part(folder: Path, table: str, first_slot: int, columns: dict[str, Any]) -> None:
    """Masked entries are written as nulls."""
    fields, arrays = [], []
    for name, column in TABLES[table].items():
        if name in columns:
            values, kind = columns[name], pa.type_for_alias(column.type)
            fields.append(pa.field(name, kind, metadata={"unit": column.unit or "1", "description": column.meaning}))
            arrays.append(
                pa.array(
                    np.ma.getdata(values), kind, mask=np.ma.getmaskarray(values) if np.ma.is_masked(values) else None
                )
            )
    (folder / table).mkdir(exist_ok=True)
    with replacing(folder / table / f"part-{first_slot:011d}.parquet") as file:
        pq.write_table(
            pa.table(arrays, schema=pa.schema(fields)), file, compression="zstd", use_dictionary=["state", "outcome"]
        )


def parts(folder: Path, table: str) -> dict[int, Path]:
    """By first slot, in order."""
    found = ((re.fullmatch(r"part-(\d{11})\.parquet", path.name), path) for path in sorted((folder / table).glob("*")))
    return {int(match[1]): path for match, path in found if match}


def discard_parts(folder: Path, from_slot: int) -> None:
    for table in TABLES:
        for first_slot, path in reversed(parts(folder, table).items()):
            if first_slot >= from_slot:
                path.unlink()


def read_part(path: Path, columns: list[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            return file.read(columns, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"cannot be read as Parquet: {error}", path) from None


def slot_chunks(folder: Path, columns: list[str], start: int, end: int) -> Iterator[dict[str, Any]]:
    """These slots of the `slots` table, in chunks that do not depend on how it is cut into parts. Nulls are NaN."""
    held, reached = [], 0
    for first_slot, path in parts(folder, "slots").items():
        if first_slot != reached or reached >= end:
            break
        part = read_part(path, columns)
        held.append(part.slice(max(start - first_slot, 0)))
        reached += len(part)
        rows = pa.concat_tables(held)
        while len(rows) >= _CHUNK_ROWS or (len(rows) and reached >= end):
            yield {name: rows[name].slice(0, _CHUNK_ROWS).to_numpy() for name in rows.column_names}
            rows = rows.slice(_CHUNK_ROWS)
        held = [rows]
    if reached < end:
        raise InputError(f"the part that starts at slot {reached} is missing.", folder / "slots")
