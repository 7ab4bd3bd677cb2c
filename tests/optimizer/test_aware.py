import itertools

import numpy as np
import pytest

import sysim
from sysim.optimizer.problem import levels_of
from sysim.optimizer.receivers.demand import demand_of
from sysim.optimizer.receivers.local_search import improve
from sysim.optimizer.receivers.model import arrival_of
from sysim.optimizer.receivers.moves import Limits
from sysim.optimizer.receivers.posterior import new_posterior
from tests.optimizer.receiver_twins import BITS, LADDER, disturbed
from tests.reference import gaussian

RECEIVERS = ["joint", "mmse", "mcs"]


def drawn(seed, receiver, **sizes):
    """With "mcs", a linear receiver on the MCS ladder, whose users each leave out some subbands."""
    if receiver != "mcs":
        return disturbed(seed, receiver, **sizes)
    problem = disturbed(seed, "mmse", **sizes)
    occupied = np.random.default_rng(seed).random(problem.channel.shape[::2]) < 0.8
    return problem._replace(ladder=LADDER, occupied=occupied, channel=2 * problem.channel * occupied[:, None])


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_it_is_feasible_rightly_scored_and_never_worse_than_joint_or_qafas(receiver):
    for seed in range(30):
        problem = drawn(seed, receiver, beams=3 + seed, users=1 + seed % 7, interferers=seed % 6, subbands=1 + seed % 4)
        solution = sysim.optimize(problem, "joint-aware")
        assert solution.feasible
        assert solution.rates == pytest.approx(sysim.evaluate(problem, solution.bits).rates)
        assert solution.wsr >= max(sysim.optimize(problem, rival).wsr for rival in ("joint", "qafas"))


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_it_comes_nearer_to_the_best_of_all_choices_than_joint(receiver):
    shares = []
    for seed in range(12):
        problem = drawn(seed, receiver, beams=5, chains=3, interferers=2)
        problem = problem._replace(interference=3 * problem.interference)
        allowed = [bits for bits in itertools.product([0, *BITS], repeat=5) if np.count_nonzero(bits) <= 3]
        choices = [sysim.evaluate(problem, bits) for bits in allowed]
        best = max(choice.wsr for choice in choices if choice.feasible)
        shares.append([sysim.optimize(problem, policy).wsr / best for policy in ("joint-aware", "joint")])
    aware, joint = np.mean(shares, axis=0)
    assert joint + 0.01 < aware <= 1 + 1e-9
    assert aware > 0.98


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
@pytest.mark.parametrize("subbands", [1, 19])
def test_the_search_ends_where_no_bit_is_worth_its_exact_charge(decoder, subbands):
    problem = disturbed(0, decoder, subbands=subbands, beams=9, users=5, queues=[np.inf] * 5)
    order = np.argsort(-problem.weights)
    charge = 0.02
    limits = Limits(np.column_stack([np.zeros(9), problem.costs]), 1e3, 9, charge)
    start = levels_of(problem, [1, 4] * 4 + [2])
    swaps = np.array([9])
    posterior = new_posterior(arrival_of(problem), np.arange(9), order, decoder == "mmse")
    levels, _ = improve(posterior, demand_of(problem, order), limits, start, swaps)

    def net(levels):
        solution = sysim.evaluate(problem, np.array([*BITS, 0])[levels])
        return solution.wsr - charge * solution.cost

    assert net(levels) > net(start)
    for beam, step in itertools.product(np.flatnonzero(levels >= 0), (-1, 1)):
        assert net(np.minimum(levels + step * (np.arange(9) == beam), 2)) <= net(levels) + 1e-9


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
def test_it_turns_on_a_beam_that_hears_only_the_interferer(decoder):
    given = {"bits": [8], "costs": [1], "budget": 2, "max_chains": 2, "decoder": decoder}
    problem = sysim.Problem([[[10], [0], [1]]], [1], interference=[[[10], [10], [0]]], **given)
    assert sysim.optimize(problem, "joint").bits.tolist() == [8, 0, 8]
    assert sysim.optimize(problem, "joint-aware").bits.tolist() == [8, 8, 0]


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_it_buys_no_chain_that_emptied_queues_do_not_need(receiver):
    for seed in range(8):
        problem = drawn(seed, receiver, beams=24, chains=16, queues=[0.2, 0.4, 0.1], subbands=6)
        solution = sysim.optimize(problem, "joint-aware")
        assert solution.rates.tolist() == [0.2, 0.4, 0.1]
        for beam in np.flatnonzero(solution.bits):
            assert sysim.evaluate(problem, solution.bits * (np.arange(24) != beam)).wsr < solution.wsr


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_a_beam_that_costs_more_than_the_budget_stays_off(receiver):
    problem = drawn(1, receiver, beams=12)
    wanted = sysim.optimize(problem, "joint-aware").bits > 0
    barred = problem._replace(costs=np.where(wanted[:, None], 2 * problem.budget, problem.costs))
    solution = sysim.optimize(barred, "joint-aware")
    assert solution.wsr > 0
    assert not solution.bits[wanted].any()


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_a_price_on_cost_lowers_the_cost_and_raises_the_net_value(receiver):
    problem = drawn(2, receiver, beams=16, chains=12, queues=[np.inf] * 3)
    free = sysim.optimize(problem, "joint-aware")
    priced = sysim.optimize(problem, "joint-aware", cost_weight=0.1)
    assert priced.cost < free.cost
    assert priced.wsr - 0.1 * priced.cost > free.wsr - 0.1 * free.cost


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
@pytest.mark.parametrize(
    "extreme",
    [{"weights": [0, 0]}, {"queues": [0, 0]}, {"budget": 0.5}, {"costs": [0, 0]}, {"costs": [2, 1]}, {"alpha": [0, 1]}],
)
@pytest.mark.parametrize("amplitude", [0, 1e-6, 1e11])
def test_extreme_problems_get_a_feasible_choice_that_is_no_worse(decoder, extreme, amplitude):
    rng = np.random.default_rng(0)
    given = {"weights": [1, 2], "queues": [3, np.inf], "bits": [1, 32], "costs": [1, 2], "budget": 5, "max_chains": 3}
    channel = amplitude * gaussian(rng, 2, 5, 2)
    problem = sysim.Problem(channel, **given | extreme, interference=channel[:, ::-1], decoder=decoder)
    solution = sysim.optimize(problem, "joint-aware")
    assert solution.feasible
    assert solution.wsr >= sysim.optimize(problem, "joint").wsr
