import copy
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import sysim
from sysim.common.passes import Passes
from sysim.radio.hearing import OnAir
from sysim.radio.memory import memory_estimate_bytes
from sysim.radio.power import problem_for
from sysim.radio.uplink import Uplink
from sysim.scenario.propagation import OWN_CHANNELS

SMALL = {"carrier.subbands": 2, "receiver.antennas": 16, "receiver.rows": 2, "receiver.rf_chains": 4}
THREE_CELLS = {"network.sites": 1, "users.0.count": 4, "network.interferers": 3}
MODELS = ["38.901", "cdl", "tdl", "rayleigh", "sparse"]


def network(changes):
    if changes.get("channel.model") == "sparse":
        changes = changes | {"receiver.polarisations": 1}
    return Uplink(sysim.load_scenario("network", SMALL | changes))


def everyone(uplink):
    return np.ones((2, len(uplink.serving_cell)))


def beam_powers(heard):
    return (abs(heard.columns) ** 2).sum(axis=-1) + heard.noise - 1


@pytest.mark.parametrize("model", MODELS)
def test_values_do_not_depend_on_what_was_asked_before_nor_on_a_resume(model):
    changes = THREE_CELLS | {"channel.model": model, "users.0.speed_mps": 5}
    steady, skipping, resumed = (network(changes) for _ in range(3))
    for slot in range(70):
        steady.channel(0, slot)
        steady.interference(0, slot, everyone(steady))
    skipping.channel(0, 3, skipping.users_of(0)[:1])
    resumed.restore(copy.deepcopy(steady.save()))
    for slot in (70, 400):
        channel = steady.channel(0, slot)
        heard = steady.interference(0, slot, everyone(steady))
        assert channel.flags.c_contiguous
        assert channel.dtype == complex
        for other in (skipping, resumed):
            assert np.array_equal(other.channel(0, slot, other.users_of(0)[1:2]), channel[..., 1:2])
            assert all(map(np.array_equal, other.interference(0, slot, everyone(steady)), heard))


@pytest.mark.parametrize("model", MODELS)
def test_folded_interference_is_the_mean_of_what_full_channels_give(model):
    changes = THREE_CELLS | {"channel.model": model, "users.0.speed_mps": 60, "users.0.power_profile": [1, 3]}
    full = network(changes | {"network.interferers": "all"})
    folded = network(changes | {"network.interferers": 0})
    powers = np.random.default_rng(0).uniform(0, 2, everyone(full).shape)
    assert (full.interference(0, 0, powers).noise == 1).all()
    mean = np.mean([beam_powers(full.interference(0, slot, powers)) for slot in range(0, 2000, 2)], axis=0)
    heard = folded.interference(0, 0, powers)
    assert heard.columns.shape == (2, 16, 0)
    if model == "38.901":
        assert heard.noise - 1 == pytest.approx(mean, rel=0.15)
    else:  # their mean is taken from a few samples
        assert abs(heard.noise - 1 - mean).sum() < 0.3 * mean.sum()


def test_interference_follows_each_senders_power_on_each_subband():
    uplink = network(THREE_CELLS)
    own_only = everyone(uplink) * (uplink.serving_cell == 0)
    silent = uplink.interference(0, 0, own_only)
    assert silent.columns.shape == (2, 16, 0)
    assert (silent.noise == 1).all()
    even = beam_powers(uplink.interference(0, 0, everyone(uplink)))
    narrow = beam_powers(uplink.interference(0, 0, everyone(uplink) * [[2], [0]]))
    assert narrow == pytest.approx(even * [[2], [0]], rel=1e-5)


def test_interferers_that_share_out_the_subbands_share_columns_with_the_same_covariance():
    uplink = network(THREE_CELLS | {"network.interferers": "all"})
    others = np.flatnonzero(uplink.serving_cell != 0)
    powers = 0 * everyone(uplink)
    powers[0, others[:1]] = 2
    powers[1, others[1:4]] = 0.5
    columns = uplink.interference(0, 9, powers).columns
    alone = [uplink.interference(0, 9, powers * (np.arange(12) == user)).columns for user in others[:4]]
    assert columns.shape == (2, 16, 3)
    assert columns @ columns.conj().mT == pytest.approx(sum(one @ one.conj().mT for one in alone), rel=1e-4)


def test_a_cell_keeps_its_strongest_interferers():
    few, every = (network(THREE_CELLS | {"users.0.speed_mps": 60, "network.interferers": n}) for n in (3, "all"))
    powers = everyone(few)
    assert np.allclose(few.interference(1, 0, powers).columns, every.interference(1, 0, powers).columns[..., :3])
    means = sum((abs(every.interference(1, slot, powers).columns) ** 2).sum(axis=(0, 1)) for slot in range(500))
    assert means[:3].min() > 0.9 * means[3:].max()


