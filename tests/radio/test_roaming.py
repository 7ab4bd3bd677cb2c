import copy
import tracemalloc

import numpy as np
import pytest
from scipy.special import j0

import sysim
from sysim.radio.scenes import legs
from sysim.radio.scenes.roaming import ABSENT_DB
from sysim.radio.uplink import Uplink

SMALL = {"carrier.subbands": 2, "receiver.antennas": 8, "receiver.rows": 2, "receiver.rf_chains": 4}
THREE_CELLS = {"network.sites": 1, "users.0.count": 3, "network.interferers": 3, "users.0.indoor_share": 0}
DRIVING = {"users.0.moves": True, "users.0.speed_mps": 20}
COMING = {"users.0.presence": {"mean_s": 0.5, "share": 0.7}}
MODELS = ["38.901", "cdl", "tdl", "sparse"]
WAVELENGTH_M = 299_792_458 / 3.5e9
SLOT_S = 0.5e-3


def network(changes):
    if changes.get("channel.model") == "sparse":
        changes = changes | {"receiver.polarisations": 1}
    return Uplink(sysim.load_scenario("network", SMALL | THREE_CELLS | changes))


def lone_cell(channel="38.901", **group):
    tables = {"carrier": {"frequency_ghz": 3.5, "slot_ms": 0.5}, "receiver": {"antennas": 8}, "users": group}
    return Uplink(sysim.load_scenario({"channel": channel, **tables}))


def attach_to_the_best(uplink, slot):
    time_s = uplink.scene.scenario.start_s + slot * SLOT_S
    best = uplink.coupling_loss_db(time_s, np.arange(uplink.population.users))[0].argmin(axis=0)
    uplink.attach(slot, np.where(uplink.population.present(time_s), best, -1))


def everyone(uplink):
    return np.ones((2, uplink.population.users))


def all_that_is_heard(uplink, slot):
    return [
        part
        for cell in range(uplink.cells)
        for part in (uplink.channel(cell, slot), *uplink.interference(cell, slot, everyone(uplink))[:3])
    ]


@pytest.mark.parametrize("model", MODELS)
def test_no_bit_depends_on_what_was_read_before_or_on_a_resume(model):
    changes = DRIVING | COMING | {"channel.model": model, "users.0.blockage": {"clear_s": 0.2}}
    steady, skipping = network(changes), network(changes)
    for slot in range(1500, 3000, 500):
        attach_to_the_best(steady, slot)
        all_that_is_heard(steady, slot)
    attach_to_the_best(skipping, 2500)
    for user in np.flatnonzero(skipping.serving_cell >= 0):
        skipping.channel(skipping.serving_cell[user], 2501, np.array([user]))
        for cell in range(3):
            skipping.interference(cell, 2501, everyone(skipping) * (np.arange(9) == user))
    resumed = network(changes)
    resumed.restore(copy.deepcopy(steady.save()))
    attach_to_the_best(resumed, 2500)
    wanted = all_that_is_heard(steady, 2502)
    for other in (skipping, resumed):
        assert all(map(np.array_equal, all_that_is_heard(other, 2502), wanted))


@pytest.mark.parametrize("model", ["38.901", "tdl"])
def test_a_run_that_starts_at_noon_has_the_channel_of_one_that_got_there(model):
    from_midnight, from_noon = (network(DRIVING | {"channel.model": model, "start_s": s}) for s in (0, 43_200))
    noon = round(43_200 / SLOT_S)
    all_that_is_heard(from_midnight, 0)
    from_midnight.attach(noon, from_noon.serving_cell)
    for late, early in zip(all_that_is_heard(from_midnight, noon + 7), all_that_is_heard(from_noon, 7), strict=True):
        assert abs(late - early).max(initial=0) <= 1e-3 * abs(early).max(initial=0)


def test_the_channel_changes_by_no_more_than_its_doppler_allows_across_legs_and_strides():
    tables = {"carrier": {"frequency_ghz": 3.5, "slot_ms": 0.5}, "receiver": {"antennas": 8}}
    users = {"count": 6, "moves": True, "speed_mps": 8, "distance_m": [20, 80]}
    uplink = Uplink(sysim.load_scenario({"channel": "38.901", "path_loss": {"model": "umi"}, "users": users, **tables}))
    slots = range(3500)  # 14 m, which is more than a leg
    channel = np.array([uplink.channel(0, slot)[0] / np.sqrt(uplink.mean_powers(slot, np.arange(6))) for slot in slots])
    radians_per_slot = 2 * np.pi * 0.004 / WAVELENGTH_M
    steps = np.linalg.norm(np.diff(channel, axis=0), axis=1) / np.linalg.norm(channel, axis=1).max(axis=0)
    assert 0.3 * radians_per_slot < steps.max() < 1.1 * radians_per_slot
    levels_db = np.array([uplink.snr_db(slot) for slot in slots[::25]])
    assert abs(np.diff(levels_db, axis=0)).max() < 2


