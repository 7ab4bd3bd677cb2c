"""A Parquet file as a table.

Cells are turned into text, which loses no digit, so that one set of rules serves every table.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sysim.readers.traces.reading import BATCH_PACKETS, Reading
from sysim.readers.traces.table import SAMPLE_ROWS, Batch, Table


def open_parquet(file: IO[bytes], reading: Reading) -> Table:
    """The table in a Parquet file."""
    reading.record = "row"
    reading.notes.append("format: Parquet")
    with _decoding(reading):
        parquet = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        reading.check_count(parquet.metadata.num_rows)
        head = next(parquet.iter_batches(SAMPLE_ROWS, use_threads=False), None)
        if head is None or not head.num_rows or not head.num_columns:
            raise reading.fault("holds no packets.")
        names = head.schema.names
        types = head.schema.types
        sample = [_text(column) for column in head.columns]
    if len(set(names)) < len(names):
        raise reading.fault("has two columns of one name. Rename one.")

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        count = 0
        with _decoding(reading):
            for batch in parquet.iter_batches(BATCH_PACKETS, columns=[names[i] for i in positions], use_threads=False):
                yield count + 1 + np.arange(batch.num_rows), {i: _text(batch.column(names[i])) for i in positions}
                count += batch.num_rows
        if count != parquet.metadata.num_rows:
            raise reading.fault(f"is damaged: only {count:,} of its {parquet.metadata.num_rows:,} rows can be read.")

    floating = [i for i, kind in enumerate(types) if pa.types.is_floating(kind) or pa.types.is_decimal(kind)]
    units = {position: kind.unit for position, kind in enumerate(types) if pa.types.is_duration(kind)}
    return Table(names, sample, batches, floating=frozenset(floating), time_units=units)


@contextmanager
def _decoding(reading: Reading) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError, KeyError) as error:
        raise reading.fault(f"is a Parquet file that is cut short or damaged ({str(error).strip()[:200]!r}).") from None


def _text(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))  # UTC, which has no summer time
    elif pa.types.is_duration(column.type):
        column = column.cast(pa.int64())
    try:
        text = column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.repeat(f"<{column.type}>", len(column))  # a payload or a list, which matters only if it is chosen
    text.validate(full=True)
    return pc.utf8_trim_whitespace(text.fill_null(""))
