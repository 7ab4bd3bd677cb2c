"""An array in a file, whatever the format: its name, its shape, and a way to read part of it."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sysim.common.arrays import ComplexArray
from sysim.errors import InputError

WHOLE_LIMIT_BYTES = 2**30
"""The most data taken from a format that cannot be read in pieces."""

Box = tuple[Sequence[int], ...]
"""The ascending positions wanted on each axis. All are consecutive ranges, except at most one list."""

LINK = "link to another file"
"""The kind of an array of which nothing is known, not even its shape."""

_PART_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


@dataclass(frozen=True)
class Cell:
    """One element of a MATLAB cell array or struct array, by its position in column-major order."""

    position: int
    shape: tuple[int, ...]
    brackets: str = "{}"

    def __str__(self) -> str:
        is_vector = math.prod(self.shape) == max(self.shape)
        index = (self.position,) if is_vector else np.unravel_index(self.position, self.shape, order="F")
        return self.brackets[0] + ",".join(str(i + 1) for i in index) + self.brackets[1]


Route = tuple[str | Cell, ...]
"""The groups, fields and cells that lead to an array."""


@dataclass(frozen=True)
class Stored:
    """One array of a file. Its shape is the one that its author saw, so MATLAB's for a MATLAB file."""

    file: str
    route: Route
    shape: tuple[int, ...]
    kind: str
    """The type of its values, as shown to the user."""
    fetch: Callable[[Box], NDArray[Any]] | None = None
    """None for what is not an array of numbers."""
    matlab: bool = False
    unreadable: bool = False
    """Whether it may be a channel though it cannot be read, such as a dataset that was never finished."""

    @cached_property
    def name(self) -> str:
        """The name by which the key `variable` finds it."""
        return self._spell(str)

    @property
    def family(self) -> str:
        """The name that it shares with the other cells of its cell array."""
        return self.name_for_all(self.cells)

    @property
    def is_complex(self) -> bool:
        """Whether its values are complex numbers."""
        return self.kind.startswith("complex")

    @property
    def is_empty(self) -> bool:
        """Whether it has an axis of length 0."""
        return 0 in self.shape

    @property
    def cells(self) -> tuple[Cell, ...]:
        """The cells on its route, the outermost first."""
        return tuple(step for step in self.route if isinstance(step, Cell))

    def name_for_all(self, open_cells: Collection[Cell]) -> str:
        """Its name, with a colon as the subscript of each of these cells."""
        return self._spell(lambda cell: ":".join(cell.brackets) if cell in open_cells else str(cell))

    def _spell(self, subscript: Callable[[Cell], str]) -> str:
        separator = "." if self.matlab else "/"
        return "".join(subscript(step) if isinstance(step, Cell) else separator + step for step in self.route)[1:]

    def checked(self) -> Self:
        """This array, unless it has no numbers to read."""
        if self.fetch is None:
            raise InputError(f"it cannot be read as numbers: {self.kind}. Save a full array.", self.file, self.name)
        if self.is_empty:
            raise InputError(f"it is empty, with shape {self.shape}.", self.file, self.name)
        return self

    def read(self, box: Box) -> ComplexArray:
        """The values in a box, as complex numbers."""
        assert self.fetch is not None
        with reading(self.file, self.name), np.errstate(all="ignore"):
            values = self.fetch(box)
            if fields := _part_fields(values.dtype):
                return join_parts(values[fields[0]], values[fields[1]])
            return values.astype(np.complex128)

    def place(self, index: Sequence[int]) -> str:
        """One element, written as the file's author would index it."""
        if self.matlab:
            return f"{self.name}({','.join(str(i + 1) for i in index)})"
        return f"{self.name}[{','.join(str(i) for i in index)}]"


def _part_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The real and the imaginary field of a record type that stands for a complex number."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    return next(((names[re], names[im]) for re, im in _PART_FIELDS if names.keys() == {re, im}), None)


def number_kind(dtype: np.dtype[Any]) -> str | None:
    """What to call a type of number, or None for any other type."""
    if dtype.hasobject:
        return None
    if fields := _part_fields(dtype):
        return f"complex{dtype.itemsize * 8}" if dtype[fields[0]].kind == "f" else f"complex {dtype[fields[0]].name}"
    return dtype.name if dtype.kind in "iufc" else None


def join_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> ComplexArray:
    """real + j imaginary, without the product that would turn an infinity into NaN with a warning."""
    values = real.real.astype(np.complex128)
    values.imag = imaginary.real
    return values


def as_index(box: Box) -> tuple[Any, ...]:
    """A box as NumPy and h5py take it."""
    return tuple(slice(part.start, part.stop) if isinstance(part, range) else part for part in box)


def check_whole_size(size_bytes: int, file: str, advice: str, key: str | None = None) -> None:
    """Refuse data that has to be read whole and is past the limit for that."""
    if size_bytes > WHOLE_LIMIT_BYTES:
        raise InputError(
            f"it unpacks to {size_bytes / 2**30:.2f} GiB or more and would have to be read whole, which is done up to "
            f"{WHOLE_LIMIT_BYTES / 2**30:.3g} GiB. {advice}",
            file,
            key,
        )


@contextmanager
def reading(file: str, key: str | None = None) -> Iterator[None]:
    """Report whatever a format's library raises as a fault of the file. On damaged input they raise nearly anything."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except MemoryError as error:
        raise InputError("there is not enough memory to read it, or its sizes are damaged.", file, key) from error
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it is truncated or damaged ({detail}). Save or copy it again.", file, key) from error
