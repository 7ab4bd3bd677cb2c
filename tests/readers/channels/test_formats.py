import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sysim.errors import InputError
from sysim.readers.channels import numpy_files, recording, stored

AXES = ["time", "subband", "antenna", "user"]


def test_every_format_gives_back_the_values_that_were_saved(any_format, save, load, draw):
    h = draw(3, 6, 4, 5)
    read = load(save(any_format, H=h), (4, 5, 3), axes=["user", "time", "subband", "antenna"])
    assert read.dtype == np.complex128
    assert_array_equal(read, np.einsum("utsa->tsau", h))


@pytest.mark.parametrize("dtype", ["<c8", ">c16", [("r", "<f4"), ("i", "<f4")], [("real", "<i2"), ("imag", "<i2")]])
@pytest.mark.parametrize("file_format", ["npy", "hdf5"])
def test_single_precision_big_endian_and_record_types_are_read(file_format, dtype, save, load):
    values = np.array([(1, -2), (3, 4)] if isinstance(dtype, list) else [1 - 2j, 3 + 4j], dtype)
    assert load(save(file_format, H=values), (1, 2, 1), axes=["antenna"]).ravel().tolist() == [1 - 2j, 3 + 4j]


@pytest.mark.parametrize("file_format", ["npy", "npy-fortran", "npz"])
def test_a_box_that_spans_many_windows_is_read_whole(file_format, save, load, draw, monkeypatch):
    monkeypatch.setattr(numpy_files, "WINDOW_BYTES", 300)
    h = draw(5, 8, 4, 3)
    assert_array_equal(load(save(file_format, H=h), (4, 4, 3), axes=AXES), h[:, ::2])


@pytest.mark.parametrize("file_format", ["npy", "npy-fortran", "hdf5"])
def test_a_file_is_read_in_pieces(file_format, save, replay, monkeypatch):
    monkeypatch.setattr(recording, "PIECE_VALUES", 2**12)
    h = np.ones((4096, 1, 16, 4), complex)
    path = save(file_format, H=h)
    tracemalloc.start()
    replay(path, (1, 16, 4), axes=AXES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < h.nbytes / 4


@pytest.mark.parametrize(("file_format", "advice"), [("mat6", "-v7.3"), ("mat7", "-v7.3"), ("npz-compressed", "savez")])
def test_a_format_that_is_read_whole_has_a_limit(file_format, advice, save, load, monkeypatch):
    monkeypatch.setattr(stored, "WHOLE_LIMIT_BYTES", 10_000)
    with pytest.raises(InputError, match=f"read whole.*{advice}"):
        load(save(file_format, H=np.ones((100, 1, 4, 2), complex)), (1, 4, 2), axes=AXES)


@pytest.mark.parametrize("kept", [0.1, 0.5, 0.97])
def test_a_truncated_file_is_refused(any_format, kept, save, load, draw):
    path = Path(save(any_format, H=draw(20, 2, 4, 3)))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match="it is truncated") as caught:
        load(path, (2, 4, 3), axes=AXES)
    assert caught.value.file == str(path)


@pytest.mark.parametrize("file_format", ["npz", "npz-compressed", "mat7"])
def test_a_changed_byte_fails_the_checksum(file_format, save, load, draw):
    path = Path(save(file_format, H=draw(200, 2, 4, 3)))
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load(path, (2, 4, 3), axes=AXES)


@pytest.mark.parametrize("file_format", ["npy", "mat6"])
def test_a_damaged_header_raises_nothing_but_input_errors(file_format, save, replay, draw):
    path = Path(save(file_format, H=draw(2, 2, 2, 2)))
    content, refused = path.read_bytes(), 0
    for position in range(128) if file_format == "npy" else range(120, 200):
        path.write_bytes(content[:position] + bytes([content[position] ^ 0x48]) + content[position + 1 :])
        try:
            replay(path, (2, 2, 2), axes=AXES).close()
        except InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"1,2,3\n", "format is not known"),
        (pickle.dumps([1j]), "pickle"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_a_file_of_another_kind_is_named_as_such(content, cause, tmp_path, load):
    (tmp_path / "h.npy").write_bytes(content)
    with pytest.raises(InputError, match=rf"h\.npy: .*{cause}"):
        load(tmp_path / "h.npy", (1, 4, 2), axes=AXES)


def test_a_folder_and_a_missing_file_are_refused(tmp_path, load):
    with pytest.raises(InputError, match="is a folder"):
        load(tmp_path, (1, 4, 2), axes=AXES)
    with pytest.raises(InputError, match="no such file"):
        load(tmp_path / "h.mat", (1, 4, 2), axes=AXES)


@pytest.mark.parametrize("file_format", ["npy", "npz", "npz-compressed"])
def test_an_object_array_is_never_unpickled(file_format, save, load, monkeypatch):
    path = save(file_format, H=np.array([{"h": 1j}]))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="pickled"):
        load(path, (1, 4, 2), axes=AXES)


def test_arrays_saved_one_after_another_are_not_taken_for_the_first(save, load, draw):
    path = Path(save("npy", H=draw(4)))
    path.write_bytes(2 * path.read_bytes())
    with pytest.raises(InputError, match="192 bytes follow"):
        load(path, (1, 4, 1), axes=["antenna"])


def test_a_dataset_whose_writer_stopped_early_is_refused(tmp_path, load):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", (10**9, 4), complex, chunks=(10, 4))[:10] = 1j
    with pytest.raises(InputError, match="not written to its end"):
        load(tmp_path / "h.h5", (1, 4, 1), axes=["time", "antenna"])


def test_hdf5_links_that_loop_or_lead_nowhere_are_passed_over(tmp_path, load, draw):
    h = draw(4)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["run/H"] = h
        file["run/up"] = file["/"]
        file["gone"] = h5py.SoftLink("/nothing")
        file["far"] = h5py.ExternalLink("other.h5", "/H")
    assert_array_equal(load(tmp_path / "h.h5", (1, 4, 1), axes=["antenna"]).ravel(), h)


def test_a_numpy_file_needs_no_slow_import(save):
    script = (
        "import sys; from sysim.readers.channels import read_codebook; read_codebook(sys.argv[1], 2);"
        "print(sorted({'h5py', 'scipy.io', 'numba', 'matplotlib'} & sys.modules.keys()))"
    )
    run = subprocess.run([sys.executable, "-c", script, save("npy", W=np.eye(2))], capture_output=True, text=True)
    assert run.stdout.strip() == "[]", run.stderr
