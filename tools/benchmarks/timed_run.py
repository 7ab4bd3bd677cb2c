"""Times runs of whichever sysim is first on the path, in turns that another process hands out.

It takes a JSON job on a line. It then writes a line after each turn, and waits for one before the next. It uses only
what the release of format 2 had too, so that it can time that release.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

_TURN_S = 0.1


def timed(job: dict[str, Any], give_way: Callable[[float], None] = lambda share: None) -> dict[str, float]:
    """The seconds of one slot after the first `settling_slots`, and of the whole run with its set-up.

    Args:
        give_way: is told after each turn what share of those slots is done. Its time is not counted.
    """
    from sysim.running.observer import Observer
    from sysim.running.runner import run_observed

    clock = time.process_time if job["processor_time"] else time.perf_counter
    slots = job["settling_slots"] + job["slots"]
    marks: list[tuple[int, float]] = []
    earlier_turns_s = 0.0

    def note_progress(done: float, total: float) -> None:
        nonlocal earlier_turns_s, turn_started
        turn_s = clock() - turn_started
        marks.append((round(slots * done / total), earlier_turns_s + turn_s))
        if turn_s > _TURN_S:
            earlier_turns_s += turn_s
            give_way((marks[-1][0] - job["settling_slots"]) / job["slots"])
            turn_started = clock()

    observer = Observer(note_progress, warn=lambda _: None)
    overrides = job["overrides"] | {"slots": slots, "warmup_slots": 0}
    with tempfile.TemporaryDirectory() as folder:
        turn_started = clock()
        run = run_observed(job["scenario"], folder, overrides, False, False, observer, job["threads"])
        whole_s = earlier_turns_s + clock() - turn_started
        busy_share = run.summary().get("busy_share")
    first_slot, first_s = next(mark for mark in marks if mark[0] >= job["settling_slots"])
    last_slot, last_s = marks[-1]
    slot_s = (last_s - first_s) / (last_slot - first_slot) if last_slot > first_slot else whole_s / last_slot
    return {"slot_s": slot_s, "whole_s": whole_s, "busy_share": busy_share}


def _wait_for_next_turn(share: float) -> None:
    print(json.dumps({"share": share}), flush=True)
    sys.stdin.readline()


if __name__ == "__main__":
    while line := sys.stdin.readline():
        print(json.dumps(timed(json.loads(line), _wait_for_next_turn)), flush=True)
