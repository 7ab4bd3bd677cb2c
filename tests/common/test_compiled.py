import errno
import importlib
import itertools
import os
import signal
import sys
import threading
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

from sysim.common.compiled import entry, inlined, kernel, simd_entry
from sysim.common.compiler import cache, sources, waiting

MODULE = """
from sysim.common.compiled import entry, kernel

@kernel
def times(x, factor):
    return factor * x

@entry
def scaled(x):
    return times(x, {factor})
"""


@pytest.fixture
def root(tmp_path, monkeypatch):
    """An empty cache, with no other to fall back on."""
    monkeypatch.setattr(cache, "_roots", lambda: iter([tmp_path / "cache"]))
    waiting.say_once.cache_clear()
    return tmp_path / "cache"


@pytest.fixture
def fresh(tmp_path, monkeypatch, root):
    """Import a small kernel as a new process would, each time from another folder."""
    numbers = itertools.count()

    def load(factor=2):
        folder = tmp_path / f"copy{next(numbers)}"
        folder.mkdir()
        (folder / "small_kernel.py").write_text(MODULE.format(factor=factor))
        monkeypatch.syspath_prepend(folder)
        sys.modules.pop("small_kernel", None)
        return importlib.import_module("small_kernel").scaled

    yield load
    sys.modules.pop("small_kernel", None)


def compiles(function):
    """Whether a call that must double its argument has to compile."""
    with event.install_recorder("numba:compile") as compiled:
        assert function(1.5) == 3
    return bool(compiled.buffer)


def test_importing_a_kernel_touches_no_cache(fresh, root):
    fresh()
    assert not root.exists()


def test_the_same_source_is_compiled_once_wherever_it_lies(fresh):
    assert compiles(fresh())
    assert not compiles(fresh())
    assert fresh(factor=3)(1.5) == 4.5


def test_a_change_in_an_imported_module_changes_the_digest(tmp_path, monkeypatch):
    digests = []
    for text in ("LANES = 4", "LANES = 8"):
        package = tmp_path / text
        package.mkdir()
        (package / "outer.py").write_text("from sysim.middle import LANES")
        (package / "middle.py").write_text("from sysim.inner import LANES")
        (package / "inner.py").write_text(text)
        monkeypatch.setattr(sources, "_file_of", lambda name, folder=package: folder / f"{name.decode()[6:]}.py")
        digests.append(sources.source_digest(str(package / "outer.py")))
    assert None not in digests
    assert digests[0] != digests[1]


@pytest.mark.parametrize(("setting", "value"), [("_get_host_cpu_name", lambda: "other"), ("_tm_features", "+sse2")])
def test_another_processor_gets_a_folder_of_its_own(root, monkeypatch, setting, value):
    cache.CacheFile("source", "function", "types").write(b"ours")
    assert cache.CacheFile("source", "function", "types").read() == b"ours"
    monkeypatch.setattr(cache.cpu_target.target_context.codegen(), setting, value)
    assert cache.CacheFile("source", "function", "types").read() is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda code: b"",
        lambda code: code[: len(code) // 2],
        lambda code: code[:500] + bytes([code[500] ^ 1]) + code[501:],
    ],
    ids=["emptied", "cut short", "one bit flipped"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(fresh, root, damage):
    compiles(fresh())
    (file,) = root.glob("*/*.code")
    file.write_bytes(damage(file.read_bytes()))
    assert compiles(fresh())
    assert not compiles(fresh())


def test_a_full_disk_gives_a_warning_and_leaves_no_part_of_a_file(fresh, root, monkeypatch, caplog):
    def fill_the_disk(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert compiles(fresh())
    assert f"cannot be kept ({root}: No space left on device)" in caplog.text
    assert {file.suffix for file in root.glob("*/*")} <= {".lock"}


def test_a_kernel_runs_where_no_folder_can_be_made(fresh, root, caplog):
    root.write_text("a file in the way")
    assert compiles(fresh())
    assert "Set NUMBA_CACHE_DIR" in caplog.text


def test_a_later_place_is_used_only_if_the_first_cannot_be_written(root, tmp_path, monkeypatch):
    first = tmp_path / "first"
    first.write_text("a file in the way")
    monkeypatch.setattr(cache, "_roots", lambda: iter([first, root]))
    file = cache.CacheFile("source", "function", "types")
    file.write(b"code")
    assert file.read() == b"code"
    first.unlink()
    assert file.read() is None


def test_only_our_own_long_unused_folders_are_deleted(root):
    used = cache.CacheFile("used", "function", "types")
    used.write(b"code")
    for name in ("znver3-0123456789abcdef", "notes"):
        (root / name).mkdir()
    long_ago = time.time() - (cache.KEPT_DAYS + 1) * 86400
    for folder in root.iterdir():
        os.utime(folder, (long_ago, long_ago))
    used.read()
    cache.CacheFile("new", "function", "types").write(b"code")
    assert not (root / "znver3-0123456789abcdef").exists()
    assert (root / "notes").exists()
    assert used.read() == b"code"


def test_of_three_workers_on_a_cold_cache_one_compiles(fresh):
    workers = [threading.Thread(target=fresh(), args=(1.5,)) for _ in range(3)]
    with event.install_recorder("numba:compile") as compiled:
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
    started = [found.data["dispatcher"].__name__ for _, found in compiled.buffer if found.is_start]
    assert started.count("scaled") == 1


def test_a_long_wait_is_announced_once_and_a_short_one_not_at_all(root, monkeypatch, caplog):
    waiting.wait_for(lambda: None)
    assert not caplog.records
    monkeypatch.setattr(waiting, "_QUIET_S", 0.02)
    monkeypatch.setattr(waiting, "_POLL_S", 0.01)
    waiting.wait_for(lambda: time.sleep(0.3))
    assert caplog.text.count("Compiling") == 1


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_does_not_wait_for_the_compiler():
    may_finish = threading.Event()

    def compile_slowly():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        may_finish.wait(30)

    with pytest.raises(KeyboardInterrupt):
        waiting.wait_for(compile_slowly)
    assert waiting.is_compiling()
    may_finish.set()
    while waiting.is_compiling():
        time.sleep(0.01)


def test_a_mistake_in_a_kernel_is_raised_in_the_caller(root):
    with pytest.raises(numba.TypingError, match="no_such_field"):
        entry(lambda x: x.no_such_field)(1.0)


@inlined
def _element(pair, index):
    return pair[index]


@kernel
def _checked(x):
    if x < 0:
        raise ValueError("negative")
    print("checked", x)
    return x


@entry
def _sum_of_pair(x):
    pair = (_checked(x), 2)
    return _element(pair, 0) + _element(pair, 1)


@simd_entry
def _twice_the_sum(x):
    return 2 * _sum_of_pair(x)


def test_inner_functions_can_print_raise_and_index_by_a_constant(root, capsys):
    assert _twice_the_sum(1.5) == 7
    assert capsys.readouterr().out == "checked 1.5\n"
    with pytest.raises(ValueError, match="negative"):
        _sum_of_pair(-1.0)


@entry
def _wait_for_flag(flags, most_turns):
    flags[0] = 1
    for turn in range(most_turns):
        flags[2 + turn % 2] = turn  # may be the flag, for all the compiler knows, so it reads that anew
        if flags[flags[4]]:
            return True
    return False


def test_python_runs_while_an_entry_does(root):
    flags = np.array([0, 0, 0, 0, 1])

    def answer():
        while not flags[0]:
            time.sleep(0.001)
        flags[1] = 1

    thread = threading.Thread(target=answer)
    thread.start()
    assert _wait_for_flag(flags, 10**10)
    thread.join()
