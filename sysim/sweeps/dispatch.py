"""Handing runs to workers and collecting their outcomes, at a cost for each run that does not grow with their count."""

import queue
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from sysim.analysis.sweep_table import Outcome
from sysim.errors import InputError
from sysim.storage.manifest import kind_of
from sysim.storage.run_folder import read_totals
from sysim.sweeps.executors import Workers
from sysim.sweeps.worker import Task, carry_out, failure

_MOST_HANDED_OUT = 4096
"""Runs at a time. It bounds the memory of this process and of a scheduler."""
_BATCH = 64
_LOOK_UP_S = 0.2
_MOST_FALSE_STARTS = 3
_DIED = "its process died before it reached a new checkpoint, perhaps for want of memory"


class _Attempt(NamedTuple):
    number: int
    task: Task
    from_slot: int
    false_starts: int


@contextmanager
def ticket_in(folder: Path) -> Iterator[Path]:
    """A file whose deletion stops the workers at a checkpoint, on any machine that shares the disk."""
    for stale in folder.glob(".ticket-*"):
        stale.unlink()
    ticket = folder / f".ticket-{uuid.uuid4().hex}"
    ticket.touch()
    try:
        yield ticket
    finally:
        ticket.unlink(missing_ok=True)


def _saved_slots(run: Path) -> int:
    with suppress(InputError, OSError):
        if totals := read_totals(run):
            return totals["slots"]
    return 0


class Dispatcher:
    """Keeps workers supplied with numbered tasks. A run whose process dies is tried again while it gets further."""

    def __init__(self, workers: Workers, tasks: Iterable[tuple[int, Task]]) -> None:
        self._workers = workers
        self._waiting = iter(tasks)
        self._handed_out: dict[Future[Any], _Attempt] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def collect(self) -> dict[int, Outcome]:
        """The outcome of a run that has ended, by its number. It is empty if none ends within a moment."""
        self._workers.check_connection()
        batch = list(islice(self._waiting, min(_BATCH, _MOST_HANDED_OUT - len(self._handed_out))))
        for number, task in batch:
            self._hand_out(number, task)
        try:
            future = self._ended.get(block=not batch, timeout=_LOOK_UP_S)
        except queue.Empty:
            return {}
        attempt = self._handed_out.pop(future)
        try:
            return {attempt.number: future.result()}
        except (Exception, CancelledError) as error:
            self._workers.check_connection()
            if not self._workers.died(error):
                return {attempt.number: failure(error)}
        return {} if self._tried_again(attempt) else {attempt.number: failure(RuntimeError(_DIED))}

    def _hand_out(self, number: int, task: Task, false_starts: int = 0) -> None:
        attempt = _Attempt(number, task, _saved_slots(task.folder), false_starts)
        future = self._workers.submit(carry_out, task)
        self._handed_out[future] = attempt
        future.add_done_callback(self._ended.put)

    def _tried_again(self, attempt: _Attempt) -> bool:
        if _saved_slots(attempt.task.folder) > attempt.from_slot:
            self._hand_out(attempt.number, attempt.task)
            return True
        # Dask also blames a death on the runs that only waited on that worker.
        if kind_of(attempt.task.folder) is None and attempt.false_starts < _MOST_FALSE_STARTS:
            self._hand_out(attempt.number, attempt.task, attempt.false_starts + 1)
            return True
        return False