@pytest.mark.parametrize("model", ["38.901", "cdl", "sparse"])
def test_power_control_gives_its_target_at_an_element_of_the_serving_cell(model):
    control = {"users.0.power_control": {"p0_dbm": -120, "alpha": 1}, "users.0.tx_power_dbm": 100}
    uplink = network(THREE_CELLS | control | {"users.0.speed_mps": 60, "channel.model": model})
    slots = np.arange(1000) ** 2 if model == "38.901" else range(3000)  # a cluster's rays part only slowly
    mean = np.mean([abs(uplink.channel(0, slot)) ** 2 for slot in slots], axis=(0, 1, 2))
    noise_dbm = -174 + 10 * np.log10(180e3) + 5
    assert 10 * np.log10(mean) == pytest.approx(-120 - noise_dbm, abs=0.4)


def test_without_shadowing_a_user_attaches_to_the_nearest_site_and_the_sector_that_faces_it():
    plain = {"model": "log-distance", "exponent": 3.5, "shadowing_db": 0}
    changes = {"channel.model": "rayleigh", "path_loss": plain, "users.0.indoor_share": 0, "receiver.tilt_deg": 0}
    uplink = network(changes | {"network.sites": [[0, 0], [5000, 0]], "users.0.count": 20})
    places = uplink.facts()["places"]
    site = (places["user_x_m"] > 2500).astype(int)
    offset = places["user_x_m"] - 5000 * site + 1j * places["user_y_m"]
    sector = (np.angle(offset, deg=True) + 30) % 360 // 120
    assert np.array_equal(uplink.serving_cell, 3 * site + sector)
    assert uplink.distance_m(0) == pytest.approx(abs(offset))


def test_cells_too_far_apart_to_hear_each_other_have_a_lone_cells_levels():
    common = {"receiver.element": "isotropic", "users.0.count": 500, "users.0.power_control.alpha": 0.5}
    common |= {"network": {"sites": [[0, 0], [1e7, 0]], "sectors_deg": [0]}}
    far = network(common)
    ring = {"users.0.distance_m": [35, 500 / 3**0.5], "users.0.bearing_deg": [-180, 180], "users.0.count": 1000}
    table = sysim.load_scenario("network", SMALL | common).model_dump(exclude_unset=True, exclude={"network"})
    quartiles = [25, 50, 75]
    lone = Uplink(sysim.load_scenario(table, ring))
    assert beam_powers(far.interference(0, 0, everyone(far))).max() < 1e-6
    assert np.percentile(far.snr_db(0), quartiles) == pytest.approx(np.percentile(lone.snr_db(0), quartiles), abs=1.5)


@pytest.mark.parametrize(("apart_m", "as_lone"), [(1e7, True), (300, False)])
def test_only_cells_far_apart_carry_what_the_lone_cells_problem_gives(apart_m, as_lone):
    layout = {"sites": [[0, 0], [apart_m, 0]], "sectors_deg": [0]}
    changes = {"network": layout, "receiver.element": "isotropic", "receiver.decoder": "joint", "users.0.count": 4}
    scenario = sysim.load_scenario("network", SMALL | changes | {"scheduler.weights": "fixed"})
    with sysim.Simulator(scenario) as simulator:
        simulator.step()
        seen = simulator.observe(cell=1)
        lone = sysim.optimize(problem_for(scenario.receiver, seen.channel))
        served_bits = simulator.step().served_bits[seen.users].sum()
    assert (served_bits == pytest.approx(lone.wsr * scenario.carrier.symbols_per_slot, rel=1e-3)) == as_lone


def test_with_wrap_around_the_middle_site_hears_no_more_than_the_others():
    def middle_excess_db(wrap_around):
        levels = []
        for drop in range(8):
            changes = {"channel.model": "sparse", "network.interferers": 0, "users.0.count": 5}
            uplink = network(changes | {"network.wrap_around": wrap_around, "replication": drop})
            levels.append(10 * np.log10(uplink.mean_interference()))
        by_site = np.mean(levels, axis=0).reshape(7, 3).mean(axis=1)
        return by_site[0] - by_site[1:].mean()

    assert abs(middle_excess_db(True)) < 1.5 < middle_excess_db(False)


@pytest.mark.parametrize("model", ["38.901", "tdl"])
def test_a_cell_may_have_no_users(model):
    uplink = network({"users.0.count": 1, "network.interferers": 0, "channel.model": model})
    empty = next(cell for cell in range(21) if not len(uplink.users_of(cell)))
    assert uplink.channel(empty, 0).shape == (2, 16, 0)
    assert (uplink.interference(empty, 0, everyone(uplink)).noise > 1).any()


def test_a_researchers_own_model_is_told_each_users_number_in_the_network(monkeypatch):
    class Numbered:
        def __init__(self, link):
            self.coefficients = np.full(link.antennas, np.exp(0.1j * link.user))

        def channel(self, slot):
            return self.coefficients

    monkeypatch.setattr(OWN_CHANNELS, "added", {})
    sysim.register_channel("numbered", Numbered)
    uplink = network(THREE_CELLS | {"channel.model": "numbered"})
    assert np.angle(uplink.channel(2, 0)[0, 0]) == pytest.approx(0.1 * uplink.users_of(2))
    assert (uplink.interference(2, 0, everyone(uplink)).noise[:, 0] > 1).all()


