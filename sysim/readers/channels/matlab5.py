"""The arrays of a MAT-file of version 5, which MATLAB writes for -v6 and -v7."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from sysim.readers.channels.stored import Cell, Route, Stored, as_index, check_whole_size, number_kind

_HEADER_BYTES = 128
# The types of elements, and then the classes of arrays, as the format numbers them.
_MATRIX = 14
_COMPRESSED = 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_SPARSE = 5
_FUNCTION = 16
_OPAQUE = 17
_COMPLEX_FLAG = 0x800
_ADVICE = "Save it with save(..., '-v7.3'), which is read in pieces, or save the channel alone."


def list_mat5(file: str, resources: ExitStack) -> list[Stored]:
    """The arrays of a MAT-file of version 5, read whole, with cells and structs taken apart."""
    from scipy.io import loadmat

    arrays: list[Stored] = []
    with open(file, "rb") as stream, warnings.catch_warnings(action="ignore"):
        header = stream.read(_HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        for element in _variables(file, stream, order):
            _check_elements(memoryview(element), order)
            element = header + element  # a file of one variable; rebinding frees the first copy
            for name, value in loadmat(io.BytesIO(element)).items():
                if not name.startswith("__"):
                    arrays += _walk(file, (name,), value)
    return arrays


def _variables(file: str, stream: IO[bytes], order: str) -> Iterator[bytes]:
    """Each variable's bytes, unpacked. The size limit is applied to the sizes that they declare, before any is read."""
    places: list[tuple[int, int, int, int]] = []
    total = 0
    end = stream.seek(0, io.SEEK_END)
    start = stream.seek(_HEADER_BYTES)
    while start < end:
        kind, size = struct.unpack(order + "II", stream.read(8))
        if start + 8 + size > end:
            raise ValueError(f"variable {len(places) + 1} needs {start + 8 + size:,} bytes, and there are {end:,}")
        unpacked = size
        if kind == _COMPRESSED:
            _, unpacked = struct.unpack(order + "II", zlib.decompressobj().decompress(stream.read(min(size, 1024)), 8))
        total += unpacked
        check_whole_size(total, file, _ADVICE)
        places.append((start, kind, size, unpacked))
        start = stream.seek(start + 8 + size)
    for start, kind, size, unpacked in places:
        if kind == _COMPRESSED:
            stream.seek(start + 8)
            yield _inflate(stream.read(size), 8 + unpacked)
        else:
            stream.seek(start)
            yield stream.read(8 + size)


def _inflate(packed: bytes, size: int) -> bytes:
    inflater = zlib.decompressobj()
    # The slack lets zlib reach the checksum at the end of the stream.
    element = inflater.decompress(packed, size + 8)
    if len(element) > size and not inflater.eof:
        raise ValueError("a variable is longer than it declares")
    return element


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each tagged element in a row of them."""
    while data:
        kind, size = struct.unpack_from(order + "II", data)
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, data[4 : 4 + (kind >> 16)]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + -size % 8 :]


def _check_elements(data: memoryview, order: str) -> None:
    """Refuse wrong type tags and counts. SciPy's reader trusts them, and can crash or fill the memory on one."""
    for kind, content in _elements(data, order):
        if kind != _MATRIX:
            if kind not in _DATA_TYPES:
                raise ValueError(f"unknown data type {kind}")
        elif content:
            (flags,) = struct.unpack_from(order + "I", content, 8)
            matlab_class = flags & 0xFF
            parts = list(_elements(content, order))
            if matlab_class in (_CELL, _STRUCT, _OBJECT):
                if math.prod(np.frombuffer(parts[1][1], order + "u4").tolist()) > len(content):
                    raise ValueError("a cell array or struct declares more elements than it has")
            elif matlab_class not in (_FUNCTION, _OPAQUE):
                # Flags, sizes and name come first; then the indices if sparse, the values, and their imaginary parts.
                expected = 4 + 2 * (matlab_class == _SPARSE) + bool(flags & _COMPLEX_FLAG)
                if len(parts) != expected or len(parts[1][1]) < 4 or any(kind == _MATRIX for kind, _ in parts):
                    raise ValueError("an array lacks one of its parts")
            _check_elements(content, order)


def _walk(file: str, route: Route, value: Any) -> Iterator[Stored]:
    if type(value) is not np.ndarray:
        kind = "sparse matrix" if hasattr(value, "nnz") else "MATLAB object"
        yield Stored(file, route, (), kind, matlab=True)
    elif not value.dtype.hasobject:
        number = number_kind(value.dtype)
        fetch = (lambda box: value[as_index(box)]) if number else None
        yield Stored(file, route, value.shape, number or "text", fetch, matlab=True)
    else:
        for position, item in enumerate(value.ravel(order="F")):
            if value.dtype.names:
                element = (Cell(position, value.shape, "()"),) if value.size > 1 else ()
                for field in value.dtype.names:
                    yield from _walk(file, (*route, *element, field), item[field])
            elif item is not None:  # a struct with no fields
                yield from _walk(file, (*route, Cell(position, value.shape)), item)
