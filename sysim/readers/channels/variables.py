"""Find the array that a name means, or the evident one where no name is given."""

import math
import re
from collections import defaultdict

import numpy as np

from sysim.errors import InputError
from sysim.readers.channels.formats import Contents
from sysim.readers.channels.joined import Cells, Pair, Variable
from sysim.readers.channels.stored import LINK, Cell, Route, Stored

_STEP = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^./{(\[]+|[^./]")
_PART_WORDS = (("real", "imag"), ("real", "imaginary"), ("real", "im"), ("real", "img"), ("re", "im"), ("r", "i"))


def choose(contents: Contents, variable: str | list[str]) -> Variable:
    """The array of this name, or the complex array whose real and imaginary parts have these two."""
    parts = [require(contents, name, "variable") for name in ([variable] if isinstance(variable, str) else variable)]
    if len(parts) == 1:
        return parts[0]
    real, imaginary = parts
    shapes = [[part.shape for part in cells.parts] for cells in parts]
    if real.is_complex or imaginary.is_complex or real.shape != imaginary.shape or shapes[0] != shapes[1]:
        cause = f"{real.name} and {imaginary.name} must be real arrays of the same shape."
        raise InputError(f"{cause} {contents.listing()}", key="variable")
    return Pair(real, imaginary)


def candidates(contents: Contents, only_real: bool = False) -> list[list[str]]:
    """The names of the file's complex arrays and pairs or, if it has none, of its real arrays. Never empty.

    Arrays that cannot be read count too, or damage to the channel would make another array the only choice.
    """
    families: dict[str, list[Stored]] = defaultdict(list)
    for array in contents.arrays:
        if array.unreadable or (array.fetch and not array.is_empty):
            families[array.family].append(array)
    if not any(array.fetch for array in contents.arrays if not array.is_empty):
        raise InputError(f"there is no array of numbers. {contents.listing('It')}", contents.file)
    # Single numbers, such as a carrier frequency, are often saved beside a channel.
    large = [name for name, arrays in families.items() if any(map(_is_large, arrays))]
    real = dict.fromkeys(name for name in large if not any(array.is_complex for array in families[name]))
    pairs = [[name, other] for name in real for other in _partners(name) if other in real]
    complex_ones = [] if only_real else [[name] for name in large if name not in real] + pairs
    found = complex_ones or [[name] for name in real or families]
    # Testbeds store their samples as integers, which may stand beside complex arrays that are no channel.
    withheld = [name for name in real if families[name][0].unreadable and len(families[name][0].shape) > 2]
    return found + [[name] for name in withheld if not any(name in names for names in found)]


def _is_large(array: Stored) -> bool:
    return math.prod(array.shape) != 1 or array.kind == LINK


def _partners(name: str, backwards: bool = False) -> list[str]:
    """What the imaginary part may be called, if this is the real part's name; backwards, the other way round."""
    names = []
    for words in _PART_WORDS:
        for spell in (str.lower, str.title, str.upper):
            own = spell(words[1] if backwards else words[0])
            other = spell(words[0] if backwards else words[1])
            names += [name[: at.start()] + other + name[at.end() :] for at in re.finditer(own, name)]
    return list(dict.fromkeys(names))


def likely_pair(contents: Contents, variable: Variable) -> list[str] | None:
    """The names of the real and imaginary parts, if this real array seems to be one of the two."""
    for backwards in (False, True):
        for name in _partners(variable.name, backwards):
            if _matching(contents, name):
                return [name, variable.name] if backwards else [variable.name, name]
    return None


def require(contents: Contents, name: str, key: str) -> Cells:
    """The array of this name, whose absence is a fault of `key`."""
    if found := find(contents, name):
        return found
    counting = " Cells count from 1 in {} and (), and from 0 in []." if re.search(r"[{(\[]", name) else ""
    raise InputError(f'there is no array "{name}". {contents.listing()}{counting}', key=key)


def find(contents: Contents, name: str) -> Cells | None:
    """The array of this name. A cell array with no subscript, or with {:}, gives all its cells."""
    matches = _matching(contents, name.strip())
    if not matches:
        return None
    parts = [array for array, _ in matches]
    if len(parts) == 1:
        return Cells(parts[0].name, parts)
    # In column-major order, cells within cells vary slowest.
    matches.sort(key=lambda match: [cell.position for cell in reversed(match[1])])
    grids = {tuple(n for cell in cells for n in cell.shape if n > 1) for _, cells in matches}
    grid = grids.pop()
    if grids or math.prod(grid) != len(parts):
        cause = f"the cells of {name} are not all alike. Name one, such as {parts[0].name}. {contents.listing()}"
        raise InputError(cause, key="variable")
    return Cells(name.strip(), [array for array, _ in matches], grid)


def _matching(contents: Contents, name: str) -> list[tuple[Stored, list[Cell]]]:
    """The arrays that a name covers, each with the cells that the name leaves open."""
    for array in contents.arrays:
        if array.name == name.lstrip("/"):  # HDF5 and .npz names may hold dots and brackets
            return [(array, [])]
    steps = [step.strip() for step in _STEP.findall(name)]
    return [(array, cells) for array in contents.arrays if (cells := _match(array.route, steps)) is not None]


def _match(route: Route, steps: list[str]) -> list[Cell] | None:
    """The cells of a route that the steps of a name leave open, or None if the name does not cover it."""
    left = steps[::-1]
    open_cells = []
    for step in route:
        if isinstance(step, str):
            if not left or left.pop() != step:
                return None
            continue
        subscript = left.pop() if left and left[-1].startswith(("{", "(", "[")) else "{:}"
        if subscript[1:-1].strip() == ":":
            open_cells.append(step)
        elif not _selects(subscript, step):
            return None
    return None if left else open_cells


def _selects(subscript: str, cell: Cell) -> bool:
    """Whether a subscript means this cell: {3} and (1,3) count from 1 as in MATLAB, and [2] from 0."""
    first = 0 if subscript.startswith("[") else 1
    written = [number.strip() for number in subscript[1:-1].split(",")]
    index = [cell.position] if len(written) == 1 else np.unravel_index(cell.position, cell.shape, order="F")
    return written == [str(i + first) for i in index]
