import numpy as np
import pytest
from scipy import stats

from sysim.common.randomness import complex_normal
from sysim.link.data_pilots import Pilots, Senders, estimate, forecast
from sysim.link.demodulator import chains_of
from sysim.link.pilot_noise import pilot_noise
from tools.checks.link_references import estimation_errors, pilot_sinrs_db, textbook_sinr_db


def senders_of(shares, slow_mean):
    users = shares.shape[1]
    return Senders(shares, np.full(users, float(slow_mean)), np.ones(users))


def heard_by_ideal_adcs(channel, senders, pilots, slot=0):
    beams = channel.shape[1]
    return estimate(channel, chains_of(np.arange(beams), np.ones(beams), None, None), senders, pilots, 7, slot)


def plain_prior(powers, noise, slow_mean, beams):
    mean = max(powers.mean(), 0)
    shape = max(0, 1 - (mean + noise) ** 2 * (1 + 2 / np.sqrt(len(powers))) / np.mean((powers - mean) ** 2))
    ratio = (mean + noise) / (slow_mean + noise)
    deviance = 2 * len(powers) * (ratio - 1 - np.log(ratio))
    trust = max(1 - (6 * (len(powers) / beams) ** 2 / deviance) ** 2, shape)
    level = slow_mean ** (1 - trust) * max(mean, min(slow_mean, noise / np.sqrt(len(powers)))) ** trust
    return level * (1 - shape + shape * powers.clip(0) / powers.clip(0).mean())


def plain_estimate(channel, chains, senders, pilots, key, slot):
    beams, alpha, interferers, noise, _ = chains
    shares, slow_means, tracked = senders
    sent = channel[:, beams] * np.sqrt(shares)[:, None]
    interferers = interferers.swapaxes(1, 2)[:, beams].astype(complex)
    interference = (abs(interferers) ** 2).sum(axis=2)
    load = (noise[:, beams] + interference + (abs(sent) ** 2).sum(axis=2)).mean(axis=0)
    noise = noise[:, beams] + load * (1 / alpha - 1)
    variance = noise + interference
    covariance = interferers @ interferers.conj().swapaxes(1, 2) + noise[:, :, None] * np.eye(len(beams))
    left = 1 / np.linalg.inv(covariance).diagonal(axis1=1, axis2=2).real
    port = np.where(shares > 0, (np.cumsum(shares > 0, axis=1) - 1) % pilots.ports, -1)
    on_port = (port[:, :, None] == np.arange(min(pilots.ports, len(tracked)))).astype(float)  # (subbands, users, ports)
    together = on_port @ on_port.swapaxes(1, 2)
    shape = (2, len(sent), on_port.shape[2], len(beams))
    own, others = np.einsum("dspc,sup->dscu", pilot_noise(key, slot, np.prod(shape)).reshape(shape), on_port)
    bundle_noise = left[:, :, None] / pilots.bundle_elements
    subband_noise = (variance / pilots.subband_elements[:, None])[:, :, None]
    overlap = (pilots.bundle_elements / pilots.subband_elements)[:, None, None]
    in_bundle = sent @ together + np.sqrt(bundle_noise) * own
    in_subband = sent @ together + np.sqrt(subband_noise) * (np.sqrt(overlap) * own + np.sqrt(1 - overlap) * others)
    on_own_port = np.einsum("su,suv->sv", shares * slow_means, together)
    portions = (shares * slow_means / np.where(shares > 0, on_own_port, 1))[:, None]
    powers = (portions * (abs(in_subband) ** 2 - subband_noise)).sum(axis=0) / shares.sum(axis=0)
    floors = np.sqrt(((portions * subband_noise) ** 2).mean(axis=1).sum(axis=0)) / shares.sum(axis=0)
    each_user = zip(powers.T, floors, slow_means, strict=True)
    priors = np.column_stack([plain_prior(*user, channel.shape[1]) for user in each_user])
    expected = priors * shares[:, None]
    gains = tracked * expected / (expected @ together + bundle_noise)
    share_known = expected / (expected + subband_noise)
    with np.errstate(invalid="ignore", divide="ignore"):
        known = (abs(share_known * in_subband) ** 2 + expected * (1 - share_known)) / shares[:, None]
        measured = np.where(portions == 1, np.sqrt(known) * in_subband / abs(in_subband), np.nan)
    error = (expected * (1 - tracked * gains)).sum(axis=2)
    raised = 1 + (tracked * gains).sum(axis=2) / pilots.bundle_elements
    other_error = error - (raised - 1) * left
    return gains * in_bundle, interferers * np.sqrt(raised)[:, :, None], noise * raised + other_error, measured


