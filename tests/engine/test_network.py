import gc

import numpy as np
import pandas as pd
import pytest

import sysim
from sysim.common.compiler import board, posting
from sysim.engine.stages import choose
from sysim.engine.world import CellRadio
from sysim.optimizer.parts import with_users
from sysim.optimizer.receivers import model
from sysim.optimizer.receivers.needs import needs_of
from sysim.radio.uplink import Uplink
from tests.cells import assert_same_results

NETWORK = {
    "slots": 12,
    "network": {"sites": 1},
    "carrier": {"frequency_ghz": 3.5, "bandwidth_mhz": 10, "slot_ms": 0.5, "subbands": 2},
    "receiver": {"antennas": 8, "rf_chains": 4, "adc_bits": [2, 4, 6], "sample_rate_mhz": 30.72},
    "channel": {"model": "38.901"},
    "users": [{"count": 3, "tx_power_dbm": 23}],
    "log": {"chains": True, "grants": True, "packets": True},
}
BUSY = {
    "slots": 60,
    "receiver.decoder": "mmse",
    "receiver.static_power_w": 1,
    "sleep": [{"wake_ms": 1}],
    "users.0.traffic": {"model": "poisson", "rate_mbps": 3},
    "scheduler.beam_hold_slots": 4,
}


def test_a_cells_sum_rate_is_that_of_a_direct_computation_with_its_neighbours_real_grants():
    shares = np.array([[0.9], [0.1]])
    with sysim.Simulator(NETWORK) as sim:
        seen = [sim.observe(cell) for cell in range(3)]
        outcome = sim.step({cell: sysim.Action(grants=shares * (seen[cell].users % 3 > 0)) for cell in range(3)})
    uplink = Uplink(sim.scenario)
    powers = 2 * shares * (np.arange(9) % 3 > 0)
    for cell in range(3):
        on = np.flatnonzero(outcome.bits[cell])
        own = (uplink.channel(cell, 0) * np.sqrt(powers[:, None, seen[cell].users]))[:, on]
        heard = uplink.interference(cell, 0, powers)
        others, noise = heard.columns[:, on], heard.noise[:, on]
        heard = (noise + (abs(own) ** 2).sum(axis=2) + (abs(others) ** 2).sum(axis=2)).mean(axis=0)
        loss = np.array([{2: 0.1175, 4: 0.009497, 6: 2.7207 / 4**6}[bits] for bits in outcome.bits[cell, on]])
        diagonal = (noise + loss / (1 - loss) * heard)[:, :, None] * np.eye(len(on))
        covariance = diagonal + others.astype(complex) @ others.conj().swapaxes(1, 2)
        with_own = covariance + own @ own.conj().swapaxes(1, 2)
        rate = (np.linalg.slogdet(with_own)[1] - np.linalg.slogdet(covariance)[1]).mean() / np.log(2)
        assert outcome.served_bits[seen[cell].users].sum() == pytest.approx(5000 * rate, abs=5)
    assert outcome.served_bits.sum() > 0 == outcome.served_bits[::3].sum()


def test_a_cell_plans_on_what_it_has_measured_and_never_on_its_neighbours_present_grants():
    def second_slot(neighbours_send):
        with sysim.Simulator(NETWORK) as sim:
            assert sim.observe().problem().interference is None
            sim.step()
            assert sim.observe().problem().interference.any()
            users = sim.observe().users
            grants = {cell: np.full(len(sim.observe(cell).users), neighbours_send) for cell in (1, 2)}
            outcome = sim.step({cell: sysim.Action(grants=each) for cell, each in grants.items()})
        return outcome.bits[0].tolist(), outcome.served_bits[users].sum()

    (bits, served), (bits_alone, served_alone) = second_slot(True), second_slot(False)
    assert bits == bits_alone
    assert served < served_alone


def test_the_tables_of_a_network_agree_with_each_other():
    run = sysim.run(NETWORK, overrides=BUSY)
    summed = ["arrived_bits", "served_bits", "queue_bits", "energy_j", "active_chains", "granted_users", "wsr"]
    pd.testing.assert_frame_equal(
        run.cells.groupby("slot")[summed].sum(), run.slots.set_index("slot")[summed], check_dtype=False
    )
    by_cell = run.cells.set_index(["slot", "cell"])
    assert run.users.groupby(["slot", "cell"]).served_bits.sum().tolist() == by_cell.served_bits.tolist()
    assert (
        run.chains.groupby(["slot", "cell"]).size().tolist()
        == by_cell.query("active_chains > 0").active_chains.tolist()
    )
    assert run.cells.query("state != 'active'").iot_db.isna().all()
    assert run.cells.query("state == 'active'").iot_db.min() >= -1e-9
    assert run.cells.groupby("slot").state.nunique().max() > 1


@pytest.mark.parametrize("changes", [{}, BUSY])
def test_a_network_that_is_extended_or_stepped_equals_an_unbroken_one(changes):
    sysim.run(NETWORK, "whole", overrides=changes)
    sysim.run(NETWORK, "cut", overrides=changes | {"slots": 7})
    with sysim.Simulator(NETWORK, "cut", changes, resume=True) as sim:
        while not sim.done:
            sim.step({1: sysim.Action(bits=sysim.optimize(sim.observe(cell=1).problem()).bits)})
    assert_same_results("whole", "cut")


