import numpy as np
import pytest

import sysim
from tests import reference
from tools.benchmarks import baseline


@pytest.mark.parametrize(("beams", "users", "count"), [(5, 3, 60), (6, 5, 12), (3, 6, 10)])
def test_joint_has_the_value_of_the_literal_algorithm(beams, users, count):
    for seed in range(count):
        arguments = reference.arguments(seed, beams, users)
        assert sysim.optimize(sysim.Problem(**arguments)).wsr == pytest.approx(
            reference.algorithm_one(arguments), rel=1e-9
        )


@pytest.mark.parametrize(("beams", "users"), [(12, 12), (8, 30)])
def test_warm_starts_agree_with_scoring_every_step_afresh(beams, users):
    for seed in range(6):
        arguments = reference.arguments(seed, beams, users)
        problem = sysim.Problem(**arguments)
        literal = reference.algorithm_one(arguments, value_of=lambda _, bits, p=problem: sysim.evaluate(p, bits).wsr)
        solution = sysim.optimize(problem)
        assert solution.wsr == pytest.approx(literal, rel=1e-9)
        assert solution.rates == pytest.approx(sysim.evaluate(problem, solution.bits).rates, abs=1e-9)


@pytest.mark.parametrize("subbands", [4, 9])
def test_many_subbands_give_the_value_of_the_literal_algorithm(subbands):
    for seed in range(10):
        arguments = reference.arguments(seed, 10, 3, subbands)
        literal = reference.algorithm_one(arguments)
        assert sysim.optimize(sysim.Problem(**arguments)).wsr == pytest.approx(literal, rel=1e-9)


@pytest.mark.parametrize("queues", [np.inf, 0.4])
def test_users_who_are_silent_on_most_subbands_get_the_value_of_the_literal_algorithm(queues):
    for seed in range(3):
        arguments = reference.arguments(seed, 9, 6, 5)
        arguments["channel"] = arguments["channel"] * (np.random.default_rng(seed).random((5, 1, 6)) < 0.4)
        arguments["queues"] = np.full(6, queues)
        solution = sysim.optimize(sysim.Problem(**arguments))
        assert solution.wsr == pytest.approx(reference.algorithm_one(arguments), rel=1e-9)
        assert solution.wsr == pytest.approx(reference.objective(arguments, solution.bits), rel=1e-9)


@pytest.mark.parametrize("snr_db", [0, 60])
def test_a_wideband_search_that_follows_its_updates_makes_the_choices_of_the_numpy_baseline(snr_db):
    rng = np.random.default_rng(snr_db)
    for _ in range(3):
        channel = baseline.rayleigh_channel(rng, 10, 5, 32, 8) * 10 ** (snr_db / 20)
        arguments = baseline.instance(channel, rng.uniform(0.2, 1, 10), 12, 4, 3, 0.494)
        solution = sysim.optimize(sysim.Problem(**arguments))
        assert solution.bits.tolist() == baseline.joint(**arguments).tolist()
        full = arguments | {"queues": np.full(10, np.inf)}
        assert solution.wsr == pytest.approx(reference.objective(full, solution.bits), rel=1e-9)


def test_screening_short_queues_by_lone_rates_spares_most_evaluations_and_loses_nothing():
    rng = np.random.default_rng(2)
    for _ in range(5):
        problem = sysim.Problem(**baseline.CASES["mmwave"](rng) | {"queues": rng.uniform(0, 1, 16)})
        lazy, screened = (sysim.optimize(problem, search=kind) for kind in ("lazy", "screened"))
        assert (screened.wsr, screened.cost) == pytest.approx((lazy.wsr, lazy.cost), rel=1e-12)
        assert screened.evaluations < lazy.evaluations / 20


def test_early_stop_and_azar_gamzu_have_the_values_of_their_literal_forms():
    for seed in range(30):
        arguments = reference.arguments(seed, full_buffer=seed % 2)
        problem = sysim.Problem(**arguments)
        early = reference.algorithm_one(arguments, early_stop=True)
        assert sysim.optimize(problem, "joint-early-stop").wsr == pytest.approx(early, rel=1e-9)
        assert sysim.optimize(problem, "azar-gamzu").wsr == pytest.approx(
            reference.multiplicative_updates(arguments), rel=1e-9
        )


@pytest.mark.parametrize("case", baseline.CASES)
def test_joint_makes_the_choices_of_the_numpy_baseline(case):
    rng = np.random.default_rng(0)
    for _ in range(3):
        arguments = baseline.CASES[case](rng)
        assert sysim.optimize(sysim.Problem(**arguments)).bits.tolist() == baseline.joint(**arguments).tolist()


def test_one_dear_pair_wins_over_a_cheap_one_that_blocks_it():
    channel = np.array([[[1.0], [1.6]]])
    problem = sysim.Problem(channel, [1], bits=[8], costs=[[0.01], [1]], budget=1, max_chains=2)
    assert sysim.optimize(problem).bits.tolist() == [0, 8]


def test_a_free_upgrade_is_taken_and_the_true_cost_reported():
    problem = sysim.Problem(np.full((1, 1, 1), 10.0), [1], bits=[2, 3], costs=[5, 4], budget=5, max_chains=1)
    solution = sysim.optimize(problem)
    assert (solution.bits.tolist(), solution.cost) == ([3], 4)


def test_the_search_ends_when_every_queue_can_be_emptied():
    arguments = baseline.CASES["mmwave"](np.random.default_rng(0))
    light = sysim.optimize(sysim.Problem(**arguments, queues=np.full(16, 0.05)))
    assert light.rates.tolist() == [0.05] * 16
    assert light.cost < 0.4 * arguments["budget"]


def test_the_kind_of_search_changes_only_the_count_of_evaluations():
    problem = sysim.Problem(**baseline.CASES["rayleigh"](np.random.default_rng(1)))
    plain, lazy, screened = (sysim.optimize(problem, "qafas", search=kind) for kind in ("plain", "lazy", "screened"))
    assert plain.bits.tolist() == lazy.bits.tolist() == screened.bits.tolist()
    assert plain.evaluations == sum(range(128, 128 - 40, -1))
    assert plain.evaluations > lazy.evaluations > screened.evaluations >= 40
    plain, lazy, screened = (sysim.optimize(problem, search=kind) for kind in ("plain", "lazy", "screened"))
    assert plain.bits.tolist() == lazy.bits.tolist() == screened.bits.tolist()
    assert plain.evaluations > lazy.evaluations > 128 * 6
