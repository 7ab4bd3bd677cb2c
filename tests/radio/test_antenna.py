import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import sysim
from sysim.radio.antenna import Array
from sysim.radio.uplink import Uplink
from tests.cells import scenario

PANEL = {"antennas": 24, "rows": 3, "polarisations": 2, "element": "38.901", "tilt_deg": 12, "rf_chains": 4}
RNG = np.random.default_rng(0)
AZIMUTH = RNG.uniform(-np.pi, np.pi, 50)
ZENITH = RNG.uniform(0.1, 3, 50)


def array(**receiver):
    return Array(scenario(receiver=receiver, channel="cdl").receiver)


def unit_vectors(azimuth, zenith):
    """The direction, and those in which the zenith angle and the azimuth grow."""
    outward = np.column_stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])
    sideways = np.column_stack([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth])
    return outward, np.cross(sideways, outward), sideways


def test_the_element_has_8_dbi_and_is_65_degrees_wide():
    azimuth = np.radians([0, 32.5, 0, 180, 360])
    gains = array(element="38.901").element_amplitude(azimuth, np.radians([90, 90, 122.5, 90, 90]))
    assert 20 * np.log10(gains) == pytest.approx([8, 5, 5, -22, 8])


def test_an_element_that_is_nearer_to_the_source_leads_in_phase():
    places = np.array([[0, (column - 1.5) / 2, (row - 1) / 2] for row in range(3) for column in range(4)])
    tilted = Rotation.from_euler("y", 12, degrees=True).apply(places)
    expected = np.exp(2j * np.pi * unit_vectors(AZIMUTH, ZENITH)[0] @ tilted.T)
    assert array(**PANEL).steering(AZIMUTH, ZENITH) == pytest.approx(expected)


def test_the_field_of_a_tilted_element_is_the_level_ones_turned_in_space():
    tilt = Rotation.from_euler("y", 12, degrees=True)
    outward, downward, sideways = unit_vectors(AZIMUTH, ZENITH)
    local = tilt.inv().apply(outward)
    local_angles = np.arctan2(local[:, 1], local[:, 0]), np.arccos(local[:, 2])
    _, local_downward, local_sideways = unit_vectors(*local_angles)
    amplitude = array(element="38.901").element_amplitude(*local_angles)
    for polarisation, sign in enumerate((1, -1)):
        vector = amplitude[:, None] * tilt.apply(local_downward + sign * local_sideways) / np.sqrt(2)
        expected = np.column_stack([(vector * downward).sum(axis=1), (vector * sideways).sum(axis=1)])
        assert array(**PANEL).field(AZIMUTH, ZENITH)[:, polarisation] == pytest.approx(expected)


def test_single_precision_angles_give_single_precision_patterns():
    angles = AZIMUTH.astype(np.float32), ZENITH.astype(np.float32)
    for panel in (array(**PANEL), array()):
        assert panel.field(*angles).dtype == panel.phase_steps(*angles)[0].dtype == np.float32


@pytest.mark.parametrize("codebook", ["dft", "antennas"])
def test_a_built_in_codebook_takes_each_polarisations_elements_from_the_last(codebook):
    panel = array(**PANEL, codebook=codebook)
    weights = np.random.default_rng(1).normal(size=(50, 2))
    at_antennas = weights[:, :, None] * panel.steering(AZIMUTH, ZENITH)[:, None, ::-1]
    dft = np.kron(np.fft.fft(np.eye(3), norm="ortho"), np.fft.fft(np.eye(4), norm="ortho"))
    expected = (at_antennas @ (dft.T if codebook == "dft" else np.eye(12))).reshape(50, 24)
    assert panel.respond(AZIMUTH, ZENITH, weights) == pytest.approx(expected)
    assert panel.project(at_antennas.reshape(50, 24)) == pytest.approx(expected)


@pytest.mark.parametrize("model", ["cdl", "tdl"])
def test_a_codebook_of_conjugate_steering_vectors_hears_its_own_sector(model):
    sines = np.arange(2, 7) / 8  # 14 to 49 degrees
    np.save("sector.npy", np.exp(1j * np.pi * np.outer(sines, np.arange(16))).conj() / 4)
    users = [{"bearing_deg": bearing, "distance_m": 500} for bearing in (30, -30)]
    own = {"receiver.codebook": "file", "receiver.codebook_path": "sector.npy"}
    uplink = Uplink(scenario(own, users=users, channel={"model": model, "profile": "D"}))
    inside, opposite = (abs(uplink.model.block(0, 200)) ** 2).mean(axis=(0, 1)).sum(axis=0)
    assert inside > 0.85 * 16
    assert opposite < 0.1 * 16


def test_the_two_polarisations_share_the_power_and_correlate_as_the_cross_polar_ratio_says():
    receiver = {"antennas": 4, "polarisations": 2, "codebook": "antennas", "rf_chains": 2}
    cell = scenario(receiver=receiver, channel="cdl", users=[{"count": 64, "speed_mps": 100}])
    gains = Uplink(cell).model.block(0, 200)[:, 0]
    crossed = 10**-0.7  # of CDL-C
    assert np.mean(abs(gains) ** 2) == pytest.approx((1 + crossed) / 2, rel=0.03)
    assert np.mean(gains[:, :2] * gains[:, 2:].conj()) == pytest.approx((1 - crossed) / 2, abs=0.02)


@pytest.mark.parametrize("channel", ["rayleigh", "tdl", "cdl"])
def test_tilting_the_array_down_helps_a_user_below_it(channel):
    def power(tilt_deg):
        changes = {"receiver.tilt_deg": tilt_deg, "receiver.element": "38.901", "receiver.height_m": 25}
        cell = scenario(changes, channel=channel, users=[{"count": 8, "distance_m": 23.5, "bearing_deg": 0}])
        return np.mean(abs(Uplink(cell).model.block(0, 50)) ** 2)

    assert 10 * np.log10(power(45) / power(0)) == pytest.approx(12 * (45 / 65) ** 2, abs=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver.polarisations": 2}, r"receiver\.polarisations: the paths of the sparse model"),
        ({"receiver.polarisations": 2, "receiver.rows": 16}, "do not fill 16 equal rows of pairs"),
        ({"receiver.tilt_deg": 5, "channel": {"model": "file", "path": "h.npy"}}, r"receiver\.tilt_deg: cannot tilt"),
    ],
)
def test_an_array_that_a_model_cannot_show_is_refused(changes, message):
    with pytest.raises(sysim.InputError, match=message):
        scenario(changes)
