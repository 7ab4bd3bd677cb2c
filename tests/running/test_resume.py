import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sysim
from tests.cells import ALL_LOGS, MIXED_USERS, assert_same_results, cell

VARIANTS = {
    "sparse": {},
    "rayleigh": {"channel": {"model": "rayleigh", "taps": 2}, "carrier.subbands": 4, "receiver.switch_up_mw": 0.3},
    "tdl": {"channel": {"model": "tdl", "profile": "E"}, "scheduler.policy": "random"},
    "cdl": {
        "channel": "cdl",
        "scheduler.csi_delay_slots": 4,
        "scheduler.beam_hold_slots": 9,
        "receiver.decoder": "mmse",
    },
    "energy": {
        "users": [{"count": 2, "traffic": {"model": "on-off", "rate_mbps": 5}}],
        "receiver.static_power_w": 0.1,
        "sleep": [{"state": "light"}],
        "scheduler.mean_power_w": 0.09,
        "log.bound_every_slots": 25,
        "log.users_every_slots": 7,
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_extended_run_equals_one_of_the_full_length(variant):
    setting = cell(VARIANTS[variant], users=MIXED_USERS, log=ALL_LOGS, warmup_slots=20, slots=1100)
    for slots in (21, 255, 256, 601, 1024, 1100, 1100):
        sysim.run(setting | {"slots": slots}, "pieces", resume=True)
    assert_same_results(sysim.run(setting, "whole").folder, "pieces")


def test_a_run_killed_at_twenty_moments_equals_an_unbroken_one():
    setting = cell(users=MIXED_USERS, log=ALL_LOGS, warmup_slots=100, slots=12_000)
    script = Path(__file__).with_name("kill_and_resume.py")
    printed = subprocess.run(
        [sys.executable, script, json.dumps(setting)], capture_output=True, check=True, timeout=280
    ).stdout
    endings, parts = zip(*json.loads(printed), strict=True)
    assert endings == (-signal.SIGKILL,) * 20
    assert len(set(parts)) > 10  # the kills fell at different points of the run
    assert_same_results("whole", "killed")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_at_a_checkpoint(command, number):
    Path("stop.py").write_text(
        "import os, sysim\n"
        "def stop_once(state):\n"
        "    if state.slot == 100 and os.path.exists('armed'):\n"
        "        os.remove('armed')\n"
        f"        os.kill(os.getpid(), {int(number)})\n"
        "    return state.priorities\n"
        "sysim.register_weights('stop', stop_once)\n"
    )
    arguments = "run", "quickstart", "--plugin", "stop.py", "--set", "scheduler.weights=stop", "--set", "slots=600"
    Path("armed").touch()
    status, _, error = command(*arguments, "--out", "cut")
    assert (status, error) == (128 + number, "Stopped. To go on from the last checkpoint, add: --resume --out cut\n")
    assert sysim.load("cut").manifest["status"] == "interrupted"
    assert 100 < len(sysim.load("cut").slots) < 600
    assert command(*arguments, "--out", "cut", "--resume")[0] == command(*arguments, "--out", "whole")[0] == 0
    assert_same_results("whole", "cut")


def test_without_a_checkpoint_a_run_goes_on_from_the_start(simulate):
    sysim.run(cell(slots=100), "out")
    os.remove("out/checkpoint.npz")
    assert_same_results(sysim.run(cell(), "out", resume=True).folder, simulate().folder)


def test_a_changed_scenario_or_fewer_slots_is_refused_and_nothing_is_lost():
    before = sysim.run(cell(), "out").summary()
    with pytest.raises(
        sysim.InputError,
        match=r"differs in seed \(was 1, now 2\), users\.0\.traffic\.rate_mbps \(was 15\.0, now 9\.0\)\.$",
    ):
        sysim.run(cell({"seed": 2, "users.0.traffic.rate_mbps": 9}), "out", resume=True)
    with pytest.raises(sysim.InputError, match="already has 400 slots"):
        sysim.run(cell(slots=399), "out", resume=True)
    assert sysim.load("out").summary() == before


def test_input_files_may_move_between_resumes_but_not_change(command):
    command("init", "first/replay")
    sysim.run("first/replay.toml", "out", overrides={"slots": 333})
    shutil.move("first", "second")
    assert_same_results(sysim.run("second/replay.toml", "out", resume=True).folder, sysim.run("replay", "whole").folder)
    with open("second/data/camera.csv", "a") as trace:
        trace.write("1.5,100\n")
    with pytest.raises(sysim.InputError, match=r"users\.0\.traffic\.path \(the file's content\)"):
        sysim.run("second/replay.toml", "out", resume=True)
