"""Several stored arrays that read as one: real and imaginary parts, and the cells of a cell array."""

import bisect
import itertools
from collections.abc import Sequence

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.readers.channels.stored import Box, Cell, Stored, join_parts


def padded(shape: tuple[int, ...], axes: int) -> tuple[int, ...]:
    """A shape with the trailing axes of length 1 that MATLAB drops."""
    return shape + (1,) * (axes - len(shape))


class Cells:
    """Arrays on a grid, in column-major order, read as one array.

    The grid's axes come before their own, and a lone array has none. Some of the arrays may be empty, but not all.
    """

    first: Stored
    """The first array that is not empty."""
    ragged: set[int]
    """The axes along which the arrays differ in length. `shape` has the greatest."""
    open_cells: set[Cell]
    """The cells on the way to `first` that the grid runs over."""

    def __init__(self, name: str, parts: Sequence[Stored], grid: tuple[int, ...] = ()) -> None:
        self.name = name
        self.parts = parts
        self.grid = grid
        filled = [part.checked() for part in parts if not part.is_empty] or [parts[0].checked()]
        self.first = filled[0]
        axes = max(len(part.shape) for part in filled)
        lengths = list(zip(*(padded(part.shape, axes) for part in filled), strict=True))
        self.shape = grid + tuple(max(along) for along in lengths)
        self.ragged = {len(grid) + axis for axis, along in enumerate(lengths) if len(set(along)) > 1}
        self.is_complex = any(part.is_complex for part in filled)
        self.kind = next(part.kind for part in filled if part.is_complex == self.is_complex)
        self.matlab = self.first.matlab
        corners = zip(self.first.cells, parts[0].cells, parts[-1].cells, strict=False)
        self.open_cells = {cell for cell, start, end in corners if start != end}

    def part(self, cell: Sequence[int]) -> Stored:
        """The array at this index of the grid."""
        return self.parts[int(np.ravel_multi_index(tuple(cell), self.grid, order="F")) if self.grid else 0]

    def read(self, box: Box, fill: float = 0) -> ComplexArray:
        """The values in a box, with `fill` past the end of a cell that is shorter than the others."""
        if not self.grid:
            return self.first.read(box)
        values = np.full([len(along) for along in box], fill, np.complex128)
        outer = box[: len(self.grid)]
        inner = box[len(self.grid) :]
        for at, cell in zip(np.ndindex(values.shape[: len(outer)]), itertools.product(*outer), strict=True):
            part = self.part(cell)
            if part.is_empty:
                continue
            lengths = padded(part.shape, len(inner))
            sizes = [bisect.bisect_left(along, n) for along, n in zip(inner, lengths, strict=True)]
            if all(sizes):
                inside = tuple(along[:n] for along, n in zip(inner, sizes, strict=True))
                values[(*at, *map(slice, sizes))] = part.read(inside[: len(part.shape)]).reshape(sizes)
        return values

    def place(self, index: Sequence[int]) -> str:
        """One element, written as the file's author would index it."""
        return self.part(index[: len(self.grid)]).place(index[len(self.grid) :])


class Pair:
    """A complex array that is kept as two real ones of the same shape. It has the members of `Cells`."""

    is_complex = True

    def __init__(self, real: Cells, imaginary: Cells) -> None:
        self.real = real
        self.imaginary = imaginary
        self.name = f"{real.name} + j {imaginary.name}"
        self.parts = real.parts
        self.part = real.part
        self.first = real.first
        self.shape = real.shape
        self.grid = real.grid
        self.ragged = real.ragged
        self.open_cells = real.open_cells
        self.kind = real.kind
        self.matlab = real.matlab

    def read(self, box: Box, fill: float = 0) -> ComplexArray:
        """The complex values in a box."""
        return join_parts(self.real.read(box, fill), self.imaginary.read(box, fill))

    def place(self, index: Sequence[int]) -> str:
        """One element that is not finite, in the part that is at fault."""
        in_real = not np.isfinite(self.real.read(tuple(range(i, i + 1) for i in index))).all()
        return (self.real if in_real else self.imaginary).place(index)


Variable = Cells | Pair
