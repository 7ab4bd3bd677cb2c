import itertools
from pathlib import Path

import numpy as np
import pytest

import sysim
from tests.cells import ALL_LOGS, MIXED_USERS, assert_same_results, cell

FULL = {"users.0.traffic": "full-buffer"}
VARIANTS = {
    "plain": {},
    "old channel, held beams": {"scheduler.csi_delay_slots": 3, "scheduler.beam_hold_slots": 7},
    "linear receiver": {"receiver.decoder": "mmse", "carrier.subbands": 4},
    "sleep": {"users": [{"traffic": "xr-pose"}], "receiver.static_power_w": 1, "sleep": [{"wake_ms": 1}]},
    "many users": {"users": [{"count": 80, "traffic": "voip"}], "scheduler.grants": "round-robin"},
}


def mixed(changes=None):
    return cell(changes, slots=120, users=MIXED_USERS, log=ALL_LOGS)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("optimising", [False, True])
def test_stepping_equals_a_run(variant, optimising):
    run = sysim.run(mixed(VARIANTS[variant]), "run")
    with sysim.Simulator(mixed(VARIANTS[variant]), "stepped") as sim:
        while not sim.done:
            sim.step(sysim.Action(bits=sysim.optimize(sim.observe().problem()).bits) if optimising else None)
        assert sim.summary() == run.summary()
    assert_same_results("run", "stepped")


def test_without_a_folder_nothing_is_written_and_outcomes_are_the_rows_of_a_run():
    with sysim.Simulator(mixed(), overrides={"warmup_slots": 20}) as sim:
        outcomes = [sim.step() for _ in range(120)]
    assert not list(Path().iterdir())
    run = sysim.run(mixed({"warmup_slots": 20}))
    assert sim.summary() == run.summary()
    assert [each.energy_j for each in outcomes] == run.slots.energy_j.tolist()
    assert [np.count_nonzero(each.bits) for each in outcomes] == run.slots.active_chains.tolist()
    assert np.ravel([each.served_bits for each in outcomes]).tolist() == run.users.served_bits.tolist()
    queue_bits = run.users.queue_bits.astype(float).fillna(np.inf)
    assert np.ravel([each.queue_bits for each in outcomes]).tolist() == queue_bits.tolist()


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_simulator_that_is_closed_after_observing_resumes_to_an_unbroken_run(variant):
    sysim.run(mixed(VARIANTS[variant]), "run")
    with sysim.Simulator(mixed(VARIANTS[variant]), "cut") as sim:
        for _ in range(49):
            sim.step()
        sim.observe().problem()
        assert sim.summary()["slots"] == 49
    assert sysim.load("cut").manifest["status"] == "interrupted"
    sysim.run(mixed(VARIANTS[variant]), "cut", resume=True)
    assert_same_results("run", "cut")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (sysim.Action(bits=[1, 2]), r"action.bits: expected shape \(16,\)"),
        (sysim.Action(bits=[np.nan] * 16), "action.bits: beam 0 has NaN"),
        (sysim.Action(bits=[3] + [0] * 15), "action.bits: beam 0 has 3"),
        (sysim.Action(bits=[1] * 5 + [0] * 11), "action.bits: is infeasible: 5 beams are on"),
        (sysim.Action(bits=[6] * 4 + [0] * 12), "action.bits: is infeasible: it draws"),
        (sysim.Action(weights=[1, np.nan, 1, 1]), r"action.weights: .* entry \[1\] is NaN"),
        (sysim.Action(weights=[1, -1, 1, 1]), "action.weights: must be finite and at least 0"),
        (sysim.Action(weights=np.nan_to_num([1, np.inf, 1, 1])), "action.weights: user 1 has 1.8e"),
        (sysim.Action(weights=np.ma.masked_equal([1, 2, 1, 1], 2)), "action.weights: has masked entries"),
        (sysim.Action(bits=np.ma.masked_all(16)), "action.bits: has masked entries"),
        (sysim.Action(bits=sysim.Solution(np.zeros(16), np.zeros(4), 0, 0, True)), "action.bits: .* Give its .bits"),
        ({"weights": [1, 1, 1, 1]}, "action: expected a sysim.Action, not a dict"),
        (sysim.Action(grants=[True]), "action.grants: expected shape"),
        (sysim.Action(grants=[0.5, 1, 1, 1]), "action.grants: one value for each user must be True or False"),
        (sysim.Action(grants=[[0, 0, 1.5, 0]]), "action.grants: the shares of user 2 add up to 1.5"),
        (np.zeros(16), "action: expected a sysim.Action"),
        ({3: sysim.Action()}, "action: expected a cell's number from 0 to 0"),
    ],
)
def test_a_bad_action_is_named_and_leaves_the_slot_to_be_tried_again(action, message):
    with sysim.Simulator(mixed({"slots": 20})) as sim, sysim.Simulator(mixed({"slots": 20})) as undisturbed:
        while not sim.done:
            with pytest.raises(sysim.InputError, match=message):
                sim.step(action)
            assert sim.step().served_bits.tolist() == undisturbed.step().served_bits.tolist()


