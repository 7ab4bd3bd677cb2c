import inspect
import itertools

import numpy as np
import pytest

import sysim
from sysim.common.passes import at_once
from sysim.optimizer.ladder import McsLadder
from sysim.optimizer.parts import reception_of
from sysim.optimizer.planning import received
from sysim.optimizer.receivers.model import linear_needs
from sysim.optimizer.registry import POLICIES, SEARCHES, policy_options, takes_any_option
from sysim.optimizer.scoring import as_plain, stream_sinrs
from sysim.optimizer.solve import solver_for
from sysim.radio.tables import table
from tests.optimizer.receiver_twins import (
    LADDER,
    any_bits,
    behind_adcs,
    best_filter_sinrs,
    best_weighted_sum,
    disturbed,
)
from tests.reference import gaussian

SIZES = [
    {},
    {"subbands": 1, "interferers": 0, "noise": False},
    {"beams": 23, "users": 9, "interferers": 14},
    {"beams": 2, "users": 5, "interferers": 1},
]
SMALL = {"weights": [1, 1], "bits": [1, 32], "costs": [1, 1], "budget": 9, "max_chains": 3}


@pytest.mark.parametrize("sizes", SIZES)
def test_the_mmse_sinr_is_that_of_the_best_linear_filter(sizes):
    for seed in range(4):
        problem = disturbed(seed, "mmse", **sizes)
        bits = any_bits(seed, problem)
        sinrs = best_filter_sinrs(*behind_adcs(problem, bits))
        assert stream_sinrs(problem, bits) == pytest.approx(sinrs, rel=1e-9, abs=1e-12)
        rates = np.minimum(np.log2(1 + sinrs).mean(axis=0), problem.queues)
        assert sysim.evaluate(problem, bits).rates == pytest.approx(rates, rel=1e-9, abs=1e-12)


def test_joint_decoding_with_interference_and_finite_queues_equals_a_linear_programme():
    for seed in range(12):
        problem = disturbed(seed, "joint", users=4)
        bits = any_bits(seed, problem)
        best = best_weighted_sum(problem, *behind_adcs(problem, bits))
        assert sysim.evaluate(problem, bits).wsr == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
def test_with_every_chain_off_nothing_is_received(decoder):
    assert sysim.evaluate(disturbed(0, decoder), [0] * 6).rates.tolist() == [0, 0, 0]


def test_interference_in_single_precision_is_summed_in_double():
    problem = disturbed(1, "mmse")
    single = problem._replace(interference=problem.interference.astype(np.complex64))
    bits = any_bits(1, problem)
    assert stream_sinrs(single, bits) == pytest.approx(best_filter_sinrs(*behind_adcs(single, bits)), rel=1e-10)


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
def test_an_interferer_180_db_above_the_noise_is_nulled_by_perfect_adcs(decoder):
    rng = np.random.default_rng(0)
    channel = gaussian(rng, 1, 3, 1)
    direction = gaussian(rng, 1, 3, 1)
    problem = sysim.Problem(channel, **SMALL | {"weights": [1]}, interference=1e9 * direction, decoder=decoder)
    left = np.vdot(channel, channel).real - abs(np.vdot(direction, channel)) ** 2 / np.vdot(direction, direction).real
    assert sysim.evaluate(problem, [32] * 3).wsr == pytest.approx(np.log2(1 + left), rel=1e-5)


def test_two_users_180_db_above_the_noise_on_one_chain_drown_each_other():
    problem = sysim.Problem([[[1e9, 2e9]]], **SMALL, decoder="mmse")
    assert stream_sinrs(problem, [32])[0] == pytest.approx([1 / 4, 4], rel=1e-5)


def test_the_mcs_is_the_best_that_the_capacity_carries():
    sinr = 2 ** np.array([[0.2, 0.24, 2.568, 2.58, 12]]) - 1
    assert McsLadder(table("mcs_table1")["spectral_efficiency"], 0).rates(sinr).tolist() == [
        0, 0.2344, 2.5664, 2.5703, 5.5547
    ]  # fmt: skip
    assert McsLadder(LADDER.rungs[1:], 10).rates(10 * sinr)[[0, 1, 4]].tolist() == [0, 0.2344, 7.4063]


def test_a_users_mcs_comes_from_its_own_subbands_and_carries_only_those():
    occupied = np.array([[True, False], [False, False], [False, False], [False, False]])
    problem = sysim.Problem(3.0 * occupied[:, None, :], **SMALL, decoder="mmse")
    ladder = McsLadder([1, 3, 4], 0)
    granted = problem._replace(ladder=ladder, occupied=occupied)
    assert sysim.evaluate(granted, [32]).rates.tolist() == [3 / 4, 0]  # log2(1 + 9) = 3.3 on a quarter of the band
    assert ladder.rates(stream_sinrs(problem, [32]), occupied).tolist() == [3 / 4, 0]
    assert sysim.evaluate(problem._replace(ladder=ladder), [32]).wsr == 0
    assert linear_needs(granted._replace(queues=np.array([0.5, 0])), problem).capacities == pytest.approx([3 / 4, 0])


