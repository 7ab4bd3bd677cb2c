import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sysim.errors import InputError
from sysim.readers.channels import recording

AXES = ["time", "subband", "antenna", "user"]


def test_blocks_and_gains_do_not_depend_on_the_pieces(any_format, save, replay, draw, monkeypatch):
    monkeypatch.setattr(recording, "PIECE_VALUES", 3 * 24)
    h = draw(11, 2, 4, 3)
    opened = replay(save(any_format, H=h), (2, 4, 3), axes=AXES)
    assert opened.steps == 11
    assert_allclose(opened.mean_gain, np.mean(abs(h) ** 2, axis=(0, 1, 2)))
    for first, count in [(2, 8), (10, 1), (0, 11), (4, 0)]:
        assert_array_equal(opened.read(first, count), h[first : first + count])
    with pytest.raises(IndexError):
        opened.read(10, 2)


def test_changing_a_block_leaves_the_recording_as_it_was(save, replay, draw):
    h = draw(2, 2, 4, 3)
    opened = replay(save("npy", H=h), (2, 4, 3), axes=AXES)
    opened.read(0, 2)[:] = 0
    assert_array_equal(opened.read(0, 2), h)


def test_users_come_in_the_order_listed_and_by_default_first(any_format, save, load, draw):
    h = draw(2, 8, 4, 6)
    path = save(any_format, H=h)
    assert_array_equal(load(path, (4, 4, 4), axes=AXES, users=[5, 1, 2, 0]), h[:, ::2][..., [5, 1, 2, 0]])
    assert_array_equal(load(path, (8, 4, 2), axes=AXES), h[..., :2])


@pytest.mark.parametrize(
    ("available", "taken"), [(8, [0, 2, 4, 6]), (9, [0, 4]), (4, [1, 2, 3]), (12, [2, 6, 10]), (5, [0, 1, 2, 3, 4])]
)
def test_subcarriers_are_taken_evenly_about_the_centre(available, taken, save, load):
    path = save("npy", H=np.arange(available).reshape(-1, 1) + 1j)
    assert load(path, (len(taken), 1, 1), axes=["subband", "antenna"]).real.ravel().tolist() == taken


def test_one_subband_takes_the_centre_with_a_warning(save, replay, draw):
    h = draw(2, 8, 4, 3)
    opened = replay(save("npy", H=h), (1, 4, 3), axes=AXES)
    assert_array_equal(opened.read(0, 2), h[:, 4:5])
    assert "8 subcarriers, but carrier.subbands is 1" in opened.warnings[0]


def test_a_flat_file_repeats_across_subbands(save, load, draw):
    h = draw(5, 4, 3)
    assert_array_equal(load(save("npy", H=h), (6, 4, 3), axes=["time", "antenna", "user"]), np.stack([h] * 6, axis=1))


def test_other_axes_are_indexed_and_those_of_length_1_need_no_name(save, load, draw):
    h = draw(1, 4, 5, 1, 3)
    path = save("npy", H=h)
    assert_array_equal(load(path, (1, 4, 3), axes=[0, "antenna", 2, 0, "user"])[0, 0], h[0, :, 2, 0])
    assert_array_equal(load(path, (1, 4, 3), axes=["antenna", 2, "user"])[0, 0], h[0, :, 2, 0])


def test_axes_that_matlab_dropped_may_be_named(matlab, save, load, draw):
    h = draw(4, 3, 1, 1)
    assert_array_equal(
        load(save(matlab, H=h), (1, 4, 3), axes=["antenna", "user", "subband", "time"])[0, 0], h[..., 0, 0]
    )


@pytest.mark.parametrize(
    "axes", [None, ["antenna", "user"], AXES, [5, "antenna", "user"], ["real-imag", "antenna", "user"]]
)
def test_axes_that_are_missing_or_do_not_fit_list_the_file(axes, save, load, draw):
    path = save("npz", H=draw(5, 4, 3))
    with pytest.raises(InputError) as caught:
        load(path, (1, 4, 3), axes=axes, variable="H")
    assert (caught.value.file, caught.value.key) == (None, "axes")
    assert f"{path} holds H: complex128 (5, 4, 3)" in caught.value.cause


@pytest.mark.parametrize(
    ("cell", "users", "advice"),
    [
        ((2, 64, 3), None, r"Set receiver\.antennas = 4"),
        ((2, 4, 4), None, r"\[\[users\]\] to 3"),
        ((8, 4, 3), None, r"Set carrier\.subbands to 2"),
        ((2, 4, 2), [0], "users: 1 are listed, but the scenario has 2"),
        ((2, 4, 2), [0, 3], "users: .* has users 0 to 2"),
    ],
)
def test_a_cell_that_the_file_cannot_serve_names_the_key_to_set(cell, users, advice, save, load, draw):
    with pytest.raises(InputError, match=advice):
        load(save("npy", H=draw(5, 2, 4, 3)), cell, axes=AXES, users=users)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite")])
def test_a_value_that_is_not_finite_is_named_by_its_index(value, word, any_format, save, load, draw, monkeypatch):
    monkeypatch.setattr(recording, "PIECE_VALUES", 50)
    h = draw(3, 9, 4, 8)
    h[2, 7, 1, 6] = value
    path, axes = save(any_format, H=h), ["user", "time", "antenna", "subband"]
    with pytest.raises(InputError, match=f"is {word} .user 2, time 7, antenna 1, subband 6") as caught:
        load(path, (4, 4, 2), axes=axes, users=[2, 0])
    assert caught.value.key.endswith("(3,8,2,7)" if "mat" in any_format else "[2,7,1,6]")
    assert load(path, (4, 4, 2), axes=axes).shape == (9, 4, 4, 2)


def test_a_nan_is_placed_in_the_part_that_has_it(save, load):
    parts = np.ones((2, 4, 3))
    parts[1, 2, 0] = np.nan
    with pytest.raises(InputError, match=r"H_i\[2,0\]"):
        load(save("npz", H_r=parts[0], H_i=parts[1]), (1, 4, 3), axes=["antenna", "user"])
    with pytest.raises(InputError, match=r"H\[1,2,0\]"):
        load(save("npz", H=parts), (1, 4, 3), axes=["real-imag", "antenna", "user"])


def test_values_whose_power_overflows_are_refused(save, load):
    with pytest.raises(InputError, match="too large"):
        load(save("npy", H=np.full(4, 1e200j)), (1, 4, 1), axes=["antenna"])


def test_a_silent_user_and_a_silent_subband_get_warnings(save, replay, draw):
    h = draw(5, 2, 4, 3)
    h[3:, :, :, 2] = h[:, 1] = 0
    user, subband = replay(save("npy", H=h), (2, 4, 3), axes=AXES).warnings
    assert "users 2, in up to 2 of 5 steps" in user
    assert "subbands 1," in subband


def test_the_notes_say_what_was_understood(save, replay, draw):
    assert replay(save("mat73", H=draw(5, 8, 4, 3)), (4, 4, 2), axes=AXES, users=[2, 0]).notes == [
        "format: MATLAB 7.3",
        "variable: H, complex128 (5, 8, 4, 3)",
        "axes: time 5, subband 8, antenna 4, user 3",
        "subcarriers: 0, 2, 4, 6 of 8, taken to span the band",
        "users: 2, 0 of 3",
    ]
