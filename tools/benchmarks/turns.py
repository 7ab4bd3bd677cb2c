"""Runs that take turns of a tenth of a second, each in a process of its own, and so meet the same machine."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

TREE = Path(__file__).parents[2]
ROUNDS = int(os.environ.get("SYSIM_ROUNDS", "5"))

Timer = Callable[[dict[str, Any]], dict[str, float]]
"""Hands a line to `timed_run`, and gives its answer."""


@contextmanager
def timer_of(tree: Path) -> Iterator[Timer]:
    """Times runs of the package in a folder."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("timed_run.py"))]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:

        def take_turn(message: dict[str, Any]) -> dict[str, float]:
            assert worker.stdin is not None
            assert worker.stdout is not None
            print(json.dumps(message), file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        yield take_turn


def in_turns(*runs: tuple[Timer, dict[str, Any]]) -> list[dict[str, float]]:
    """The figures of each timer's job. The run that has done the least of its slots has the next turn."""
    usual = {"threads": 1, "processor_time": "SYSIM_PROCESSOR_TIME" in os.environ}
    answers = [timer(usual | job) for timer, job in runs]
    while unfinished := [number for number, answer in enumerate(answers) if "share" in answer]:
        behind = min(unfinished, key=lambda number: answers[number]["share"])
        answers[behind] = runs[behind][0]({})
    return answers
