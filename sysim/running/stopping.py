"""Ctrl-C and SIGTERM as a request to stop at the next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class Interrupted(KeyboardInterrupt):
    """Work was stopped on request, and can be resumed."""

    def __init__(self, number: int = signal.SIGINT, folder: Path | None = None) -> None:
        super().__init__(number, folder)
        self.number, self.folder = number, folder


class StopRequest:
    def __init__(self, folder: Path) -> None:
        self.number = 0
        """The signal received, or 0."""
        self.deferred = False
        """Whether there is work to save first. A second Ctrl-C stops at once all the same."""
        self._folder = folder

    def _receive(self, number: int, _frame: object) -> None:
        impatient, self.number = self.number == number == signal.SIGINT, number
        if impatient or not self.deferred:
            self.honour()

    def honour(self) -> None:
        if self.number:
            raise Interrupted(self.number, self._folder)


@contextmanager
def stop_requests(folder: Path) -> Iterator[StopRequest]:
    request, signals = StopRequest(folder), (signal.SIGINT, signal.SIGTERM)
    # Only the main thread may handle signals. On a cluster's worker a run is simply killed, and resumed.
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, request._receive) for number in signals if in_main_thread}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
