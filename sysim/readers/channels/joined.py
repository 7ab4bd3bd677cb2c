"""Several stored arrays that read as one: real and imaginary parts, and the cells of a cell array."""

import bisect
import itertools
from collections.abc import Sequence

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.readers.channels.stored import Box, Stored, join_parts


def padded(shape: tuple[int, ...], axes: int) -> tuple[int, ...]:
    """A shape with the trailing axes of length 1 that MATLAB drops."""
    return shape + (1,) * (axes - len(shape))


class Cells:
    """Arrays on a grid, in column-major order. The grid's axes come before their own, and a lone array has none."""

    def __init__(self, name: str, parts: Sequence[Stored], grid: tuple[int, ...] = ()) -> None:
        self.name, self.parts, self.grid = name, parts, grid
        axes = max(len(part.shape) for part in parts)
        lengths = list(zip(*(padded(part.shape, axes) for part in parts), strict=True))
        self.shape = grid + tuple(max(along) for along in lengths)
        self.ragged = {len(grid) + axis for axis, along in enumerate(lengths) if len(set(along)) > 1}
        self.is_complex = any(part.is_complex for part in parts)
        self.kind = next(part.kind for part in parts if part.is_complex == self.is_complex)
        self.matlab = parts[0].matlab

    def _part(self, cell: Sequence[int]) -> Stored:
        return self.parts[int(np.ravel_multi_index(tuple(cell), self.grid, order="F")) if self.grid else 0]

    def read(self, box: Box, fill: float = 0) -> ComplexArray:
        """The values in a box, with `fill` past the end of a cell that is shorter than the others."""
        if not self.grid:
            return self.parts[0].read(box)
        values = np.full([len(along) for along in box], fill, np.complex128)
        outer, inner = box[: len(self.grid)], box[len(self.grid) :]
        for at, cell in zip(np.ndindex(values.shape[: len(outer)]), itertools.product(*outer), strict=True):
            part = self._part(cell)
            lengths = padded(part.shape, len(inner))
            sizes = [bisect.bisect_left(along, n) for along, n in zip(inner, lengths, strict=True)]
            if all(sizes):
                inside = tuple(along[:n] for along, n in zip(inner, sizes, strict=True))
                values[(*at, *map(slice, sizes))] = part.read(inside[: len(part.shape)]).reshape(sizes)
        return values

    def place(self, index: Sequence[int]) -> str:
        return self._part(index[: len(self.grid)]).place(index[len(self.grid) :])


class Pair:
    """A complex array that is kept as two real ones of the same shape."""

    is_complex = True

    def __init__(self, real: Cells, imaginary: Cells) -> None:
        self.real, self.imaginary = real, imaginary
        self.name = f"{real.name} + j {imaginary.name}"
        self.shape, self.grid, self.ragged = real.shape, real.grid, real.ragged
        self.kind, self.matlab = real.kind, real.matlab

    def read(self, box: Box, fill: float = 0) -> ComplexArray:
        return join_parts(self.real.read(box, fill), self.imaginary.read(box, fill))

    def place(self, index: Sequence[int]) -> str:
        in_real = not np.isfinite(self.real.read(tuple(range(i, i + 1) for i in index))).all()
        return (self.real if in_real else self.imaginary).place(index)


Variable = Cells | Pair
