"""How a file numbers the elements of a planar array, and the way from there to the simulator's numbering."""

import numpy as np

from sysim.common.arrays import IntArray
from sysim.readers.channels.layouts import LAYOUTS
from sysim.readers.channels.remarks import Remarks
from sysim.scenario.channel_file import ElementOrder, FileChannel

_IN_WORDS = {
    "rows": "row by row",
    "columns": "column by column",
    "columns-from-top": "column by column, from the top",
}


def file_antennas(spec: FileChannel, antennas: int, rows: int, own_codebook: bool, remarks: Remarks) -> IntArray | None:
    """The file's number for each of the simulator's antennas, which run row by row. None if they are the same."""
    if rows == 1:
        return None
    columns = antennas // rows
    order = spec.element_order or _default_order(spec, columns, own_codebook, remarks)
    remarks.notes.append(f"elements: {rows} rows of {columns}, taken {_IN_WORDS[order]}")
    if order == "rows" or (order == "columns" and columns == 1):
        return None
    if spec.element_order is None:
        remarks.corrected.append(f"The {spec.layout} layout's antennas were read row by row, not column by column.")
    numbers = np.arange(antennas).reshape(columns, rows).T
    return (numbers[::-1] if order == "columns-from-top" else numbers).ravel()


def _default_order(spec: FileChannel, columns: int, own_codebook: bool, remarks: Remarks) -> ElementOrder:
    if spec.layout is None:
        if columns > 1 and not own_codebook:
            remarks.warnings.append(
                f"the antennas of {spec.path} are taken to be numbered row by row. Set channel.element_order to "
                '"rows" to confirm, or to "columns" for a file from Sionna or QuaDRiGa.'
            )
        return "rows"
    native = LAYOUTS[spec.layout].element_order
    if native == "rows":
        return native
    if not own_codebook:
        # The built-in codebooks are symmetric in elevation, so it does not matter at which end a column starts.
        return "columns"
    # A codebook that was made for this file numbers the elements as the file does, and nothing in it says so.
    remarks.warnings.append(
        f"the codebook is applied to the antennas as {spec.path} numbers them, {_IN_WORDS[native]}. If it numbers "
        f'them row by row from the bottom, set channel.element_order = "{native}". If it was made for this file, '
        'set "rows", which renumbers nothing.'
    )
    return "rows"
