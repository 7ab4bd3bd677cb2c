"""A message blames what is at fault, and its advice leads to no wrong result."""

import sys

import h5py
import numpy as np
import pytest
from pydantic import ValidationError

from sysim.errors import InputError
from sysim.readers.channels import LibraryError, formats
from sysim.scenario.channel_file import FileChannel


@pytest.mark.parametrize(
    ("file_format", "shape", "cell", "keys"),
    [
        ("npy", (1, 1, 8, 1, 2, 4), (4, 8, 1), {"layout": "sionna-ofdm"}),
        ("npy", (1, 1, 8, 1, 2, 4), (4, 64, 1), {"layout": "sionna-ofdm"}),
        ("npy", (1, 8, 1, 2, 3, 4), (4, 8, 2), {"layout": "sionna-ofdm"}),
        ("npy", (1, 8, 2, 1, 4, 2), (4, 8, 2), {"layout": "sionna-ofdm"}),
        ("mat7", (3, 8, 64), (4, 8, 3), {"layout": "deepmimo"}),
        ("mat7", (3, 8, 64), (4, 16, 3), {"layout": "deepmimo"}),
        ("npy", (3, 32, 1, 64), (4, 16, 3), {"layout": "deepmimo"}),
        ("npy", (3, 8, 64), (4, 8, 3), {"axes": ["user", "subband", "antenna"]}),
    ],
)
def test_axes_in_doubt_bring_no_advice_to_change_the_scenario(file_format, shape, cell, keys, save, load, draw):
    with pytest.raises(InputError, match=r"channel\.axes") as caught:
        load(save(file_format, h=draw(*shape)), cell, **keys)
    for scenario_key in ("receiver.antennas", "[[users]]", "carrier.subbands"):
        assert scenario_key not in caught.value.cause


def test_a_layout_with_all_its_axes_brings_the_number_of_antennas(save, load, draw):
    with pytest.raises(InputError, match=r"Set receiver\.antennas = 8 "):
        load(save("npy", h=draw(1, 1, 8, 3, 1, 5, 4)), (4, 64, 3), layout="sionna-ofdm")


@pytest.mark.parametrize("other", [float, complex])
@pytest.mark.parametrize("fault", ["unfinished", "never grown", "kept elsewhere"])
def test_a_dataset_that_cannot_be_read_does_not_make_another_the_channel(fault, other, tmp_path, load):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["TxData"] = np.ones((2, 2, 8), other)
        if fault == "unfinished":
            file.create_dataset("Pilots", (100, 2, 8), np.int16, chunks=(1, 2, 8))[:3] = 1
        elif fault == "never grown":
            file.create_dataset("Pilots", (0, 2, 8), complex, maxshape=(None, 2, 8))
        else:
            file.create_dataset("Pilots", (2, 2, 8), complex, external=[(str(tmp_path / "raw"), 0, 512)])
    with pytest.raises(InputError, match="Pilots") as caught:
        load(tmp_path / "log.h5", (1, 8, 2), axes=["time", "user", "antenna"])
    assert caught.value.key in ("variable", "Pilots")


def test_an_unfinished_list_of_times_leaves_the_channel_evident(tmp_path, load):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["H"] = np.full((2, 8), 1j)
        file.create_dataset("times", (100,), float)
    assert load(tmp_path / "log.h5", (1, 8, 2), axes=["user", "antenna"]).shape == (1, 1, 8, 2)


@pytest.mark.parametrize(("file_format", "module"), [("hdf5", "h5py"), ("mat73", "h5py"), ("mat7", "scipy.io")])
def test_a_missing_library_is_not_blamed_on_the_file(file_format, module, save, load, draw, monkeypatch):
    path = save(file_format, H=draw(4, 3))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LibraryError, match="installation") as caught:
        load(path, (1, 4, 3), axes=["antenna", "user"])
    assert path not in str(caught.value)


def test_a_library_built_for_another_numpy_is_not_blamed_on_the_file(save, load, draw, tmp_path, monkeypatch):
    (tmp_path / "mismatched.py").write_text('raise ValueError("numpy.dtype size changed")')
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(formats._LIBRARIES, "HDF5", "mismatched")
    with pytest.raises(LibraryError, match="size changed"):
        load(save("hdf5", H=draw(4, 3)), (1, 4, 3), axes=["antenna", "user"])


@pytest.mark.parametrize("gain_db", [1e4, -1e4])
def test_a_gain_that_no_number_can_hold_is_refused(gain_db):
    with pytest.raises(ValidationError, match="gain_db"):
        FileChannel(path="h.npy", gain_db=gain_db)


def test_a_gain_that_lifts_a_file_past_the_limit_is_refused(save, load):
    with pytest.raises(InputError, match=r"gain_db: .* 400 dB"):
        load(save("npy", H=np.full(4, 1e10j)), (1, 4, 1), axes=["antenna"], gain_db=200)
