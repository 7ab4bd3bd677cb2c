import numpy as np
import pandas as pd
import pytest

import sysim
from sysim.optimizer.registry import POLICIES
from sysim.radio.uplink import Uplink
from tests.cells import ALL_LOGS, MIXED_USERS, assert_same_results, cell, scenario

FULL = {"users.0.traffic": "full-buffer"}


@pytest.mark.parametrize("policy", POLICIES.built_in)
def test_bits_balance_and_no_slot_passes_a_limit(simulate, policy):
    receiver = {
        "antennas": 6,
        "rf_chains": 3,
        "adc_bits": [2, 4],
        "switch_up_mw": 0.5,
        "switch_down_mw": 0.2,
        "static_power_w": 1,
    }
    run = simulate(
        {"scheduler.policy": policy, "carrier.subbands": 2},
        users=MIXED_USERS,
        receiver=receiver,
        log=ALL_LOGS,
        slots=200,
    )
    users, slots = run.users, run.slots
    change = (users.arrived_bits - users.served_bits - users.dropped_bits).groupby(users.user).cumsum()
    assert (change == users.queue_bits.fillna(0)).all()
    assert users.queue_bits.isna().tolist() == (users.user == 2).tolist()
    assert users.dropped_bits.sum() > 0
    assert (users.groupby("slot").served_bits.sum() == slots.served_bits).all()
    assert (run.packets.groupby("user").size_bits.sum() == users.groupby("user").arrived_bits.sum().drop(2)).all()
    assert slots.active_chains.max() <= 3
    assert slots.power_w.max() <= 1 + 3 * 0.047904 + 1e-12
    bits = run.chains.pivot(index="slot", columns="beam", values="adc_bits").reindex(slots.slot).fillna(0).to_numpy()
    steps = np.diff(2**bits, axis=0, prepend=1)
    drawn_mw = ((40 + 0.494 * 2**bits + np.where(steps > 0, 0.5 * steps, -0.2 * steps)) * (bits > 0)).sum(axis=1)
    assert slots.energy_j.to_numpy() == pytest.approx((1 + drawn_mw / 1e3) * 0.5e-3)


def test_each_slot_is_the_optimiser_on_that_slots_channel_queues_and_weights(simulate):
    run, channels = simulate(slots=60), Uplink(scenario()).block(0, 60)
    served, queues, weights = (
        run.users.pivot(index="slot", columns="user", values=name).to_numpy()
        for name in ("served_bits", "queue_bits", "weight")
    )
    costs, average = 0.04 + 0.000494 * np.array([2, 4, 16, 64]), np.ones(3)
    assert not served[0].any()  # what comes in one slot waits for the next
    assert (queues == 0).any()
    for slot in range(1, 60):
        average += (served[slot - 1] / 10_000 - average) / 100
        backlog = queues[slot - 1] / 10_000
        problem = sysim.Problem(
            channels[slot] * (backlog > 0),
            1 / average,
            backlog,
            bits=[1, 2, 4, 6],
            costs=costs,
            budget=4 * costs[2],
            max_chains=4,
        )
        assert weights[slot] == pytest.approx(1 / average)
        assert served[slot] == pytest.approx(sysim.optimize(problem).rates * 10_000, abs=1)


def test_the_same_seed_gives_equal_tables_and_another_does_not(simulate):
    first, again, other = (simulate(users=MIXED_USERS, log=ALL_LOGS, seed=seed) for seed in (5, 5, 6))
    assert_same_results(first.folder, again.folder)
    assert not first.slots.equals(other.slots)


def test_two_policies_on_one_seed_see_the_same_channels_and_arrivals(tmp_path):
    seen, runs = {"qafas": [], "random": []}, []
    for name, channels in seen.items():

        def spy(problem, name=name, channels=channels):
            channels.append(problem.channel[:, :, 2].copy())
            return sysim.optimize(problem, name)

        runs.append(
            sysim.run(
                cell(users=MIXED_USERS, log={"packets": name == "qafas"}), tmp_path / name, policy=spy
            ).users.query("user != 2")
        )
    assert np.array_equal(*seen.values())
    assert runs[0].arrived_bits.equals(runs[1].arrived_bits)
    assert not runs[0].served_bits.equals(runs[1].served_bits)


