import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sysim.errors import InputError

OFFSETS_HZ = np.array([-10e6, -5e6, 0, 5e6])


def response(coefficients, delays_s):
    """The four subbands of one link, path by path."""
    paths = list(zip(coefficients, delays_s, strict=True))
    return [sum(a * np.exp(-2j * np.pi * f * tau) for a, tau in paths) for f in OFFSETS_HZ]


def delays(*shape):
    return np.random.default_rng(3).uniform(0, 1e-6, shape)


@pytest.mark.parametrize("has_batch", [True, False])
def test_sionna_ofdm_has_the_base_station_as_rx(has_batch, save, load, draw):
    h = draw(1, 1, 8, 3, 1, 5, 4)
    read = load(save("npy", h=h if has_batch else h[0]), (4, 8, 3), layout="sionna-ofdm")
    assert_array_equal(read, np.einsum("auts->tsau", h[0, 0, :, :, 0]))


@pytest.mark.parametrize("has_batch", [True, False])
def test_sionna_axes_are_found_after_matlab_dropped_the_last(has_batch, matlab, save, load, draw):
    h = draw(1, 1, 8, 3, 1, 5, 1)
    read = load(save(matlab, h=h if has_batch else h[0]), (1, 8, 3), layout="sionna-ofdm")
    assert_array_equal(read, np.einsum("auts->tsau", h[0, 0, :, :, 0]))


def test_a_downlink_is_read_once_the_base_station_is_named(save, load, draw):
    h = draw(3, 1, 1, 8, 5, 4)
    path = save("npy", h=h)
    with pytest.raises(InputError, match='base_station = "tx"'):
        load(path, (4, 8, 3), layout="sionna-ofdm")
    read = load(path, (4, 8, 3), layout="sionna-ofdm", base_station="tx")
    assert_array_equal(read, np.einsum("uats->tsau", h[:, 0, 0]))


def test_spare_axes_are_picked_or_warned_of(save, load, replay, draw):
    h = draw(2, 3, 8, 3, 2, 5, 4)
    path = save("npy", h=h)
    read = load(path, (4, 8, 3), layout="sionna-ofdm", pick={"batch": 1, "base-station": 2, "user_antenna": 1})
    assert_array_equal(read, np.einsum("auts->tsau", h[1, 2, :, :, 1]))
    (warning,) = replay(path, (4, 8, 3), layout="sionna-ofdm", pick={"batch": 0, "base_station": 0}).warnings
    assert "2 along its user_antenna axis" in warning
    with pytest.raises(InputError, match=r"pick\.batch: .*no 2"):
        load(path, (4, 8, 3), layout="sionna-ofdm", pick={"batch": 2})


def test_an_array_of_another_layout_is_refused_with_its_shape(save, load, draw):
    with pytest.raises(InputError, match=r"layout: sionna-ofdm has the axes .* complex128 \(5, 3, 8\)"):
        load(save("npy", h=draw(5, 3, 8)), (1, 8, 3), layout="sionna-ofdm")


@pytest.mark.parametrize("has_batch", [True, False])
@pytest.mark.parametrize("each_antenna", [True, False])
def test_sionna_paths_are_summed_at_each_subbands_offset(has_batch, each_antenna, save, load, draw):
    a = draw(1, 1, 2, 3, 2, 6, 5)
    tau = delays(1, 1, 2, 3, 2, 6) if each_antenna else delays(1, 1, 3, 6)
    path = save("npz", a=a if has_batch else a[0], tau=tau if has_batch else tau[0])
    read = load(path, (4, 2, 3), layout="sionna-cir", pick={"user_antenna": 1})
    for step, antenna, user in np.ndindex(5, 2, 3):
        delays_s = tau[0, 0, antenna, user, 1] if each_antenna else tau[0, 0, user]
        assert_allclose(read[step, :, antenna, user], response(a[0, 0, antenna, user, 1, :, step], delays_s))


def test_a_delay_of_a_quarter_turn_a_subband_gives_powers_of_j(save, load):
    path = save("npz", taps=np.array([[1 + 0j]]), lag=np.array([50e-9]))
    read = load(path, (4, 1, 1), variable="taps", axes=["antenna", "path"], delay_variable="lag")
    assert_allclose(read.ravel(), [-1, 1j, 1, -1j], atol=1e-12)


def test_a_nan_delay_is_refused_unless_its_path_is_zero(save, load):
    tau = np.array([[0, np.nan]])
    assert_array_equal(load(save("npz", a=np.array([[2j, 0]]), tau=tau), (4, 1, 1), axes=["antenna", "path"]), 2j)
    with pytest.raises(InputError, match=r"tau\[0,1\]: the value is NaN"):
        load(save("npz", a=np.array([[2j, 1]]), tau=tau), (4, 1, 1), axes=["antenna", "path"])


