import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import dft

import sysim
from sysim.optimizer.quantisation import input_variance
from tests import reference

seeds = st.integers(0, 10**6)


def assert_matches_linear_programme(arguments, bits):
    solution = sysim.evaluate(sysim.Problem(**arguments), bits)
    assert solution.wsr == pytest.approx(reference.linear_programme(arguments, bits), rel=1e-8, abs=1e-14)
    rows = reference.scaled_rows(arguments, bits)
    for group in reference.subsets(range(len(solution.rates)))[1:]:
        assert solution.rates[list(group)].sum() <= reference.capacity(rows, group) * (1 + 1e-9) + 1e-14
    assert (solution.rates >= 0).all()
    assert (solution.rates <= arguments["queues"]).all()


@pytest.mark.parametrize(("beams", "users"), [(5, 1), (5, 3), (6, 5), (2, 6), (3, 8)])
def test_evaluate_equals_a_linear_programme_over_the_rate_region(beams, users):
    for seed in range(40):
        arguments = reference.arguments(seed, beams, users)
        assert_matches_linear_programme(arguments, reference.random_bits(seed, arguments))


@pytest.mark.parametrize("snr_db", [-120, -40, 0, 40, 70])
@pytest.mark.parametrize("twins", [False, True])
def test_extreme_snrs_and_identical_users_are_exact(snr_db, twins):
    for seed in range(8):
        arguments = reference.arguments(seed, 4, 4, snr_db=snr_db) | {"bits": [1, 12, 16]}
        if twins:
            arguments["channel"][:] = arguments["channel"][:, :, :1]
        assert_matches_linear_programme(arguments, reference.random_bits(seed, arguments))


@pytest.mark.parametrize(
    "change",
    [
        {"weights": np.ones(4)},
        {"weights": np.zeros(4)},
        {"weights": np.array([0, 2.0, 0, 2])},
        {"queues": np.zeros(4)},
        {"queues": np.array([0, np.inf, 0.3, 1e15])},
        {"channel": np.zeros((2, 5, 4))},
        {"alpha": [0.5, 0.9, 1.0]},
        {"gains": np.sort(np.random.default_rng(0).random((2, 5, 3)))},
    ],
    ids=lambda change: next(iter(change)),
)
def test_edge_cases_and_own_tables_are_exact(change):
    for seed in range(5):
        arguments = reference.arguments(seed, 5, 4, subbands=2) | change
        assert_matches_linear_programme(arguments, reference.random_bits(seed, arguments))
        assert sysim.optimize(sysim.Problem(**arguments)).wsr == pytest.approx(
            reference.algorithm_one(arguments), rel=1e-9
        )


def test_many_strong_subbands_do_not_overflow():
    arguments = reference.arguments(1, 3, 3, subbands=301, snr_db=70) | {"alpha": [0.9, 0.99, 1]}
    assert_matches_linear_programme(arguments, [arguments["bits"][-1]] * 3)


@pytest.mark.parametrize("seed", range(6))
def test_sixty_four_users_in_eight_symmetric_groups_match_the_reduced_problem(seed):
    """Eight identical users act as one with their summed power and queue, which a linear programme can check."""
    merged = reference.arguments(seed, 6, 8)
    bits = reference.random_bits(seed, merged)
    split = merged | {
        "channel": np.tile(merged["channel"], 8) / np.sqrt(8),
        "weights": np.tile(merged["weights"], 8),
        "queues": np.tile(merged["queues"], 8) / 8,
    }
    wsr = sysim.evaluate(sysim.Problem(**split), bits).wsr
    assert wsr == pytest.approx(reference.linear_programme(merged, bits), rel=1e-8)


def test_a_queue_that_is_emptied_gets_exactly_its_size():
    queues = [0.1, 0.3, 0.7]
    problem = sysim.Problem(**reference.arguments(0, snr_db=20) | {"queues": queues})
    assert sysim.evaluate(problem, [problem.bits[-1]] * 5).rates.tolist() == queues


def test_what_a_short_queue_leaves_goes_to_the_next_user():
    problem = sysim.Problem(
        np.ones((1, 1, 2)), [2, 1], [0.25, np.inf], bits=[1], costs=[1], budget=1, max_chains=1, alpha=[1]
    )
    assert sysim.evaluate(problem, [1]).rates == pytest.approx([0.25, 1.0])  # clipping would give log2(3/2)


def test_psi_is_the_diagonal_of_the_block_circulant_covariance():
    rng, (carriers, beams, users, taps) = np.random.default_rng(0), (8, 3, 2, 3)
    response = np.concatenate([reference.gaussian(rng, taps, beams, users), np.zeros((carriers - taps, beams, users))])
    power = rng.uniform(0, 5, (carriers, users))
    circulant = np.block(
        [[response[(row - column) % carriers] for column in range(carriers)] for row in range(carriers)]
    )
    to_time = np.kron(dft(carriers, scale="sqrtn").conj().T, np.eye(users))
    covariance = circulant @ to_time @ np.diag(power.ravel()) @ to_time.conj().T @ circulant.conj().T
    psi = 1 + covariance.diagonal().real.reshape(carriers, beams)
    channel = np.fft.fft(response, axis=0) * np.sqrt(power)[:, None, :]
    assert psi == pytest.approx(np.tile(input_variance(channel), (carriers, 1)), rel=1e-12)
    common = {"channel": channel, "weights": [1, 2], "bits": [2], "costs": [1], "budget": 3, "max_chains": 3}
    literal = sysim.Problem(**common, gains=(0.8825 / (0.8825 + 0.1175 * psi))[:, :, None])
    assert sysim.evaluate(sysim.Problem(**common), [2] * 3).rates == pytest.approx(
        sysim.evaluate(literal, [2] * 3).rates
    )


@given(seeds)
def test_the_objective_is_monotone_and_submodular(seed):
    arguments = reference.arguments(seed, 5, 4)
    problem, small = sysim.Problem(**arguments), reference.random_bits(seed, arguments)
    large = np.maximum(small, reference.random_bits(seed + 1, arguments))
    for beam, level in np.ndindex(5, 3):
        added = reference.bits_of(arguments, [(beam, level)])
        early, late = (
            sysim.evaluate(problem, np.maximum(bits, added)).wsr - sysim.evaluate(problem, bits).wsr
            for bits in (small, large)
        )
        assert early + 1e-11 >= late >= -1e-11


def test_evaluate_scores_a_choice_over_the_limits_and_says_so():
    problem = sysim.Problem(np.ones((1, 3, 1)), [1], bits=[1, 2], costs=[1, 3], budget=3, max_chains=2)
    assert [sysim.evaluate(problem, bits).feasible for bits in ([1, 1, 0], [1, 2, 0], [1, 1, 1])] == [
        True,
        False,
        False,
    ]
    assert sysim.evaluate(problem, [1, 2, 0]).cost == 4
    with pytest.raises(sysim.InputError, match="beam 1 has 3"):
        sysim.evaluate(problem, [1, 3, 0])
