"""The table `transmissions`."""

import numpy as np

from sysim.engine.logs.rows import Columns
from sysim.link.records import BLOCK, Records

_LOGGED = (
    *("slot", "user", "process", "attempt", "mcs", "resource_blocks", "size_bits", "payload_bits"),
    *("predicted_sinr_db", "margin_db", "sinr_db"),
)


class TransmissionLog:
    """Its rows since it was last written. Cells may add to it in any order."""

    def __init__(self) -> None:
        self._held: list[tuple[int, Records]] = []
        self.rows = 0

    def add(self, cell: int, blocks: Records) -> None:
        """Take in some of a cell's `BLOCK`."""
        self._held.append((cell, blocks))
        self.rows += len(blocks)

    def drain(self, with_cells: bool) -> Columns:
        """The table's columns. Nothing is held afterwards."""
        held, self._held = self._held, []
        self.rows = 0
        blocks = np.frombuffer(b"".join(part.tobytes() for _, part in held), BLOCK)  # far quicker than concatenating
        order = np.lexsort((blocks["user"], blocks["slot"]))
        columns = {name: blocks[name][order] for name in _LOGGED} | {"decoded": blocks["decoded"][order] > 0}
        if with_cells:
            cells = np.array([cell for cell, _ in held], int)
            columns["cell"] = cells.repeat(np.array([len(part) for _, part in held], int))[order]
        return columns
