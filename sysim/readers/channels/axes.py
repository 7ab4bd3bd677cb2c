"""Work out from a scenario's `[channel]` table which arrays to read, and what their axes mean."""

import json

from sysim.errors import InputError
from sysim.readers.channels.delays import align_delays, find_delays
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Pair, Variable, padded
from sysim.readers.channels.layouts import LAYOUTS, layout_axes, quadriga_links
from sysim.readers.channels.variables import choose, likely_pair
from sysim.readers.channels.view import View
from sysim.scenario.channel_file import PICKED_AXES, FileChannel


def interpret(spec: FileChannel, contents: Contents, antennas: int, warnings: list[str]) -> tuple[View, View | None]:
    """The coefficients and, for an impulse response, the delays."""
    if spec.axes is None and spec.layout is None:
        raise InputError(
            f'{contents.listing()} Set axes to say what each axis is, such as ["time", "user", "antenna"], or set '
            f"layout to one of {', '.join(LAYOUTS)}.",
            key="axes",
        )
    links = quadriga_links(contents, "Coeffs") if spec.layout == "quadriga" and spec.variable is None else None
    variable = links or choose(contents, spec.variable, only_real="real-imag" in (spec.axes or ()))
    delays = find_delays(spec, contents, variable, warnings)
    names: list[str | int]
    if spec.axes is None:
        names = list(layout_axes(spec, contents, variable, antennas, paths=delays is not None))
    else:
        names = _fit_axes(list(spec.axes), contents, variable)
    coefficients = View(variable, _pick(spec, names, variable, warnings))
    _check(coefficients, contents, warnings)
    _check_antennas(spec, coefficients, names, contents, antennas)
    if delays is None:
        return coefficients, None
    if "path" not in names:
        raise InputError("delays go with a path axis, and this channel has none.", key="delay_variable")
    aligned = align_delays(spec, contents, delays, coefficients, names)
    _check_cells(aligned, contents, "delay_variable")
    return coefficients, aligned


def _fit_axes(axes: list[str | int], contents: Contents, variable: Variable) -> list[str | int]:
    """One entry for each axis. MATLAB may have dropped trailing ones, and those of length 1 need no name."""
    shape = variable.shape
    if len(axes) == len(shape) or (variable.matlab and len(axes) > len(shape)):
        return axes
    if len(axes) == sum(n > 1 for n in shape):
        named = iter(axes)
        return [next(named) if n > 1 else 0 for n in shape]
    cells = ' Its cells make the first axis. To take one cell, write it as in variable = "H{1}".' * bool(variable.grid)
    cause = f"{len(axes)} axes are named, but {variable.name} has {len(shape)}: {shape}.{cells}"
    raise InputError(f"{cause} {contents.listing()} Give each axis a name, or the index to take.", key="axes")


def _pick(spec: FileChannel, names: list[str | int], variable: Variable, warnings: list[str]) -> tuple[str | int, ...]:
    """The axes with an index in place of each that a layout has and the simulator has not."""
    sizes = dict(zip(names, padded(variable.shape, len(names)), strict=True))
    for name in PICKED_AXES:
        size = sizes.get(name, 1)
        where = f"{variable.name} in {spec.path} has {size} along its {name} axis"
        if spec.pick.get(name, 0) >= size:
            raise InputError(f"{where}, counted from 0, so there is no {spec.pick[name]}.", key=f"pick.{name}")
        if size > 1 and name not in spec.pick:
            warnings.append(f"{where}, and only the first is used. Choose one with channel.pick = {{ {name} = 0 }}.")
    return tuple(spec.pick.get(str(name), 0) if name in PICKED_AXES else name for name in names)


def _check(view: View, contents: Contents, warnings: list[str]) -> None:
    variable = view.variable
    _check_cells(view, contents, "variable")
    for number, (axis, size) in enumerate(zip(view.axes, view.shape, strict=True)):
        if isinstance(axis, int) and axis >= size:
            cause = f"axis {number} of {variable.name} has {size} entries, counted from 0, so there is no {axis}."
            raise InputError(f"{cause} {contents.listing()}", key="axes")
    if "real-imag" in view.axes:
        if variable.is_complex or view.size("real-imag") != 2:
            raise InputError(
                f'"real-imag" must be an axis of length 2 in a real array. {contents.listing()}', key="axes"
            )
    elif not variable.is_complex:
        advice = 'If it has an imaginary part, name both parts in channel.variable, or a "real-imag" axis.'
        if pair := likely_pair(contents, variable):
            advice = f"It seems to be one part of a pair: set channel.variable = {json.dumps(pair)}."
        warnings.append(f"{variable.name} in {contents.file} is real, and is used with no imaginary part. {advice}")


def _check_cells(view: View, contents: Contents, key: str) -> None:
    if any(view.axes[axis] != "path" for axis in view.variable.ragged):
        cause = f"the cells of {view.variable.name} differ in shape, which only their number of paths may."
        first = (view.variable.real if isinstance(view.variable, Pair) else view.variable).parts[0]
        raise InputError(f'{cause} {contents.listing()} To take one, write {key} = "{first.name}".', key=key)


def _check_antennas(spec: FileChannel, view: View, names: list[str | int], contents: Contents, antennas: int) -> None:
    found = view.size("antenna")
    if found == antennas:
        return
    advice = "or correct channel.axes"
    if spec.layout is not None:
        advice = "or correct channel.layout"
        if view.shape[names.index("user_antenna")] == antennas:
            other = "tx" if (spec.base_station or LAYOUTS[spec.layout].base_station) == "rx" else "rx"
            advice = f'or channel.base_station = "{other}", the end that has {antennas}'
    raise InputError(
        f"its shape {view.variable.shape} is read as {view.describe()}, but the receiver has {antennas} antennas. "
        f"Set receiver.antennas = {found}, {advice}.",
        contents.file,
        view.variable.name,
    )
