import numpy as np
import pytest

import sysim
from sysim.common.passes import at_once
from sysim.radio.antenna import Array
from sysim.radio.scenes.drop import Drop
from sysim.radio.tr38901.beams import beam_gains
from sysim.radio.tr38901.evolution import RayChannels
from sysim.radio.tr38901.knot_grid import RAY_ERROR
from sysim.radio.uplink import Uplink

SMALL = {"network.sites": 1, "users.0.count": 2, "users.0.indoor_share": 0.3, "carrier.subbands": 4}
BEARING = 0.5


def rays_of(changes):
    scenario = sysim.load_scenario("network", SMALL | changes)
    return scenario, next(Drop.of(scenario).rays(0))


def plain_channel(scenario, rays, speed_mps, heading, slot):
    """Equation 7.5-22 ray by ray, from the elements' places: (subbands, antennas, links)."""
    carrier = scenario.carrier
    tilt = np.radians(scenario.receiver.tilt_deg)
    sideways = np.array([-np.sin(BEARING), np.cos(BEARING), 0])
    upwards = np.array([np.sin(tilt) * np.cos(BEARING), np.sin(tilt) * np.sin(BEARING), np.cos(tilt)])
    places = (
        np.array([(row - 1.5) * upwards + (column - 3.5) * sideways for row in range(4) for column in range(8)]) / 2
    )
    offsets_hz = (np.arange(4) - 2) * carrier.bandwidth_hz / 4
    array = Array(scenario.receiver)
    channel = np.zeros((4, 64, len(heading)), complex)
    for ray in zip(*np.nonzero(rays.power), strict=True):
        link = rays.link[ray[0]]
        aod, zod, aoa, zoa = (float(angle[ray]) for angle in (rays.aod, rays.zod, rays.aoa, rays.zoa))
        coupling = np.exp(1j * rays.phases[ray]) * [[1, rays.leakage[ray]], [rays.leakage[ray], 1]]
        at_element = array.field(np.array(aod - BEARING), np.array(zod)) @ coupling[0]
        direction = [np.sin(zod) * np.cos(aod), np.sin(zod) * np.sin(aod), np.cos(zod)]
        travelled = speed_mps * slot * carrier.slot_s / carrier.wavelength_m * np.sin(zoa) * np.cos(aoa - heading[link])
        at_antennas = np.kron(at_element, np.exp(2j * np.pi * (places @ direction + travelled)))
        spectrum = np.sqrt(rays.power[ray]) * np.exp(-2j * np.pi * offsets_hz * float(rays.delay_s[ray]))
        channel[..., link] += np.outer(spectrum, at_antennas)
    return channel


@pytest.mark.parametrize(("speed_mps", "slot"), [(0, 10**9), (0.83, 7), (3, 10**6 + 2), (8.3, 1001), (30, 1001)])
def test_the_channel_is_the_sum_of_its_rays_to_the_stated_error(speed_mps, slot, tmp_path):
    np.save(tmp_path / "antennas.npy", np.eye(64))
    scenario, rays = rays_of({"receiver.codebook": "file", "receiver.codebook_path": str(tmp_path / "antennas.npy")})
    heading = np.arange(6.0)
    channels = RayChannels(scenario.carrier, Array(scenario.receiver), BEARING, rays, np.full(6, speed_mps), heading)
    channel = at_once(channels.channel(slot, np.arange(6), np.ones((4, 6))))
    expected = plain_channel(scenario, rays, speed_mps, heading, slot)
    error = RAY_ERROR if speed_mps < 8 else 2e-4  # a fast link has only the rounding of its knots
    assert (np.linalg.norm(channel - expected, axis=(0, 1)) < error * np.linalg.norm(expected, axis=(0, 1))).all()


@pytest.mark.parametrize("rows", [1, 3])
def test_the_short_cut_to_dft_beams_powers_equals_forming_the_beams(rows):
    scenario, rays = rays_of({"receiver.antennas": 30, "receiver.rows": rows})
    array = Array(scenario.receiver)
    assert beam_gains(array, BEARING, rays, True) == pytest.approx(beam_gains(array, BEARING, rays, False), rel=1e-3)


def lone_cell(**group):
    tables = {"carrier": {"frequency_ghz": 3.5, "slot_ms": 0.5}, "receiver": {"antennas": 8}, "users": group}
    return Uplink(sysim.load_scenario({"channel": "38.901", **tables}))


def test_a_lone_cells_channel_has_no_jumps():
    uplink = lone_cell(count=4, speed_mps=0.83)
    channel = np.array([uplink.channel(0, slot)[0] for slot in range(300)])
    radians_per_slot = 2 * np.pi * 0.83 / 0.0857 * 0.5e-3
    steps = np.linalg.norm(np.diff(channel, axis=0), axis=1) / np.linalg.norm(channel, axis=1).max(axis=0)
    assert 0.1 * radians_per_slot < steps.max() < 1.5 * radians_per_slot


def test_a_lone_cells_snr_is_its_channels_mean_power_and_counts_path_loss_once():
    uplink = lone_cell(count=200, speed_mps=60, distance_m=1000)
    mean = np.mean([abs(uplink.channel(0, slot)) ** 2 for slot in range(100)], axis=(0, 1, 2))
    assert np.median(10 * np.log10(mean) - uplink.snr_db(0)) == pytest.approx(0, abs=0.2)
    loss_db = 13.54 + 39.08 * 3 + 20 * np.log10(3.5)
    assert np.median(uplink.snr_db(0)) == pytest.approx(10 - loss_db + 174 - 10 * np.log10(200e6) - 5, abs=3)


@pytest.mark.parametrize("speed_mps", [0.83, 8.3, 30])
def test_packing_leaves_out_the_silent_links_of_each_subband_and_changes_no_other(speed_mps):
    scenario, rays = rays_of({"users.0.count": 7})
    links = np.arange(21)[::-1].copy()
    array = Array(scenario.receiver)
    channels = RayChannels(scenario.carrier, array, BEARING, rays, np.full(21, speed_mps), np.arange(21.0))
    rng = np.random.default_rng(0)
    senders = [0, 8, 19, 3]
    amplitudes = np.array([rng.permutation((np.arange(21) < count) * rng.random(21)) for count in senders])
    rows, power = at_once(channels.senders(5, links, amplitudes))
    packed = rows.swapaxes(1, 2)
    assert power == pytest.approx((abs(packed.astype(complex)) ** 2).sum(axis=2), rel=2e-7)  # some terms are single
    assert packed.shape == (4, 64, 19)
    alone = np.dstack([at_once(channels.channel(5, links[[i]], amplitudes.take([i], axis=1))) for i in range(21)])
    for subband, count in enumerate(senders):
        assert np.array_equal(packed[subband, :, :count], alone[subband][:, amplitudes[subband] > 0])
        assert not packed[subband, :, count:].any()