def test_each_cell_has_a_controller_of_its_own_even_with_no_users():
    made = []

    class Mine:
        def __init__(self):
            self.cells = set()
            made.append(self)

        def act(self, seen):
            self.cells.add(seen.cell)
            self.users = len(seen.users)
            return sysim.Action(bits=sysim.optimize(seen.problem()).bits)

        def learn(self, outcome):
            assert len(outcome.served_bits) == self.users

    sysim.register_controller("mine", Mine)
    sysim.run(NETWORK, overrides={"network.sites": 7, "users.0.count": 1, "scheduler.controller": "mine", "slots": 2})
    assert [each.cells for each in made] == [{cell} for cell in range(21)]
    assert min(each.users for each in made) == 0


def test_a_network_takes_actions_by_cell():
    with sysim.Simulator(NETWORK) as sim:
        with pytest.raises(sysim.InputError, match="a network takes"):
            sim.step(sysim.Action())
        with pytest.raises(sysim.InputError, match="In slot 0, cell 2"):
            sim.step({2: sysim.Action(bits=[1])})
        assert sim.step().bits.shape == (3, 8)


@pytest.mark.parametrize(
    "changes",
    [
        BUSY,
        BUSY | {"link.model": "nr", "log.transmissions": True},
        BUSY | {"users.0.moves": True, "users.0.speed_mps": 20, "scheduler.policy": "joint-aware"},
    ],
)
def test_threads_change_no_table(changes):
    sysim.run(NETWORK, "one", overrides=changes)
    sysim.run(NETWORK, "three", overrides=changes, threads=3)
    assert_same_results("one", "three")


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("quickstart", {"slots": 200, "warmup_slots": 0}),
        (NETWORK, BUSY | {"receiver.decoder": "mmse"}),
        (NETWORK, BUSY | {"link.model": "nr"}),
    ],
)
def test_leaving_out_the_columns_of_silent_users_changes_no_digit(scenario, changes, monkeypatch):
    widths = []
    monkeypatch.setattr(choose, "with_users", lambda *given: widths.append(len(given[2])) or with_users(*given))
    sysim.run(scenario, "narrow", overrides=changes)
    narrow, widths[:] = sum(widths), []
    monkeypatch.setattr(choose, "_BLIND_TO_SILENCE", ())
    sysim.run(scenario, "wide", overrides=changes)
    assert narrow < sum(widths)
    assert_same_results("narrow", "wide")


def test_all_cells_of_a_slot_search_in_one_compiled_call(monkeypatch):
    posted, calls = [], []
    post, work = posting.post, board.work
    monkeypatch.setattr(posting, "post", lambda *given: posted.append(given[1].__name__) or post(*given))
    monkeypatch.setattr(board, "work", lambda *given: calls.append(posted[:]) or posted.clear() or work(*given))
    with sysim.Simulator(
        NETWORK, overrides={"receiver.decoder": "mmse", "network.sites": 7, "users.0.count": 10}
    ) as sim:
        sim.step()
    stages = ["read_users", "expected_powers", "search", "read_senders", "linear_rates"]
    assert calls == [[kernel] * 21 for kernel in stages]


def test_an_error_on_any_thread_ends_the_run():
    with pytest.raises(ZeroDivisionError):
        sysim.run(NETWORK, policy=lambda problem: 1 / 0, threads=2)


def test_the_shortcuts_of_a_networks_slot_choose_as_the_long_way_does():
    deep_queues = {"receiver.decoder": "mmse", "users.0.traffic": {"model": "ftp3", "mean_gap_ms": 1}}
    evaluations_saved = 0
    with sysim.Simulator(NETWORK, overrides=deep_queues) as sim, pytest.MonkeyPatch.context() as patch:
        while not sim.done:
            problem = sim.observe().problem()
            quick = sysim.optimize(problem)
            patch.setattr(model, "needs_of", lambda *given: (*needs_of(*given)[:-1], True))
            slow = sysim.optimize(problem._replace(noise=problem._reception.noise))
            patch.undo()
            assert quick.bits.tolist() == slow.bits.tolist()
            evaluations_saved += slow.evaluations - quick.evaluations
            sim.step()
    assert evaluations_saved > 0


@pytest.mark.parametrize("changes", [{}, BUSY | {"link.model": "nr"}, {"network": None, "channel": "cdl"}])
def test_a_finished_run_lets_go_of_its_channels_without_a_garbage_collection(changes):
    def radios():
        return sum(type(each) in (CellRadio, Uplink, Uplink) for each in gc.get_objects())

    sysim.run(NETWORK, overrides=changes)  # the compiler keeps frames of its own
    gc.collect()
    before = radios()
    gc.disable()
    try:
        sysim.run(NETWORK, overrides=changes)
        assert radios() == before
    finally:
        gc.enable()
