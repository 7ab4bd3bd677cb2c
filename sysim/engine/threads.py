"""Sharing the cells of a slot among threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

EachCell = Callable[[Callable[[int], None], int], None]
"""Does some work for each of so many cells, and returns when all is done."""


def in_turn(work: Callable[[int], None], cells: int) -> None:
    """One cell after another, on the caller's thread."""
    for cell in range(cells):
        work(cell)


@contextmanager
def on_threads(threads: int) -> Iterator[EachCell]:
    """The caller's thread and others, each taking the next cell. They run together only inside compiled kernels."""
    if threads == 1:
        yield in_turn
        return

    def shared(work: Callable[[int], None], cells: int) -> None:
        waiting = iter(range(cells))

        def take_cells() -> None:
            for cell in waiting:
                work(cell)

        others = [pool.submit(take_cells) for _ in range(threads - 1)]
        try:
            take_cells()
        finally:
            wait(others)
        for other in others:
            other.result()

    with ThreadPoolExecutor(threads - 1, "sysim cells") as pool:
        yield shared
