"""The axis orders of Sionna, QuaDRiGa and DeepMIMO, in the terms of an uplink."""

from dataclasses import dataclass

from sysim.errors import InputError
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Variable, padded
from sysim.readers.channels.stored import Cell
from sysim.scenario.channel_file import ElementOrder, FileChannel


@dataclass(frozen=True)
class Layout:
    """How one tool arranges its output."""

    forms: tuple[str, ...]
    """The axes of each form of the tool's output. "band" is a path axis where there are delays, else subcarriers."""
    base_station: str
    """The end of a link at which the tool's users mostly put the base station."""
    element_order: ElementOrder
    """How the tool numbers the elements of a planar array."""
    delays_lack: tuple[tuple[str, ...], ...] = ()
    """For each form of the tool's delays, the axes of the coefficients that it lacks."""


_SIONNA = "rx rx_antenna tx tx_antenna"
_LINK = "rx_antenna tx_antenna band"
_ANTENNAS = ("antenna", "user_antenna")
LAYOUTS = {
    "sionna-ofdm": Layout(
        forms=(f"batch {_SIONNA} time subband", f"{_SIONNA} time subband"),
        base_station="rx",
        element_order="columns-from-top",
    ),
    "sionna-cir": Layout(
        forms=(f"batch {_SIONNA} path time", f"{_SIONNA} path time"),
        base_station="rx",
        element_order="columns-from-top",
        delays_lack=(("time",), ("time", *_ANTENNAS)),
    ),
    "quadriga": Layout(
        forms=(f"{_LINK} time",),
        base_station="tx",
        element_order="columns",
        delays_lack=((), _ANTENNAS),
    ),
    "deepmimo": Layout(
        forms=(f"user {_LINK}", f"user {_LINK} time"),
        base_station="tx",
        element_order="rows",
        delays_lack=(("time", *_ANTENNAS),),
    ),
}


def station_end(spec: FileChannel) -> str:
    """The end of the layout's links that is the base station: "rx" or "tx"."""
    assert spec.layout is not None
    return spec.base_station or LAYOUTS[spec.layout].base_station


def other_end(end: str) -> str:
    """The end of a link that faces this one."""
    return "tx" if end == "rx" else "rx"


def is_deepmimo_user(variable: Variable) -> bool:
    """Whether this is one of the arrays `dataset{b}.user{u}.channel` of DeepMIMO's MATLAB generator, or several."""
    route = variable.first.route
    return route[-3:-2] == ("user",) and isinstance(route[-2], Cell)


def layout_axes(
    spec: FileChannel, contents: Contents, variable: Variable, antennas: int, paths: bool, grid: tuple[str, ...] | None
) -> list[str]:
    """The name of each axis of a variable that has the scenario's layout.

    `paths` says whether it is an impulse response. `grid` names the axes of its cells, where they are known already.
    """
    station = station_end(spec)
    terminal = other_end(station)
    meaning = {
        station: "base_station",
        terminal: "user",
        f"{station}_antenna": "antenna",
        f"{terminal}_antenna": "user_antenna",
        "band": "path" if paths else "subband",
    }
    cells = _cell_axes(spec, contents, variable) if grid is None else grid
    forms = [[meaning.get(axis, axis) for axis in (*cells, *form.split())] for form in _forms(spec, variable)]
    count = len(variable.shape)
    fitting = [form for form in forms if len(form) == count or (variable.matlab and len(form) > count)]
    if not fitting:
        expected = " or ".join(f"[{', '.join(form)}]" for form in forms)
        cause = f"{spec.layout} has the axes {expected}, but {variable.name} has {count}."
        raise InputError(f"{cause} {contents.listing()} Set axes in place of layout.", key="layout")
    # Where MATLAB may have dropped axes, their count does not tell the forms apart, but the antennas' place does.
    return max(fitting, key=lambda form: padded(variable.shape, len(form))[form.index("antenna")] == antennas)


def _forms(spec: FileChannel, variable: Variable) -> tuple[str, ...]:
    """The forms that the variable, or each of its cells, may have. Of two that fit, the first is meant."""
    assert spec.layout is not None
    forms = LAYOUTS[spec.layout].forms
    if spec.layout == "deepmimo" and (variable.grid or is_deepmimo_user(variable)):
        return tuple(form.removeprefix("user ") for form in forms)
    if spec.layout.startswith("sionna") and not variable.is_complex and variable.shape[:1] == (2,):
        # Sionna RT returns a (real, imag) pair, which NumPy stacks. No channel of Sionna's is real.
        return (*(f"real-imag {form}" for form in reversed(forms)), *forms)
    return forms


def _cell_axes(spec: FileChannel, contents: Contents, variable: Variable) -> tuple[str, ...]:
    """What the axes of the variable's grid of cells are."""
    count = len(variable.grid)
    if count == 0:
        return ()
    if spec.layout == "deepmimo" and is_deepmimo_user(variable):
        if count == 1:
            return ("user",) if variable.first.route[-2] in variable.open_cells else ("base_station",)
        if count == 2:
            return ("base_station", "user")
    elif spec.layout in ("quadriga", "deepmimo") and count == 1:
        return ("user",)
    elif spec.layout == "quadriga" and count <= 3:
        return ("rx", "tx", "frequency")[:count]
    cause = f"{spec.layout} does not say what the cells of {variable.name} are. {contents.listing()}"
    raise InputError(f'{cause} Set axes in place of layout, or name one cell, as in "H{{1}}".', key="variable")
