"""What a page is made of: sections, each of blocks of tables and charts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd
from matplotlib.axes import Axes

from sysim.analysis.summary_rows import Rows
from sysim.report.style import axis_or_new, finished, literal

LONGEST_WORD = 16
"""In characters. A longer word may be broken."""
_LONGEST_NUMBER = 36
_PAGE_WIDTH = 145
"""The characters that fit a window of 1,300 pixels, with some to spare."""
_PADDING = 3
_MOST_ROWS_UNFOLDED = 24


def is_number(text: str) -> bool:
    """Whether a cell holds a number with its interval and unit, which stays on one line."""
    return text.lstrip("+-")[:1].isdigit() and len(text) <= _LONGEST_NUMBER


@dataclass
class Chart:
    """A figure and the numbers that it shows."""

    name: str
    """The stem of its files. It never holds a user's text."""
    caption: str
    data: pd.DataFrame
    """In the units that its columns name. `draw` is given it, so the CSV file cannot differ from the picture."""
    draw: Callable[[pd.DataFrame, Axes], object]
    title: str = ""
    """Whose figures these are, where the axes do not say."""
    is_large: bool = False

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw on this axis, or on that of a new figure."""
        ax = axis_or_new(ax)
        self.draw(self.data, ax)
        if self.title:
            ax.set_title(literal(self.title), fontsize="medium")
        return finished(ax)


@dataclass
class Table:
    """Rows of text under a heading."""

    heading: str
    rows: Rows
    keys: int = 1
    """How many of the first columns say what a row is of."""
    note: str = ""
    may_fold: bool = True

    @property
    def is_folded(self) -> bool:
        """Whether it is so long that the reader should have to open it."""
        return self.may_fold and len(self.rows) > _MOST_ROWS_UNFOLDED

    def _least_width(self, name: str) -> int:
        """Of a column, in characters. Headings and words wrap, and numbers do not."""
        texts = [row[name] for row in self.rows]
        numbers = [len(text) for text in texts if is_number(text)]
        words = [min(len(word), LONGEST_WORD) for text in (name, *texts) for word in text.split()]
        return max(numbers + words, default=0) + _PADDING

    def pieces(self) -> list[list[str]]:
        """The columns in as few sets as fit a page's width. Each set begins with the keys."""
        widths = {name: self._least_width(name) for name in self.rows[0]}
        keys = list(widths)[: self.keys]
        figures = list(widths)[self.keys :]
        pieces = [keys]
        for count in range(1, len(figures) + 1):
            edges = [piece * len(figures) // count for piece in range(count + 1)]
            pieces = [keys + figures[start:end] for start, end in pairwise(edges)]
            if all(sum(widths[name] for name in piece) <= _PAGE_WIDTH for piece in pieces):
                break
        return pieces


@dataclass
class Block:
    """One topic: a note, then charts, then tables."""

    heading: str = ""
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    note: str = ""
    files: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The numbers behind its tables, by the stem of their CSV file."""


@dataclass
class Section:
    """The part of the page that shows one run, sweep or comparison."""

    heading: str
    blocks: list[Block]
    warnings: list[str]
    facts: dict[str, str] = field(default_factory=dict)
    settings: object = None
