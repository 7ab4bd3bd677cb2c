from dataclasses import replace

import numpy as np
import pytest

import sysim
from sysim.common.compiled import entry
from sysim.common.passes import at_once
from sysim.optimizer.ladder import McsLadder
from sysim.scheduling.grants.greedy import greedy
from sysim.scheduling.grants.kernels.candidates import Receiver, Users, likely_beams, shortlist
from sysim.scheduling.grants.kernels.search import greedy_powers
from sysim.scheduling.grants.request import GrantRequest
from sysim.scheduling.grants.round_robin import round_robin
from tests.cells import cell
from tools.studies.grants import RAYLEIGH, geometric_means, shares_of_the_best, summaries, user_mbps

LADDER = McsLadder(np.linspace(0.25, 7.5, 30), gap_db=2)
MMSE = {"receiver.decoder": "mmse"}


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def request(channel, weights=1.0, queues=np.inf, bits=8, **fields):
    """For a linear receiver with a chain on every beam."""
    _, beams, users = channel.shape
    blank = sysim.Problem(
        0 * channel[:, :, :1], [1], bits=[bits], costs=[1], budget=beams, max_chains=beams, decoder="mmse"
    )

    async def known_channel(places):
        return np.ascontiguousarray(channel if places is None else channel[:, :, places], complex)

    request = GrantRequest(
        blank=blank._replace(ladder=LADDER),
        read_channel=known_channel,
        places=None,
        weights=np.full(users, weights, float),
        queues=np.full(users, queues, float),
        last_turn=np.full(users, -1),
        fixed_powers=None,
        max_layers=64,
        stand_ins=("joint",),
        reference_bits=bits,
        usual_chains=beams,
        usual_bits=bits,
    )
    return replace(request, **fields)


def plain_greedy(rows, weights):
    """The users that adding one at a time gives, with every SINR from a matrix inverse."""

    def worth(users):
        errors = np.linalg.inv(np.eye(len(users)) + rows[:, users].conj().T @ rows[:, users]).diagonal().real
        return weights[users] * -np.log(errors)

    granted = []
    while others := [user for user in range(len(weights)) if user not in granted]:
        gains = [worth([*granted, user]).sum() - 0.02 * worth([*granted, user])[-1] for user in others]
        if granted and max(gains) <= worth(granted).sum():
            break
        granted.append(others[np.argmax(gains)])
    return sorted(granted)


@pytest.mark.parametrize("seed", range(8))
def test_the_kernel_adds_the_users_that_matrix_inverses_would(seed):
    channel = 10 * gaussian(seed, 1, 5, 12)
    weights = np.random.default_rng(seed).uniform(0.5, 1.5, 12)
    users = Users(
        channel, np.ones((1, 5)), np.ones(5, bool), weights, np.full(12, np.inf), np.zeros((1, 12)), np.ones(12)
    )
    receiver = Receiver(5, 64, distortion=0.0, gap=1.0, least_rate=0.0, top_rate=np.inf, cancels=False)
    assert np.flatnonzero(greedy_powers(users, receiver)).tolist() == plain_greedy(channel[0], weights)


@entry
def beams_for(users, receiver):
    candidates = shortlist(users, receiver)
    return likely_beams(users, candidates, receiver, np.ones(len(candidates.users)))


@pytest.mark.parametrize("seed", range(6))
def test_the_likely_beams_are_those_of_a_search_that_looks_at_every_beam_in_every_step(seed):
    rng = np.random.default_rng(seed)
    channel = gaussian(seed, 3, 30, 7) * 10 ** rng.uniform(-1, 1, (30, 7))
    weights, usable = rng.uniform(0.5, 1.5, 7), rng.random(30) < 0.8
    users = Users(channel, np.ones((3, 30)), usable, weights, np.full(7, np.inf), np.zeros((3, 7)), np.ones(7))
    receiver = Receiver(12, 64, distortion=0.0, gap=1.0, least_rate=0.0, top_rate=np.inf, cancels=False)
    snrs = (abs(channel) ** 2).mean(axis=0)
    expected = []
    for _ in range(12):
        worth = np.where(usable, np.log1p(snrs + snrs[expected].sum(axis=0)) @ weights, -1)
        worth[expected] = -1
        expected.append(int(worth.argmax()))
    assert beams_for(users, receiver).tolist() == expected


def test_of_two_users_with_like_channels_only_the_heavier_is_granted():
    channel = 30 * np.array([[[1, 1, 0], [0, 0.001, 1]]], complex)
    assert at_once(greedy(request(channel, weights=[1, 1.5, 1]))).tolist() == [[0, 1, 1]]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("weak_share", "reads"), [(0, [72]), (0.02, [72]), (0.5, [72, 300])])
def test_a_crowds_grant_is_that_from_every_users_channel(seed, weak_share, reads, monkeypatch):
    rng = np.random.default_rng(seed)
    channel = gaussian(seed, 4, 16, 300) * np.where(rng.random(300) < weak_share, 0.003, 3)
    fixed = np.zeros((4, 300))
    fixed[1, 299] = 4
    # Many weighted queues tie, as those of voice users do.
    crowd = request(channel, rng.integers(1, 3, 300), rng.integers(1, 4, 300) / 20, fixed_powers=fixed, max_layers=8)
    users_read = []

    def counted(places):
        users_read.append(300 if places is None else len(places))
        return crowd.read_channel(places)

    powers = at_once(greedy(replace(crowd, read_channel=counted)))
    assert users_read == reads
    monkeypatch.setattr("sysim.scheduling.grants.greedy._CROWD", 300)
    assert powers.any(axis=0).sum() > 8
    assert powers.tolist() == at_once(greedy(crowd)).tolist()


