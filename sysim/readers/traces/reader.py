"""Opens a trace, and hands it to the reader for its format."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, cast

from sysim.readers.traces.capture import is_capture, read_capture
from sysim.readers.traces.delimited import open_text
from sysim.readers.traces.parquet import open_parquet
from sysim.readers.traces.reading import Packets, Reading
from sysim.readers.traces.rows import read_rows
from sysim.readers.traces.sources import SourceFilter
from sysim.readers.traces.trace import Collector, Trace
from sysim.scenario.trace import TraceTraffic

_GZIP_MAGIC = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "is a zip archive or a workbook. Unpack it, or save the sheet as CSV.",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook. Save the sheet as CSV.",
    b"BZh": "is compressed with bzip2. Unpack it first.",
    b"\xfd7zXZ": "is compressed with xz. Unpack it first.",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd. Unpack it first.",
    b"version https://git-lfs": "is a Git LFS pointer. Fetch the file itself with git lfs pull.",
}


def read_trace(spec: TraceTraffic) -> Trace:
    """Read the trace that a scenario names. Anything wrong with the file or the keys raises `InputError`."""
    reading = Reading(spec)
    sources = SourceFilter(reading)
    collector = Collector(reading)
    try:
        with ExitStack() as stack:
            collector.add(_packets(reading, sources, stack))
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise reading.fault("is a gzip file that is cut short or damaged.") from None
    except OSError as error:
        raise reading.fault(f"cannot be read: {error.strerror or error}.") from None
    sources.finish()
    return collector.trace()


def _open(reading: Reading, stack: ExitStack) -> IO[bytes]:
    path = Path(reading.spec.path)
    if path.is_dir():
        raise reading.fault("is a folder. Give the path of one trace file.")
    if not path.is_file():
        raise reading.fault("is not a regular file." if path.exists() else "no such file.")
    file: IO[bytes] = stack.enter_context(path.open("rb"))
    if not _head(file).startswith(_GZIP_MAGIC):
        return file
    reading.notes.append("compressed with gzip")
    return cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file)))


def _head(file: IO[bytes]) -> bytes:
    head = file.read(32)
    file.seek(0)
    return head


def _packets(reading: Reading, sources: SourceFilter, stack: ExitStack) -> Iterator[Packets]:
    file = _open(reading, stack)
    head = _head(file)
    if not head:
        raise reading.fault("is empty.")
    for magic, cause in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise reading.fault(cause)
    if is_capture(head):
        return read_capture(file, reading, sources)
    table = open_parquet(file, reading) if head.startswith(b"PAR1") else open_text(file, reading, stack)
    return read_rows(table, reading, sources)