@pytest.mark.parametrize("others", [{}, {"tau": np.zeros((1, 1, 3, 5))}])
def test_missing_or_unfitting_delays_name_the_key(others, save, load, draw):
    with pytest.raises(InputError) as caught:
        load(save("npz", a=draw(1, 1, 2, 3, 1, 6, 5), **others), (4, 2, 3), layout="sionna-cir")
    assert caught.value.key == "delay_variable"


def test_delays_in_nanoseconds_get_a_warning(save, replay, draw):
    path = save("npz", a=draw(2, 2), tau=np.array([0, 300.0]))
    (warning,) = replay(path, (4, 2, 1), axes=["antenna", "path"]).warnings
    assert "up to 300 s" in warning


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("each_antenna", [True, False])
@pytest.mark.parametrize("saved_as", ["mat_save", "cells", "structs"])
def test_quadriga_links_are_users_with_paths_of_their_own(saved_as, each_antenna, steps, matlab, save, load, draw):
    coeff = [draw(1, 2, paths, steps) for paths in (3, 1, 5)]
    delay = [delays(*(link.shape if each_antenna else link.shape[2:])) for link in coeff]
    arrays = {"coeff": coeff, "delay": delay}
    if saved_as == "structs":
        arrays = {"c": [{"coeff": a, "delay": tau} for a, tau in zip(coeff, delay, strict=True)]}
    elif saved_as == "mat_save":
        arrays = {"ChannelDims": np.array([3, 1, 1, 1])}
        for user in range(3):
            arrays |= {f"channel_{user + 1:05}_Coeffs": coeff[user], f"channel_{user + 1:05}_Delays": delay[user]}
    read = load(save(matlab, **arrays), (4, 2, 3), layout="quadriga")
    for step, antenna, user in np.ndindex(steps, 2, 3):
        delays_s = delay[user][0, antenna] if each_antenna else delay[user]
        assert_allclose(read[step, :, antenna, user], response(coeff[user][0, antenna, :, step], delays_s[:, step]))


def test_quadriga_links_are_numbered_by_rx_and_then_by_tx(save, load):
    arrays = {"ChannelDims": np.array([3, 2, 1, 1])}
    for link in range(1, 7):
        arrays |= {f"channel_{link:05}_Coeffs": np.full((1, 2), link * 1j), f"channel_{link:05}_Delays": 0.0}
    read = load(save("mat6", **arrays), (1, 2, 3), layout="quadriga", pick={"base_station": 1})
    assert read[0, 0, 0].tolist() == [4j, 5j, 6j]


def test_a_link_with_fewer_delays_than_paths_is_refused(save, load, draw):
    path = save("mat7", coeff=[draw(1, 2, 3), draw(1, 2, 3)], delay=[delays(3, 1), delays(2, 1)])
    with pytest.raises(InputError, match=r"delay\{2\}\(3,1\)"):
        load(path, (4, 2, 2), layout="quadriga")


def test_quadriga_frequency_responses_are_read_from_cells(matlab, save, load, draw):
    h = draw(3, 8, 1, 4, 5)
    read = load(save(matlab, H=list(h)), (4, 8, 3), layout="quadriga", base_station="rx")
    assert_array_equal(read, np.einsum("uast->tsau", h[:, :, 0]))


def test_deepmimo_has_the_base_station_as_tx_and_time_last(save, load, draw):
    h = draw(3, 1, 8, 4, 5)
    expected = np.einsum("uast->tsau", h[:, 0])
    assert_array_equal(load(save("npy", h=h), (4, 8, 3), layout="deepmimo"), expected)
    assert_array_equal(load(save("npy", h=h[..., 0]), (4, 8, 3), layout="deepmimo"), expected[:1])


def test_deepmimo_holds_paths_when_delays_are_named(save, load, replay, draw):
    h, delay = draw(3, 1, 2, 6), delays(3, 6)
    path = save("npz", h=h, delay=delay)
    read = load(path, (4, 2, 3), layout="deepmimo", delay_variable="delay")
    assert_allclose(read[0, :, 1, 2], response(h[2, 0, 1], delay[2]))
    (warning,) = replay(path, (4, 2, 3), layout="deepmimo").warnings
    assert 'delay_variable = "delay"' in warning


def test_deepmimos_division_by_the_subcarrier_count_gets_a_warning(save, replay, draw):
    (warning,) = replay(save("npy", h=draw(3, 1, 8, 4)), (4, 8, 3), layout="deepmimo", includes_path_loss=True).warnings
    assert "gain_db" in warning