def test_a_line_of_sight_turns_as_its_length_changes():
    tables = {"carrier": {"frequency_ghz": 3.5, "slot_ms": 0.5}, "path_loss": {"line_of_sight": "always"}}
    users = {"count": 40, "moves": True, "speed_mps": 5}
    uplink = Uplink(sysim.load_scenario({"channel": "38.901", "receiver": {"antennas": 8}, "users": users, **tables}))
    channel = uplink.block(0, 400)[:, 0]
    turned = np.angle((channel[1:] * channel[:-1].conj()).sum(axis=(0, 1)))
    length_m = [np.hypot(uplink.distance_m(slot), 23.5) for slot in (0, 399)]
    expected = -2 * np.pi * (length_m[1] - length_m[0]) / 399 / WAVELENGTH_M
    assert np.median(abs(turned - expected)) < 0.15 * np.median(abs(expected))


@pytest.mark.parametrize("moves", [False, True])
def test_the_fading_of_a_stay_has_the_doppler_of_its_speed(moves):
    uplink = lone_cell(count=150, speed_mps=10, moves=moves, distance_m=[900, 1000], presence={"share": 0.99})
    channel = uplink.block(0, 30)[:, 0]
    channel /= np.sqrt(uplink.mean_powers(0, uplink.users_of(0)))
    lags = np.arange(0, 12, 2)
    measured = [np.mean(channel[lag:] * channel[: 30 - lag].conj()).real for lag in lags]
    assert measured == pytest.approx(j0(2 * np.pi * 10 / WAVELENGTH_M * SLOT_S * lags), abs=0.15)


def test_power_control_holds_its_target_along_the_way():
    control = {"users.0.power_control": {"p0_dbm": -120, "alpha": 1}, "users.0.tx_power_dbm": 100}
    uplink = network(DRIVING | control | {"carrier.subbands": 16})
    powers = [np.mean(abs(uplink.channel(cell, slot)) ** 2) for slot in range(0, 10**6, 40_011) for cell in range(3)]
    noise_dbm = -174 + 10 * np.log10(180e3) + 5
    assert 10 * np.log10(np.nanmean(powers)) == pytest.approx(-120 - noise_dbm, abs=0.4)


def test_folded_users_add_the_mean_of_what_their_full_channels_give():
    full, folded = (network(DRIVING | {"network.interferers": n, "carrier.subbands": 16}) for n in ("all", 0))
    powers = np.ones((16, 9))
    slots = range(0, 2000, 4)
    in_full = np.mean([(abs(full.interference(0, slot, powers).columns) ** 2).sum(axis=2) for slot in slots], (0, 1))
    as_mean = np.mean([folded.interference(0, slot, powers).noise - 1 for slot in slots], axis=(0, 1))
    assert abs(as_mean - in_full).sum() < 0.15 * in_full.sum()


def test_the_kept_interferers_are_the_strongest_of_the_moment():
    uplink = network(DRIVING | {"users.0.power_control": None, "network.interferers": 2})
    kept = set()
    for slot in range(0, 200_000, 40_000):
        attach_to_the_best(uplink, slot)
        loss_db = np.where(uplink.serving_cell == 0, np.inf, uplink.coupling_loss_db(slot * SLOT_S, np.arange(9))[0, 0])
        strongest = np.argsort(loss_db)[:2]
        heard = uplink.interference(0, slot, everyone(uplink) * np.isin(np.arange(9), strongest))
        assert heard.columns.shape[2] == 2
        assert (heard.noise == 1).all()
        kept |= set(strongest.tolist())
    assert len(kept) > 2


def test_shadowing_along_a_way_has_its_deviation_and_its_correlation():
    def loss_db(shadowing):
        path_loss = {"model": "uma", "line_of_sight": "never"} | shadowing
        uplink = network(DRIVING | {"network.sites": 7, "channel.model": "rayleigh", "path_loss": path_loss})
        return uplink.coupling_loss_db(np.arange(0, 10, 0.25), np.arange(63))[:, ::3]

    shadowing_db = loss_db({}) - loss_db({"shadowing_db": 0})
    assert shadowing_db.std() == pytest.approx(6, abs=0.3)
    for lag in (2, 10):
        correlation = np.mean(shadowing_db[lag:] * shadowing_db[:-lag]) / np.mean(shadowing_db**2)
        assert correlation == pytest.approx(np.exp(-5 * lag / 50), abs=0.06)


def test_a_loss_does_not_depend_on_the_times_and_users_asked_about_with_it():
    uplink = network(DRIVING | {"users.0.presence": {"mean_s": 0.1, "share": 0.5}})
    times_s = np.arange(0, 2, 0.04)
    whole = uplink.coupling_loss_db(times_s, np.arange(9))
    is_absent = uplink.population.stay_numbers(times_s, np.arange(9)) < 0
    assert np.array_equal(whole[:, 0] == ABSENT_DB, is_absent)
    for row, user in [(3, 0), (10, 4), (11, 4), (30, 8), (31, 2), (49, 5)]:
        assert np.array_equal(uplink.coupling_loss_db(times_s[row], [user])[0, :, 0], whole[row, :, user])


