"""The arrivals and the queues by themselves, with a fixed grant for each user in place of a receiver."""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sysim
from sysim.storage.archive import write_archive
from sysim.traffic.arrivals import Arrivals
from sysim.traffic.queues import Queues
from tools.benchmarks.timing import verdict

CHECKPOINT_SLOTS = 768
"""Every four checkpoints meet the blocks of arrivals alike, so short and long runs write as much of those."""
REPEATS = 3
POISSON = {"model": "poisson", "rate_mbps": 480}  # 20 packets a slot
EXPIRING = {"model": "poisson", "rate_mbps": 1, "delay_budget_ms": 5, "late_packets": "drop"}


class Cost(NamedTuple):
    """Of one run: set-up, slots, totals and checkpoints."""

    seconds: float
    written_bytes: int


def _cost(group: dict[str, Any], slots: int, grant_bits: float) -> Cost:
    scenario = sysim.load_scenario({"slots": slots, "carrier": {"slot_ms": 0.5}, "users": [group]})
    grants = np.full(group["count"], grant_bits)
    cells = np.zeros(group["count"], int)
    written = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state.npz")
        started = time.process_time()
        arrivals = Arrivals(scenario)
        queues = Queues(scenario)
        for slot in range(slots):
            if slot % arrivals.block_slots == 0:
                for user, source in enumerate(arrivals.users):
                    queues.offer(user, source.draw(arrivals.block_slots))
            queues.run_slot(slot, grants, cells, cells)
            if (slot + 1) % CHECKPOINT_SLOTS == 0:
                state = {"arrivals": arrivals.save(), "queues": queues.save(), "totals": queues.totals(slot + 1)}
                write_archive(path, state)
                written += path.stat().st_size
        return Cost(time.process_time() - started, written)


def _growth(small: tuple[Any, ...], large: tuple[Any, ...]) -> Cost:
    """The median ratio of each cost."""
    return Cost(*np.median([np.divide(_cost(*large), _cost(*small)) for _ in range(REPEATS)], axis=0))


def traffic() -> None:
    """time and bytes written of the arrivals and queues, for ten times the overload or the users"""
    light = {"count": 16, "traffic": {"model": "poisson", "rate_mbps": 12}}
    _cost(light, 10, 1e5)
    print(f"a slot of 16 users with 8 packets: {1e6 * _cost(light, 20_000, 1e5).seconds / 20_000:.1f} us")
    overload = {"count": 2, "buffer_bytes": 10**12, "traffic": POISSON}
    for name, group in (("overload", overload), ("overload with expiry", overload | {"extra_traffic": [EXPIRING]})):
        growth = _growth((group, 9216, 6e4), (group, 92_160, 6e4))
        print(f"{name}, 9,216 to 92,160 slots: time {verdict(growth.seconds, at_most=13)}", end=", ")
        print(f"bytes {verdict(growth.written_bytes, at_most=13)}")
    few, many = ({"count": count, "traffic": {"model": "voip"}} for count in (100, 1000))
    print(f"100 to 1,000 voice users: time {verdict(_growth((few, 4000, 1e3), (many, 4000, 1e3)).seconds, at_most=10)}")
