"""The axis orders of Sionna, QuaDRiGa and DeepMIMO, in the terms of an uplink."""

import math
import re
from dataclasses import dataclass

from sysim.errors import InputError
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Cells, Variable, padded
from sysim.readers.channels.variables import require
from sysim.scenario.channel_file import FileChannel


@dataclass(frozen=True)
class Layout:
    forms: tuple[str, ...]
    """The axes of each form of the tool's output. "band" is a path axis where there are delays, else subcarriers."""
    base_station: str
    """The end of a link at which the tool's users mostly put the base station."""
    delays_lack: tuple[tuple[str, ...], ...] = ()
    """For each form of the tool's delays, the axes of the coefficients that it lacks."""


_SIONNA = "rx rx_antenna tx tx_antenna"
_DEEPMIMO = "user rx_antenna tx_antenna band"
_ANTENNAS = ("antenna", "user_antenna")
LAYOUTS = {
    "sionna-ofdm": Layout((f"batch {_SIONNA} time subband", f"{_SIONNA} time subband"), "rx"),
    "sionna-cir": Layout(
        (f"batch {_SIONNA} path time", f"{_SIONNA} path time"), "rx", (("time",), ("time", *_ANTENNAS))
    ),
    "quadriga": Layout(("rx_antenna tx_antenna band time",), "tx", ((), _ANTENNAS)),
    "deepmimo": Layout((_DEEPMIMO, f"{_DEEPMIMO} time"), "tx", (("time", *_ANTENNAS),)),
}


def quadriga_links(contents: Contents, suffix: str) -> Cells | None:
    """The "Coeffs" or "Delays" that QuaDRiGa's mat_save wrote, one variable a link, or None if there are none."""
    arrays = {array.name: array for array in contents.arrays}
    names = sorted(name for name in arrays if re.fullmatch(rf"channel_\d+_{suffix}", name))
    if not names:
        return None
    grid: tuple[int, ...] = (len(names),)
    if "ChannelDims" in arrays:
        dims = require(contents, "ChannelDims", "variable")
        sizes = dims.read(tuple(range(min(n, 4)) for n in dims.shape)).real.ravel().tolist()
        if math.prod(sizes[:3]) != len(names) or not all(n >= 1 and n.is_integer() for n in sizes):
            cause = f"it gives the links as {sizes}, but there are {len(names)} channel_*_{suffix} variables."
            raise InputError(cause, contents.file, "ChannelDims")
        grid = padded(tuple(int(n) for n in sizes[:3]), 3)
    return Cells(f"channel_*_{suffix}", [arrays[name].checked() for name in names], grid)


def layout_axes(spec: FileChannel, contents: Contents, variable: Variable, antennas: int, paths: bool) -> list[str]:
    """The name of each axis of a variable that has the scenario's layout."""
    assert spec.layout is not None
    layout = LAYOUTS[spec.layout]
    station = spec.base_station or layout.base_station
    terminal = "tx" if station == "rx" else "rx"
    meaning = {
        station: "base_station",
        terminal: "user",
        f"{station}_antenna": "antenna",
        f"{terminal}_antenna": "user_antenna",
        "band": "path" if paths else "subband",
    }
    links = ["rx", "tx", "frequency"][: len(variable.grid)] if len(variable.grid) > 1 else ["user"] * len(variable.grid)
    if links and spec.layout != "quadriga":
        cause = f'{variable.name} is a cell array. Name one cell, such as "H{{1}}". {contents.listing()}'
        raise InputError(cause, key="variable")
    forms = [[meaning.get(axis, axis) for axis in links + form.split()] for form in layout.forms]
    count = len(variable.shape)
    fitting = [form for form in forms if len(form) == count or (variable.matlab and len(form) > count)]
    if not fitting or len(variable.grid) > 3:
        expected = " or ".join(f"[{', '.join(form)}]" for form in forms)
        cause = f"{spec.layout} has the axes {expected}, but {variable.name} has {count}."
        raise InputError(f"{cause} {contents.listing()} Set axes in place of layout.", key="layout")
    # Where MATLAB may have dropped axes, their count does not tell the forms apart, but the antennas' place does.
    return max(fitting, key=lambda form: padded(variable.shape, len(form))[form.index("antenna")] == antennas)
