"""The arrays of an HDF5 file, which a MAT-file of version 7.3 also is."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from sysim.readers.channels.stored import LINK, Cell, Route, Stored, as_index, number_kind

_MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_MATLAB_INTERNALS = ("#refs#", "#subsystem#")


def list_hdf5(file: str, resources: ExitStack, matlab: bool = False) -> list[Stored]:
    """The datasets of an HDF5 file, which stays open until `resources` is closed."""
    import h5py

    return list(_walk(file, (), resources.enter_context(h5py.File(file, "r")), matlab, ()))


def list_mat73(file: str, resources: ExitStack) -> list[Stored]:
    """The arrays of a MAT-file of version 7.3, with their axes in MATLAB's order."""
    return list_hdf5(file, resources, matlab=True)


def _walk(file: str, route: Route, node: Any, matlab: bool, parents: tuple[Any, ...]) -> Iterator[Stored]:
    import h5py

    if node.id in parents:  # links and references can form a loop
        return
    parents = (*parents, node.id)
    matlab_class = _matlab_class(node)
    matlab = matlab or bool(matlab_class)
    if "MATLAB_sparse" in node.attrs:
        yield Stored(file, route, (), "sparse matrix", matlab=True)
    elif "MATLAB_object_decode" in node.attrs:
        yield Stored(file, route, (), "MATLAB object", matlab=True)
    elif isinstance(node, h5py.Group):
        for name in node:
            link = node.get(name, getlink=True)
            if name in _MATLAB_INTERNALS or (isinstance(link, h5py.SoftLink) and node.get(name) is None):
                continue
            if isinstance(link, h5py.ExternalLink):
                yield Stored(file, (*route, name), (), LINK, matlab=matlab, unreadable=True)
            else:
                yield from _walk(file, (*route, name), node[name], matlab, parents)
    elif isinstance(node, h5py.Dataset) and matlab and h5py.check_ref_dtype(node.dtype):
        # A struct array keeps each field as references with no class. Row-major order here is MATLAB's column-major.
        shape = node.shape[::-1]
        is_field = not matlab_class and len(route) > 1
        for position, reference in enumerate(np.ravel(node[()])):
            steps = (Cell(position, shape, "()"), route[-1]) if is_field else (route[-1], Cell(position, shape))
            if reference:
                yield from _walk(file, (*route[:-1], *steps), node.file[reference], matlab, parents)
    elif isinstance(node, h5py.Dataset):
        yield _dataset(file, route, node, matlab)


def _matlab_class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _dataset(file: str, route: Route, dataset: Any, matlab: bool) -> Stored:
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty", 0):
        return Stored(file, route, (0,), "empty", matlab=matlab)
    order = slice(None, None, -1 if matlab else 1)
    shape = dataset.shape[order]
    kind = number_kind(dataset.dtype)
    matlab_class = _matlab_class(dataset)
    if kind is None or (matlab_class and matlab_class not in _MATLAB_NUMBERS):
        return Stored(file, route, shape, matlab_class or "values that are not numbers", matlab=matlab)
    # A run records the hash of the file that it is given, which would not cover these.
    if dataset.is_virtual or dataset.external:
        return Stored(file, route, shape, f"{kind} data kept in other files", matlab=matlab, unreadable=True)
    never_grown = not dataset.size and None in dataset.maxshape
    if never_grown or (dataset.size and not _is_written(dataset)):
        return Stored(file, route, shape, f"{kind} that was not written to its end", matlab=matlab, unreadable=True)
    if matlab:
        return Stored(file, route, shape, kind, lambda box: dataset[as_index(box[order])].T, matlab=True)
    return Stored(file, route, shape, kind, lambda box: dataset[as_index(box)])


def _is_written(dataset: Any) -> bool:
    """Whether all of a dataset is stored. HDF5 reads what a writer never came to as zeros, without a word."""
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    chunks = math.prod(-(-n // chunk) for n, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() >= chunks)
