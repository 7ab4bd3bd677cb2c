"""What a page is made of: sections, each of blocks of tables and charts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.axes import Axes

from sysim.analysis.summary_rows import Rows
from sysim.report.style import axis_or_new, finished, literal

_MOST_COLUMNS = 8
_MOST_ROWS_UNFOLDED = 24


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

    def pieces(self) -> Iterator[list[str]]:
        """The columns in sets that fit a page's width. Each set begins with the keys."""
        columns = list(self.rows[0])
        figures = columns[self.keys :]
        room = max(_MOST_COLUMNS - self.keys, 3)
        if len(figures) <= room + 2 and max(len(row[name]) for row in self.rows for name in columns) < 16:
            yield columns
            return
        count = max(-(-len(figures) // room), 1)
        for piece in range(count):
            yield columns[: self.keys] + figures[piece * len(figures) // count : (piece + 1) * len(figures) // count]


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
