"""Where a sweep's runs are carried out: in local processes, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import loky

from sysim.errors import InputError

Submit = Callable[..., Future[Any]]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_CONNECT_S = 15


def _die_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            threading.Event().wait(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_processes(jobs: int | None) -> Iterator[Submit]:
    """A pool of one process for each job, so that a process that dies takes no other run with it."""
    own, pools = threading.local(), []

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        if getattr(own, "pool", None) is None:
            own.pool = loky.ProcessPoolExecutor(
                1, env=_ONE_THREAD, initializer=_die_with_parent, initargs=(os.getpid(),)
            )
            pools.append(own.pool)
        try:
            return own.pool.submit(function, *arguments).result()
        except loky.BrokenProcessPool:
            own.pool = None
            raise RuntimeError("its process died, perhaps for want of memory") from None

    threads = ThreadPoolExecutor(jobs or loky.cpu_count())
    try:
        yield lambda *task: threads.submit(call, *task)
    finally:
        threads.shutdown(cancel_futures=True)
        for pool in pools:
            pool.shutdown()


@contextmanager
def dask_cluster(address: str) -> Iterator[Submit]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "needs Dask. Install sysim with its extra: pip install '.[cluster]'.", key="--scheduler"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}", key="--scheduler") from None
    with client:
        yield client.get_executor(pure=False).submit
