import numpy as np
import pytest
from scipy.special import j0

from sysim.common.randomness import complex_normal
from sysim.link.estimation import Pilots, disturbance, estimate, measure
from sysim.link.sounding import tracked_share
from tools.link_references import estimation_errors


def test_the_error_is_within_a_tenth_of_that_of_pilots_through_real_quantisers():
    ratios = estimation_errors()
    assert set(ratios["bits"]) == {1, 2, 3, 4, 5, 6}
    assert (ratios[["variance_ratio", "drawn_ratio"]] - 1).abs().max().max() <= 0.1


def test_the_error_has_a_floor_that_coarse_adcs_set():
    channel = np.full((1, 1, 1), 1e4 + 0j)
    variance = disturbance(channel, np.ones((1, 1)), np.array([0.6366]))
    forecast = estimate(channel, variance, np.ones((1, 1)), Pilots(np.array([48.0]), 12), np.ones(1), channel[:0])
    assert forecast.error.item() / 1e8 == pytest.approx(1 / (1 + 48 * 0.6366 / 0.3634))
    assert abs(forecast.channel.item()) ** 2 + forecast.error.item() == pytest.approx(1e8)


def test_users_who_share_a_port_are_heard_as_one():
    rng = np.random.default_rng(1)
    channel = 100 * np.exp(2j * np.pi * rng.random((1, 50, 3)))
    pilots = Pilots(np.array([1e9]), 2)
    found = estimate(channel, np.ones((1, 50)), np.ones((1, 3)), pilots, np.ones(3), complex_normal(rng, 1, 50, 3))
    shared = (channel[..., 0] + channel[..., 2]) / 2
    assert np.allclose(found.channel, np.stack([shared, channel[..., 1], shared], axis=2), atol=1e-3)
    assert np.allclose(found.error, 1e4)


def test_a_measurement_is_of_the_channel_at_even_power_and_only_where_the_user_sent():
    rng = np.random.default_rng(1)
    channel = 100 * complex_normal(rng, 4, 3, 1)
    shares = np.array([[2.0], [0.0], [2.0], [0.0]])
    sent = channel * np.sqrt(shares)[:, None]
    heard = measure(sent, np.ones((4, 3)), np.full(4, 1e6), shares, complex_normal(rng, 4, 3, 1))
    assert np.allclose(heard[::2], channel[::2], atol=0.01)
    assert np.isnan(heard[1::2]).all()


def test_one_pilot_symbol_ages_by_clarkes_correlation_and_more_follow_the_channel():
    lags = (np.arange(14) - 6.5) / 14
    assert tracked_share(0.2, 1) == pytest.approx(np.mean(j0(2 * np.pi * 0.2 * lags) ** 2))
    assert tracked_share(0.2, 1) < tracked_share(0.2, 2) < tracked_share(0.2, 3) <= 1
    assert tracked_share(0.0, 2) == pytest.approx(1, abs=1e-9)
