import numpy as np
import pytest

import sysim
from sysim.radio.mcs import ladder_for
from sysim.radio.power import problem_for
from sysim.radio.uplink import Uplink
from tests.cells import scenario

FULL = {"users.0.traffic": "full-buffer", "scheduler.weights": "equal"}
BURSTY = {"users.0.traffic": {"model": "on-off", "rate_mbps": 10, "on_ms": 5, "off_ms": 20}}


def problems(slots):
    setting = scenario(FULL)
    return [problem_for(setting.receiver, channel) for channel in Uplink(setting).block(0, slots)]


def test_a_stale_choice_is_made_on_the_old_channel_and_scored_on_the_true_one(simulate):
    true = problems(40)
    expected = [sysim.evaluate(true[slot], sysim.optimize(true[max(slot - 3, 0)]).bits).wsr for slot in range(40)]
    assert simulate(FULL | {"scheduler.csi_delay_slots": 3}, slots=40).slots.wsr.tolist() == pytest.approx(expected)


def test_held_beams_stay_within_one_set_while_their_bits_adapt(simulate):
    chains = simulate({"scheduler.beam_hold_slots": 20}, log={"chains": True}).chains
    periods = chains.groupby(chains.slot // 20)
    assert periods.beam.nunique().max() <= 4 < chains.beam.nunique()
    assert chains.groupby([chains.slot // 20, "beam"]).adc_bits.nunique().max() > 1


def test_the_linear_receiver_serves_mcs_rates_below_joint_decoding(simulate):
    run = simulate(FULL | {"receiver.decoder": "mmse", "scheduler.grants": "all"}, slots=20)
    ladder = ladder_for(scenario({"receiver.decoder": "mmse"}).receiver)
    for slot, problem in enumerate(problems(20)):
        choice = sysim.optimize(problem)
        on = np.flatnonzero(choice.bits)
        gains = problem.gains[0, on, np.searchsorted(problem.bits, choice.bits[on])]
        rows = np.sqrt(gains)[:, None] * problem.channel[0, on]
        sinr = 1 / np.linalg.inv(np.eye(3) + rows.conj().T @ rows).diagonal().real - 1
        rates = ladder.rates(sinr[None])
        assert run.users.query("slot == @slot").served_bits.tolist() == np.rint(rates * 10_000).tolist()
        assert 0 < run.slots.wsr[slot] < choice.wsr


def test_the_linear_receiver_leaves_no_short_queue_waiting(simulate):
    traffic = {"model": "periodic", "period_ms": 5, "packet_bytes": 10, "offset_ms": 0}
    summary = simulate({"receiver.decoder": "mmse", "users.0.traffic": traffic, "users.0.speed_mps": 0}).summary()
    assert (summary["packets_delivered"], summary["delay_max_s"]) == (120, pytest.approx(1e-3))


def test_the_logged_bound_certifies_the_gap_in_the_summary(simulate):
    run = simulate(FULL, log={"bound_every_slots": 50}, warmup_slots=10)
    logged = run.slots.dropna()
    assert logged.slot.tolist() == list(range(0, 400, 50))
    gaps = (1 - logged.wsr / logged.wsr_bound)[1:]
    assert (run.summary()["optimality_gap_mean"], run.summary()["optimality_gap_max"]) == pytest.approx(
        (gaps.mean(), gaps.max())
    )
    assert logged.wsr_bound[0] >= sysim.optimize(problems(1)[0], "exhaustive").wsr


@pytest.mark.parametrize(("load", "budget_w"), [(FULL, 0.6), (BURSTY | {"scheduler.weights": "max-weight"}, 0.52)])
def test_a_budget_on_mean_power_is_met_within_one_percent(simulate, load, budget_w):
    common = load | {"receiver.static_power_w": 0.5, "slots": 12_000, "log.users_every_slots": 0}
    assert simulate(common | {"slots": 2000}).summary()["mean_power_w"] > 1.03 * budget_w
    run = simulate(common | {"scheduler.mean_power_w": budget_w})
    assert run.summary()["mean_power_w"] == pytest.approx(budget_w, rel=0.01)
    assert run.slots.power_w.max() > 1.05 * budget_w  # quiet slots pay for busy ones


def test_least_power_keeps_its_share_of_the_rate_for_less(simulate):
    joint, lean = (
        simulate(FULL | {"scheduler.policy": name, "scheduler.rate_share": 0.8}).slots
        for name in ("joint", "least-power")
    )
    assert (lean.wsr >= 0.8 * joint.wsr - 1e-9).all()
    assert lean.power_w.mean() < 0.8 * joint.power_w.mean()


def test_an_idle_receiver_sleeps_ever_deeper_and_pays_to_wake(simulate):
    traffic = {"model": "periodic", "period_ms": 1000, "offset_ms": 60, "packet_bytes": 100}
    changes = {"users.0.traffic": traffic, "receiver.static_power_w": 5.5, "carrier.slot_ms": 1}
    run = simulate(changes, sleep=[{"state": "light"}, {"state": "deep"}], slots=115)
    assert (
        run.slots.state.tolist()
        == ["idle"] * 6 + ["light-sleep"] * 44 + ["deep-sleep"] * 11 + ["waking"] * 50 + ["active"] + ["idle"] * 3
    )
    # In the units of TR 38.864, a tenth of a watt each: 55 awake, 25 and 1 asleep, and 1000 for the transition.
    assert run.slots.energy_j[:111].sum() == pytest.approx((6 * 55 + 44 * 25 + 61 * 1 + 1000) * 0.1e-3)
    assert run.summary()["delay_max_s"] == pytest.approx(0.052)


def test_a_silenced_user_is_served_nothing_and_the_cell_gains(simulate):
    users = [{"distance_m": 30, "tx_power_dbm": 40, "weight": 0.05}, {"count": 2, "distance_m": 100}]
    plain, silencing = (
        simulate(users=users, scheduler={"weights": "fixed", "silence": on}, slots=50) for on in (False, True)
    )
    assert (silencing.slots.wsr >= plain.slots.wsr).all()
    assert silencing.slots.wsr.mean() > 1.2 * plain.slots.wsr.mean()
    unserved = (silencing.users.served_bits == 0).groupby(silencing.users.slot).sum()
    assert (unserved >= silencing.slots.silenced_users).all()
    assert silencing.slots.silenced_users.sum() > 40
