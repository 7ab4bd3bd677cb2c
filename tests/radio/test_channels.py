import re
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import j0

import sysim
from sysim.radio.antenna import Array
from sysim.radio.channels.base import Site
from sysim.radio.tables import powers, table
from sysim.radio.uplink import Uplink
from tests.cells import scenario
from tools.benchmarks import baseline

ANTENNAS = {"antennas": 8, "codebook": "antennas"}
# Measured on Sionna 2.2.0's CDL: uplink, 8 elements half a wavelength apart, angles as tabulated, 4,000 draws.
CORRELATIONS = pd.read_csv(Path(__file__).with_name("cdl_spatial_correlation.csv"), dtype={"element_pattern": str})


def fading(slots, changes=None, **tables):
    with mock.patch.object(Site, "block_slots", min(slots, 256)):  # no more is made than the test reads
        return Uplink(scenario(changes, **tables)).model.block(0, slots)


@pytest.mark.parametrize(
    ("name", "generator"),
    [
        ("mmwave", lambda rng: baseline.mmwave_channel(rng, 64, 10)),
        ("rayleigh", lambda rng: baseline.rayleigh_channel(rng, 64)),
    ],
)
def test_the_default_models_have_the_statistics_of_the_baseline_generators(name, generator):
    rng, drops = np.random.default_rng(0), range(8)
    theirs = np.concatenate([abs(generator(rng)[0]) ** 2 for _ in drops], axis=1)
    uplinks = (Uplink(sysim.load_scenario(name, {"users.0.count": 64, "replication": drop})) for drop in drops)
    ours = np.concatenate([abs(uplink.block(0, 1)[0, 0]) ** 2 for uplink in uplinks], axis=1)
    for statistic in (lambda power: power.sum(axis=0), lambda power: power.max(axis=0) / power.sum(axis=0)):
        assert stats.ks_2samp(statistic(ours), statistic(theirs)).pvalue > 0.01


@pytest.mark.parametrize("channel", [{"model": "sparse"}, {"model": "rayleigh", "taps": 2}, {"model": "tdl"}])
def test_fading_follows_the_doppler_of_the_users_speed(channel):
    gains = fading(
        1500, {"carrier.subbands": 2}, channel=channel, users=[{"count": 24, "speed_mps": 1}], receiver=ANTENNAS
    )
    lags = np.arange(0, 40, 3)
    measured = [np.mean(gains[lag:] * gains[: 1500 - lag].conj()) for lag in lags]
    assert measured == pytest.approx(j0(2 * np.pi * 28e9 / 299_792_458 * 0.5e-3 * lags), abs=0.04)


@pytest.mark.parametrize("model", ["sparse", "rayleigh", "tdl", "cdl"])
def test_the_channel_of_moving_users_is_the_same_in_blocks_of_any_size(model):
    moving = scenario({"users.0.moves": True, "users.0.speed_mps": 20, "carrier.subbands": 3}, channel={"model": model})
    pieces = Uplink(moving)
    cut, whole = np.concatenate([pieces.block(first, 7) for first in range(0, 140, 7)]), Uplink(moving).block(0, 140)
    assert abs(cut - whole).max() < 1e-5 * abs(whole).max()


@pytest.mark.parametrize(
    "changes", [{}, {"receiver.polarisations": 2, "channel.profile": "D", "start_s": 80_000}, {"receiver.antennas": 28}]
)
def test_a_crowds_cdl_channel_equals_that_of_few_users(changes, monkeypatch):
    few = Uplink(sysim.load_scenario("nr-cell", changes))
    monkeypatch.setattr("sysim.radio.channels.cdl_crowd._SELDOM_READ_USERS", 8)
    crowd = Uplink(sysim.load_scenario("nr-cell", changes))
    for slot in (0, 1, 777):
        expected, channel = few.channel(0, slot), crowd.channel(0, slot)
        assert 0 < (abs(channel - expected) / abs(expected).max(axis=(0, 1))).max() < 2e-6


