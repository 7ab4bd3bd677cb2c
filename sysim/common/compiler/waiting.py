"""Waiting for the compiler: telling the user, and staying open to Ctrl-C. This module does not load Numba."""

import gc
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache

_QUIET_S = 1.0  # a shorter wait needs no word
_POLL_S = 0.1
_THREAD_NAME = "sysim compiler"
_YOUNG_OBJECTS_ONLY = (100_000, 10**9, 10**9)
"""The compiler makes millions of objects that stay alive, and full collections would go over them again and again."""


def is_compiling() -> bool:
    """Whether the compiler is at work in this process, even if nobody waits for it any longer."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


@cache
def say_once(text: str) -> None:
    """Tell the user through the logger `sysim`, which prints to standard error unless it is set up otherwise."""
    logging.getLogger("sysim").warning(text)


def say_internals_changed(numba_version: str, error: Exception) -> None:
    """Tell the user that the kernels are compiled the plain way, and why."""
    say_once(
        f"Numba {numba_version} differs from what sysim expects ({error}). The results are right, but each process "
        "compiles its kernels anew, and runs more slowly. Install the Numba of constraints.txt to mend this."
    )


def wait_for(compile_now: Callable[[], object]) -> None:
    """Compile in a thread of its own, and return when that is done.

    Python handles no signal while its main thread is inside LLVM, which can be for seconds, and an exception raised
    in one of LLVM's callbacks is lost. A main thread that only waits can be interrupted at once. The compiler then
    finishes by itself, and its work is kept.
    """
    outcome: Future[object] = Future()

    def work() -> None:
        usual_thresholds = gc.get_threshold()
        gc.set_threshold(*_YOUNG_OBJECTS_ONLY)
        try:
            outcome.set_result(compile_now())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            gc.set_threshold(*usual_thresholds)

    thread = threading.Thread(target=work, name=_THREAD_NAME)
    thread.start()
    waited_s = 0.0
    while not outcome.done():
        try:
            outcome.exception(_POLL_S)
        except TimeoutError:
            waited_s += _POLL_S
            if waited_s >= _QUIET_S:
                say_once("Compiling for this processor. This takes some seconds, and later runs reuse the result.")
    thread.join()
    outcome.result()
