"""An array with named axes, read in one fixed order whatever the file's."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.readers.channels.joined import Variable, padded
from sysim.readers.channels.stored import join_parts

ORDER = ("time", "subband", "antenna", "user", "path")

Wanted = Mapping[str, Sequence[int]]
"""The positions to read on each axis of `ORDER`."""


@dataclass(frozen=True)
class View:
    """A variable and the meaning of each axis: a name, or the one index to take. It may name dropped trailing axes."""

    variable: Variable
    axes: tuple[str | int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each of `axes`."""
        return padded(self.variable.shape, len(self.axes))

    def size(self, axis: str) -> int:
        """The length of a named axis, which is 1 if the file lacks it."""
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    def cell_lengths(self, axis: str, wanted: Wanted) -> list[int]:
        """The lengths that an axis has in the wanted cells, leaving out empty ones. Never an empty list."""
        if axis not in self.axes or self.axes.index(axis) not in self.variable.ragged:
            return [self.size(axis)]
        cell_axes = len(self.variable.grid)
        parts = [self.variable.part(cell) for cell in itertools.product(*self._box(wanted)[:cell_axes])]
        own_axis = self.axes.index(axis) - cell_axes
        return [padded(part.shape, own_axis + 1)[own_axis] for part in parts if not part.is_empty] or [self.size(axis)]

    def read(self, wanted: Wanted, fill: float = 0) -> ComplexArray:
        """The wanted values with the axes of `ORDER`. An axis that the file lacks or has once keeps length 1."""
        users = np.asarray(wanted["user"] if self.size("user") > 1 else [0])
        # Users may be far apart and in any order, so each run of neighbours is read by itself.
        runs = np.split(users, np.flatnonzero(np.diff(users) != 1) + 1)
        parts = [self._read_box({**wanted, "user": range(run[0], run[-1] + 1)}, fill) for run in runs]
        return np.concatenate(parts, ORDER.index("user"))

    def _read_box(self, wanted: Wanted, fill: float) -> ComplexArray:
        box = self._box(wanted)
        values = self.variable.read(box[: len(self.variable.shape)], fill).reshape([len(along) for along in box])
        if "real-imag" in self.axes:
            values = join_parts(*np.split(values, 2, self.axes.index("real-imag")))
        present = [axis for axis in ORDER if axis in self.axes]
        values = np.moveaxis(values, [self.axes.index(axis) for axis in present], range(len(present)))
        return values.reshape([values.shape[present.index(axis)] if axis in present else 1 for axis in ORDER])

    def _box(self, wanted: Wanted) -> tuple[Sequence[int], ...]:
        return tuple(
            range(1) if n == 1 else range(axis, axis + 1) if isinstance(axis, int) else wanted.get(axis, range(n))
            for axis, n in zip(self.axes, self.shape, strict=True)
        )

    def place(self, position: Mapping[str, int]) -> str:
        """The element at these positions, as the file's author would index it."""
        box = self._box({axis: range(at, at + 1) for axis, at in position.items()})[: len(self.variable.shape)]
        # Of a real and an imaginary part on one axis, this is the one at fault.
        offsets = np.unravel_index(np.argmin(np.isfinite(self.variable.read(box))), [len(along) for along in box])
        return self.variable.place([along[int(offset)] for along, offset in zip(box, offsets, strict=True)])

    def describe(self) -> str:
        """The axes and their lengths, for a message."""
        labels = [
            f"{axis} {n}" if isinstance(axis, str) else f"entry {axis} of {n}"
            for axis, n in zip(self.axes, self.shape, strict=True)
            if isinstance(axis, str) or n > 1
        ]
        return ", ".join(labels)
