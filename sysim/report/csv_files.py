"""CSV files in which a name stays text, in a spreadsheet and in pandas."""

import csv
import re
from pathlib import Path

import pandas as pd

from sysim.storage.atomic import replacing

_TAKEN_FOR_A_VALUE = re.compile(
    r"(true|false|none|null|nan|n/?a|inf|infinity"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\W*\d[\d\W]*)\s*",
    re.IGNORECASE,
)


def as_text(cell: object) -> object:
    """A name behind an apostrophe, if it might be read as a formula, a number, a date or a missing value.

    Quotes do not help: spreadsheets evaluate "=1+1", and they and pandas read "007" as 7. A name that begins with
    an apostrophe gets a second, so taking one away always gives the name back.
    """
    if not isinstance(cell, str) or not cell:
        return cell
    is_plain = (cell[0].isalpha() or cell[0] in "[{") and not _TAKEN_FOR_A_VALUE.fullmatch(cell)
    return cell if is_plain else f"'{cell}"


def save_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table in UTF-8, with the byte order mark by which Excel knows that."""
    guarded = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool", "boolean"]):
        guarded[name] = table[name].map(as_text)
    text = guarded.rename(columns=as_text).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(text.encode("utf-8-sig", errors="replace"))