@pytest.mark.parametrize("speed_mps", [0, 0.01, 0.1, 0.5, 1, 3])
@pytest.mark.parametrize("moves", [False, True])
def test_a_slow_cdl_channel_summed_by_terms_equals_one_summed_slot_by_slot(speed_mps, moves, monkeypatch):
    slow = scenario({"users.0.moves": moves, "users.0.speed_mps": speed_mps, "carrier.subbands": 3}, channel="cdl")
    by_terms = Uplink(slow).block(64, 300)
    monkeypatch.setattr("sysim.radio.channels.cdl._smooth_basis", lambda *_: None)
    by_slot = Uplink(slow).block(64, 300)
    assert abs(by_slot - by_terms).max() < 2e-6 * abs(by_slot).max()


def test_rayleigh_taps_give_that_many_equal_delays():
    gains = fading(1, {"carrier.subbands": 8}, channel={"model": "rayleigh", "taps": 3}, receiver={"antennas": 1024})
    profile = (abs(np.fft.ifft(gains, axis=1)) ** 2).mean(axis=(0, 2, 3))
    assert profile == pytest.approx([1 / 3] * 3 + [0] * 5, abs=0.02)


@pytest.mark.parametrize(
    ("profile", "rows", "total", "spread"),
    [
        ("A", 23, 3.4677, 1.0001),
        ("B", 23, 7.093, 1),
        ("C", 24, 5.8745, 1),
        ("D", 14, 1.0756, 0.9937),
        ("E", 15, 1.1106, 1),
    ],
)
@pytest.mark.parametrize("model", ["tdl", "cdl"])
def test_the_delay_spread_is_that_of_the_table(model, profile, rows, total, spread):
    taps = table(f"{model}_{profile}")
    assert (len(taps), (10 ** (taps["power_db"] / 10)).sum()) == pytest.approx((rows, total), abs=1e-4)
    # Across a narrow band, the mean square slope of the response gives the second moment of delay.
    carrier, channel = (
        {"bandwidth_mhz": 0.02, "subbands": 2},
        {"model": model, "profile": profile, "delay_spread_ns": 300},
    )
    cell = {"carrier": carrier, "channel": channel, "users": [{"count": 64, "speed_mps": 100}], "receiver": ANTENNAS}
    gains = np.concatenate([fading(20, **cell, seed=seed) for seed in range(4)])
    power, slope = np.mean(abs(gains) ** 2), (gains[:, 1] - gains[:, 0]) / (2 * np.pi * 1e4)
    mean_delay = -np.mean(slope * gains[:, 0].conj()).imag / power
    assert power == pytest.approx(1, abs=0.04)
    assert np.sqrt(np.mean(abs(slope) ** 2) / power - mean_delay**2) == pytest.approx(300e-9 * spread, rel=0.04)


def test_tdl_d_has_its_k_factor_and_its_line_at_seven_tenths_of_the_doppler():
    speed_mps = 0.1 * 299_792_458 / 28e9 / 0.5e-3  # a Doppler shift of 0.1 a slot
    gains = fading(
        1000, channel={"model": "tdl", "profile": "D"}, users=[{"count": 8, "speed_mps": speed_mps}], receiver=ANTENNAS
    )
    spectrum = (abs(np.fft.fft(gains, axis=0) / 1000) ** 2).mean(axis=(1, 2, 3))
    assert spectrum.argmax() == 70
    assert spectrum[70] == pytest.approx(10**-0.02 / 1.0756, abs=0.01)


@pytest.mark.parametrize(("profile", "pattern"), CORRELATIONS.groupby(["model", "element_pattern"]).groups)
def test_cdl_spatial_correlation_matches_an_independent_implementation(profile, pattern):
    expected = CORRELATIONS.query("model == @profile and element_pattern == @pattern")["correlation_abs"]
    receiver = ANTENNAS | {"element": "isotropic" if pattern == "omni" else pattern}
    channel = {"model": "cdl", "profile": profile, "turn_to_bearing": False}
    gains = fading(200, channel=channel, receiver=receiver, users=[{"count": 64, "speed_mps": 100}])[:, 0]
    measured = [abs(np.mean(gains[:, lag:] * gains[:, :-lag].conj())) / np.mean(abs(gains) ** 2) for lag in range(1, 8)]
    assert measured == pytest.approx(expected.tolist(), abs=0.05)


