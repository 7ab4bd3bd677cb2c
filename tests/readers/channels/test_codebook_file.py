import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sysim.errors import InputError
from sysim.readers.channels import read_codebook

# Rolled, so that the matrix differs from its transpose.
DFT = np.roll(np.fft.fft(np.eye(8), norm="ortho"), 1, axis=0)


def test_the_rows_of_a_square_matrix_are_the_beams(any_format, save):
    assert_array_equal(read_codebook(save(any_format, W=DFT), 8), DFT)


def test_a_tall_matrix_is_transposed_and_not_conjugated(save):
    assert_array_equal(read_codebook(save("npy", W=DFT[:3].T), 8), DFT[:3])


def test_single_precision_and_separate_parts_are_accepted(save):
    single = DFT.astype(np.complex64)
    beams = read_codebook(save("npz", W_re=single.real, W_im=single.imag), 8)
    assert beams.dtype == np.complex128
    assert_array_equal(beams, single)


def test_the_worst_pair_of_beams_is_named(save):
    beams = np.eye(4)
    beams[1] = [0.28, 0.96, 0, 0]
    beams[3] = [0, 0, 0.6, 0.8]
    with pytest.raises(InputError, match=r"beams 2 and 3 .* magnitude 0\.6\."):
        read_codebook(save("npy", W=beams), 4)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"W": DFT * np.sqrt(8)}, "has norm 2.82843"),
        ({"W": DFT[:4, :4]}, r"receiver\.antennas = 8.* \(4, 4\)"),
        ({"W": np.vstack([DFT, DFT])}, "at most 8 beams"),
        ({"W": DFT[None]}, r"\(1, 8, 8\)"),
        ({"W": DFT, "V": DFT}, "one matrix"),
        ({"W_r": DFT.real, "W_i": DFT.imag[:4]}, "same shape"),
        ({"W": np.diag([1, 1, np.nan, 1, 1, 1, 1, 1])}, r"W\[2,2\]: the value is NaN"),
    ],
)
def test_what_is_no_codebook_is_refused_with_its_file(arrays, cause, save):
    path = save("npz", **arrays)
    with pytest.raises(InputError, match=cause) as caught:
        read_codebook(path, 8)
    assert caught.value.file == path
