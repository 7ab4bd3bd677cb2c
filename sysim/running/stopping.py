"""Ctrl-C and SIGTERM as a request to stop at the next safe point."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sysim.common.compiler.waiting import is_compiling


class Interrupted(KeyboardInterrupt):
    """Work was stopped by the signal of this number, and can be resumed from this folder."""

    def __init__(self, number: int = signal.SIGINT, folder: Path | None = None) -> None:
        super().__init__(number, folder)
        self.number = number
        self.folder = folder


class StopRequest:
    """Whether the user has asked for the work on a folder to stop."""

    def __init__(self, folder: Path) -> None:
        self.number = 0
        """The signal received, or 0."""
        self.deferred = False
        """Whether there is work to save first. A second Ctrl-C stops at once all the same."""
        self._folder = folder

    def _receive(self, number: int, _frame: object) -> None:
        is_second_ctrl_c = self.number == number == signal.SIGINT
        self.number = number
        # While a kernel compiles, the next safe point may be many seconds away.
        if is_second_ctrl_c or not self.deferred or is_compiling():
            self.honour()

    def honour(self) -> None:
        """Raise `Interrupted`, if a stop was asked for."""
        if self.number:
            raise Interrupted(self.number, self._folder)


@contextmanager
def stop_requests(folder: Path) -> Iterator[StopRequest]:
    """Turn the two signals into a request for the length of the block."""
    request = StopRequest(folder)
    # Only the main thread may handle signals. On a cluster's worker a run is simply killed, and resumed.
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, request._receive) for number in signals}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
