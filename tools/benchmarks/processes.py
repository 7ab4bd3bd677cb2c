"""The command line in a process of its own, with its time and memory."""

import os
import subprocess
import sys
import time

# Linux only. Unlike getrusage, this does not count the memory of the process that started it.
_PEAK = "open('/proc/self/status').read().split('VmHWM:')[1].split()[0]"
_SCRIPT = (
    f"import runpy, atexit; atexit.register(lambda: print({_PEAK})); runpy.run_module('sysim', run_name='__main__')"
)


def measured(*arguments: object, folder: str | None = None, **environment: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of a sysim command. `folder` is a checkout whose package is run."""
    started = time.perf_counter()
    command = [sys.executable, "-c", _SCRIPT, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - started, int(done.stdout.split()[-1]) * 1024 / 1e6
