"""Whole slots of the bundled network: against Sionna, on two threads, with more cells, by part, and in memory."""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import sysim
from tools.benchmarks.processes import measured
from tools.benchmarks.timed_run import timed
from tools.benchmarks.timing import seconds, verdict
from tools.benchmarks.turns import ROUNDS, TREE, in_turns, timer_of

SETTLING_SLOTS = 60
SLOTS = 336
"""Six times the slots between two sums of a walking user's rays."""
NR_WITH_FTP = {"link.model": "nr", "users.0.traffic": {"model": "ftp3", "file_bytes": 100_000, "mean_gap_ms": 200}}
KERNELS = {
    "search": "the policy's search",
    "expected_powers": "grants",
    "read_users": "own users' channels",
    "read_senders": "interferers' channels",
    "linear_rates": "MMSE with interference",
    "sound_symbols": "sounding",
    "forecast_sinrs": "forecast SINRs",
    "true_sinrs": "estimation and true SINRs",
}


def _job(overrides: dict[str, Any], settling_slots: int) -> dict[str, Any]:
    return {"scenario": "network", "overrides": overrides, "slots": SLOTS, "settling_slots": settling_slots}


def slot_seconds(overrides: dict[str, Any], settling_slots: int = SETTLING_SLOTS) -> float:
    """The mean time of a slot of `sysim.run`, with its logs, after the set-up and the first slots."""
    return timed(_job(overrides, settling_slots) | {"threads": 1, "processor_time": False})["slot_s"]


def _sionna() -> dict[str, float]:
    """In a process of its own, which takes over 5 GB."""
    command = [sys.executable, "-m", "tools.benchmarks.sionna_network", "1"]
    done = subprocess.run(command, capture_output=True, check=True, cwd=Path(__file__).parents[2])
    return json.loads(done.stdout.splitlines()[-1])


def network() -> None:
    """a whole slot of `network` against Sionna's SINR step on a held channel, and against its slot with a new one"""
    full_s = []
    nr_s = []
    peers = []
    for seed in (1, 2):
        peers.append(_sionna())
        full_s.append(slot_seconds({"seed": seed}))
        nr_s.append(slot_seconds(NR_WITH_FTP | {"seed": seed}, settling_slots=400))  # for the queues to fill
    theirs = {name: np.mean([peer[name] for peer in peers]) for name in peers[0]}
    new_channel_s = theirs["channel_s"] + theirs["sinr_s"]
    print(f"Sionna: {theirs['sinr_s']:.3f} s held, {new_channel_s:.1f} s new, {theirs['peak_bytes'] / 1e9:.1f} GB")
    for label, times, target in (("full buffers", full_s, 12), ("FTP on the NR link", nr_s, 8)):
        ours = np.mean(times)
        print(
            f"{label}: {1e3 * ours:.1f} ms a slot, held {verdict(theirs['sinr_s'] / ours, target)}, "
            f"new {new_channel_s / ours:.0f}"
        )


def threads() -> None:
    """a slot of `network` on one thread over the same on two"""
    rounds = []
    with timer_of(TREE) as first, timer_of(TREE) as second:
        for seed in range(1, ROUNDS + 1):
            job = _job({"seed": seed}, SETTLING_SLOTS)
            rounds.append([run["slot_s"] for run in in_turns((first, job), (second, job | {"threads": 2}))])
    one, two = np.transpose(rounds)
    print(f"{1e3 * np.median(one):.1f} against {1e3 * np.median(two):.1f} ms: {verdict(np.median(one / two), 1.6)}")
    print(f"each round: {(one / two).round(2)}")


def cells() -> None:
    """the time of a cell's slot among 57 cells over that among 21"""
    few = slot_seconds({}) / 21
    many = slot_seconds({"network.sites": 19}) / 57
    print(f"{1e6 * many:.0f} against {1e6 * few:.0f} us: {verdict(many / few, at_most=1.3)}")


def _shares_of_a_slot(overrides: dict[str, Any]) -> dict[str, float]:
    """The kernels of each pass are called one by one, so that each can be timed."""
    spent: Counter[str] = Counter()
    calls: deque[tuple[Any, tuple[Any, ...], list[Any]]] = deque()

    def post(_: object, kernel: Any, given: tuple[Any, ...]) -> tuple[Callable[[list[Any]], Any], list[Any]]:
        calls.append((kernel, given, []))
        return list.pop, calls[-1][2]

    def work(*_: object) -> None:
        while calls:
            kernel, given, results = calls.popleft()
            started = time.perf_counter()
            results.append(kernel(*given))
            spent.update({KERNELS[kernel.__name__]: time.perf_counter() - started})

    with (
        mock.patch("sysim.common.compiler.posting.post", post),
        mock.patch("sysim.common.compiler.board.work", work),
        sysim.Simulator("network", overrides=overrides | {"slots": 10_000}) as sim,
    ):
        slot_s = sim.scenario.carrier.slot_s
        sim.advance(SLOTS * slot_s)
        spent.clear()
        whole_s = seconds(partial(sim.advance, SLOTS * slot_s))
    rest = ("Python and the short kernels", whole_s - spent.total())
    return {name: taken_s / whole_s for name, taken_s in [*spent.most_common(), rest]}


def network_profile() -> None:
    """where a slot of `network` goes, and the speed of this machine's arithmetic and memory"""
    for label, overrides in (("full buffers", {}), ("FTP on the NR link", NR_WITH_FTP)):
        print(f"{label}:", ", ".join(f"{name} {share:.0%}" for name, share in _shares_of_a_slot(overrides).items()))
    for dtype in (np.float64, np.float32):
        matrix = np.ones((1500, 1500), dtype)
        fastest_s = min(seconds(partial(np.matmul, matrix, matrix)) for _ in range(3))
        print(f"a large product in {dtype.__name__}: {2 * 1500**3 / fastest_s / 1e9:.0f} GFLOP/s")
    large = np.ones(50_000_000, np.float32)
    print(f"reading memory: {large.nbytes / min(seconds(large.max) for _ in range(5)) / 1e9:.1f} GB/s")


def network_memory() -> None:
    """the peak resident memory of `network` in MB, for 2,000 and for 20,000 slots"""
    with tempfile.TemporaryDirectory() as folder:
        run = partial(measured, "run", "network", "--overwrite", "--out", folder)
        run("--set=slots=2", "--set=warmup_slots=0")  # so that neither run compiles
        short_s, short = run("--set=slots=2000")
        _, long = run("--set=slots=20000")
        disk_bytes = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    print(f"2,000 slots, one second of air time, take {short_s:.0f} s and {verdict(short, at_most=2000)}")
    print(f"20,000 slots take {long:.0f}, in % more: {verdict(100 * (long / short - 1), at_most=10)}")
    print(f"and {disk_bytes / 1e6:.1f} MB of disk")
