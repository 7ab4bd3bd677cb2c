"""Whole runs and sweeps."""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import sysim
from tools.benchmarks import baseline
from tools.benchmarks.optimiser import CALLS, solve
from tools.benchmarks.processes import measured
from tools.benchmarks.receivers import FULL_BUFFERS, slot_ratio
from tools.benchmarks.timing import instances, seconds, shares_of_time, verdict

RELEASE = "d66f997"
PARTS = {
    "optimiser": "sysim.optimizer.policies.greedy.run_search",
    "channel": "sysim.radio.channels.sparse.Sparse.channel",
    "arrivals": "sysim.traffic.arrivals.UserArrivals.draw",
    "queues": "sysim.traffic.queues.Queues.run_slot",
    "writing": "sysim.running.keeping.InFolder.keep_up",
}


def run_seconds(**overrides):
    with tempfile.TemporaryDirectory() as folder:
        return seconds(partial(sysim.run, "mmwave", folder, overrides={"warmup_slots": 0, **overrides}))


def _time_by_part(load):
    return shares_of_time(PARTS, lambda: [run_seconds(seed=seed, **load) for seed in range(1, 4)])


def slot():
    """a whole slot of the bundled 28 GHz cell, set-up and logs included, against one call of the baseline"""
    run_seconds(slots=10)
    given = instances("mmwave")
    for rate_mbps, target in ((50, 150), (400, 85)):
        rows, load = [], {"users.0.traffic.rate_mbps": rate_mbps}
        for seed in range(1, 8):
            theirs = np.median([seconds(partial(baseline.joint, **arguments)) for arguments in given[::3]])
            ours = run_seconds(seed=seed, **load) / 4000
            rows.append((ours, theirs / ours))
        ours, ratio = np.median(rows, axis=0)
        print(
            f"{rate_mbps} Mbit/s a user: {1e6 * ours:.0f} us a slot, {verdict(ratio, target)}, "
            f"{1e6 * ours / 60:.1f} minutes a million."
        )
        print("  ", ", ".join(f"{name} {share:.0%}" for name, share in _time_by_part(load).items()))


def _growth_of_optimize(small, large):
    pairs = zip(instances(small), instances(large), strict=True)
    return np.median([seconds(partial(solve, more), 3) / seconds(partial(solve, less), 3) for less, more in pairs])


def growth():
    """time for ten times the slots, beams and subbands, and for more users"""

    def mmwave(rng, users=16, antennas=384):
        return baseline.instance(
            baseline.mmwave_channel(rng, users, 10, antennas), rng.uniform(0.2, 1, users), 64, 4, 4, 0.494
        )

    def rayleigh(rng, antennas=128, subbands=1):
        return baseline.instance(
            baseline.rayleigh_channel(rng, 8, 5, antennas, subbands), rng.uniform(0.2, 1, 8), 32, 4, 3, 0.494
        )

    run_seconds(slots=10)
    ratios = [run_seconds(slots=20_000) / run_seconds(slots=2000) for _ in range(5)]
    print(f"slots, 2,000 to 20,000: {verdict(np.median(ratios), at_most=10.5)}")
    for name, small, large in (
        ("beams at 28 GHz, 384 to 3,840", mmwave, partial(mmwave, antennas=3840)),
        ("beams in Rayleigh fading, 128 to 1,280", rayleigh, partial(rayleigh, antennas=1280)),
        ("subbands, 1 to 10", rayleigh, partial(rayleigh, subbands=10)),
        ("subbands, 16 to 160", partial(rayleigh, subbands=16), partial(rayleigh, subbands=160)),
    ):
        print(f"{name}: {verdict(_growth_of_optimize(small, large), at_most=12)}")
    for users in (4, 8, 16, 32, 64):
        call = np.median(
            [seconds(partial(solve, arguments), CALLS) for arguments in instances(partial(mmwave, users=users))]
        )
        whole = (
            np.median([run_seconds(seed=seed, slots=1000, **{"users.0.count": users}) for seed in range(1, 6)]) / 1000
        )
        print(
            f"{users} users: optimize with full buffers {1e6 * call:.0f} us, "
            f"a slot of the 28 GHz cell {1e6 * whole:.0f} us"
        )


def grants() -> None:
    """a slot of quickstart with 16 full buffers, under MMSE with greedy grants and joint, over the ideal receiver"""
    ratio = slot_ratio("quickstart", FULL_BUFFERS, {"receiver.decoder": "mmse"})
    print(verdict(ratio, at_most=3))


