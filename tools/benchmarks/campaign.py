"""What a sweep of very many runs costs beside the runs themselves, on a Dask cluster on this machine."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sysim

RUNS = 10_000
TINY = {"slots": 2, "receiver": {"antennas": 4, "rf_chains": 2}, "users": [{"count": 2}]}


def _process_figures() -> tuple[float, float]:
    """This process's CPU seconds and resident megabytes."""
    import psutil

    return time.process_time(), psutil.Process().memory_info().rss / 1e6


def campaign(runs: int = RUNS) -> None:
    """10,000 runs of two slots on two Dask workers, with the scheduler in a process of its own"""
    from distributed import Client

    dask = [sys.executable, "-m", "dask"]
    with tempfile.TemporaryDirectory() as folder:
        address_file = Path(folder, "scheduler.json")
        local = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", str(address_file)]
        commands = (
            [*dask, "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", *local],
            [*dask, "worker", "--nworkers", "2", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0", *local],
        )
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
        try:
            with Client(scheduler_file=str(address_file), set_as_default=False) as client:
                client.wait_for_workers(2)
                address = client.scheduler.address
                sysim.sweep(TINY, Path(folder, "first"), overrides={"sweep.replications": 4}, scheduler=address)

                def cpu_s() -> list[float]:
                    workers = sum(cpu for cpu, _ in client.run(_process_figures).values())
                    return [time.process_time(), client.run_on_scheduler(_process_figures)[0], workers]

                before = cpu_s()
                started = time.perf_counter()
                table = sysim.sweep(
                    TINY, Path(folder, "all"), overrides={"sweep.replications": runs}, scheduler=address
                )
                wall_s = time.perf_counter() - started
                spent_ms = [1e3 * (now - then) / runs for now, then in zip(cpu_s(), before, strict=True)]
                scheduler_mb = client.run_on_scheduler(_process_figures)[1]
        finally:
            for process in reversed(processes):
                process.terminate()
                process.wait()
        paths = list(Path(folder, "all").rglob("*"))
        disk_kb = sum(path.stat().st_blocks for path in paths) * 512 / 1e3
    print(f"{(table['status'] == 'complete').sum():,} runs complete in {wall_s:.0f} s")
    print("CPU ms for each run: parent {:.1f}, scheduler {:.1f}, worker {:.0f}".format(*spent_ms))
    print(f"resident MB at the end: parent {_process_figures()[1]:.0f}, scheduler {scheduler_mb:.0f}")
    print(f"for each run: {len(paths) / runs:.0f} files and folders, {disk_kb / runs:.0f} kB")
