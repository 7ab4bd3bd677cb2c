import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sysim.errors import InputError

SNAPSHOT = ["antenna", "user"]


@pytest.mark.parametrize("names", [("H_r", "H_i"), ("Hreal", "Himag"), ("re", "im"), ("Re_H", "Im_H"), ("g/r", "g/i")])
def test_an_evident_pair_is_found_among_other_real_arrays(names, save, load, draw):
    h = draw(4, 3)
    path = save("hdf5", **{names[1]: h.imag, names[0]: h.real}, rate=np.ones((4, 3)))
    assert_array_equal(load(path, (1, 4, 3), axes=SNAPSHOT)[0, 0], h)


def test_a_pair_can_be_named(matlab, save, load, draw):
    h = draw(4, 3)
    assert_array_equal(load(save(matlab, I=h.real, Q=h.imag), (1, 4, 3), variable=["I", "Q"], axes=SNAPSHOT)[0, 0], h)


def test_parts_of_different_shapes_are_refused(save, load):
    with pytest.raises(InputError, match="same shape"):
        load(save("npz", H_r=np.ones((4, 3)), H_i=np.ones((4, 2))), (1, 4, 3), axes=SNAPSHOT)


def test_parts_on_an_axis_are_joined(any_format, save, load, draw):
    h = draw(4, 3)
    path = save(any_format, H=np.stack([h.real, h.imag], axis=1))
    assert_array_equal(load(path, (1, 4, 3), axes=["antenna", "real-imag", "user"])[0, 0], h)


@pytest.mark.parametrize("name", ["H_r", "H_i"])
def test_one_part_of_a_pair_gets_a_warning_that_names_both(name, save, replay):
    path = save("npz", H_r=np.ones((4, 3)), H_i=np.ones((4, 3)))
    (warning,) = replay(path, (1, 4, 3), variable=name, axes=SNAPSHOT).warnings
    assert 'variable = ["H_r", "H_i"]' in warning


@pytest.mark.parametrize("variable", [None, "h"])
def test_without_one_evident_array_the_message_lists_the_file(variable, save, load, draw):
    path = save("npz", up=draw(4, 3), down=draw(3, 4).astype(np.complex64))
    with pytest.raises(InputError) as caught:
        load(path, (1, 4, 3), variable=variable, axes=SNAPSHOT)
    assert (caught.value.file, caught.value.key) == (None, "variable")
    assert f"{path} holds up: complex128 (4, 3); down: complex64 (3, 4)." in caught.value.cause


@pytest.mark.parametrize("name", ["run.1/H", "/run.1/H"])
def test_a_dataset_is_named_by_its_groups(name, save, load, draw):
    h = draw(4, 3)
    path = save("hdf5", **{"run.0/H": draw(4, 3), "run.1/H": h})
    assert_array_equal(load(path, (1, 4, 3), variable=name, axes=SNAPSHOT)[0, 0], h)


@pytest.mark.parametrize("name", ["H{3}", "H{1, 3}", "H[2]", "H[0,2]"])
def test_one_cell_is_counted_from_1_in_braces_and_from_0_in_brackets(name, matlab, save, load, draw):
    cells = [draw(2, 3), draw(4, 3), draw(8, 3)]
    assert_array_equal(load(save(matlab, H=cells), (1, 8, 3), variable=name, axes=SNAPSHOT)[0, 0], cells[2])


def test_cells_of_different_shapes_are_listed(matlab, save, load, draw):
    with pytest.raises(InputError, match=r"H\{1\}: complex128 \(2, 3\); H\{2\}: complex128 \(4, 3\)"):
        load(save(matlab, H=[draw(2, 3), draw(4, 3)]), (1, 4, 3), axes=["time", *SNAPSHOT])


def test_the_cells_of_a_grid_make_the_first_axes(matlab, save, load, draw):
    h = draw(2, 3, 5, 4)
    cells = np.empty((2, 3), object)
    for index in np.ndindex(2, 3):
        cells[index] = h[index]
    path = save(matlab, H=cells)
    assert_array_equal(load(path, (5, 4, 3), axes=["time", "user", "subband", "antenna"]), h.transpose(0, 2, 3, 1))
    assert_array_equal(load(path, (5, 4, 1), variable="H{2,1}", axes=["subband", "antenna"])[0, ..., 0], h[1, 0])


def test_a_field_is_gathered_from_structs_within_cells(matlab, save, load, draw):
    h = draw(2, 3, 4, 5)
    path = save(matlab, data=[{"user": [{"channel": link, "distance": 9.0} for link in site]} for site in h])
    read = load(path, (5, 4, 3), variable="data{2}.user{:}.channel", axes=["user", "antenna", "subband"])
    assert_array_equal(read[0], h[1].T)


def test_a_struct_array_gives_one_element_or_all(matlab, save, load, draw):
    h = draw(3, 4, 6)
    links = np.empty((1, 3), [("h", object)])
    for user in range(3):
        links["h"][0, user] = h[user]
    path = save(matlab, link=links)
    assert_array_equal(load(path, (1, 4, 3), axes=["user", "antenna", "time"])[:, 0], h.T)
    assert_array_equal(load(path, (1, 4, 1), variable="link(2).h", axes=["antenna", "time"])[:, 0, :, 0], h[1].T)


def test_text_is_not_read_as_numbers(save, load, draw):
    with pytest.raises(InputError, match="title: it cannot be read as numbers: text"):
        load(save("mat7", H=draw(4, 3), title="drop"), (1, 4, 3), variable="title", axes=SNAPSHOT)
