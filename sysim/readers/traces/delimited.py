"""A CSV or other text file as a table."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sysim.common.arrays import IntArray
from sysim.common.text import detect_encoding
from sysim.readers.traces.layout import SEPARATORS, Layout, find_layout, hold_no_data, split, tidy
from sysim.readers.traces.names import words
from sysim.readers.traces.reading import Reading, quoted
from sysim.readers.traces.table import SAMPLE_ROWS, Batch, Table

_BLOCK_CHARACTERS = 2**20
_FREE_TEXT = {"info", "comment", "comments", "note", "notes", "description"}


def open_text(file: IO[bytes], reading: Reading, stack: ExitStack) -> Table:
    encoding = detect_encoding(file.read(2**16))
    file.seek(0)
    # A byte that does not decode can do no harm: in a time or a size it is still refused.
    text = stack.enter_context(io.TextIOWrapper(file, encoding=encoding, errors="replace"))
    _check_length(text, reading)
    blocks = _blocks(text, reading)
    _, first_block = next(blocks, (1, pa.array([""])))
    content = np.flatnonzero(~hold_no_data(first_block))
    head = first_block[: content[SAMPLE_ROWS] if len(content) > SAMPLE_ROWS else None]
    lines = head.to_pylist()
    layout = find_layout(lines, reading)
    header = "no header" if layout.header is None else f"header on line {layout.header + 1}"
    reading.notes.append(f"format: text in {encoding}, separated by {SEPARATORS[layout.separator]}, {header}")

    rows = _RowReader(layout, None if layout.header is None else lines[layout.header], reading)
    places, sample = rows.batch(1, head, range(len(layout.names)))
    if not len(places):
        raise reading.fault("holds no line with a time and a size.")
    titles = [index for index in content if index < (layout.start if layout.header is None else layout.header)]
    if titles:
        reading.notes.append(
            f"skipped {len(titles)} title line(s), from line {titles[0] + 1}: {quoted(lines[titles[0]])}"
        )
    if [cells[0].as_py() for cells in sample.values()] == [str(i) for i in sample] and layout.header is None:
        reading.warn(f"line {places[0]} is read as a packet. Remove it if it only numbers the columns.")

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        for number, block in chain([(1, first_block)], blocks):
            yield rows.batch(number, block, positions)

    preamble = "\n".join(line for index, line in enumerate(lines[: layout.start]) if index != layout.header)
    return Table(layout.names, list(sample.values()), batches, preamble, layout.separator)


def _check_length(text: IO[str], reading: Reading) -> None:
    """Counting lines is quick, so a file past the limit is refused before any is parsed."""
    count = 0
    while block := text.read(_BLOCK_CHARACTERS):
        count += block.count("\n") - block.count("\n\n")
        reading.check_count(count - 1)  # one may be the header
    text.seek(0)


def _blocks(text: IO[str], reading: Reading) -> Iterator[tuple[int, pa.Array]]:
    """Runs of whole lines, each with the number of its first."""
    number = 1
    while block := text.read(_BLOCK_CHARACTERS) + text.readline(_BLOCK_CHARACTERS):
        if "\0" in block:
            place = number + block.count("\n", 0, block.index("\0"))
            raise reading.fault("holds binary data. A trace is text, Parquet, pcap or pcapng.", place)
        block = block.replace("\ufeff", "").rstrip("\x1a")  # marks left by joining files, on Windows too
        lines = pc.split_pattern(pa.array([block.removesuffix("\n")]), "\n").flatten()
        too_long = pc.utf8_length(lines).to_numpy() > min(csv.field_size_limit(), _BLOCK_CHARACTERS - 1)
        if too_long.any():
            raise reading.fault("is too long to be one packet.", number + int(too_long.argmax()))
        yield number, lines
        number += len(lines)
        if not block.endswith("\n"):
            reading.notes.append(f"line {number - 1} has no line end: check it if the file may have been cut short")


class _RowReader:
    """Cuts lines into cells, and refuses a row whose cells may have slipped into other columns."""

    def __init__(self, layout: Layout, header: str | None, reading: Reading) -> None:
        self.layout, self.header, self.reading = layout, header, reading
        last = words(layout.names[-1])
        by_position = header is None and layout.separator == " " and reading.spec.size_column is not None
        # Free text at the end of a line, like tshark's summary, may hold separators of its own.
        self.open_ended = by_position or bool(last and last[-1] in _FREE_TEXT)

    def batch(self, number: int, lines: pa.Array, positions: Sequence[int]) -> Batch:
        places = number + np.arange(len(lines))
        wanted = (places > self.layout.start) & ~hold_no_data(lines)
        if self.header is not None:  # files that were joined repeat it
            wanted &= pc.not_equal(lines, self.header).to_numpy(zero_copy_only=False)
        places, lines = places[wanted], lines.filter(wanted)
        rows = split(lines, self.layout.separator)
        offsets = rows.offsets.to_numpy()
        cells, starts, widths = rows.flatten(), offsets[:-1], np.diff(offsets)
        self._check_quotes(lines, widths, places)
        if not self.open_ended:
            self._check_widths(rows, widths, places)
        columns = {i: tidy(cells.take(pa.array(starts + i, mask=widths <= i)).fill_null("")) for i in positions}
        return places, columns

    def _check_quotes(self, lines: pa.Array, widths: IntArray, places: IntArray) -> None:
        short = widths < len(self.layout.names)
        if short.any():
            unclosed = short & (pc.count_substring(lines, '"').to_numpy() % 2 == 1)
            if unclosed.any():
                cause = "has half of a pair of quotes. The file is cut short, or a value runs over two lines."
                raise self.reading.fault(cause, places[unclosed.argmax()])

    def _check_widths(self, rows: pa.ListArray, widths: IntArray, places: IntArray) -> None:
        width = len(self.layout.names)
        # Spaces leave no trace of an empty cell, so there a short row does not show which one is missing.
        wrong = (widths < width) & (self.layout.separator == " ")
        if (widths > width).any():
            extra = pc.list_slice(rows, width)
            filled = pc.not_equal(tidy(extra.flatten()), "")
            wrong[pc.list_parent_indices(extra).filter(filled).to_numpy()] = True
        if wrong.any():
            at = int(wrong.argmax())
            shown = quoted(self.layout.separator.join(rows[at].as_py()))
            advice = (
                "A value is missing." if widths[at] < width else "Put quotes around a value that holds a separator."
            )
            cause = f"{shown} has {widths[at]} field(s), but the table has {width} column(s). {advice}"
            raise self.reading.fault(cause, places[at])
