import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sysim
from tests.cells import assert_same_results, cell

GRID = {"replications": 2, "grid": {"scheduler.policy": ["joint", "qafas"], "users.0.traffic.rate_mbps": [5, 20]}}


@pytest.fixture(scope="module")
def one_job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return folder, sysim.sweep(cell(sweep=GRID), folder, jobs=1)


def test_a_sweep_has_a_row_for_each_run_with_common_random_numbers(one_job, simulate):
    folder, table = one_job
    assert table.equals(pd.read_parquet(folder / "summary.parquet"))
    assert list(table.columns[:3]) == ["scheduler.policy", "users.0.traffic.rate_mbps", "replication"]
    assert (
        table.groupby(["users.0.traffic.rate_mbps", "replication"])
        .arrived_bits.agg(["size", "nunique"])
        .to_numpy()
        .tolist()
        == [[2, 1]] * 4
    )
    assert table.arrived_bits.nunique() == 4
    alone = simulate({"scheduler.policy": "qafas", "users.0.traffic.rate_mbps": 20, "replication": 1})
    assert_same_results(alone.folder, folder / table.folder.iloc[-1])


def test_two_jobs_give_the_results_of_one_and_resuming_does_only_what_is_missing(one_job):
    first = sysim.sweep(cell(sweep=GRID | {"replications": 1}), "out", jobs=2)
    stamps = [Path("out", run, "manifest.json").stat().st_mtime_ns for run in first.folder]
    pd.testing.assert_frame_equal(
        sysim.sweep(cell(sweep=GRID), "out", jobs=2, resume=True), one_job[1], check_exact=True
    )
    assert [Path("out", run, "manifest.json").stat().st_mtime_ns for run in first.folder] == stamps
    with pytest.raises(sysim.InputError, match="differs in seed"):
        sysim.sweep(cell(sweep=GRID, seed=9), "out", resume=True)
    assert (
        len(sysim.sweep(cell(sweep={"replications": 1}, seed=9), "out", overwrite=True))
        == len(os.listdir("out/runs"))
        == 1
    )


def test_a_dask_cluster_that_loses_a_worker_midway_gives_the_same_results(one_job):
    def dies_once(state):
        if state.slot == 200 and not os.path.exists(marker):
            Path(marker).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return state.priorities * (1 / state.average_rates)

    marker, dask = os.path.abspath("killed"), [sys.executable, "-m", "dask"]
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "dask.json",
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [subprocess.Popen([*dask, *words, *local], stderr=subprocess.DEVNULL) for words in commands]
    try:
        for _ in range(600):
            if Path("dask.json").exists() and Path("dask.json").read_text().endswith("}"):
                break
            time.sleep(0.1)
        sysim.register_weights("dies-once", dies_once)
        setting = cell({"scheduler.weights": "dies-once", "log.checkpoint_s": 0.005}, sweep=GRID)
        table = sysim.sweep(setting, "out", scheduler=json.loads(Path("dask.json").read_text())["address"])
        assert [process.poll() for process in processes].count(-signal.SIGKILL) == 1
    finally:
        for process in processes:
            process.kill()
            process.wait()
    pd.testing.assert_frame_equal(table, one_job[1], check_exact=True)


def test_every_point_is_checked_before_the_first_starts():
    with pytest.raises(sysim.InputError, match=r"receiver\.rf_chains: 99 chains .* \(At receiver\.rf_chains = 99\.\)"):
        sysim.sweep(cell(sweep={"grid": {"receiver": {"rf_chains": [2, 99]}}}), "out")
    assert not Path("out").exists()


def test_points_that_fail_are_reported_and_the_others_finish(command):
    Path("own.py").write_text(
        "import os, sysim\n"
        "sysim.register_policy('raises', lambda problem: 1 / 0)\n"
        "sysim.register_policy('crashes', lambda problem: os._exit(3))\n"
        "sysim.register_policy('../works', lambda problem: sysim.optimize(problem, 'fas'))\n"
    )
    Path("s.toml").write_text('slots = 20\n[sweep.grid]\nscheduler.policy = ["raises", "crashes", "../works"]\n')
    status, _, error = command("sweep", "s.toml", "--out", "out", "--plugin", "own.py", "--jobs", 1)
    assert status == 1
    assert "scheduler.policy = raises, replication 0: ZeroDivisionError" in error
    assert "scheduler.policy = crashes, replication 0: RuntimeError: its process died" in error
    assert sysim.load_sweep("out").status.tolist() == ["failed", "failed", "complete"]
    assert "2 of 3 runs are not complete" in command("summary", "out")[2]
    assert [row["throughput_bps"] is None for row in json.loads(command("summary", "out", "--json")[1])] == [
        True,
        True,
        False,
    ]


def test_a_stopped_sweep_saves_its_runs_and_resumes_to_the_same_results(one_job):
    def stops_the_sweep(state):
        if state.slot == 100 and not os.path.exists(marker):
            Path(marker).touch()
            os.kill(parent, signal.SIGTERM)
            time.sleep(1)
        return state.priorities * (1 / state.average_rates)

    marker, parent = os.path.abspath("stopped"), os.getpid()
    sysim.register_weights("stops", stops_the_sweep)
    setting = cell({"scheduler.weights": "stops"}, sweep=GRID)
    with pytest.raises(KeyboardInterrupt):
        sysim.sweep(setting, "out", jobs=1)
    assert 100 < len(sysim.load(Path("out", one_job[1].folder[0])).slots) < 400
    pd.testing.assert_frame_equal(sysim.sweep(setting, "out", jobs=1, resume=True), one_job[1], check_exact=True)


def test_intervals_and_paired_differences_are_those_of_the_t_test(one_job):
    table = one_job[1]
    joint, qafas = (table.mean_power_w[rows].to_numpy() for rows in ([2, 3], [6, 7]))
    own = sysim.intervals(table, "mean_power_w").iloc[1]
    assert (own.low, own.high) == pytest.approx(tuple(stats.ttest_1samp(joint, 0).confidence_interval()))
    paired = sysim.paired_differences(table, "scheduler.policy", "qafas", "mean_power_w").iloc[1]
    assert (paired.low, paired.high) == pytest.approx(tuple(stats.ttest_rel(joint, qafas).confidence_interval()))
    assert paired.ratio == pytest.approx(joint.mean() / qafas.mean())


def test_intervals_cover_a_known_mean_and_a_known_ratio_95_times_in_100():
    rng, points = np.random.default_rng(0), 600
    shared = rng.normal(10, 1, points * 6)
    runs = {"point": np.repeat(np.arange(points), 6), "replication": np.tile(np.arange(6), points)}
    table = pd.concat(
        pd.DataFrame({"policy": k, **runs, "x": k * shared + rng.normal(0, 0.3, len(shared))}) for k in (1, 2)
    )
    own, paired = sysim.intervals(table[table.policy == 1]), sysim.paired_differences(table, "policy", 1)
    for low, high, truth in (
        (own.low, own.high, 10),
        (paired.low, paired.high, 10),
        (paired.ratio_low, paired.ratio_high, 2),
    ):
        assert ((low <= truth) & (truth <= high)).mean() == pytest.approx(0.95, abs=0.025)
