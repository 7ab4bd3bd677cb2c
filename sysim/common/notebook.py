"""A progress bar for Jupyter. It needs no widgets, and IPython is never imported for it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_REFRESH_S = 0.25


def _in_notebook() -> bool:
    """IPython in a terminal has no kernel, and cannot redraw an output."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _Bar:
    """One output of the cell that is running, redrawn in place."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._drawn_at = -_REFRESH_S
        self._first_done: int | None = None
        self._first_step: tuple[int, float] | None = None
        starting = {"text/html": "<progress></progress> Starting", "text/plain": "Starting"}
        self._output = sys.modules["IPython.display"].display(starting, raw=True, display_id=True)

    def _time_left(self, done: int, total: int, now: float) -> str:
        """From the pace since the first step ended, because that step may have had to compile."""
        if self._first_done is None:
            self._first_done = done
        if self._first_step is None and done > self._first_done:
            self._first_step = (done, now)
        if self._first_step is None or done == self._first_step[0]:
            return ""
        done_then, then = self._first_step
        minutes, seconds = divmod(round((total - done) * (now - then) / (done - done_then)), 60)
        return f", {minutes}:{seconds:02} left"

    def show(self, done: int, total: int) -> None:
        now = time.monotonic()
        text = f"{done:,} of {total:,} {self._unit}{self._time_left(done, total, now)}"
        if now - self._drawn_at >= _REFRESH_S:
            self._drawn_at = now
            html = f'<progress value="{done}" max="{total}"></progress> {text}'
            self._output.update({"text/html": html, "text/plain": text}, raw=True)

    def clear(self) -> None:
        self._output.update({"text/html": "", "text/plain": ""}, raw=True)


@contextmanager
def notebook_progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Takes the count done and the total. Shows a bar in a notebook while the block runs, and nothing elsewhere."""
    if not _in_notebook():
        yield lambda done, total: None
        return
    bar = _Bar(unit)
    try:
        yield bar.show
    finally:
        bar.clear()