def test_granted_shares_give_the_rates_of_a_direct_computation():
    shares = np.array([[1, 0, 0.25], [0, 0, 0.25]])
    with sysim.Simulator(cell(FULL | {"carrier.subbands": 2})) as sim:
        seen = sim.observe()
        outcome = sim.step(sysim.Action(grants=shares, weights=[2, 1, 1]))
    sent = seen.channel * np.sqrt(2 * shares)[:, None, :]
    on = np.flatnonzero(outcome.bits)
    distortion = np.array([{1: 0.3634, 2: 0.1175, 4: 0.009497, 6: 2.7207 / 4**6}[bits] for bits in outcome.bits[on]])
    noise = 1 + distortion / (1 - distortion) * (1 + (abs(sent[:, on]) ** 2).sum(axis=2).mean(axis=0))
    rows = sent[:, on] / np.sqrt(noise)[:, None]
    first = np.log2(1 + (abs(rows[:, :, 0]) ** 2).sum(axis=1)).mean()
    both = np.log2(np.linalg.det(np.eye(3) + rows.conj().swapaxes(1, 2) @ rows).real).mean()
    assert outcome.served_bits == pytest.approx(10_000 * np.array([first, 0, both - first]), abs=1.01)


def test_an_observation_shows_idle_users_and_outlives_its_slot():
    with sysim.Simulator(cell({"scheduler.csi_delay_slots": 2})) as sim:
        kept = []
        for _ in range(30):
            seen = sim.observe()
            kept.append((seen, seen.channel.copy(), sim.step().bits))
    assert not kept[0][0].queues.any()
    assert abs(kept[0][0].channel).sum(axis=(0, 1)).all()
    for (seen, channel, bits), (following, _, _) in itertools.pairwise(kept):
        assert (seen.channel == channel).all()
        assert (sysim.optimize(seen.problem()).bits == bits).all()
        assert (following.last_bits == bits).all()
    with pytest.raises(ValueError, match="read-only"):
        seen.weights[0] = 0


def test_chains_that_an_action_turns_on_in_an_idle_slot_are_paid_for():
    with sysim.Simulator(cell()) as sim:
        outcome = sim.step(sysim.Action(bits=[4] + [0] * 15))
    assert outcome.energy_j == pytest.approx((0.04 + 2 * 494e-15 * 500e6 * 16) * 0.5e-3)


def test_at_most_64_users_can_be_granted_and_a_large_cell_keeps_no_channel():
    with sysim.Simulator(cell(FULL | {"users.0.count": 70, "scheduler.grants": "round-robin"})) as sim:
        seen = sim.observe()
        with pytest.raises(sysim.InputError, match="grants 70 users"):
            sim.step(sysim.Action(grants=np.ones(70, bool)))
        outcome = sim.step(sysim.Action(grants=np.arange(70) >= 68))
        assert np.flatnonzero(outcome.served_bits).tolist() == [68, 69]
        with pytest.raises(sysim.InputError, match="before the step"):
            seen.problem()


def test_a_simulator_says_why_it_cannot_go_on():
    with sysim.Simulator(cell(slots=1)) as sim:
        sim.step()
        with pytest.raises(sysim.InputError, match="all 1 slots have been simulated"):
            sim.step()
    sysim.register_policy("faulty", lambda problem: 1 / 0)
    with sysim.Simulator(cell(FULL | {"scheduler.policy": "faulty"})) as sim:
        with pytest.raises(ZeroDivisionError):
            sim.step()
        with pytest.raises(sysim.InputError, match="half-way"):
            sim.step()


def test_a_run_that_goes_on_without_the_loop_that_acted_in_it_warns():
    with sysim.Simulator(cell(slots=5), "run") as sim:
        sim.step(sysim.Action(weights=[1, 2, 3]))
    with pytest.warns(UserWarning, match="a loop of your own"):
        assert sysim.run(cell(slots=5), "run", resume=True).manifest["own_actions"]
