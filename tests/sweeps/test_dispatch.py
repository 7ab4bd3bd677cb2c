import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import distributed
import pytest

import sysim
from tests.cells import assert_same_results, cell

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
# Dask gives up after one death and not four, since each costs a new process. It waits for a slow one to start.
IMPATIENT = {"distributed.scheduler.allowed-failures": 0, "distributed.deploy.lost-worker-timeout": "1h"}


def test_a_dask_run_goes_on_after_dask_gives_up_if_its_checkpoints_advanced():
    def dying(state):
        marker = Path(f"{folder}/died-at-{state.slot}")
        if state.slot == 10 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return state.priorities

    folder = os.getcwd()
    sysim.register_weights("dying", dying)
    setting = cell({"scheduler.weights": "dying", "log.checkpoint_s": 1e-9}, slots=30, sweep={})
    with (
        dask.config.set(IMPATIENT),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
    ):
        table = sysim.sweep(setting, "out", scheduler=cluster.scheduler_address)
    assert len(list(Path().glob("died-at-*"))) == 1
    assert_same_results(Path("out", table.folder[0]), sysim.run(setting | {"sweep": None}, "whole").folder)


def test_a_lost_scheduler_is_named_and_the_sweep_can_be_resumed(command):
    def kill_once_the_sweep_runs():
        while not Path("out/summary.parquet").exists() and scheduler.poll() is None:
            time.sleep(0.05)
        scheduler.kill()

    Path("s.toml").write_text("slots = 5\n[sweep]\nreplications = 2\n")
    local = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    arguments = [sys.executable, "-m", "dask", "scheduler", *local, "--scheduler-file", "dask.json"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as scheduler:
        try:
            with distributed.Client(scheduler_file="dask.json", set_as_default=False) as client:
                address = client.scheduler.address
            threading.Thread(target=kill_once_the_sweep_runs).start()
            status, _, error = command("sweep", "s.toml", "--out", "out", "--scheduler", address)
        finally:
            scheduler.kill()
    assert status == 1
    assert f"the Dask scheduler at {address} was lost" in error
    assert sysim.load_sweep("out").status.tolist() == ["missing"] * 2


def test_a_sweep_stopped_while_it_is_extended_keeps_its_old_figures_and_marks_them(monkeypatch):
    Path("own_stopper.py").write_text(
        "import os, shutil, signal, time\n"
        "def stops(state):\n"
        f"    if state.slot == 15 and not os.path.exists({os.path.abspath('as-if-killed')!r}):\n"
        f"        shutil.copytree({os.path.abspath('out')!r}, {os.path.abspath('as-if-killed')!r})\n"
        f"        os.kill({os.getpid()}, signal.SIGTERM)\n"
        "        time.sleep(1)\n"
        "    return state.priorities\n"
    )
    with monkeypatch.context() as patch:  # so that workers cannot import it, and it must travel to them
        patch.syspath_prepend(Path.cwd())
        sysim.register_weights("stops", importlib.import_module("own_stopper").stops)
    os.remove("own_stopper.py")
    setting = cell({"scheduler.weights": "stops"}, sweep={"replications": 2})
    before = sysim.sweep(setting | {"slots": 10}, jobs=1)
    os.rename(before.attrs["folder"], "out")
    with pytest.raises(KeyboardInterrupt):
        sysim.sweep(setting | {"slots": 100}, "out", jobs=1, resume=True)
    for folder in ("out", "as-if-killed"):
        table = sysim.load_sweep(folder)
        assert table.status.tolist() == ["outdated"] * 2
        assert table[["slots", "served_bits"]].equals(before[["slots", "served_bits"]])
    with pytest.warns(UserWarning, match="before the sweep was extended"):
        sysim.intervals(table)
    after = sysim.sweep(setting | {"slots": 100}, "out", jobs=1, resume=True)
    assert after[["slots", "status"]].to_numpy().tolist() == [[100, "complete"]] * 2