def test_a_short_packet_gets_few_subbands():
    powers = at_once(greedy(request(10 * gaussian(1, 16, 8, 3), queues=[np.inf, 0.2, np.inf])))
    assert np.count_nonzero(powers, axis=0).tolist() == [16, 1, 16]


def test_a_weak_user_puts_its_power_on_its_best_subbands_and_so_reaches_an_mcs():
    channel = 0.15 * gaussian(2, 16, 4, 1)
    snr = (abs(channel) ** 2).sum(axis=1)
    powers = at_once(greedy(request(channel)))
    assert LADDER.rates(snr)[0] == 0 < LADDER.rates(snr * powers, powers > 0)[0]
    assert snr[powers > 0].min() > snr[powers == 0].max()
    assert powers.mean() == pytest.approx(1)


def test_a_strong_user_backs_off_where_it_drowns_coarse_adcs_and_only_there():
    channel = gaussian(3, 1, 16, 2) * [300, 3]
    coarse = at_once(greedy(request(channel, bits=3)))
    assert coarse[0, 0] < 0.01
    assert coarse[0, 1] == 1
    assert at_once(greedy(request(channel, bits=12))).tolist() == [[1, 1]]


@pytest.mark.parametrize("rule", [greedy, round_robin])
@pytest.mark.parametrize("seed", range(4))
def test_a_grant_keeps_to_its_limits_and_to_fixed_powers(rule, seed):
    rng = np.random.default_rng(seed)
    users = [3, 30, 200, 1024][seed]
    channel = gaussian(seed, 4, 8, users) * 10 ** rng.uniform(-2, 4, users)
    fixed = np.zeros((4, users))
    fixed[2:, 1] = 1.5
    queues = np.where(rng.random(users) < 0.2, np.inf, rng.exponential(0.1, users))
    powers = at_once(rule(request(channel, rng.random(users), queues, bits=4, fixed_powers=fixed, max_layers=5)))
    assert powers.min() >= 0
    assert powers.mean(axis=0).max() <= 1 + 1e-12
    assert 2 <= np.count_nonzero(powers, axis=1).max() <= 5
    assert (powers[:, 1] == fixed[:, 1]).all()


def test_round_robin_takes_turns_and_the_grants_are_logged(simulate):
    changes = {"users.0.count": 5, "users.0.traffic": "full-buffer", "carrier.subbands": 2}
    run = simulate(changes, slots=5, scheduler={"grants": "round-robin"}, log={"grants": True})
    turns = run.grants.groupby("slot").user.unique().map(list).tolist()
    assert turns == [[0, 1], [2, 3], [0, 4], [1, 2], [3, 4]]
    assert run.grants.power_share.unique().tolist() == [0.5]
    assert run.slots.granted_users.tolist() == [2] * 5


def test_only_granted_users_are_served_and_bits_balance_in_a_crowded_cell(simulate):
    users = [{"count": 300, "traffic": {"model": "poisson", "rate_mbps": 0.5, "packet_bytes": 100}}]
    run = simulate(MMSE | {"carrier.subbands": 16}, slots=60, users=users, log={"grants": True})
    assert run.manifest["scenario"]["scheduler"]["grants"] == "greedy"
    assert 16 < run.slots.granted_users.max() <= 64
    served = run.users.query("served_bits > 0")
    assert set(zip(served.slot, served.user, strict=True)) <= set(zip(run.grants.slot, run.grants.user, strict=True))
    assert run.slots.arrived_bits.sum() == run.slots.served_bits.sum() + run.slots.queue_bits.iloc[-1]


def test_a_linear_receiver_carries_no_less_as_users_are_added_and_starves_nobody():
    def mbps(count, rule):
        changes = {"users.0.count": count, "scheduler.grants": rule, "slots": 400, "warmup_slots": 150}
        return user_mbps(summaries(RAYLEIGH, changes, drops=1))

    few, many, in_turn = mbps(8, "greedy"), mbps(40, "greedy"), mbps(40, "round-robin")
    assert many.sum() >= 0.97 * few.sum()
    assert geometric_means(many) > geometric_means(in_turn) > 0


def test_greedy_reaches_97_percent_of_the_best_set_of_users():
    small = {"users.0.count": 6, "receiver.antennas": 16, "receiver.rf_chains": 4}
    assert np.mean(shares_of_the_best(RAYLEIGH, small, drops=12)) >= 0.97


@pytest.mark.parametrize(
    ("changes", "rule"),
    [({}, "all"), (MMSE, "greedy"), ({"users.0.count": 65}, "greedy"), (MMSE | {"users.0.power_profile": [1]}, "all")],
)
def test_the_default_rule_suits_the_receiver_and_the_users(changes, rule):
    assert sysim.load_scenario(cell(changes)).scheduler.grants == rule


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"users.0.count": 65, "scheduler.grants": "all"}, "scheduler.grants"),
        ({"scheduler.max_layers": 2}, "scheduler.max_layers"),
        ({"scheduler.grants": "greedy", "users.0.power_profile": [1]}, "users.0.power_profile"),
    ],
)
def test_a_rule_that_cannot_honour_another_key_is_refused(changes, key):
    with pytest.raises(sysim.InputError, match=key):
        sysim.load_scenario(cell(changes))
