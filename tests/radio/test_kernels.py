import numpy as np
import pytest

from sysim.common.randomness import complex_normal
from sysim.radio.kernels import add_weighted_rows, gather_users, sum_paths


def test_weighted_rows_added_to_their_own_source_are_a_recursion():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(14, 37))
    weights = rng.normal(size=(6, 8))
    expected = rows.copy()
    for i in range(6):
        expected[8 + i] += weights[i] @ expected[i : i + 8]
    add_weighted_rows(rows[8:], weights, rows, np.arange(6))
    assert rows == pytest.approx(expected)


@pytest.mark.parametrize("precision", [np.complex64, np.complex128])
def test_gathering_selects_transposes_and_scales(precision):
    rng = np.random.default_rng(0)
    blocks = complex_normal(rng, 5, 4, 2, 70).astype(precision)
    users = np.array([4, 0, 2])
    amplitudes = rng.random((2, 3))
    channel = np.empty((2, 70, 3), complex)
    gather_users(channel, blocks, 1, users, amplitudes)
    assert channel == pytest.approx(np.einsum("usb,su->sbu", blocks[users, 1], amplitudes))


def test_each_users_paths_are_summed():
    rng = np.random.default_rng(0)
    gains = complex_normal(rng, 6)
    spectra = complex_normal(rng, 2, 6)
    responses = rng.normal(size=(6, 2, 21))
    spans = np.array([[0, 1], [1, 4], [4, 6]])
    users = np.array([2, 1])
    amplitudes = rng.random((2, 2))
    channel = np.empty((2, 21, 2), complex)
    sum_paths(channel, gains, spectra, responses, spans, users, amplitudes, np.zeros((2, 21)))
    for i, paths in enumerate(slice(*span) for span in spans[users]):
        expected = (gains * spectra)[:, paths] @ (responses[paths, 0] + 1j * responses[paths, 1])
        assert channel[:, :, i] == pytest.approx(amplitudes[:, i, None] * expected)
