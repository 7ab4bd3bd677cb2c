"""The links in a file from QuaDRiGa's `mat_save`, or in an HDF5 file from quadriga-lib."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.errors import InputError
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Cells, padded
from sysim.readers.channels.stored import Box, Stored, join_parts
from sysim.scenario.channel_file import FileChannel

_MAT_LINK = re.compile(r"(channel_\d+)_Coeffs")
_HDF5_PART = re.compile(r"channel_(\d+)/Snap_(\d+)/(coeff_re|coeff_im|delay)")
_GRID_AXES = 3
_SAME_PLACE_M = 1e-3


@dataclass(frozen=True)
class Links:
    """A grid of links, each an (rx antenna, tx antenna, path, snapshot) array."""

    coefficients: Cells
    delays: Cells | None
    axes: tuple[str, ...]
    """What the axes of the grid are: "rx", "tx" and "frequency" in some order, or "user" alone."""


def find_links(spec: FileChannel, contents: Contents, station: str) -> Links | None:
    """The file's links, or None if neither tool wrote it. `station` is the base station's end, "rx" or "tx"."""
    arrays = {array.name: array for array in contents.arrays}
    if names := sorted(match[1] for name in arrays if (match := _MAT_LINK.fullmatch(name))):
        grid = _mat_grid(contents, arrays, len(names))
        coefficients = Cells("channel_*_Coeffs", [arrays[f"{name}_Coeffs"] for name in names], grid)
        delays = None
        if all(f"{name}_Delays" in arrays for name in names):
            delays = Cells("channel_*_Delays", [arrays[f"{name}_Delays"] for name in names], grid)
        prefixes = [f"{name}_" for name in names]
    elif snapshots := _hdf5_snapshots(arrays):
        numbers, grid = _hdf5_grid(contents, arrays, sorted(snapshots))
        links = [_SnapshotSeries(contents.file, number, snapshots[number]) for number in numbers]
        coefficients = Cells("channel_*/Snap_*/coeff", [link.coefficients() for link in links], grid)
        delays = Cells("channel_*/Snap_*/delay", [link.delays() for link in links], grid)
        prefixes = [f"channel_{number}/" for number in numbers]
    else:
        return None
    return Links(coefficients, delays, _grid_axes(spec, arrays, prefixes, grid, station))


def _values(array: Stored) -> FloatArray:
    return array.checked().read(tuple(range(n) for n in array.shape)).real.ravel()


def _mat_grid(contents: Contents, arrays: dict[str, Stored], count: int) -> tuple[int, ...]:
    """The shape of the array of channels that `mat_save` was given."""
    if "ChannelDims" not in arrays:
        return (count,)
    sizes = _values(arrays["ChannelDims"])[:4].tolist()
    if math.prod(sizes[:_GRID_AXES]) != count or not all(n >= 1 and n.is_integer() for n in sizes):
        cause = f"it gives the links as {sizes}, but there are {count} channel_*_Coeffs variables."
        raise InputError(cause, contents.file, "ChannelDims")
    return padded(tuple(int(n) for n in sizes[:_GRID_AXES]), _GRID_AXES)


def _hdf5_snapshots(arrays: dict[str, Stored]) -> dict[int, dict[int, dict[str, Stored]]]:
    """quadriga-lib's datasets, by the link's number, the snapshot's number and their own name."""
    found: dict[int, dict[int, dict[str, Stored]]] = defaultdict(lambda: defaultdict(dict))
    for name, array in arrays.items():
        if match := _HDF5_PART.fullmatch(name):
            found[int(match[1])][int(match[2])][match[3]] = array
    return found


def _hdf5_grid(contents: Contents, arrays: dict[str, Stored], numbers: list[int]) -> tuple[list[int], tuple[int, ...]]:
    """The links' numbers in column-major order, and the shape of the part of the storage layout that they fill.

    Links are numbered as they were written. `Order` holds the number at each place of the layout, and 0 if it is free.
    """
    if "Order" not in arrays or "ChannelDims" not in arrays:
        return numbers, (len(numbers),)
    sizes = _values(arrays["ChannelDims"])
    order = _values(arrays["Order"])
    if sizes.prod() != len(order) or sizes.min() < 1 or sorted(order[order != 0].tolist()) != numbers:
        cause = "it does not list the links that have coefficients. Write the file again."
        raise InputError(cause, contents.file, "Order")
    layout: IntArray = order.astype(np.int64).reshape(padded(tuple(int(n) for n in sizes), _GRID_AXES), order="F")
    used = layout[np.ix_(*(np.unique(along) for along in np.nonzero(layout)))]
    if not used.all() or used.size != math.prod(used.shape[:_GRID_AXES]):
        cause = "its links do not fill a grid of [rx, tx, frequency]. Write one base station's links to a new file."
        raise InputError(cause, contents.file, "Order")
    return used.ravel(order="F").tolist(), used.shape[:_GRID_AXES]


