"""The arrays of .npy and .npz files."""

import math
import os
import struct
import warnings
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from sysim.errors import InputError
from sysim.readers.channels.stored import Box, Stored, as_index, check_whole_size, number_kind

WINDOW_BYTES = 2**24
"""The longest stretch of a file that is touched under one memory map."""

PICKLED = "pickled Python objects, which are never loaded"


@dataclass(frozen=True)
class _Header:
    """What a .npy header says, and its own length in bytes."""

    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]
    length: int


def list_npy(file: str, resources: ExitStack) -> list[Stored]:
    """The one array of a .npy file, which stays open until `resources` is closed."""
    stream = resources.enter_context(open(file, "rb"))  # noqa: SIM115
    header = _read_header(stream, os.path.getsize(file), file, None)
    return [_stored(file, "array", header, lambda box: _read_mapped(stream, header.length, header, box))]


def list_npz(file: str, resources: ExitStack) -> list[Stored]:
    """The arrays of a .npz file, which stays open until `resources` is closed."""
    stream = resources.enter_context(open(file, "rb"))  # noqa: SIM115
    archive = resources.enter_context(zipfile.ZipFile(stream))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError(
            "this zip archive holds no NumPy array. Unpack it, or if it is a PyTorch file, save the tensor with "
            "numpy.save.",
            file,
        )
    return [_member(file, stream, archive, member) for member in members]


def _member(file: str, stream: IO[bytes], archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stored:
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as content:
        header = _read_header(content, member.file_size, file, name)

    @cache
    def unpacked() -> NDArray[Any]:
        check_whole_size(member.file_size, file, "Save it with numpy.savez, uncompressed, or as .npy or HDF5.", name)
        with archive.open(member) as content:
            return np.lib.format.read_array(content, allow_pickle=False)

    @cache
    def data_offset() -> int:
        # Mapping goes round the archive's checksum, which one plain read verifies.
        with archive.open(member) as content:
            while content.read(2**20):
                pass
        # The member follows its local header: 30 bytes that end with the lengths of two more fields.
        stream.seek(member.header_offset)
        return member.header_offset + 30 + sum(struct.unpack("<26xHH", stream.read(30))) + header.length

    if member.compress_type == zipfile.ZIP_STORED:
        return _stored(file, name, header, lambda box: _read_mapped(stream, data_offset(), header, box))
    return _stored(file, name, header, lambda box: unpacked()[as_index(box)])


def _stored(file: str, name: str, header: _Header, fetch: Callable[[Box], NDArray[Any]]) -> Stored:
    if kind := number_kind(header.dtype):
        return Stored(file, (name,), header.shape, kind, fetch)
    if header.dtype.hasobject:
        return Stored(file, (name,), header.shape, PICKLED, unreadable=True)
    return Stored(file, (name,), header.shape, header.dtype.name)


def _read_header(stream: IO[bytes], size: int, file: str, name: str | None) -> _Header:
    major, _ = np.lib.format.read_magic(stream)
    read = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):  # about the spelling of old headers
        shape, fortran_order, dtype = read(stream)
    if min(shape, default=0) < 0:
        raise ValueError(f"its shape is {shape}")
    needed = stream.tell() + math.prod(shape) * dtype.itemsize
    if size < needed and not dtype.hasobject:
        cause = f"it is truncated: {dtype.name} {shape} takes {needed:,} bytes, and there are {size:,}."
        raise InputError(f"{cause} Save or copy it again.", file, name)
    if size > needed and not dtype.hasobject:
        cause = f"{size - needed:,} bytes follow its {dtype.name} {shape} array, as if several were saved in a row."
        raise InputError(f"{cause} Stack them and save them as one.", file, name)
    return _Header(shape, "F" if fortran_order else "C", dtype, stream.tell())


def _read_mapped(stream: IO[bytes], offset: int, header: _Header, box: Box) -> NDArray[Any]:
    """Copy a box out of the file, through short-lived maps.

    A touched page stays resident while its map lives, and unless time is the slowest axis, a few steps lie scattered
    over the whole file. So a box is halved until it spans one window.
    """
    mapped = np.memmap(stream, header.dtype, "r", offset, header.shape, header.order)
    spans = [(part[-1] - part[0]) * stride for part, stride in zip(box, mapped.strides, strict=True)]
    if sum(spans) <= WINDOW_BYTES:
        return np.array(mapped[as_index(box)])
    axis = spans.index(max(spans))
    middle = len(box[axis]) // 2
    halves = [(*box[:axis], half, *box[axis + 1 :]) for half in (box[axis][:middle], box[axis][middle:])]
    return np.concatenate([_read_mapped(stream, offset, header, half) for half in halves], axis)