def test_the_stand_in_is_exact_where_each_interferer_reaches_one_beam():
    problem = disturbed(2, "joint", interferers=6)
    problem = problem._replace(interference=problem.interference * np.eye(6))
    bits = any_bits(2, problem)
    best = best_weighted_sum(problem, *behind_adcs(problem, bits))
    assert sysim.evaluate(as_plain(problem), bits).wsr == pytest.approx(best, rel=1e-7)


def test_a_table_of_gains_equal_to_the_derived_one_gives_the_same_rates():
    problem = disturbed(3, "mmse")
    tabled = problem._replace(gains=problem.gains.copy(), alpha=np.ones(3))
    bits = any_bits(3, problem)
    assert stream_sinrs(tabled, bits) == pytest.approx(stream_sinrs(problem, bits))
    assert as_plain(tabled).gains == pytest.approx(as_plain(problem).gains)


@pytest.mark.parametrize("policy", SEARCHES)
def test_a_search_that_scales_the_channel_itself_chooses_as_on_the_scaled_channel(policy):
    for seed in range(4):
        problem = disturbed(seed, "joint")
        total_noise = reception_of(problem).noise + (abs(problem.interference) ** 2).sum(axis=2)
        solve = solver_for(policy, silence=False, scored=False)
        scaled, by_itself = (at_once(solve(each)) for each in (problem, problem._replace(total_noise=total_noise)))
        assert by_itself.wsr == pytest.approx(scaled.wsr, rel=1e-9)
        assert by_itself.cost == pytest.approx(scaled.cost)


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
@pytest.mark.parametrize("policy", ["joint", "qafas", "fas", "mmsqe", "random"])
def test_a_policys_choice_is_scored_on_the_real_receiver(policy, decoder):
    problem = disturbed(4, decoder)
    solution = sysim.optimize(problem, policy)
    assert solution.feasible
    assert solution.rates == pytest.approx(sysim.evaluate(problem, solution.bits).rates)
    unscored = at_once(solver_for(policy, silence=False, scored=False)(problem))
    assert at_once(received(problem, unscored)).wsr == pytest.approx(solution.wsr)


def test_a_researchers_policy_sees_a_plain_problem():
    seen = []

    def first_beam(problem):
        seen.append((problem.decoder, problem.interference))
        return [1, 0, 0, 0, 0, 0]

    sysim.optimize(disturbed(5, "mmse", queues=[np.inf] * 3), first_beam)
    assert seen == [("joint", None)]


def test_a_linear_receiver_gets_more_chains_where_those_of_joint_decoding_leave_a_queue():
    channel = 30 * gaussian(np.random.default_rng(0), 1, 8, 3)
    given = {"weights": [1] * 3, "queues": [2] * 3, "bits": [6], "costs": [1], "budget": 8, "max_chains": 8}
    assert np.count_nonzero(sysim.optimize(sysim.Problem(channel, **given)).bits) == 1
    assert sysim.optimize(sysim.Problem(channel, **given, decoder="mmse")).rates.tolist() == [2, 2, 2]


def test_silencing_goes_by_the_rates_of_the_linear_receiver():
    problem = sysim.Problem([[[10, 10]]], **SMALL | {"weights": [1, 0.9]}, decoder="mmse", interference=[[[1]]])
    solution = sysim.optimize(problem, silence=True)
    assert solution.silenced == (1,)
    assert solution.wsr == pytest.approx(np.log2(1 + 100 / 2))


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
def test_the_bound_is_above_every_feasible_choice(decoder):
    for seed in range(4):
        problem = disturbed(seed, decoder, beams=4, chains=3, interferers=seed)
        choices = [sysim.evaluate(problem, bits) for bits in itertools.product([0, 1, 2, 4], repeat=4)]
        assert max(choice.wsr for choice in choices if choice.feasible) <= sysim.upper_bound(problem)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"decoder": "mmes"}, "decoder: unknown decoder 'mmes'.*mmse"),
        ({"decoder": None}, "decoder: unknown"),
        ({"interference": np.ones((1, 3))}, r"interference: expected shape .*\(1, 3, any\)"),
        ({"interference": np.ones((2, 3, 1))}, "interference: expected shape"),
        ({"interference": np.full((1, 3, 1), np.nan)}, "interference: must be finite"),
    ],
)
def test_a_wrong_decoder_or_interference_is_named(given, message):
    with pytest.raises(sysim.InputError, match=message):
        sysim.Problem(np.ones((1, 3, 2)), **SMALL, **given)


def test_a_problem_keeps_its_own_read_only_copy_of_the_interference():
    interference = np.ones((1, 3, 1), complex)
    problem = sysim.Problem(np.ones((1, 3, 2)), **SMALL, interference=interference)
    interference[:] = 5
    assert (problem.interference == 1).all()
    assert not problem.interference.flags.writeable


def test_the_table_of_options_is_that_of_the_signatures():
    for name in POLICIES.built_in:
        assert policy_options(name) == tuple(inspect.signature(POLICIES[name]).parameters)[1:]


def test_a_researchers_policy_declares_its_named_keywords_only():
    with POLICIES.borrowing(lambda problem, depth=1, *, seed=0, **others: None) as name:
        assert policy_options(name) == ("depth", "seed")
        assert takes_any_option(name)
    assert not takes_any_option("joint")
