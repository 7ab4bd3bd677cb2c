import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sysim
from sysim.analysis.estimates import estimate
from sysim.analysis.wording import interval_rows

SOURCES = {
    "log-normal delays": ("delay_p99_s", stats.lognorm(1, scale=0.01), 1, 0.91),
    "exponential delays": ("delay_mean_s", stats.expon(scale=0.01), 1, 0.93),
    "even delays": ("delay_mean_s", stats.gamma(100, scale=1e-4), 1, 0.93),
    "shares near 0": ("dropped_share", stats.beta(1, 50), 1, 0.91),
    "shares near 1": ("jain_index", stats.beta(30, 1), 1, 0.91),
    "shares in the middle": ("on_time_share", stats.beta(5, 5), 1, 0.93),
    "60 users, nearly all satisfied": ("satisfied_share", stats.binom(60, 0.97), 60, 0.93),
}


def coverage(figure, source, users, replications):
    samples = source.rvs((1000, replications), random_state=np.random.default_rng(1)) / users
    mean, low, high = np.array([estimate(figure, sample) for sample in samples]).T
    assert ((low >= 0) & (low <= mean) & (mean <= high)).all()
    assert low.min() > 0 if figure.startswith("delay") else high.max() <= 1
    return np.mean((low <= source.mean() / users) & (source.mean() / users <= high))


@pytest.mark.parametrize("replications", [5, 10, 20])
@pytest.mark.parametrize("name", SOURCES)
def test_intervals_stay_possible_and_cover_a_known_mean_about_95_times_in_100(name, replications):
    figure, source, users, least = SOURCES[name]
    assert least <= coverage(figure, source, users, replications) <= 0.99


@pytest.mark.parametrize("replications", [5, 20])
@pytest.mark.parametrize(("users", "chance"), [(1, 0.9), (8, 0.98), (8, 0.02)])
def test_shares_that_are_often_all_0_or_all_1_are_covered_at_least_95_times_in_100(users, chance, replications):
    assert coverage("satisfied_share", stats.binom(users, chance), users, replications) >= 0.95


def test_verdicts_get_the_exact_binomial_interval():
    exact = stats.binomtest(7, 10).proportion_ci()
    assert estimate("stable", [1] * 7 + [0] * 3) == pytest.approx((0.7, exact.low, exact.high))


def test_no_interval_that_is_shown_leaves_what_is_possible():
    figures = {"delay_p99_s": [0.001, 0.002, 0.5], "satisfied_share": [1, 1, 0], "throughput_bps": [0, 1, 9]}
    table = pd.DataFrame({"replication": range(3), "duration_s": 2.0, **figures})
    estimates = sysim.intervals(table, list(figures))
    assert (estimates.low >= 0).all()
    assert estimates.high[0] == 2
    assert estimates.high[1] < 1
    assert not any("+/-" in text for text in interval_rows(estimates, [])[0].values())
