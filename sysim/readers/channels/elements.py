"""How a file numbers the elements of a planar array, and the way from there to the simulator's numbering."""

from dataclasses import dataclass

import numpy as np

from sysim.common.arrays import IntArray
from sysim.errors import InputError
from sysim.readers.channels.layouts import LAYOUTS
from sysim.readers.channels.remarks import Remarks
from sysim.scenario.channel_file import ElementOrder, FileChannel

_IN_WORDS = {
    "rows": "row by row",
    "columns": "column by column",
    "columns-from-top": "column by column, from the top",
    "columns-of-pairs": "column by column, with the two polarisations side by side",
}


@dataclass(frozen=True)
class Panel:
    """The receiver's array. Its antenna (p x rows + r) x columns + c has polarisation p, row r and column c."""

    polarisations: int
    rows: int
    columns: int
    own_codebook: bool
    """Whether its codebook is from a file."""

    @property
    def antennas(self) -> int:
        """The number of elements."""
        return self.polarisations * self.rows * self.columns


def file_antennas(spec: FileChannel, panel: Panel, remarks: Remarks) -> IntArray | None:
    """The file's number for each of the simulator's antennas. None if they are the same."""
    if panel.rows == 1 and panel.polarisations == 1:
        return None
    order = spec.element_order or _default_order(spec, panel, remarks)
    size = f"{panel.rows} rows of {panel.columns}" + (", in two polarisations" if panel.polarisations == 2 else "")
    remarks.notes.append(f"elements: {size}, taken {_IN_WORDS[order]}")
    numbers = _numbers(order, panel).ravel()
    if (numbers == np.arange(panel.antennas)).all():
        return None
    if spec.element_order is None:
        remarks.corrected.append(f"The {spec.layout} layout's antennas were read row by row, not column by column.")
    return numbers


def _numbers(order: ElementOrder, panel: Panel) -> IntArray:
    """Each element's number in this order, as a (polarisations, rows, columns) array."""
    numbers = np.arange(panel.antennas)
    if order == "rows":
        return numbers.reshape(panel.polarisations, panel.rows, panel.columns)
    if order == "columns-of-pairs":
        return numbers.reshape(panel.columns, panel.rows, panel.polarisations).T
    by_column = numbers.reshape(panel.polarisations, panel.columns, panel.rows).swapaxes(1, 2)
    return by_column[:, ::-1] if order == "columns-from-top" else by_column


def _default_order(spec: FileChannel, panel: Panel, remarks: Remarks) -> ElementOrder:
    if spec.layout == "quadriga" and panel.polarisations == 2:
        raise InputError(
            'QuaDRiGa\'s arrays of two polarisations are numbered in more than one way. Set "columns-of-pairs" if the '
            'first two elements share a position, or "columns" if one polarisation follows all of the other.',
            key="element_order",
        )
    if spec.layout is None:
        if (panel.columns > 1 or panel.polarisations == 2) and not panel.own_codebook:
            remarks.warnings.append(
                f"the antennas of {spec.path} are taken to be numbered row by row. Set channel.element_order to "
                '"rows" to confirm, or to the order of the file: Sionna and QuaDRiGa number by columns.'
            )
        return "rows"
    native = LAYOUTS[spec.layout].element_order
    if native == "rows":
        return native
    if panel.rows == 1 or not panel.own_codebook:
        # The built-in codebooks are symmetric in elevation, so it does not matter at which end a column starts.
        return "columns"
    # A codebook that was made for this file numbers the elements as the file does, and nothing in it says so.
    remarks.warnings.append(
        f"the codebook is applied to the antennas as {spec.path} numbers them, {_IN_WORDS[native]}. If it numbers "
        f'them row by row from the bottom, set channel.element_order = "{native}". If it was made for this file, '
        'set "rows", which renumbers nothing.'
    )
    return "rows"
