import numpy as np
import pytest
from numpy.testing import assert_array_equal

ROWS = 2
COLUMNS = 3
CELL = (1, ROWS * COLUMNS, 1)
ROW_BY_ROW = [0, 1, 2, 10, 11, 12]  # ten times an element's row, plus its column
IN_FILE = {
    "rows": ROW_BY_ROW,
    "columns": [0, 10, 1, 11, 2, 12],
    "columns-from-top": [10, 0, 11, 1, 12, 2],
}
SHAPES = {"sionna-ofdm": (1, 1, 6, 1, 1, 1, 1), "quadriga": (1, 6, 1, 1), "deepmimo": (1, 1, 6, 1)}


def elements(recording):
    return recording.read(0, 1).real.ravel()


@pytest.mark.parametrize(
    ("layout", "order"), [("sionna-ofdm", "columns"), ("quadriga", "columns"), ("deepmimo", "rows")]
)
def test_a_layout_gives_the_order_of_the_elements(layout, order, save, replay):
    opened = replay(save("npy", h=np.reshape(IN_FILE[order], SHAPES[layout]) + 1j), CELL, rows=ROWS, layout=layout)
    assert_array_equal(elements(opened), ROW_BY_ROW)
    assert opened.warnings == []
    assert bool(opened.corrected) == (order == "columns")


@pytest.mark.parametrize("order", IN_FILE)
@pytest.mark.parametrize("own_codebook", [False, True])
def test_the_key_overrules_the_layout(order, own_codebook, save, load):
    path = save("npy", h=np.reshape(IN_FILE[order], SHAPES["quadriga"]) + 1j)
    read = load(path, CELL, rows=ROWS, own_codebook=own_codebook, layout="quadriga", element_order=order)
    assert_array_equal(read.real.ravel(), ROW_BY_ROW)


@pytest.mark.parametrize("rows", [1, 6])
def test_a_line_of_elements_is_read_as_it_always_was(rows, save, replay):
    opened = replay(save("npy", h=np.arange(6).reshape(SHAPES["quadriga"]) + 1j), CELL, rows=rows, layout="quadriga")
    assert_array_equal(elements(opened), range(6))
    assert (opened.warnings, opened.corrected) == ([], ())


def test_named_axes_do_not_give_the_order_so_there_is_a_warning(save, replay):
    opened = replay(save("npy", h=np.array(ROW_BY_ROW) + 1j), CELL, rows=ROWS, axes=["antenna"])
    assert_array_equal(elements(opened), ROW_BY_ROW)
    assert "element_order" in opened.warnings[0]
    assert opened.corrected == ()


def test_a_codebook_file_keeps_the_channel_files_numbering_with_a_warning(save, replay):
    path = save("npy", h=np.arange(6).reshape(SHAPES["sionna-ofdm"]) + 1j)
    opened = replay(path, CELL, rows=ROWS, own_codebook=True, layout="sionna-ofdm")
    assert_array_equal(elements(opened), range(6))
    assert 'element_order = "columns-from-top"' in opened.warnings[0]
    assert opened.corrected == ()