def test_one_user_on_a_fixed_channel_has_the_slotted_md1_delay(simulate):
    fixed = {"users.0.count": 1, "users.0.speed_mps": 0, "receiver.adc_bits": [4]}
    per_slot = simulate(fixed | FULL, slots=2).slots.served_bits[1]
    size_bytes, load = int(per_slot // 8), 0.7  # so that a slot serves one packet, and a few bits of the next
    traffic = {"model": "poisson", "packet_bytes": size_bytes, "rate_mbps": load * 8 * size_bytes / 500}
    summary = simulate(fixed | {"users.0.traffic": traffic}, slots=40_000, log={"users_every_slots": 0}).summary()
    assert summary["delay_mean_s"] / 0.5e-3 == pytest.approx(0.5 + 1 + load / (2 * (1 - load)), rel=0.04)


def test_littles_law_holds_between_the_backlog_and_the_delays(simulate):
    run = simulate({"users.0.traffic.rate_mbps": 45}, slots=3000)
    summary = run.summary()
    waiting = np.ceil(run.users.queue_bits / 12_000).sum() / 3000
    per_s = summary["packets_arrived"] / summary["duration_s"]
    assert summary["delay_mean_s"] > 1.6 * 0.5e-3  # there is queueing to check
    # A slot's end misses the half slot, on average, that a packet waited before the first such moment.
    assert waiting + per_s * 0.25e-3 == pytest.approx(per_s * summary["delay_mean_s"], rel=0.01)


def test_fairer_weights_do_better_by_their_own_measure(simulate):
    users = [{"count": 3, "distance_m": 30, "speed_mps": 10}, {"count": 3, "distance_m": 300, "speed_mps": 10}]
    rates = {
        rule: np.array(
            [
                user["throughput_bps"]
                for user in simulate({"scheduler.weights": rule}, users=users, slots=1500).summary()["per_user"]
            ]
        )
        for rule in ("equal", "pf", "alpha-fair")
    }
    assert max(rates, key=lambda rule: rates[rule].sum()) == "equal"
    assert max(rates, key=lambda rule: np.log(rates[rule]).sum()) == "pf"
    assert min(rates, key=lambda rule: (1 / rates[rule]).sum()) == "alpha-fair"


def test_fixed_and_max_weight_rules_log_their_weights(simulate):
    assert set(simulate({"scheduler.weights": "fixed", "users.0.weight": 2.5}).users.weight) == {2.5}
    users = simulate({"scheduler.weights": "max-weight"}).users
    assert users.weight[3:].to_numpy() == pytest.approx(users.queue_bits[:-3].to_numpy() / 10_000)


@pytest.mark.parametrize("rule", ["pf", "alpha-fair"])
def test_a_user_in_outage_keeps_a_finite_weight_and_starves_nobody(simulate, rule):
    users = [{"tx_power_dbm": -200}, {"traffic": {"model": "poisson", "rate_mbps": 0}}, {"distance_m": 50}]
    run = simulate(users=users, scheduler={"weights": rule, "pf_window_slots": 1, "alpha": 20})
    assert np.isfinite(run.users.weight).all()
    assert run.users.query("user == 2").served_bits.min() > 0


def test_a_light_load_draws_less_power_than_a_heavy_one(simulate):
    light, heavy = (simulate({"users.0.traffic.rate_mbps": rate}).summary()["mean_power_w"] for rate in (2, 60))
    assert light < 0.3 * heavy


def test_an_own_weight_rule_sees_the_users_state_and_is_checked(tmp_path):
    def oldest_first(state):
        return state.waiting_s

    run = sysim.run(cell(log={"packets": True}), tmp_path / "a", weights=oldest_first)
    packets = run.packets.query("arrival_s < 0.1 and not departure_s <= 0.1")
    ages = (0.1 - packets.groupby("user").arrival_s.min()).reindex(range(3), fill_value=0)
    assert run.users.query("slot == 200").weight.tolist() == pytest.approx(ages.tolist())
    assert run.manifest["scenario"]["scheduler"]["weights"] == "python:oldest_first"
    with pytest.raises(sysim.InputError, match="must return 3 finite weights"):
        sysim.run(cell(), tmp_path / "b", weights=lambda state: -state.average_rates)
    assert pd.read_parquet(tmp_path / "b" / "slots").empty