@pytest.mark.parametrize("profile", "ABCDE")
def test_the_cdl_doppler_spectrum_is_that_of_the_tables_angles_of_arrival(profile):
    setting = scenario(channel={"model": "cdl", "profile": profile}, receiver=ANTENNAS, users=[{"speed_mps": 1}])
    uplink, clusters = Uplink(setting), table(f"cdl_{profile}")
    gains, lags = uplink.model.block(0, 40_000), np.arange(0, 30, 2)
    measured = [np.mean(gains[lag:] * gains[: len(gains) - lag].conj()) / np.mean(abs(gains) ** 2) for lag in lags]
    spreads, offsets = (
        table("cdl_params")["ABCDE".index(profile)],
        np.outer(1 - clusters["specular"], table("ray_offsets")["offset"]),
    )
    azimuth = np.radians(clusters["aoa_deg"][:, None] + spreads["c_asa_deg"] * offsets)[:, :, None]
    zenith = np.radians(clusters["zoa_deg"][:, None] + spreads["c_zsa_deg"] * offsets)[:, None, :]
    shifts = 28e9 / 299_792_458 * 0.5e-3 * np.sin(zenith) * np.cos(azimuth - uplink.scene.tracks[0].heading)
    expected = [powers(clusters) @ np.exp(2j * np.pi * shifts * lag).mean(axis=(1, 2)) for lag in lags]
    assert measured == pytest.approx(expected, abs=0.05)


def test_a_line_of_sight_lands_in_the_dft_beam_of_the_users_direction():
    # Sine of 30 degrees down, and sin(zenith) sin(bearing) = 1/4: two of 8 rows and two of 16 columns from broadside.
    user = {"distance_m": 23.5 * np.sqrt(3), "bearing_deg": np.degrees(np.arcsin(0.25 / np.cos(np.pi / 6)))}
    gains = fading(1, channel={"model": "cdl", "profile": "D"}, receiver={"antennas": 128, "rows": 8}, users=[user])
    assert np.unravel_index(abs(gains).argmax(), (8, 16)) == (2, 14)
    assert abs(gains).max() ** 2 > 0.5 * 128


def test_a_narrower_azimuth_spread_gives_the_correlation_that_defines_it():
    channel = {"model": "cdl", "profile": "B", "azimuth_spread_deg": 4}
    gains = fading(
        200,
        channel=channel,
        receiver=ANTENNAS,
        users=[{"count": 32, "bearing_deg": 0, "distance_m": 2000, "speed_mps": 100}],
    )
    correlation = abs(np.mean(gains[:, :, 2:] * gains[:, :, :-2].conj())) / np.mean(abs(gains) ** 2)
    assert correlation == pytest.approx(np.exp(-((2 * np.pi * np.radians(4)) ** 2) / 2), abs=0.02)


@pytest.mark.parametrize(("profile", "spread_deg"), [("A", 85), ("B", 60), ("C", 10), ("D", 5), ("D", 20), ("E", 15)])
def test_the_rays_reach_the_azimuth_spread_that_is_asked_for(profile, spread_deg, monkeypatch):
    azimuths = []
    respond = Array.respond
    monkeypatch.setattr(Array, "respond", lambda *given: azimuths.append(given[1]) or respond(*given))
    fading(1, channel={"model": "cdl", "profile": profile, "azimuth_spread_deg": spread_deg})
    resultant = np.repeat(powers(table(f"cdl_{profile}")), 20) / 20 @ np.exp(1j * azimuths[0])
    assert np.degrees(np.sqrt(-2 * np.log(abs(resultant)))) == pytest.approx(spread_deg)


