import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sysim
from tests.cells import ALL_LOGS, MIXED_USERS, assert_same_results, cell

PLUGIN = '''
import os, signal
import numpy as np
import sysim

class Credit:
    """Its weights depend on all that has been served, and on random numbers of its own."""

    def __init__(self, memory=0.9):
        self.memory, self.served, self.rng = memory, 0.0, np.random.default_rng(3)

    def act(self, seen):
        if seen.slot == 45 and os.path.exists(os.environ.get("FUSE", "")):
            os.remove(os.environ["FUSE"])
            os.kill(os.getpid(), signal.SIGKILL)
        return sysim.Action(weights=self.rng.random(len(seen.users)) / (1 + self.served))

    def learn(self, outcome):
        self.served = self.memory * self.served + outcome.served_bits

    def save(self):
        return {"served": self.served, "rng": self.rng.bit_generator.state}

    def restore(self, saved):
        self.served, self.rng.bit_generator.state = saved["served"], saved["rng"]

sysim.register_controller("credit", Credit)
'''
SCENARIO = """
slots = 60
log = { checkpoint_s = 1e-9 }
receiver = { antennas = 16, rf_chains = 4 }
users = [{ count = 3 }]
scheduler = { controller = "credit" }
sweep = { grid = { "scheduler.options.memory" = [0.5, 0.99] } }
"""


class Counter:
    calls: list = []

    def __init__(self, mute=0):
        self.mute = mute

    def act(self, seen):
        self.calls.append(seen.slot)
        return sysim.Action(grants=seen.users != self.mute)


def test_a_controller_acts_once_in_every_slot_idle_ones_too(simulate, monkeypatch):
    monkeypatch.setattr(Counter, "calls", [])
    sysim.register_controller("counter", Counter)
    run = simulate(
        {"users.0.traffic": "xr-pose"}, slots=50, scheduler={"controller": "counter", "options": {"mute": 1}}
    )
    assert Counter.calls == list(range(50))
    assert (run.slots.active_chains == 0).any()
    assert (run.users.groupby("user").served_bits.sum() > 0).tolist() == [True, False, True]


def test_a_slot_that_is_tried_again_does_not_ask_the_controller_again(monkeypatch):
    monkeypatch.setattr(Counter, "calls", [])
    sysim.register_controller("counter", Counter)
    with sysim.Simulator(cell({"users.0.traffic": "full-buffer", "scheduler.controller": "counter"})) as sim:
        with pytest.raises(sysim.InputError):
            sim.step(sysim.Action(weights=[1]))
        outcome = sim.step(sysim.Action(weights=[9, 1, 1]))
    assert Counter.calls == [0]
    assert outcome.served_bits[0] == 0


def test_a_controller_with_state_that_is_killed_in_a_sweep_resumes_to_an_unbroken_one(monkeypatch):
    Path("mine.py").write_text(PLUGIN)
    Path("cell.toml").write_text(SCENARIO)
    monkeypatch.setenv("FUSE", str(Path("fuse").absolute()))
    sweep = [sys.executable, "-m", "sysim", "sweep", "cell.toml", "--plugin", "mine.py", "--jobs", "1", "--out", "cut"]
    Path("fuse").touch()
    subprocess.run(sweep, capture_output=True)
    assert not Path("fuse").exists()
    assert subprocess.run([*sweep, "--resume"], capture_output=True).returncode == 0
    exec(PLUGIN, {})
    table = sysim.load_sweep("cut")
    assert table.throughput_bps.nunique() == 2
    for memory, folder in zip(table["scheduler.options.memory"], table.folder, strict=True):
        whole = sysim.run("cell.toml", overrides={"scheduler.options.memory": memory, "sweep": None})
        assert_same_results(whole.folder, Path("cut", folder))


def test_resuming_a_controller_without_save_is_warned_of_for_good():
    sysim.register_controller("counter", Counter)
    written = cell({"scheduler.controller": "counter"}, users=MIXED_USERS, log=ALL_LOGS, slots=10)
    assert not any("save()" in warning for warning in sysim.run(written, "run").summary()["warnings"])
    for _ in range(2):
        with pytest.warns(UserWarning, match="counter has no save"):
            run = sysim.run(written, "run", overrides={"slots": 20}, resume=True)
    assert any("save()" in warning for warning in run.summary()["warnings"])


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"act": lambda self, seen: np.zeros(16)}, "must return a sysim.Action or None"),
        ({"act": lambda self, seen: sysim.Action(bits=[1] * 16)}, r"16 beams are on.*In slot 0"),
        ({"save": lambda self: {"x": {1, 2}}, "restore": print}, r"save\(\)\['x'\] is a set"),
        ({"save": lambda self: {"x": np.ma.masked_all(2)}, "restore": print}, "is a masked array"),
        ({"save": lambda self: {}}, "both save and restore"),
    ],
)
def test_a_faulty_controller_is_named(simulate, methods, message):
    def register_and_run():
        sysim.register_controller("mine", type("Mine", (), {"act": lambda self, seen: None} | methods))
        simulate({"scheduler.controller": "mine"})

    with pytest.raises(sysim.InputError, match=message):
        register_and_run()


def test_a_policy_gets_the_options_that_it_declares(simulate):
    full = {"users.0.traffic": "full-buffer", "slots": 1}
    with sysim.Simulator(cell(full)) as sim:
        problem = sim.observe().problem()
    expected = sysim.optimize(problem, growth=50, search="plain")
    assert expected.evaluations != sysim.optimize(problem).evaluations
    run = simulate(full | {"scheduler.options": {"growth": 50, "search": "plain"}})
    assert (run.slots.wsr[0], run.slots.evaluations[0]) == (expected.wsr, expected.evaluations)


@pytest.mark.parametrize(
    ("scheduler", "message"),
    [
        ({"options": {"growht": 3}}, "scheduler.options.growht: .* Did you mean growth"),
        ({"options": {"growth": 0.5}}, "scheduler.options.growth: expected a finite number above 1"),
        ({"policy": "qafas", "options": {"reference_bits": 2}}, "receiver.reference_bits"),
        ({"controller": "counter", "options": {"mutes": 1}}, "the controller counter has no such option"),
        ({"controller": "other"}, "scheduler.controller: unknown controller"),
    ],
)
def test_options_are_checked_before_the_run(scheduler, message):
    sysim.register_controller("counter", Counter)
    with pytest.raises(sysim.InputError, match=message):
        sysim.load_scenario(cell(scheduler=scheduler))


def test_a_controllers_generator_differs_between_replications_and_survives_a_resume():
    class Dice:
        def __init__(self, rng):
            self.rng = rng

        def act(self, seen):
            return sysim.Action(weights=self.rng.random(3))

    sysim.register_controller("dice", Dice)
    written = cell({"scheduler.controller": "dice"}, slots=6)
    weights = sysim.run(written).users.weight
    assert not set(weights) & set(sysim.run(written, overrides={"replication": 1}).users.weight)
    sysim.run(written, "cut", overrides={"slots": 3})
    assert sysim.run(written, "cut", resume=True).users.weight.equals(weights)
