"""Work out from a scenario's `[channel]` table which arrays to read, and what their axes mean."""

import json
from dataclasses import dataclass

from sysim.errors import InputError
from sysim.readers.channels.delays import DELAY_NAMES, align_delays, expects_paths, find_delays, warn_of_unused_delays
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Cells, Variable, padded
from sysim.readers.channels.layouts import LAYOUTS, is_deepmimo_user, layout_axes, station_end
from sysim.readers.channels.quadriga import Links, find_links
from sysim.readers.channels.remarks import Remarks
from sysim.readers.channels.variables import candidates, choose, likely_pair
from sysim.readers.channels.view import View
from sysim.scenario.channel_file import PICKED_AXES, FileChannel


@dataclass(frozen=True)
class Interpretation:
    """What a file's arrays are taken to be."""

    coefficients: View
    names: list[str | int]
    """The axes of the coefficients, before an index took the place of each that the simulator has not."""
    delays: Cells | None
    """None unless the coefficients are an impulse response."""
    certain: bool
    """Whether the user named the axes, or the array has all those of its layout, so that none can have slipped."""

    def size(self, axis: str) -> int:
        """The length of an axis, picked or not, which is 1 if the file lacks it."""
        return self.coefficients.shape[self.names.index(axis)] if axis in self.names else 1


def interpret(spec: FileChannel, contents: Contents, antennas: int, remarks: Remarks) -> Interpretation:
    """Find the coefficients and their delays, and name the axes."""
    if spec.axes is None and spec.layout is None:
        raise InputError(
            f'{contents.listing()} Set axes to say what each axis is, such as ["time", "user", "antenna"], or set '
            f"layout to one of {', '.join(LAYOUTS)}.",
            key="axes",
        )
    links = None
    if spec.layout == "quadriga" and spec.variable is None:
        links = find_links(spec, contents, station_end(spec))
    variable = links.coefficients if links else _variable(spec, contents)
    if links and links.delays and spec.delay_variable is None:
        delays: Cells | None = links.delays
    else:
        delays = find_delays(spec, contents, variable)

    names: list[str | int]
    if spec.axes is None:
        names = list(layout_axes(spec, contents, variable, antennas, delays is not None, links.axes if links else None))
        _note_corrections(spec, variable, names, links, remarks)
    else:
        names = _fit_axes(list(spec.axes), contents, variable)
    coefficients = View(variable, _pick(spec, names, variable, remarks))
    _check_cells(spec, coefficients, contents, "variable")
    _check_indices(coefficients, contents)
    _check_parts(coefficients, contents, remarks)
    if delays is None and spec.layout is not None:
        warn_of_unused_delays(spec, contents, coefficients, remarks)
    certain = spec.layout is None or links is not None or _has_every_axis(spec, variable, names)
    return Interpretation(coefficients, names, delays, certain)


def delay_view(spec: FileChannel, contents: Contents, meaning: Interpretation) -> View | None:
    """The delays on the axes of the coefficients, if those are an impulse response."""
    if meaning.delays is None:
        return None
    if "path" not in meaning.names:
        raise InputError("delays go with a path axis, and this channel has none.", key="delay_variable")
    aligned = align_delays(spec, contents, meaning.delays, meaning.coefficients, meaning.names)
    _check_cells(spec, aligned, contents, "delay_variable")
    return aligned


def _variable(spec: FileChannel, contents: Contents) -> Variable:
    """The array that the key `variable` names, or else the only one that can be the channel."""
    if spec.variable is not None:
        return choose(contents, spec.variable)
    found = candidates(contents, only_real="real-imag" in (spec.axes or ()))
    if expects_paths(spec):
        delay_names = DELAY_NAMES if spec.delay_variable is None else (spec.delay_variable,)
        found = [names for names in found if names[0] not in delay_names] or found
    if spec.layout == "deepmimo":  # its MATLAB structure also has the channels between base stations
        found = [names for names in found if not names[0].endswith(".basestation{:}.channel")] or found
    if len(found) > 1:
        raise InputError(f"{contents.listing()} Set variable to the one that is the channel.", key="variable")
    return choose(contents, found[0])


def _has_every_axis(spec: FileChannel, variable: Variable, names: list[str | int]) -> bool:
    if spec.layout == "deepmimo" and is_deepmimo_user(variable):
        return True
    # Sionna RT has no batch axis, but neither has an array from which any other axis was taken away.
    lacks_batch = spec.layout in ("sionna-ofdm", "sionna-cir") and "batch" not in names and "real-imag" not in names
    return len(variable.shape) == len(names) and not lacks_batch