@pytest.mark.parametrize(("ports", "interferers"), [(2, 0), (12, 0), (12, 5), (2, 21)])
def test_the_estimator_equals_its_plain_twin(ports, interferers):
    rng = np.random.default_rng(1)
    spreads = rng.exponential(size=(20, 4)) ** np.array([0, 0, 1, 3])
    channel = complex_normal(rng, 3, 20, 4) * spreads * np.array([0.1, 3, 1, 0.5])
    shares = np.array([[1.0, 0, 1.5, 3], [1, 0, 1.5, 0], [1, 2, 0, 0]])
    senders = Senders(shares, np.array([0.01, 0.5, 1, 2]), np.array([1, 0.99, 0.9, 1]))
    pilots = Pilots(48.0, np.array([96.0, 120, 96]), ports)
    others = complex_normal(rng, 3, 20, interferers)
    chains = chains_of(np.arange(2, 17), rng.uniform(0.9, 1, 15), others, 1 + rng.random((3, 20)))
    given = channel, chains, senders, pilots, 5, 9
    found, measured = estimate(*given)
    found = found._replace(interferers=found.interferers.swapaxes(1, 2))
    for value, plain in zip((*found, measured), plain_estimate(*given), strict=True):
        assert np.allclose(value, plain, equal_nan=True)


def test_pilot_noise_is_normal_and_independent_between_numbers_and_keys():
    draws = np.array([pilot_noise(key, number, 5001) for key in (3, 4) for number in (-1, 0, 1, 2**40)])
    assert stats.kstest(np.sqrt(2) * draws.view(float).ravel(), "norm").pvalue > 0.01
    shifted = np.concatenate([draws[:, :-2], draws[:, 1:-1], draws[:, 2:], draws[:, :-2].conj()])
    assert abs(shifted @ shifted.conj().T / 4999 - np.eye(32)).max() < 0.05
    assert (pilot_noise(3, 1, 5001) == draws[2]).all()


@pytest.mark.parametrize("chains", [2, 16, 256])
@pytest.mark.parametrize("snr_db", [-20, -10, 10])
def test_sinrs_under_flat_rayleigh_fading_are_the_textbooks(chains, snr_db):
    expected, true = pilot_sinrs_db(np.ones(chains), snr_db, slots=40 + 4000 // chains)
    assert true == pytest.approx(textbook_sinr_db(np.ones(chains), snr_db), abs=0.3)
    assert expected == pytest.approx(true, abs=0.3)


@pytest.mark.parametrize("gains", [np.full(16, 1e-2), np.full(16, 10.0), np.r_[50, 50, np.full(14, 0.01)]])
def test_the_pilots_overrule_a_slow_mean_that_does_not_fit_the_beams(gains):
    snr_db = -18 - 10 * np.log10(gains.mean())
    _, true = pilot_sinrs_db(gains, snr_db, slots=400)
    assert true == pytest.approx(textbook_sinr_db(gains, snr_db), abs=0.6)


def test_the_error_is_within_a_tenth_of_that_of_pilots_through_real_quantisers():
    ratios = estimation_errors()
    assert set(ratios["bits"]) == {1, 2, 3, 4, 5, 6}
    assert (ratios[["variance_ratio", "drawn_ratio"]] - 1).abs().max().max() <= 0.1


def test_the_error_has_a_floor_that_coarse_adcs_set():
    channel = np.full((1, 1, 1), 1e4 + 0j)
    pilots = Pilots(48.0, np.array([48.0]), 12)
    chains = chains_of(np.arange(1), np.array([0.6366]), None, None)
    found = forecast(channel, np.arange(1), chains, senders_of(np.ones((1, 1)), 1e8), pilots)
    error = found.noise.item() - (1 + (1 + 1e8) * 0.3634 / 0.6366)
    assert error / 1e8 == pytest.approx(1 / (1 + 48 * 0.6366 / 0.3634))
    assert abs(found.channel.item()) ** 2 + error == pytest.approx(1e8)


def test_users_who_share_a_port_are_heard_as_one_and_tell_the_scheduler_nothing():
    channel = 100 * np.exp(2j * np.pi * np.random.default_rng(1).random((1, 50, 3)))
    found, measured = heard_by_ideal_adcs(channel, senders_of(np.ones((1, 3)), 1e4), Pilots(1e9, np.array([1e9]), 2))
    shared = (channel[..., 0] + channel[..., 2]) / 2
    assert np.allclose(found.channel, np.stack([shared, channel[..., 1], shared], axis=2), atol=1e-3)
    assert np.allclose(found.noise, 1 + 1e4)
    assert np.isnan(measured).all(axis=(0, 1)).tolist() == [True, False, True]


def test_a_measurement_is_of_the_channel_at_even_power_and_only_where_the_user_sent():
    channel = 100 * complex_normal(np.random.default_rng(1), 4, 3, 1)
    senders = senders_of(np.array([[2.0], [0.0], [2.0], [0.0]]), 1e4)
    _, measured = heard_by_ideal_adcs(channel, senders, Pilots(48.0, np.full(4, 1e6), 12))
    assert np.allclose(measured[::2], channel[::2], atol=0.01)
    assert np.isnan(measured[1::2]).all()
