"""Packets from the rows of a table."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.errors import InputError
from sysim.readers.traces.clock import CLOCK, Clock
from sysim.readers.traces.columns import Columns, find_columns, holds
from sysim.readers.traces.names import means_gaps, words
from sysim.readers.traces.numerals import decimal_mark, either_way, floats, plain_numbers, whole_and_rest
from sysim.readers.traces.reading import MAX_SIZE_BITS, Packets, Reading, quoted
from sysim.readers.traces.sources import SourceFilter
from sysim.readers.traces.table import Table
from sysim.readers.traces.units import PER_SECOND, size_unit, time_unit


def read_rows(table: Table, reading: Reading, sources: SourceFilter) -> Iterator[Packets]:
    columns = find_columns(table, reading)
    parser = _Parser(table, columns, reading)
    dates = [] if columns.date is None else [columns.date]
    for places, cells in table.batches(sorted({columns.time, columns.size, *dates, *columns.sources})):
        if not len(places):
            continue
        times, sizes = cells[columns.time], cells[columns.size]
        if columns.date is not None:
            times = pc.binary_join_element_wise(cells[columns.date], times, " ")
        parser.settle_mark(times, sizes)
        whole_s, rest_s = parser.times(times, places)  # before the filter, since gaps add up over all rows
        keep = sources.keep(_first_filled([cells[i] for i in columns.sources])) if columns.sources else places > 0
        yield Packets(places[keep], whole_s[keep], rest_s[keep], parser.sizes(sizes.filter(keep), places[keep]))
    if parser.mark == ",":
        reading.notes.append("numbers have a decimal comma")


def _first_filled(columns: list[pa.Array]) -> pa.Array:
    return pc.if_else(pc.equal(columns[0], ""), columns[-1], columns[0])


class _Parser:
    """Turns the cells of the time and size columns into seconds and bits."""

    def __init__(self, table: Table, columns: Columns, reading: Reading) -> None:
        self.table, self.columns, self.reading = table, columns, reading
        spec, times = reading.spec, table.sample[columns.time]
        self.mark: str | None = "." if table.floating & {columns.time, columns.size} else spec.decimal
        self.gaps = means_gaps(table.names[columns.time]) if spec.gaps is None else spec.gaps
        self.elapsed_s: float | None = None
        self.clock = Clock(reading) if holds(times, CLOCK) else None
        self.per_second = 1
        self.settle_mark(times, table.sample[columns.size])
        self._understand_times(times)
        unit, why = size_unit(table, columns.size, reading)
        self.bits_per_unit = 8 if unit == "bytes" else 1
        reading.notes.append(f"size: {table.label(columns.size)} ({columns.why['size']}), in {unit} ({why})")
        if columns.sources:
            reading.notes.append(f"source: {' or '.join(map(table.label, columns.sources))}")

    def _understand_times(self, sample: pa.Array) -> None:
        table, position, reading = self.table, self.columns.time, self.reading
        if self.clock:
            for key in ("time_units", "gaps"):
                if getattr(reading.spec, key) or (key == "gaps" and self.gaps):
                    cause = f"{table.label(position)} of {reading.name} holds clock times, so this does not apply."
                    raise InputError(f"{cause} {'Set it to false.' if key == 'gaps' else 'Remove it.'}", key=key)
            kind = "clock times" + ("" if self.columns.date is None else f", dated by {table.label(self.columns.date)}")
        else:
            values = floats(plain_numbers(sample, self.mark or "."))
            unit, why = time_unit(table, position, reading, values, self.gaps)
            self.per_second = PER_SECOND[unit]
            kind = f"{'gaps ' if self.gaps else ''}in {unit} ({why})"
            if not self.gaps:
                reading.backwards_advice += " If the times are gaps between packets, set gaps = true."
            if words(table.names[position]) == ["frame", "time", "delta"]:
                kind += ", which is right only if no display filter was used"
        reading.notes.append(f"time: {table.label(position)} ({self.columns.why['time']}), {kind}")

    def settle_mark(self, times: pa.Array, sizes: pa.Array) -> None:
        """Find the decimal mark from the first cells that tell, and refuse to go on where it matters and none do."""
        self.mark = self.mark or decimal_mark(pa.concat_arrays([times, sizes]))
        if self.mark is not None:
            return
        open_times = either_way(times)
        # Times to the millisecond, like 1.250, are taken at face value unless they stand among whole numbers in a file
        # that may be from a country of decimal commas.
        at_face_value = self.table.separator == "," or len(open_times) == len(times)
        if at_face_value:
            open_times = open_times.filter(pc.match_substring(open_times, ","))
        if unclear := either_way(sizes)[:1].to_pylist() or open_times[:1].to_pylist():
            raise InputError(
                f"{quoted(unclear[0])} in {self.reading.name} may have a decimal mark or a separator of thousands. "
                'Give the decimal mark: "." or ",".',
                key="decimal",
            )

    def times(self, cells: pa.Array, places: IntArray) -> tuple[IntArray, FloatArray]:
        if self.clock:
            return self.clock.seconds(cells, places)
        whole, rest = whole_and_rest(plain_numbers(cells, self.mark or "."))
        if self.gaps and self.elapsed_s is None:
            whole[0], rest[0] = 0, 0.0  # the first packet has no packet before it, so its gap is often left empty
        self._refuse(np.isnan(rest), cells, places, "time", "a number, or a date and time with seconds")
        if self.gaps:
            times_s = (self.elapsed_s or 0.0) + np.cumsum(whole + rest) / self.per_second
            self.elapsed_s = times_s[-1]
            return np.zeros_like(whole), times_s
        return whole // self.per_second, (whole % self.per_second + rest) / self.per_second

    def sizes(self, cells: pa.Array, places: IntArray) -> IntArray:
        sizes = floats(plain_numbers(cells, self.mark or "."))
        most = MAX_SIZE_BITS // self.bits_per_unit
        valid = (sizes >= 0) & (sizes <= most) & (sizes == np.floor(sizes))
        self._refuse(~valid, cells, places, "size", f"a whole number from 0 to {most:,}")
        return sizes.astype(np.int64) * self.bits_per_unit

    def _refuse(self, wrong: BoolArray, cells: pa.Array, places: IntArray, role: str, expected: str) -> None:
        if not wrong.any():
            return
        at = int(wrong.argmax())
        text, label = cells[at].as_py(), self.table.label(getattr(self.columns, role))
        cause = f"the {role} {quoted(text)} in {label} is not {expected}" if text else f"has no {role} in {label}"
        if self.mark and ("." in text or "," in text):
            cause += f' (read with decimal = "{self.mark}")'
        raise self.reading.fault(f"{cause}. Mend or remove the {self.reading.record}.", places[at])
