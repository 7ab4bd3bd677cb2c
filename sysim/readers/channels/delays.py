"""Find the delays of an impulse response, and line them up with its coefficients."""

import math
import re

from sysim.errors import InputError
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Cells, Pair, Variable, padded
from sysim.readers.channels.layouts import LAYOUTS
from sysim.readers.channels.remarks import Remarks
from sysim.readers.channels.stored import Stored
from sysim.readers.channels.variables import find, require
from sysim.readers.channels.view import View
from sysim.scenario.channel_file import FileChannel

DELAY_NAMES = ("tau", "delay", "delays", "Tau", "Delay", "Delays")
_ARRIVAL_NAMES = ("toa", "ToA", "path_params.ToA")  # DeepMIMO's
_MOST_NAMED = 12


def expects_paths(spec: FileChannel) -> bool:
    """Whether the keys alone say that the channel is an impulse response."""
    return spec.delay_variable is not None or spec.layout == "sionna-cir" or "path" in (spec.axes or ())


def find_delays(spec: FileChannel, contents: Contents, variable: Variable) -> Cells | None:
    """The delays, if the variable is an impulse response."""
    if spec.delay_variable is not None:
        return require(contents, spec.delay_variable, "delay_variable")
    name = _plain_name(variable)
    # QuaDRiGa's coefficients and its frequency responses have the same number of axes, so only the name tells.
    is_coeff = spec.layout == "quadriga" and "coef" in name.lower()
    if not (is_coeff or expects_paths(spec)):
        return None
    beside = _beside(contents, name, DELAY_NAMES) or _beside(contents, name, _ARRIVAL_NAMES)
    if len(beside) == 1:
        return require(contents, beside[0], "delay_variable")
    cause = f"the paths in {name} need their delays, from the same file. {contents.listing()}"
    raise InputError(f"{cause} Set delay_variable to the array of delays in seconds.", key="delay_variable")


def _plain_name(variable: Variable) -> str:
    return (variable.real if isinstance(variable, Pair) else variable).name


def _beside(contents: Contents, name: str, words: tuple[str, ...]) -> list[str]:
    """The arrays with one of these names in the same group, struct or cell as this one."""
    guesses = [re.sub(r"\w+(?=([{\[][^.]*)?$)", word, name, count=1) for word in words]
    guesses.append(name.replace("_Coeffs", "_Delays"))
    return [guess for guess in guesses if guess != name and find(contents, guess)]


def warn_of_unused_delays(spec: FileChannel, contents: Contents, view: View, remarks: Remarks) -> None:
    """Warn where a layout's subcarriers may be paths, since an array beside them could be their delays.

    A tool's two kinds of output have the same number of axes. Delays go by many names, so their shape counts too.
    """
    name = _plain_name(view.variable)
    is_sionna = spec.layout == "sionna-ofdm"
    # Sionna's impulse response has its paths where its frequency response has time.
    path_count = view.size("time" if is_sionna else "subband")
    shaped = _shaped_like_delays(spec, contents, view.variable, path_count)
    named = _beside(contents, name, DELAY_NAMES)
    named += [other for other in _beside(contents, name, _ARRIVAL_NAMES) if other.endswith(_ARRIVAL_NAMES) and shaped]
    if named:
        evidence = "the file has delays too"
        setting = f'channel.delay_variable = "{named[0]}"'
    elif shaped:
        evidence = f"the file has what could be delays ({', '.join(shaped[:_MOST_NAMED])})"
        setting = "channel.delay_variable to its delays"
    else:
        return
    if is_sionna:
        setting = f'channel.layout = "sionna-cir" and {setting}'
    remarks.warnings.append(
        f"{name} in {contents.file} is read as subcarriers, though {evidence}. If it holds paths, set {setting}."
    )


def _shaped_like_delays(spec: FileChannel, contents: Contents, variable: Variable, path_count: int) -> list[str]:
    """The names of the real arrays, in the same cell as the variable if it is in one, that have a value a path."""
    own = variable.first
    parts = (variable.real.first, variable.imaginary.first) if isinstance(variable, Pair) else (own,)

    def fits(array: Stored) -> bool:
        if spec.layout == "sionna-ofdm":
            return len(array.shape) >= 3 and array.shape[-1] == path_count
        if spec.layout == "deepmimo" and not own.cells:  # its delays may be wider than its paths
            return len(array.shape) == 2 and array.shape[0] == own.shape[0] and array.shape[1] >= path_count
        return path_count in array.shape

    if path_count == 1:
        return []
    return [
        array.name_for_all(variable.open_cells)
        for array in contents.arrays
        if array.fetch and not array.is_complex and array not in parts and array.cells == own.cells and fits(array)
    ]


def align_delays(spec: FileChannel, contents: Contents, delays: Cells, paths: View, names: list[str | int]) -> View:
    """The delays with the axes of the coefficients, whose names were `names` before any was picked.

    They have one of the layout's forms, the coefficients' axes with length 1 where shared, or one value a path.
    """
    if not delays.is_complex:
        axes = _in_layout_form(spec, delays, paths, names) or _on_all_axes(delays, paths, names)
        if axes := axes or _as_lists(delays, paths):
            return View(delays, axes)
        if not delays.shape and paths.size("path") == 1:
            return View(delays, ())
    raise InputError(
        f"{delays.name} does not fit as the delays of {paths.variable.name}. Give real delays with the same axes, of "
        f"length 1 where they do not vary. {contents.listing()}",
        key="delay_variable",
    )


def _shape_on(delays: Cells, axes: int) -> tuple[int, ...]:
    return padded(delays.shape, axes) if delays.matlab else delays.shape


def _in_layout_form(spec: FileChannel, delays: Cells, paths: View, names: list[str | int]) -> tuple[str | int, ...]:
    """The axes of delays that have one of the layout's forms, or none."""
    for lacking in LAYOUTS[spec.layout].delays_lack if spec.layout else ():
        kept = [i for i, name in enumerate(names) if name not in (*lacking, "real-imag")]
        shape = _shape_on(delays, len(kept))
        if spec.layout == "deepmimo" and shape:
            # With num_paths, DeepMIMO keeps the first paths of the channel, and all of the delays.
            shape = (*shape[:-1], min(shape[-1], paths.size("path")))
        if shape == tuple(paths.shape[i] for i in kept):
            return tuple(paths.axes[i] for i in kept)
    return ()


def _on_all_axes(delays: Cells, paths: View, names: list[str | int]) -> tuple[str | int, ...]:
    """The axes of delays that have those of the coefficients, with length 1 where they do not vary, or none."""
    kept = [i for i, name in enumerate(names) if name != "real-imag"]
    shape = _shape_on(delays, len(kept))
    if len(shape) != len(kept):
        return ()
    fits = all(n == paths.shape[i] or (n == 1 and names[i] != "path") for i, n in zip(kept, shape, strict=True))
    return tuple(paths.axes[i] for i in kept) if fits else ()


def _as_lists(delays: Cells, paths: View) -> tuple[str | int, ...]:
    """The axes of delays that are one row or column, for all links or in each cell of the coefficients, or none."""
    own = delays.shape[len(delays.grid) :]
    is_list = math.prod(own) == max(own, default=1) == paths.size("path")
    if not is_list or delays.grid not in ((), paths.variable.grid):
        return ()
    return (*paths.axes[: len(delays.grid)], *("path" if n > 1 else 0 for n in own))