def test_cells_on_threads_give_what_they_give_in_turn():
    in_turn, threaded = (network(THREE_CELLS | {"users.0.speed_mps": 30}) for _ in range(2))
    on_air = OnAir.at(everyone(in_turn))
    passes = Passes(3)
    with passes.on_threads(3):
        for slot in range(100):
            heard = passes.run([threaded.hear(cell, slot, on_air) for cell in range(3)])
            for cell in range(3):
                assert all(map(np.array_equal, heard[cell], in_turn.interference(cell, slot, on_air.powers)))


def test_the_memory_estimate_covers_what_the_channels_take():
    scenario = sysim.load_scenario("network", {"network.sites": 1, "users.0.count": 30})
    network(THREE_CELLS).interference(0, 0, np.ones((2, 12)))  # so that loading the kernels is not counted
    tracemalloc.start()
    uplink = Uplink(scenario)
    held = [(uplink.channel(cell, 0), uplink.interference(cell, 0, np.ones((16, 90)))) for cell in range(3)]
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    tiny = sysim.load_scenario("network", SMALL | THREE_CELLS)
    assert held
    assert taken < memory_estimate_bytes(scenario) - memory_estimate_bytes(tiny) < 1.5 * taken


def test_too_large_a_network_is_refused_before_anything_is_drawn():
    huge = {"network.sites": 19, "users.0.count": 100, "network.interferers": "all"}
    with pytest.raises(sysim.InputError, match=r"GiB, and the limit is 16\. Use fewer network\.interferers"):
        Uplink(sysim.load_scenario("network", huge))


def test_heavy_folding_is_warned_of_with_the_number_that_mends_it():
    (warning,) = network({"users.0.count": 2, "network.interferers": 1}).warnings()
    enough = int(re.search(r"network.interferers = (\d+)", warning)[1])
    mended = network({"users.0.count": 2, "network.interferers": enough})
    folded = [mended.interference(cell, 0, everyone(mended)).noise.mean() - 1 for cell in range(21)]
    assert mended.warnings() == []
    assert 0.01 < np.mean(folded / (1 + mended.mean_interference())) < 0.02


def test_users_out_of_reach_are_warned_of():
    assert "below -20 dB" in network(THREE_CELLS | {"users.0.tx_power_dbm": -60}).warnings()[0]


def test_describing_a_network_loads_no_compiler():
    program = (
        "import sys, sysim; from sysim.radio.uplink import Uplink;"
        "print(Uplink(sysim.load_scenario('network', {'network.sites': 1})).describe(), 'numba' in sys.modules)"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "GiB of memory" in said
    assert said.endswith("False\n")


@pytest.mark.parametrize("model", ["38.901", "tdl"])
def test_a_user_who_is_handed_over_has_the_channel_that_it_had_as_an_interferer(model):
    changes = THREE_CELLS | {"channel.model": model, "users.0.power_control": None}
    before, after = network(changes | {"network.interferers": "all"}), network(changes | {"network.interferers": 0})
    user = before.users_of(1)[0]
    heard = before.interference(0, 50, everyone(before) * (np.arange(12) == user)).columns
    after.channel(0, 10)
    after.attach(20, np.where(np.arange(12) == user, 0, after.serving_cell))
    assert after.channel(0, 50, np.array([user])) == pytest.approx(heard, rel=1e-4)
    resumed = network(changes | {"network.interferers": 0})
    resumed.restore(copy.deepcopy(after.save()))
    resumed.attach(60, after.serving_cell)
    assert np.array_equal(resumed.channel(0, 60), after.channel(0, 60))


def test_walls_without_a_share_of_high_loss_lose_20_db_and_half_a_db_a_metre_on_each_link():
    common = {"channel.model": "rayleigh", "path_loss.line_of_sight": "never", "path_loss.shadowing_db": 0}
    drop = network(common | {"users.0.indoor_share": 1, "users.0.high_loss_share": None}).scene
    lg_d = np.log10([np.hypot(paths.ground_m, paths.drop_m) for paths in drop.paths])
    outdoors_db = 13.54 + 39.08 * lg_d + 20 * np.log10(3.5) - 0.6 * (drop.whereabouts.height_m - 1.5)
    depth_m = 2 * (drop.loss_db()[::3] - outdoors_db - 20)
    assert np.percentile(depth_m, [1, 25, 50, 75, 99]) == pytest.approx([0.25, 6.25, 12.5, 18.75, 24.75], abs=0.8)
    assert abs(np.corrcoef(depth_m[0], depth_m[1])[0, 1]) < 0.2


def test_too_large_a_lone_cell_under_38901_is_refused():
    tables = {"channel": "38.901", "receiver": {"antennas": 4096}, "users": {"count": 1024, "moves": True}}
    with pytest.raises(sysim.InputError, match=r"GiB, and the limit is 16\. Use fewer users"):
        Uplink(sysim.load_scenario(tables))
