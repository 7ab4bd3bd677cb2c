"""The error for bad input, which the command line prints without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Something that the user wrote or supplied is wrong. Reads "file, key: cause"."""

    def __init__(self, cause: str, file: str | Path | None = None, key: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.file, self.key = cause, file, key

    def __str__(self) -> str:
        place = ", ".join(str(part) for part in (self.file, self.key) if part)
        return f"{place}: {self.cause}" if place else self.cause


@contextmanager
def located(file: str | Path | None = None, section: str | None = None) -> Iterator[None]:
    """Say where an `InputError` from the block belongs, unless it names a file of its own.

    Code that sees only one section of a scenario names its keys relative to that section.
    """
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.file = file
            error.key = ".".join(part for part in (section, error.key) if part) or None
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them if none is near."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.6)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(choices)}."