def test_an_azimuth_spread_that_a_line_of_sight_rules_out_is_refused_with_one_that_works():
    channel = {"model": "cdl", "profile": "D", "azimuth_spread_deg": 45}
    with pytest.raises(sysim.InputError, match=r"channel\.azimuth_spread_deg: CDL-D cannot") as caught:
        fading(1, channel=channel)
    most = float(re.search(r"reaches ([\d.]+)", str(caught.value))[1])
    assert np.isfinite(fading(1, channel=channel | {"azimuth_spread_deg": most})).all()


@pytest.mark.parametrize(("subbands", "taps"), [(40, 40), (51, 33)])
def test_many_rayleigh_taps_give_by_transform_what_the_sum_over_their_delays_gives(subbands, taps, monkeypatch):
    cell = {"changes": {"carrier.subbands": subbands}, "channel": {"model": "rayleigh", "taps": taps}}
    by_transform = fading(3, **cell)
    monkeypatch.setattr("sysim.radio.channels.tapped._MOST_TAPS_BY_MATRIX", 100)
    assert abs(by_transform - fading(3, **cell)).max() < 1e-12


def test_an_own_codebook_is_applied_as_rows():
    np.save("beams.npy", np.fft.fft(np.eye(16), norm="ortho")[:6, ::-1])
    own = fading(3, {"receiver.codebook": "file", "receiver.codebook_path": "beams.npy"})
    assert own == pytest.approx(fading(3)[:, :, :6])
    with pytest.raises(
        sysim.InputError, match=r"receiver\.rf_chains: 7 chains need at least 7 beams, but the codebook has 6"
    ):
        sysim.run(
            scenario({"receiver.codebook": "file", "receiver.codebook_path": "beams.npy", "receiver.rf_chains": 7})
        )


@pytest.mark.parametrize("model", ["sparse", "cdl"])
def test_a_moving_users_channel_has_no_jumps(model):
    carrier = {"frequency_ghz": 0.5, "slot_ms": 0.5}
    users = [{"count": 4, "moves": True, "speed_mps": 5, "distance_m": [10, 40]}]
    uplink = Uplink(scenario(carrier=carrier, users=users, channel={"model": model}, path_loss={"model": "umi"}))
    gains = np.concatenate([uplink.block(first, 500)[:, 0] for first in range(0, 12_000, 500)])
    strength = np.linalg.norm(gains, axis=1)
    recent = pd.DataFrame(strength).rolling(400, center=True, min_periods=1).max().to_numpy()
    assert (np.linalg.norm(np.diff(gains, axis=0), axis=1) / recent[1:]).max() < 0.08  # Doppler alone gives up to 0.026
    early, late = (abs(part).mean(axis=0).argmax(axis=0) for part in (gains[:1000], gains[-1000:]))
    assert (early != late).any()


@pytest.mark.parametrize(("at_end", "steps"), [("loop", [0, 0, 1, 1, 2, 2, 0, 0]), ("hold", [0, 0, 1, 1, 2, 2, 2, 2])])
def test_a_file_is_replayed_at_its_own_time_step(at_end, steps):
    samples = np.arange(1, 3 * 8 * 3 + 1).reshape(3, 8, 3) * 1e-7j
    np.save("h.npy", samples)
    channel = {"model": "file", "path": "h.npy", "axes": ["time", "antenna", "user"], "step_ms": 1, "at_end": at_end}
    setting = scenario(channel=channel | {"includes_path_loss": True, "gain_db": 20}, receiver=ANTENNAS, path_loss={})
    uplink = Uplink(setting)
    assert uplink.block(0, 8)[:, 0] == pytest.approx(
        samples[steps] * 10 ** ((10 + 20 + 174 - 73.0103 - 5) / 20), rel=1e-5
    )
    assert "needs 200 samples" in uplink.model.warnings[-1]
    with pytest.raises(sysim.InputError, match=r"channel\.at_end: the run needs 200 samples"):
        Uplink(scenario(channel=channel | {"at_end": "error"}, receiver=ANTENNAS))
