"""Files as Sionna RT, DeepMIMO, QuaDRiGa and quadriga-lib write them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sysim.errors import InputError

OFFSETS_HZ = np.array([-10e6, -5e6, 0, 5e6])


def response(paths, delays_s):
    """(subbands, antennas) from (antennas, paths) and (paths,)."""
    return np.exp(-2j * np.pi * np.outer(OFFSETS_HZ, delays_s)) @ paths.T


def delays(*shape):
    return np.random.default_rng(5).uniform(0, 1e-6, shape)


def test_sionna_rts_pair_of_parts_is_one_frequency_response(any_format, save, replay, draw):
    h = draw(3, 1, 1, 8, 5, 4)
    opened = replay(save(any_format, h=np.stack([h.real, h.imag])), (4, 8, 3), layout="sionna-ofdm", base_station="tx")
    assert_array_equal(opened.read(0, 5), np.einsum("uats->tsau", h[:, 0, 0]))
    assert opened.warnings == []
    assert "batch of two" in opened.corrected[0]


def test_sionna_rts_pair_of_parts_is_told_from_its_delays(save, load, draw):
    a = draw(2, 1, 1, 8, 6, 1)
    tau = delays(2, 1, 6)
    read = load(save("npz", a=(a.real, a.imag), tau=tau), (4, 8, 2), layout="sionna-cir", base_station="tx")
    assert_allclose(read[0, :, :, 1], response(a[1, 0, 0, :, :, 0], tau[1, 0]))


def test_a_complex_batch_of_two_stays_a_batch(save, replay, draw):
    h = draw(2, 1, 8, 3, 1, 5, 4)
    opened = replay(save("npy", h=h), (4, 8, 3), layout="sionna-ofdm", pick={"batch": 1})
    assert_array_equal(opened.read(0, 5), np.einsum("auts->tsau", h[1, 0, :, :, 0]))
    assert opened.corrected == ()


@pytest.mark.parametrize("name", ["toa", "lag_s"])
@pytest.mark.parametrize("width", [6, 25])
def test_deepmimo_delays_of_any_name_get_a_warning_and_only_the_first_are_used(name, width, save, load, replay, draw):
    h = draw(2, 1, 8, 6)
    delays_s = delays(2, width)
    path = save("npz", channel=h, position=np.ones((2, 3)), **{name: delays_s})
    (warning,) = replay(path, (4, 8, 2), layout="deepmimo").warnings
    assert "delay_variable" in warning
    assert name in warning.partition("though")[2]
    read = load(path, (4, 8, 2), layout="deepmimo", delay_variable=name)
    assert_allclose(read[0, :, :, 1], response(h[1, 0], delays_s[1, :6]))


def test_fewer_delays_than_paths_are_refused(save, load, draw):
    with pytest.raises(InputError, match="does not fit as the delays"):
        load(save("npz", h=draw(2, 1, 8, 6), toa=delays(2, 5)), (4, 8, 2), layout="deepmimo", delay_variable="toa")


def test_paths_under_another_layout_get_a_warning(save, replay, draw):
    sionna = save("npz", a=draw(1, 1, 8, 2, 1, 6, 4), lag=delays(1, 1, 2, 6))
    assert '"sionna-cir"' in replay(sionna, (4, 8, 2), layout="sionna-ofdm").warnings[0]
    quadriga = save("mat7", H=list(draw(2, 1, 8, 6)), lag=list(delays(2, 6, 1)))
    assert "(lag{:})" in replay(quadriga, (4, 8, 2), layout="quadriga").warnings[0]


@pytest.mark.parametrize(("sites", "users"), [(1, 3), (2, 3), (2, 1), (1, 1)])
def test_deepmimos_matlab_structure_needs_no_variable(sites, users, matlab, save, load, draw):
    h = draw(sites, users, 1, 8, 4)
    dataset = [
        {"user": [{"channel": link, "loc": np.ones(3)} for link in site], "basestation": [{"channel": draw(8, 8, 4)}]}
        for site in h
    ]
    path = save(matlab, DeepMIMO_dataset=dataset)
    read = load(path, (4, 8, users), layout="deepmimo", pick={"base_station": sites - 1})
    assert_array_equal(read[0], h[-1, :, 0].T)


@pytest.mark.parametrize("keys", [{"layout": "deepmimo"}, {"axes": ["user", 0, "antenna", "path"]}])
def test_a_user_with_no_paths_is_silent_and_harms_no_other(keys, save, load, replay, draw):
    links = [draw(1, 8, paths) for paths in (0, 6, 4)]
    users = [{"channel": link, "ToA": delays(1, link.shape[2])} for link in links]
    names = {"variable": "set{1}.user{:}.channel", "delay_variable": "set{1}.user{:}.ToA"}
    path = save("mat7", set=[{"user": users}])
    read = load(path, (4, 8, 2), users=[1, 2], **names, **keys)
    assert_allclose(read[0, :, :, 1], response(links[2][0], delays(4)))
    everyone = replay(path, (4, 8, 3), **names, **keys)
    assert everyone.mean_gain[0] == 0
    assert "zero at every antenna for users 0" in everyone.warnings[0]


def test_an_empty_cell_among_steps_is_refused(save, load, draw):
    with pytest.raises(InputError, match=r"H\{2\}: it is empty"):
        load(save("mat7", H=[draw(4, 3), np.zeros((0, 0))]), (1, 4, 3), axes=["time", "antenna", "user"])


def mat_save(grid, links, rx_x=None, tx_x=None):
    """The variables of QuaDRiGa's mat_save, with the first coordinate of each link's two ends."""
    arrays = {"ChannelDims": np.array([*grid, 1, 1])}
    for index, link in enumerate(links):
        prefix = f"channel_{index + 1:05}_"
        arrays |= {f"{prefix}Coeffs": link, f"{prefix}Delays": np.zeros(link.shape[2:])}
        if rx_x:
            arrays[f"{prefix}rx_position"] = np.array([[rx_x[index]], [0], [1.5]])
            arrays[f"{prefix}tx_position"] = np.array([[tx_x[index]], [0], [25]])
    return arrays


NUMBERED = [np.full((1, 2, 1, 1), number * 1j) for number in (1, 2, 3)]


@pytest.mark.parametrize("positions", [{}, {"rx_x": [50, 60, 70], "tx_x": [0, 0, 0]}])
def test_a_row_of_links_from_one_base_station_is_its_users(positions, save, load):
    read = load(save("mat6", **mat_save((1, 3), NUMBERED, **positions)), (1, 2, 3), layout="quadriga")
    assert read[0, 0, 0].tolist() == [1j, 2j, 3j]


@pytest.mark.parametrize("tx_x", [[0, 500, 900], [0, 0, 0]], ids=["sites", "sectors"])
def test_a_row_of_links_to_one_user_is_base_stations(tx_x, save, load):
    path = save("mat6", **mat_save((1, 3), NUMBERED, rx_x=[50, 50, 50], tx_x=tx_x))
    assert load(path, (1, 2, 1), layout="quadriga", pick={"base_station": 2})[0, 0, 0, 0] == 3j
    with pytest.raises(InputError, match="read as 3 base stations"):
        load(path, (1, 2, 3), layout="quadriga")


def test_uneven_tracks_are_cut_to_the_shortest_that_is_used(matlab, save, replay, load, draw):
    links = [draw(1, 2, 1, steps) for steps in (3, 4, 4)]
    path = save(matlab, **mat_save((3, 1), links))
    opened = replay(path, (1, 2, 2), layout="quadriga")
    assert opened.steps == 3
    assert_array_equal(opened.read(0, 3)[:, 0, :, 1], links[1][0, :, 0, :3].T)
    assert "from 3 to 4 snapshots" in opened.warnings[0]
    assert len(load(path, (1, 2, 2), layout="quadriga", users=[1, 2])) == 4


def quadriga_lib(links, shared_delays=False):
    """The datasets of quadriga-lib, for links that are lists of (antennas, paths) snapshots."""
    arrays = {}
    for number, link in enumerate(links, start=1):
        for snapshot, paths in enumerate(link):
            stored = paths.T[:, :, None]
            delays_s = delays(len(stored), 1, 1)
            group = f"channel_{number}/Snap_{snapshot}/"
            arrays[group + "coeff_re"] = stored.real
            arrays[group + "coeff_im"] = stored.imag
            arrays[group + "delay"] = delays_s if shared_delays else np.broadcast_to(delays_s, stored.shape)
    return arrays


@pytest.mark.parametrize("shared_delays", [False, True])
def test_quadriga_lib_links_and_snapshots_come_in_the_order_of_their_numbers(shared_delays, save, load, draw):
    links = [[draw(2, 3 + (user + step) % 2) for step in range(11)] for user in range(11)]
    read = load(save("hdf5", **quadriga_lib(links, shared_delays)), (4, 2, 11), layout="quadriga")
    for step, user in np.ndindex(11, 11):
        paths = links[user][step]
        assert_allclose(read[step, :, :, user], response(paths, delays(paths.shape[1])))


@pytest.mark.parametrize(
    ("dims", "order", "station", "numbers"),
    [([5, 1, 1, 1], [3, 1, 0, 4, 2], 0, [3, 1, 4, 2]), ([2, 3, 1, 1], [2, 4, 3, 1, 0, 0], 1, [3, 1])],
)
def test_quadriga_libs_storage_layout_places_the_links(dims, order, station, numbers, save, load):
    arrays = quadriga_lib([[np.full((2, 1), number + 0j)] for number in (1, 2, 3, 4)])
    path = save("hdf5", ChannelDims=dims, Order=order, **arrays)
    read = load(path, (1, 2, len(numbers)), layout="quadriga", pick={"base_station": station})
    assert read[0, 0, 0].tolist() == numbers


def test_a_quadriga_lib_snapshot_that_lacks_a_part_is_refused(save, load, draw):
    arrays = quadriga_lib([[draw(2, 3), draw(2, 3)]])
    del arrays["channel_1/Snap_1/coeff_im"]
    with pytest.raises(InputError, match="channel_1/Snap_1: it needs"):
        load(save("hdf5", **arrays), (4, 2, 1), layout="quadriga")