def voice() -> None:
    """a whole run of quickstart with 1,000 voice users, over one with 100"""
    with tempfile.TemporaryDirectory() as folder:
        for decoder in ("joint", "mmse"):
            cell = {"users.0.traffic": "voip", "receiver.decoder": decoder}
            run = partial(sysim.run, "quickstart", folder, overwrite=True)
            run(overrides=cell | {"users.0.count": 100, "slots": 500})
            few, many = (seconds(partial(run, overrides=cell | {"users.0.count": count})) for count in (100, 1000))
            settings = [f"--set={key}={value}" for key, value in (cell | {"users.0.count": 1000}).items()]
            peak = measured("run", "quickstart", *settings, "--overwrite", "--out", folder)[1]
            print(f"{decoder}: time {verdict(many / few, at_most=12)}, peak MB {verdict(peak, at_most=1000)}")


def first_run() -> None:
    """the first `sysim run quickstart` on a machine, against that of the first release, from this clone's history"""
    with tempfile.TemporaryDirectory() as folder:
        released = Path(folder, "released")
        released.mkdir()
        checkout = Path(__file__).parents[2]
        archive = subprocess.run(["git", "archive", RELEASE], cwd=checkout, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], cwd=released, input=archive, check=True)

        def cold_s(code: Path) -> float:
            with tempfile.TemporaryDirectory() as empty:
                return measured(
                    "run", "quickstart", "--out", Path(empty, "run"), folder=str(code), NUMBA_CACHE_DIR=empty
                )[0]

        pairs = np.array([[cold_s(code) for code in (checkout, released)] for _ in range(2)])
    ours, theirs = pairs.mean(axis=0)
    print(f"{ours:.1f} s against {theirs:.1f} s: {verdict(ours / theirs, at_most=0.6)}")


def memory():
    """peak resident memory in MB"""
    with tempfile.TemporaryDirectory() as folder:
        run = partial(measured, "run", "--overwrite", "--out", Path(folder, "run"))
        taken, peak = run("quickstart", NUMBA_CACHE_DIR=str(Path(folder, "empty")))
        print(f"quickstart with its compilation: {taken:.0f} s, {verdict(peak, at_most=500)}")
        run("quickstart")
        print(f"quickstart again: {run('quickstart')[0]:.1f} s")
        short, long = (run("mmwave", "--set", f"slots={slots}")[1] for slots in (10_000, 100_000))
        print(f"28 GHz cell: {short:.0f} for 10,000 slots, and {verdict(long, at_most=500)} for 100,000.", end=" ")
        print(f"Growth in %: {verdict(100 * (long / short - 1), at_most=10)}")
        small = (
            "slots=1e6",
            "receiver.antennas=16",
            "receiver.rf_chains=4",
            "users.0.count=4",
            "users.0.traffic.rate_mbps=30",
        )
        taken, peak = run("quickstart", *(f"--set={setting}" for setting in small))
        print(f"a million slots of a small cell: {taken:.0f} s, {verdict(peak, at_most=600)}")
        taken, peak = measured("report", Path(folder, "run"))
        print(f"its report: {taken:.0f} s, {verdict(peak, at_most=600)}")


def sweep():
    """two jobs against one, on load-sweep with 6 replications"""
    run_seconds(slots=10)
    with tempfile.TemporaryDirectory() as folder:
        settings = "--set=sweep.replications=6", "--set=slots=7000"
        command = "sweep", "load-sweep", *settings, "--overwrite", "--out", folder
        pairs = np.array([[measured(*command, "--jobs", jobs)[0] for jobs in (1, 2)] for _ in range(3)])
    (one, two), ratios = np.median(pairs, axis=0), pairs[:, 0] / pairs[:, 1]
    print(f"{one:.0f} s against {two:.0f} s: {verdict(np.median(ratios), 1.7)}. Each pair: {ratios.round(2)}")


def trace():
    """`sysim check` on a CSV trace of one and of ten million packets"""
    import pyarrow as pa
    import pyarrow.csv

    with tempfile.TemporaryDirectory() as folder:
        for packets in (10**6, 10**7):
            rng, path = np.random.default_rng(0), Path(folder, "trace.csv")
            times = rng.exponential(1e-4, packets).cumsum().round(6)
            pyarrow.csv.write_csv(pa.table({"time_s": times, "size_bytes": rng.integers(40, 1500, packets)}), path)
            taken, peak = measured("check", "quickstart", "--set", f"users.0.traffic={{model='trace', path='{path}'}}")
            print(f"{packets:,} packets: {taken:.1f} s, peak MB {verdict(peak, at_most=1000)}")
