"""Tell a file's format from its content, and list the arrays in it."""

import importlib
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from sysim.errors import InputError
from sysim.readers.channels.hdf5 import list_hdf5, list_mat73
from sysim.readers.channels.matlab5 import list_mat5
from sysim.readers.channels.numpy_files import list_npy, list_npz
from sysim.readers.channels.stored import Stored, reading

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LISTED = 12
_LIBRARIES = {"HDF5": "h5py", "MATLAB 7.3": "h5py", "MATLAB 5": "scipy.io"}
_USE = "Save the array as .npy, .npz, .mat (-v7 or -v7.3) or HDF5."
_NEAR_MISSES = {
    b"version https://git-lfs": "it is a Git LFS pointer, not the data. Fetch it with git lfs pull.",
    b"# Created by Octave": "it is in Octave's text format. Save it with save -v7.",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first.",
    **{bytes([0x80, protocol]): f"it is a Python pickle, which is never loaded. {_USE}" for protocol in range(2, 6)},
}


class LibraryError(ImportError):
    """A library that a format needs is missing or broken."""


@dataclass(frozen=True)
class Contents:
    """What a file holds."""

    file: str
    format: str
    arrays: list[Stored]

    def listing(self, subject: str | None = None) -> str:
        """A sentence with the names, shapes and types, for a message. In a long one the large arrays go first."""
        arrays = self.arrays
        if len(arrays) > _LISTED:
            arrays = sorted(arrays, key=lambda array: (not array.is_complex, -sum(n > 1 for n in array.shape)))
        shown = [f"{array.name}: {array.kind} {array.shape or ''}".strip() for array in arrays[:_LISTED]]
        more = [f"and {len(arrays) - _LISTED} more"] if len(arrays) > _LISTED else []
        return f"{subject or self.file} holds {'; '.join(shown + more)}."


def open_file(file: str, resources: ExitStack) -> Contents:
    """List a file's arrays, which can be read until `resources` is closed."""
    name, list_arrays = _detect(file)
    if name in _LIBRARIES:
        _import_library(_LIBRARIES[name], name)
    with reading(file):
        arrays = list_arrays(file, resources)
    if not arrays:
        raise InputError(f"this {name} file holds no array.", file)
    return Contents(file, name, arrays)


def _import_library(module: str, file_format: str) -> None:
    """Import a format's library before the file is touched, so that a broken installation is not taken for damage."""
    package = module.partition(".")[0]
    try:
        importlib.import_module(module)
    except Exception as error:  # one that was built for another NumPy raises ValueError
        raise LibraryError(
            f"{package}, which reads {file_format} files, cannot be imported ({error}). The fault is in the "
            f"installation. Mend it with: pip install --upgrade --force-reinstall {package}"
        ) from error


def _detect(file: str) -> tuple[str, Callable[[str, ExitStack], list[Stored]]]:
    """The name of the file's format, and the function that lists its arrays."""
    if not os.path.isfile(file):
        raise InputError("this is a folder. Name a file in it." if os.path.isdir(file) else "no such file.", file)
    try:
        with open(file, "rb") as stream:
            head = stream.read(2**16 + len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.", file) from error
    if not head:
        raise InputError("the file is empty.", file)
    if head.startswith(b"\x93NUMPY"):
        return "NumPy .npy", list_npy
    if head.startswith(b"PK"):
        return "NumPy .npz", list_npz
    if head.startswith(b"MATLAB 7.3"):
        return "MATLAB 7.3", list_mat73
    # HDF5 may follow a block of the writer's own, whose length is a power of two from 512.
    if any(head.startswith(_HDF5_SIGNATURE, offset) for offset in (0, *(2**n for n in range(9, 17)))):
        return "HDF5", list_hdf5
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return "MATLAB 5", list_mat5
    unknown = f"its format is not known, or its start is damaged. {_USE}"
    raise InputError(next((cause for start, cause in _NEAR_MISSES.items() if head.startswith(start)), unknown), file)