class _SnapshotSeries:
    """One link of quadriga-lib, which keeps each snapshot in a group, as (path, tx antenna, rx antenna) datasets."""

    def __init__(self, file: str, number: int, snapshots: dict[int, dict[str, Stored]]) -> None:
        self._file = file
        self._group = f"channel_{number}"
        self._snapshots = snapshots
        for snapshot in range(len(snapshots)):
            parts = snapshots.get(snapshot, {})
            if len(parts) < 3 or parts["coeff_re"].checked().shape != parts["coeff_im"].checked().shape:
                cause = "it needs coeff_re and coeff_im of one shape, and delay. Write the file again."
                raise InputError(cause, file, f"{self._group}/Snap_{snapshot}")

    def coefficients(self) -> Stored:
        """The complex (rx antenna, tx antenna, path, snapshot) array, with zeros where a snapshot has fewer paths."""

        def fetch(box: Box) -> ComplexArray:
            return join_parts(real.read(box), imaginary.read(box))

        real = self._stacked("coeff_re", fill=0)
        imaginary = self._stacked("coeff_im", fill=0)
        return Stored(self._file, (self._group, "Snap_*", "coeff"), real.shape, "complex64", fetch)

    def delays(self) -> Stored:
        """The delays in seconds, on the same axes. Those of the antennas have length 1 if they share their delays."""
        return self._stacked("delay", fill=np.nan)

    def _stacked(self, name: str, fill: float) -> Stored:
        parts = [self._snapshots[snapshot][name] for snapshot in range(len(self._snapshots))]
        series = Cells(f"{self._group}/Snap_*/{name}", parts, (len(parts),))
        if series.ragged - {1} or len(series.shape) > 4:
            raise InputError("its snapshots are not all (path, tx antenna, rx antenna) alike.", self._file, series.name)

        def fetch(box: Box) -> ComplexArray:
            values = series.read(box[::-1][: len(series.shape)], fill)
            return values.reshape(padded(values.shape, 4)).T

        return Stored(self._file, (self._group, "Snap_*", name), padded(series.shape, 4)[::-1], series.kind, fetch)


def _grid_axes(
    spec: FileChannel, arrays: dict[str, Stored], prefixes: list[str], grid: tuple[int, ...], station: str
) -> tuple[str, ...]:
    """[rx, tx, frequency], as `qd_layout` makes it, unless the users lie along the base stations' axis.

    They do in the 1 x N array of `qd_builder`. The positions tell: along that axis only the user's end moves.
    """
    if len(grid) == 1:
        return ("user",)
    terminal = "rx" if station == "tx" else "tx"
    station_axis = ("rx", "tx").index(station)
    is_list = grid[1 - station_axis] == 1
    stations = _positions(arrays, prefixes, grid, station)
    terminals = _positions(arrays, prefixes, grid, terminal)
    if grid[station_axis] == 1 or (is_list and spec.pick.get("base_station")):
        swapped = False
    elif stations is None or terminals is None:
        swapped = is_list
    else:
        swapped = not _moves(stations, station_axis) and _moves(terminals, station_axis)
    return ("tx", "rx", "frequency") if swapped else ("rx", "tx", "frequency")


def _positions(arrays: dict[str, Stored], prefixes: list[str], grid: tuple[int, ...], end: str) -> FloatArray | None:
    """Where one end of each link starts, as a (*grid, 3) array in metres, or None if the file does not say."""
    found = [arrays.get(f"{prefix}{end}_position") for prefix in prefixes]
    starts = []
    for array in found:
        if array is None or array.fetch is None or array.is_empty or math.prod(array.shape) % 3:
            return None
        values = _values(array)
        starts.append(values.reshape(3, -1)[:, 0] if array.matlab else values[:3])
    return np.reshape(starts, (*grid, 3), order="F") if np.any(starts) else None


def _moves(positions: FloatArray, axis: int) -> bool:
    return bool(np.ptp(positions, axis=axis).max() > _SAME_PLACE_M)
