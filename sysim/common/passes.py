"""Doing one stage for many cells in passes, each of which is one compiled call.

A stage is written for one cell, as a coroutine that says `await in_pass(kernel, ...)` where it needs a kernel. `Passes`
takes every cell as far as that, runs all their kernels in one call, and then takes each on to its next. Only kernels
are shared among threads. All Python runs on the caller's thread, in the same order however many there are.

A pass has a cost of its own, so a kernel that takes only some microseconds is called in the plain way.

This module does not load Numba.
"""

import threading
import types
from collections import deque
from collections.abc import Callable, Coroutine, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

Work = Coroutine[Any, Any, Result]
"""One cell's part of a stage. It awaits nothing but `in_pass` and other work."""

if TYPE_CHECKING:

    def in_pass(kernel: Callable[Arguments, Result], *given: Arguments.args, **_: Arguments.kwargs) -> Work[Result]: ...

else:

    @types.coroutine
    def in_pass(kernel: Callable[..., Result], *given: object) -> Generator[Any, Result, Result]:
        """Call an `entry` in the next pass. It must write to nothing that another cell reads or writes there."""
        return (yield kernel, given)


async def ready(result: Result) -> Result:
    """Work that needs no kernel."""
    return result


def at_once(work: Work[Result]) -> Result:
    """Do some work by itself, calling each kernel as it is asked for."""
    try:
        kernel, given = work.send(None)
        while True:
            kernel, given = work.send(kernel(*given))
    except StopIteration as end:
        return end.value


_Waiting = tuple[int, Callable[[Any], Any], Any]
"""A work's place among the works, what collects the result of its last kernel, and the ticket for that."""


def _itself(ticket: Any) -> Any:
    return ticket


class Passes:
    """Takes up to so many cells through their work together."""

    def __init__(self, cells: int) -> None:
        self._cells = cells
        self._alarms: list[threading.Event] = []
        """One for each helper, which sleeps on it when the board has been empty for long."""
        self._post: Any = None
        if cells > 1:
            from sysim.common.compiler import board, choice  # they load Numba

            self._board = board.new_board(cells)
            self._work_on_board = board.work
            self._keep_helpers = board.keep_helpers
            self._post = choice.chosen_poster()

    def run(self, works: list[Work[Result]]) -> list[Result]:
        """The result of each cell's work."""
        if len(works) == 1:
            return [at_once(works[0])]
        if self._post is None:
            return [at_once(work) for work in works]
        results: list[Any] = [None] * len(works)
        waiting: deque[_Waiting] = deque((place, _itself, None) for place in range(len(works)))
        try:
            while waiting:
                self._one_pass(works, waiting, results)
        except BaseException:
            self._give_up(works, waiting)
            raise
        return results

    def _one_pass(self, works: list[Work[Result]], waiting: deque[_Waiting], results: list[Any]) -> None:
        """Take each work that waits on to its next kernel, or to its result. Then run all those kernels."""
        for _ in range(len(waiting)):
            place, collect, ticket = waiting.popleft()
            try:
                kernel, given = works[place].send(collect(ticket))
            except StopIteration as end:
                results[place] = end.value
            else:
                collect, ticket = self._post(self._board, kernel, given)  # a helper starts on it at once
                waiting.append((place, collect, ticket))
        if waiting:
            for alarm in self._alarms:
                alarm.set()
            self._work_on_board(self._board, False)

    def _give_up(self, works: list[Work[Result]], waiting: deque[_Waiting]) -> None:
        """After an error, leave no call on the board, and free what the calls hold."""
        self._work_on_board(self._board, False)
        for _, collect, ticket in waiting:
            with suppress(Exception):  # the first error is the one to tell
                collect(ticket)
        for work in works:
            work.close()

    @contextmanager
    def on_threads(self, threads: int) -> Iterator[None]:
        """Share the kernels among the caller's thread and others, which changes no result."""
        self._alarms = [threading.Event() for _ in range(min(threads, self._cells) - 1)]
        if not self._alarms:
            yield
            return
        self._work_on_board(self._board, False)  # so that no helper has to compile it
        self._keep_helpers(self._board, True)
        with ThreadPoolExecutor(len(self._alarms), "sysim kernels") as helpers:
            try:
                for alarm in self._alarms:
                    helpers.submit(self._help, alarm)
                yield
            finally:
                alarms, self._alarms = self._alarms, []
                self._keep_helpers(self._board, False)
                for alarm in alarms:
                    alarm.set()

    def _help(self, alarm: threading.Event) -> None:
        while self._alarms:
            self._work_on_board(self._board, True)
            alarm.wait()
            alarm.clear()
