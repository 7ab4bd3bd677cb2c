"""Printing and progress. Users' text is printed as it is, never read as markup or as control codes."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TextIO


def say(text: str = "", file: TextIO | None = None) -> None:
    """Print a line, with control codes and what the terminal cannot encode spelt out."""
    stream = file or sys.stdout
    visible = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(visible.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def complain(text: str) -> None:
    """Print to standard error."""
    say(text, sys.stderr)


def warn(text: str) -> None:
    """Print a warning to standard error."""
    complain(f"Warning: {text}")


@contextmanager
def python_warnings_shown() -> Iterator[None]:
    """Print the block's Python warnings as ours, each once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        warn(text)


def say_headed(sections: Mapping[str, str | list[str]]) -> None:
    """Print lines beside their headings."""
    width = max(map(len, sections)) + 2
    for heading, lines in sections.items():
        for number, line in enumerate([lines] if isinstance(lines, str) else lines):
            say(f"{'' if number else heading:{width}}{line}")


def say_table(rows: list[dict[str, str]]) -> None:
    """Print rows in columns, under the names of their cells."""
    widths = {name: max(len(name), *(len(row[name]) for row in rows)) for name in (rows[0] if rows else ())}
    for row in [{name: name for name in widths}, *rows]:
        say("  ".join(row[name].rjust(width) for name, width in widths.items()))


@contextmanager
def progress_bar(unit: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """Takes the count done and the total. Shows nothing unless standard error is a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        "{task.description}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        "left",
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("Starting", total=None)
        first = None

        def show(done: int, total: int) -> None:
            nonlocal first
            if first is None:
                first = done
                bar.reset(task, total=total, completed=done)
            elif done > first:
                bar.update(task, completed=done, description=unit)

        yield show
