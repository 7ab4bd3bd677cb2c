"""A receive codebook from a file."""

from contextlib import ExitStack

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.errors import InputError
from sysim.readers.channels.formats import open_file
from sysim.readers.channels.variables import candidates, choose

_TOLERANCE = 1e-4
"""How far the beams' inner products may be from 0 or 1. It allows for a codebook computed in single precision."""


def read_codebook(path: str, antennas: int) -> ComplexArray:
    """The (beams, antennas) matrix w in a file, with orthonormal rows. The beams' outputs are w @ h."""
    with ExitStack() as resources:
        contents = open_file(path, resources)
        found = candidates(contents)
        if len(found) > 1:
            raise InputError(f"a codebook file must hold one matrix. {contents.listing('It')}", path)
        try:
            matrix = choose(contents, found[0])
        except InputError as error:  # a codebook has no key to blame
            raise InputError(error.cause, path, error.key if error.file else None) from error
        shape = matrix.shape
        if matrix.grid or len(shape) != 2 or max(shape) != antennas:
            raise InputError(
                f"a codebook for receiver.antennas = {antennas} is one (beams, {antennas}) matrix with at most "
                f"{antennas} beams. {contents.listing('The file')}",
                path,
            )
        values = matrix.read((range(shape[0]), range(shape[1])))
        if not np.isfinite(values).all():
            index = np.argwhere(~np.isfinite(values))[0].tolist()
            raise InputError("the value is NaN or infinite.", path, matrix.place(index))
    # Orthonormal beams never outnumber the antennas, so a tall matrix can only have them as columns.
    beams = np.ascontiguousarray(values if shape[1] == antennas else values.T)
    _check_orthonormal(beams, path, matrix.name)
    return beams


def _check_orthonormal(beams: ComplexArray, path: str, name: str) -> None:
    with np.errstate(all="ignore"):
        norms = np.linalg.norm(beams, axis=1)
    worst = int(np.argmax(abs(norms - 1)))
    if abs(norms[worst] - 1) > _TOLERANCE:
        cause = f"beam {worst} (counted from 0) has norm {norms[worst]:.6g}, and the beams must be orthonormal."
        raise InputError(f"{cause} Divide each by its norm.", path, name)
    overlap = np.triu(abs(beams @ beams.conj().T), 1)
    first, second = np.unravel_index(np.argmax(overlap), overlap.shape)
    if overlap[first, second] > _TOLERANCE:
        raise InputError(
            f"beams {first} and {second} (counted from 0) have an inner product of magnitude "
            f"{overlap[first, second]:.3g}. The beams must be orthonormal, so that their noise is independent.",
            path,
            name,
        )