def _note_corrections(
    spec: FileChannel, variable: Variable, names: list[str | int], links: Links | None, remarks: Remarks
) -> None:
    if "real-imag" in names and "batch" not in names:
        remarks.corrected.append(f"The real and imaginary parts of {variable.name} were read as a batch of two.")
    if spec.layout == "deepmimo" and is_deepmimo_user(variable) and not variable.grid:
        remarks.corrected.append(f"The first axis of {variable.name} was read as users, though it is one user's.")
    if links and links.axes[0] == "tx" and min(variable.grid[:2]) > 1:
        remarks.corrected.append("The base stations in QuaDRiGa's grid of links were read as its users.")


def _fit_axes(axes: list[str | int], contents: Contents, variable: Variable) -> list[str | int]:
    """One entry for each axis. MATLAB may have dropped trailing ones, and those of length 1 need no name."""
    shape = variable.shape
    if len(axes) == len(shape) or (variable.matlab and len(axes) > len(shape)):
        return axes
    if len(axes) == sum(n > 1 for n in shape):
        named = iter(axes)
        return [next(named) if n > 1 else 0 for n in shape]
    cause = f"{len(axes)} axes are named, but {variable.name} has {len(shape)}: {shape}."
    if variable.grid:
        cause += ' Its cells make the first axis. To take one cell, write it as in variable = "H{1}".'
    raise InputError(f"{cause} {contents.listing()} Give each axis a name, or the index to take.", key="axes")


def _pick(spec: FileChannel, names: list[str | int], variable: Variable, remarks: Remarks) -> tuple[str | int, ...]:
    """The axes with an index in place of each that a layout has and the simulator has not."""
    sizes = dict(zip(names, padded(variable.shape, len(names)), strict=True))
    for name in PICKED_AXES:
        size = sizes.get(name, 1)
        where = f"{variable.name} in {spec.path} has {size} along its {name} axis"
        if spec.pick.get(name, 0) >= size:
            raise InputError(f"{where}, counted from 0, so there is no {spec.pick[name]}.", key=f"pick.{name}")
        if size > 1 and name not in spec.pick:
            advice = f"Choose one with channel.pick = {{ {name} = 0 }}."
            remarks.warnings.append(f"{where}, and only the first is used. {advice}")
    return tuple(spec.pick.get(str(name), 0) if name in PICKED_AXES else name for name in names)


def _check_indices(view: View, contents: Contents) -> None:
    for number, (axis, size) in enumerate(zip(view.axes, view.shape, strict=True)):
        if isinstance(axis, int) and axis >= size:
            cause = f"axis {number} of {view.variable.name} has {size} entries, counted from 0, so there is no {axis}."
            raise InputError(f"{cause} {contents.listing()}", key="axes")


def _check_parts(view: View, contents: Contents, remarks: Remarks) -> None:
    """Refuse a "real-imag" axis that cannot be one, and warn of a channel with no imaginary part."""
    variable = view.variable
    if "real-imag" in view.axes:
        if variable.is_complex or view.size("real-imag") != 2:
            cause = '"real-imag" must be an axis of length 2 in a real array.'
            raise InputError(f"{cause} {contents.listing()}", key="axes")
    elif not variable.is_complex:
        advice = 'If it has an imaginary part, name both parts in channel.variable, or a "real-imag" axis.'
        if pair := likely_pair(contents, variable):
            advice = f"It seems to be one part of a pair: set channel.variable = {json.dumps(pair)}."
        source = f"{variable.name} in {contents.file}"
        remarks.warnings.append(f"{source} is real, and is used with no imaginary part. {advice}")


def _check_cells(spec: FileChannel, view: View, contents: Contents, key: str) -> None:
    """Refuse cells that differ in more than their paths, or in the length of QuaDRiGa's tracks."""
    variable = view.variable
    may_differ = ("path", "time") if spec.layout == "quadriga" else ("path",)
    for axis in sorted(variable.ragged):
        if view.axes[axis] not in may_differ:
            along = f"axis {axis}" + (f' ("{view.axes[axis]}")' if isinstance(view.axes[axis], str) else "")
            cause = f"the cells of {variable.name} differ in shape along {along}, and only their number of paths may."
            raise InputError(
                f'{cause} {contents.listing()} To take one, write {key} = "{variable.first.name}".', key=key
            )
    # An empty cell is a user that no path reaches. An empty step or antenna is a file that was never filled.
    cell_axes = {axis for axis in view.axes[: len(variable.grid)] if isinstance(axis, str)}
    if cell_axes != {"user"}:
        for part in variable.parts:
            part.checked()