def test_each_stay_has_a_level_and_a_channel_of_its_own():
    uplink = lone_cell("sparse", count=1, speed_mps=0, presence={"mean_s": 1, "share": 0.5})
    seen = []
    for stay in [stay for stay in uplink.population.stays(0, 1, 20) if stay.end_s - stay.start_s > 0.1][1:4]:
        slot = round(stay.start_s / SLOT_S) + 1
        uplink.attach(slot, np.zeros(1, int))
        seen.append((uplink.snr_db(slot)[0], uplink.channel(0, slot)))
        assert uplink.channel(0, slot + 100) == pytest.approx(seen[-1][1])
    assert len({snr_db for snr_db, _ in seen}) == 3
    first, second = (channel.ravel() / np.linalg.norm(channel) for _, channel in seen[:2])
    assert abs(np.vdot(first, second)) < 0.99


@pytest.mark.parametrize("changes", [{}, DRIVING])
def test_a_blockage_takes_its_loss_from_a_link_without_a_jump(changes):
    plain = changes | {"users.0.power_control": None}
    clear, blocked = network(plain), network(plain | {"users.0.blockage": {"clear_s": 0.3, "loss_db": 15}})
    blocked.attach(0, clear.serving_cell)
    slots = range(0, 1200, 2)
    lost_db = np.array([clear.snr_db(slot) - blocked.snr_db(slot) for slot in slots])
    assert np.percentile(lost_db, [10, 90]) == pytest.approx([0, 15], abs=1e-6)
    assert abs(np.diff(lost_db, axis=0)).max() == pytest.approx(1.5)
    users = clear.users_of(0)
    assert blocked.channel(0, 900) == pytest.approx(clear.channel(0, 900) * 10 ** (-lost_db[450, users] / 20), rel=1e-4)


def test_an_hour_of_moving_takes_no_more_memory_than_a_minute(monkeypatch):
    uplink = network(DRIVING | {"users.0.presence": {"mean_s": 20, "share": 0.7}})

    def held_after(times_s):
        for time_s in times_s:
            attach_to_the_best(uplink, round(time_s / SLOT_S))
            all_that_is_heard(uplink, round(time_s / SLOT_S))
        return tracemalloc.get_traced_memory()[0]

    monkeypatch.setattr(legs, "_HELD_LEGS", 16)
    all_that_is_heard(network(DRIVING), 0)  # so that loading the kernels is not counted
    tracemalloc.start()
    minute, hour = held_after([20, 40, 60]), held_after(range(600, 3601, 600))
    tracemalloc.stop()
    assert hour < 1.3 * minute


def test_rays_are_drawn_only_when_a_link_is_read_and_then_for_few_users(monkeypatch):
    drawn = []
    draw_rays = legs.draw_rays
    monkeypatch.setattr(legs, "draw_rays", lambda *given: drawn.append(len(given[2])) or draw_rays(*given))
    uplink = network(DRIVING | {"users.0.count": 100})
    uplink.interference(0, 0, 0 * everyone(uplink))
    assert drawn == []
    uplink.channel(0, 0, uplink.users_of(0)[:1])
    assert len(drawn) == 1
    assert drawn[0] < 70  # of 300 users


def test_under_another_model_the_strongest_beam_follows_the_user():
    tables = {"carrier": {"frequency_ghz": 3.5, "slot_ms": 0.5}, "channel": {"model": "cdl", "profile": "E"}}
    users = {"moves": True, "speed_mps": 10, "distance_m": [60, 90], "presence": {"share": 0.99, "mean_s": 1e4}}
    uplink = Uplink(sysim.load_scenario({"receiver": {"antennas": 32}, "users": users, **tables}))
    beams = set()
    for slot in range(0, 40_000, 5000):
        x_m, y_m = uplink.population.places(slot * SLOT_S, 0).position_m[0, 0]
        beam = int(abs(uplink.channel(0, slot)[0, :, 0]).argmax())
        assert abs((beam + 16 * y_m / np.hypot(np.hypot(x_m, y_m), 23.5) + 16) % 32 - 16) < 0.6
        beams.add(beam)
    assert len(beams) > 2


def test_losses_that_are_held_from_earlier_questions_equal_those_worked_out_afresh():
    changes = DRIVING | {"users.0.presence": {"mean_s": 2, "share": 0.7}}
    asked_before = network(changes)
    users = np.arange(asked_before.population.users)
    for first_s in (50, 50.3, 51.9, 49):  # after 1.6 s the steps take the same places in the ring
        times_s = first_s + 0.1 * np.arange(12)
        expected_db = network(changes).coupling_loss_db(times_s, users)
        assert np.array_equal(asked_before.coupling_loss_db(times_s, users), expected_db)
