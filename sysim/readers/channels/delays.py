"""Find the delays of an impulse response, and line them up with its coefficients."""

import math
import re

from sysim.errors import InputError
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Cells, Pair, Variable, padded
from sysim.readers.channels.layouts import LAYOUTS, quadriga_links
from sysim.readers.channels.variables import find, require
from sysim.readers.channels.view import View
from sysim.scenario.channel_file import FileChannel

_NAMES = ("tau", "delay", "delays", "Tau", "Delay", "Delays")


def find_delays(spec: FileChannel, contents: Contents, variable: Variable, warnings: list[str]) -> Cells | None:
    """The delays, if the variable is an impulse response."""
    if spec.delay_variable is not None:
        return require(contents, spec.delay_variable, "delay_variable")
    name = (variable.real if isinstance(variable, Pair) else variable).name
    # QuaDRiGa's coefficients and its frequency responses have the same number of axes, so only the name tells.
    is_coeff = spec.layout == "quadriga" and "coef" in name.lower()
    if not (is_coeff or spec.layout == "sionna-cir" or "path" in (spec.axes or ())):
        if spec.layout in ("quadriga", "deepmimo") and (beside := _beside(contents, name)):
            warnings.append(
                f"{name} in {contents.file} is read as subcarriers, though the file has delays too. If it holds "
                f'paths, set channel.delay_variable = "{beside[0]}".'
            )
        return None
    if name == "channel_*_Coeffs" and (delays := quadriga_links(contents, "Delays")):
        return delays
    if len(beside := _beside(contents, name)) == 1:
        return require(contents, beside[0], "delay_variable")
    cause = f"the paths in {name} need their delays, from the same file. {contents.listing()}"
    raise InputError(f"{cause} Set delay_variable to the array of delays in seconds.", key="delay_variable")


def _beside(contents: Contents, name: str) -> list[str]:
    """The arrays with a delay's name in the same group, struct or cell as this one."""
    guesses = [re.sub(r"\w+(?=([{\[][^.]*)?$)", word, name, count=1) for word in _NAMES]
    guesses.append(name.replace("_Coeffs", "_Delays"))
    return [guess for guess in guesses if guess != name and find(contents, guess)]


def align_delays(spec: FileChannel, contents: Contents, delays: Cells, paths: View, names: list[str | int]) -> View:
    """The delays with the axes of the coefficients, whose names were `names` before any was picked.

    They have one of the layout's forms, the coefficients' axes with length 1 where shared, or one value a path.
    """
    all_axes = [i for i, name in enumerate(names) if name != "real-imag"]
    lengths, path_count = paths.shape, paths.size("path")

    def shape_on(axes: list[int]) -> tuple[int, ...]:
        return padded(delays.shape, len(axes)) if delays.matlab else delays.shape

    if not delays.is_complex:
        for lacking in LAYOUTS[spec.layout].delays_lack if spec.layout else ():
            axes = [i for i in all_axes if names[i] not in lacking]
            if shape_on(axes) == tuple(lengths[i] for i in axes):
                return View(delays, tuple(paths.axes[i] for i in axes))
        shape = shape_on(all_axes)
        if len(shape) == len(all_axes) and all(
            n == lengths[i] or (n == 1 and names[i] != "path") for i, n in zip(all_axes, shape, strict=True)
        ):
            return View(delays, tuple(paths.axes[i] for i in all_axes))
        if math.prod(delays.shape) == max(delays.shape, default=1) == path_count and not delays.grid:
            return View(delays, tuple("path" if n > 1 else 0 for n in delays.shape))
    raise InputError(
        f"{delays.name} does not fit as the delays of {paths.variable.name}. Give real delays with the same axes, of "
        f"length 1 where they do not vary. {contents.listing()}",
        key="delay_variable",
    )
