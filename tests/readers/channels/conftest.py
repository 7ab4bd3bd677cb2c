"""Writers of small channel files, and a short way to open one."""

import itertools

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from sysim.readers.channels import open_recording
from sysim.scenario.channel_file import FileChannel


def _as_matlab(value):
    """A list becomes a 1 x n cell array, and an array loses its trailing axes of length 1."""
    if isinstance(value, dict):
        return {name: _as_matlab(item) for name, item in value.items()}
    if isinstance(value, list):
        cells = np.empty((1, len(value)), object)
        for position, item in enumerate(value):
            cells[0, position] = _as_matlab(item)
        return cells
    value = np.atleast_2d(value)
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    return value


def _put_mat73(group, name, value, numbers):
    def references(items):
        targets = group.file.require_group("#refs#")
        made = [_put_mat73(targets, str(next(numbers)), item, numbers).ref for item in items.flat]
        return np.array(made, h5py.ref_dtype).reshape(items.shape).T

    if isinstance(value, dict):
        node, matlab_class = group.create_group(name), "struct"
        for field, item in value.items():
            _put_mat73(node, field, item, numbers)
    elif value.dtype.names:
        node, matlab_class = group.create_group(name), "struct"
        for field in value.dtype.names:
            node[field] = references(value[field])
    elif value.dtype == object:
        node, matlab_class = group.create_dataset(name, data=references(value)), "cell"
    else:
        if np.iscomplexobj(value):
            value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
        node, matlab_class = group.create_dataset(name, data=value.T, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return node


def _save_mat73(path, arrays):
    numbers = itertools.count()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in _as_matlab(arrays).items():
            _put_mat73(file, name, value, numbers)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def _save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, value in arrays.items():
            file[name] = value


def _save_numpy(writer):
    def save(path, arrays):
        with open(path, "wb") as stream:
            writer(stream, **arrays)

    return save


WRITERS = {
    "npy": _save_numpy(lambda stream, **arrays: np.save(stream, *arrays.values())),
    "npy-fortran": _save_numpy(lambda stream, **arrays: np.save(stream, np.asfortranarray(*arrays.values()))),
    "npz": _save_numpy(np.savez),
    "npz-compressed": _save_numpy(np.savez_compressed),
    "mat6": lambda path, arrays: savemat(path, _as_matlab(arrays), appendmat=False),
    "mat7": lambda path, arrays: savemat(path, _as_matlab(arrays), appendmat=False, do_compression=True),
    "mat73": _save_mat73,
    "hdf5": _save_hdf5,
}


@pytest.fixture(params=WRITERS)
def any_format(request):
    return request.param


@pytest.fixture(params=["mat7", "mat73"])
def matlab(request):
    return request.param


@pytest.fixture
def save(tmp_path):
    """Write arrays in a format, under a name that does not give the format away."""
    numbers = itertools.count()

    def write(file_format, **arrays):
        path = str(tmp_path / f"channel{next(numbers)}.dat")
        WRITERS[file_format](path, arrays)
        return path

    return write


@pytest.fixture
def draw():
    generator = np.random.default_rng(7)
    return lambda *shape: generator.normal(size=shape) + 1j * generator.normal(size=shape)


@pytest.fixture
def replay():
    """Open a file for a cell of (subbands, antennas, users), with the keys of a channel table."""
    opened = []

    def open_file(path, cell, rows=1, polarisations=1, own_codebook=False, **keys):
        subbands, antennas, users = cell
        spec = FileChannel(path=str(path), **keys)
        array = {"antennas": antennas, "rows": rows, "polarisations": polarisations, "own_codebook": own_codebook}
        opened.append(open_recording(spec, **array, users=users, subbands=subbands, bandwidth_hz=20e6))
        return opened[-1]

    yield open_file
    for recording in opened:
        recording.close()


@pytest.fixture
def load(replay):
    """Every step of a file that gives no warning."""

    def read(path, cell, **keys):
        recording = replay(path, cell, **keys)
        assert recording.warnings == []
        return recording.read(0, recording.steps)

    return read
