"""This tree against the release of format 2, in turns, each in a process of its own. It needs the git history.

SYSIM_CASES picks cases by a part of their names, and SYSIM_ROUNDS sets the rounds. With SYSIM_PROCESSOR_TIME set,
processor time is counted, which a busy machine disturbs less.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tools.benchmarks.processes import measured
from tools.benchmarks.timing import verdict
from tools.benchmarks.turns import ROUNDS, TREE, Timer, in_turns, timer_of

RELEASE = "8d8052a"
DAY_SLOTS = 172_800_000


class Case(NamedTuple):
    """A run that both trees make. A release that steps through every slot gets fewer of a long one."""

    target: float
    scenario: str
    overrides: dict[str, Any]
    slots: int
    settling_slots: int = 0
    release_slots: int | None = None
    without_rows: bool = False


def _files(gap_ms: float) -> dict[str, Any]:
    return {"users.0.traffic": {"model": "ftp3", "file_bytes": 100_000, "mean_gap_ms": gap_ms}}


NR = {"link.model": "nr"}
NR_IN_TDD = NR | {"link.tdd": "DDDSU"}
NO_TRAFFIC = {"users.0.traffic": {"model": "poisson", "rate_mbps": 0}}
VOICE = {"users.0.count": 1024, "users.0.traffic": {"model": "voip"}, "link.access": "ideal"}
EMPTY_TIME = {
    "an idle day of network": Case(10_000, "network", NR_IN_TDD | NO_TRAFFIC, DAY_SLOTS, 0, 400, True),
    "nr-cell, receiving in 1 %": Case(6, "nr-cell", _files(5300), 100_000, 0, 20_000, True),
    "nr-cell, receiving in 0.1 %": Case(40, "nr-cell", _files(55_000), 1_000_000, 0, 20_000, True),
    "network, a file every 10 s": Case(2, "network", NR_IN_TDD | _files(10_000), 1500, 300, None, True),
}
BUSY_TIME = {
    "network": Case(1.7, "network", {}, 280, 20),
    "network, FTP on the NR link": Case(1.7, "network", NR | _files(200), 280, 300),
    "network at 30 km/h": Case(1.7, "network", {"users.0.speed_mps": 30 / 3.6}, 56, 10),
    "mmwave": Case(1.25, "mmwave", {}, 4000, 200),
    "nr-cell": Case(1.5, "nr-cell", {}, 6000, 200),
    "1,024 voice users": Case(10, "nr-cell", VOICE, 1000, 50),
    "quickstart": Case(1, "quickstart", {}, 4000, 200),
}


@contextmanager
def release_tree() -> Iterator[Path]:
    """A folder that holds the release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=TREE, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def _compare(name: str, case: Case, ours: Timer, theirs: Timer) -> None:
    our_logs = {"log.slots": False} if case.without_rows else {}
    their_logs = {"log.users_every_slots": 0} if case.without_rows else {}
    rounds = []
    for seed in range(ROUNDS + 1):  # the first, which is short, compiles
        job: dict[str, Any] = {"scenario": case.scenario, "settling_slots": case.settling_slots}
        their_slots = case.release_slots or case.slots
        share = 1 if seed else 0.1
        overrides = case.overrides | {"seed": seed}
        their_job = job | {"overrides": overrides | their_logs, "slots": int(share * their_slots)}
        our_job = job | {"overrides": overrides | our_logs, "slots": int(share * case.slots)}
        then, now = in_turns((theirs, their_job), (ours, our_job))
        # Where the release has fewer slots, ours pay for the whole run's set-up.
        our_slot_s = now["whole_s"] / case.slots if case.release_slots else now["slot_s"]
        rounds.append((then["slot_s"], our_slot_s, now["busy_share"]))
    then_s, now_s, busy_shares = np.transpose(rounds[1:])
    print(
        f"{name}: {1e6 * np.median(now_s):.4g} against {1e6 * np.median(then_s):.4g} us a slot, busy in "
        f"{np.mean(busy_shares):.2%}: {verdict(np.median(then_s / now_s), case.target)}, "
        f"worst round {min(then_s / now_s):.4g}",
        flush=True,
    )


def _compare_all(cases: dict[str, Case]) -> None:
    wanted = os.environ.get("SYSIM_CASES", "").split(";")
    with ExitStack() as stack:
        theirs = stack.enter_context(timer_of(stack.enter_context(release_tree())))
        ours = stack.enter_context(timer_of(TREE))
        for name, case in cases.items():
            if any(part in name for part in wanted):
                _compare(name, case, ours, theirs)


def empty_time() -> None:
    """how many times as fast as the release a slot is, when most slots are empty and have no row"""
    _compare_all(EMPTY_TIME)


def busy_time() -> None:
    """the same under load, with the default logs"""
    _compare_all(BUSY_TIME)


def start_up() -> None:
    """first runs of quickstart and network, which compile, and the peak memory of network, all over the release's"""
    rounds = []
    with release_tree() as release:
        for _ in range(ROUNDS):
            rounds.append([_start_up_figures(tree) for tree in (release, TREE)])
    names = ("first run, s", "first run, MB", "first run of network, s", "network, MB")
    for name, (then, now) in zip(names, np.transpose(rounds), strict=True):
        print(
            f"{name}: {np.median(now):.0f} against {np.median(then):.0f}: {verdict(np.median(now / then), at_most=1)}"
        )


def _start_up_figures(tree: Path) -> tuple[float, float, float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        run = partial(measured, "run", "--overwrite", "--out", f"{scratch}/run", folder=str(tree))
        first_s, first_mb = run("quickstart", NUMBA_CACHE_DIR=f"{scratch}/lone")
        network_s, _ = run("network", "--set=slots=4", "--set=warmup_slots=0", NUMBA_CACHE_DIR=f"{scratch}/network")
        return first_s, first_mb, network_s, run("network", "--set=slots=150", NUMBA_CACHE_DIR=f"{scratch}/network")[1]
