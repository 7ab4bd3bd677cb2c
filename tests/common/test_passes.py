import gc
import importlib
import sys
import threading
import weakref
from typing import NamedTuple

import numpy as np
import pytest
from numba.core import event
from numba.core.compiler import CompileResult

from sysim.common.compiled import entry
from sysim.common.compiler import board, cache, choice
from sysim.common.compiler.pipeline import TunedCompiler
from sysim.common.passes import Passes, at_once, in_pass


class Scaled(NamedTuple):
    values: np.ndarray
    factor: float


@entry
def scaled(values, factor):
    if factor < 0:
        raise ValueError("negative")
    result = np.empty(len(values))
    for i in range(len(values)):
        result[i] = factor * values[i]
    return Scaled(result, factor)


@entry
def itself(values):
    return values


@entry
def meet(flags, own, other, most_turns):
    flags[own] = 1
    for _ in range(most_turns):  # noqa: SIM110
        if board._count_less(flags, other, 0):  # a plain read might be made only once
            return True
    return False


async def doubled_often(values, times, order):
    for turn in range(times):
        order.append((turn, times))
        values = (await in_pass(scaled, values, 2.0)).values
    return values


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_cell_gets_its_own_results_whatever_its_types_and_its_count_of_passes(threads):
    passes = Passes(6)
    given = [np.arange(cell + 1, dtype=int if cell % 2 else float) for cell in range(6)]
    with passes.on_threads(threads):
        for _ in range(200):
            order = []
            results = passes.run([doubled_often(values, cell, order) for cell, values in enumerate(given)])
            assert [list(each) for each in results] == [list(2**cell * values) for cell, values in enumerate(given)]
            assert order == [(turn, cell) for turn in range(5) for cell in range(turn + 1, 6)]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("sysim kernels")]


def test_work_by_itself_gives_the_same():
    assert list(at_once(doubled_often(np.ones(2), 3, []))) == [8, 8]


def test_two_threads_are_in_two_kernels_at_once():
    async def wait_for_the_other(flags, own):
        return await in_pass(meet, flags, own, 1 - own, 10**10)

    passes = Passes(2)
    for _ in range(2):  # helpers can be started again
        flags = np.zeros(2, int)
        with passes.on_threads(2):
            assert passes.run([wait_for_the_other(flags, 0), wait_for_the_other(flags, 1)]) == [True, True]


def test_a_pass_keeps_its_arguments_alive_for_no_longer_than_its_results():
    async def handed_back():
        return await in_pass(itself, np.ones(3))

    results = Passes(2).run([handed_back(), handed_back()])
    assert list(results[0]) == [1, 1, 1]
    reference = weakref.ref(results[0])
    del results
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_in_a_kernel_or_in_python_reaches_the_caller_and_the_next_pass_works(threads):
    async def work(factor):
        return (await in_pass(scaled, np.ones(1), 1 / factor)).factor

    passes = Passes(3)
    with passes.on_threads(threads):
        with pytest.raises(ValueError, match="negative"):
            passes.run([work(1), work(-1), work(1)])
        with pytest.raises(ZeroDivisionError):
            passes.run([work(1), work(0), work(1)])
        assert passes.run([work(1), work(2), work(4)]) == [1, 0.5, 0.25]


def test_a_kernel_from_the_plain_compiler_is_called_at_once():
    plain = choice.plain(lambda x: 3 * x, "entry")

    async def work(x):
        return await in_pass(plain, x)

    assert Passes(2).run([work(1.0), work(2.0)]) == [3, 6]


def test_cells_still_get_their_results_if_numba_turns_out_to_have_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_roots", lambda: iter([tmp_path / "cache"]))
    monkeypatch.setattr(TunedCompiler, "works", True)
    monkeypatch.setattr(CompileResult, "_reduce", lambda self, new_argument: None)

    async def work(length):
        return (await in_pass(scaled, np.ones(length, np.float32), 2.0)).values.sum()

    assert Passes(2).run([work(1), work(2)]) == [2, 4]
    assert not TunedCompiler.works


def test_cells_go_in_turn_if_numba_lacks_what_posting_needs(monkeypatch):
    monkeypatch.delattr("numba.core.callconv.CPUCallConv._get_return_status")
    passes = Passes(2)
    monkeypatch.undo()
    order = []
    assert [list(each) for each in passes.run([doubled_often(np.ones(1), times, order) for times in (2, 3)])] == [
        [4],
        [8],
    ]
    assert order == [(0, 2), (1, 2), (0, 3), (1, 3), (2, 3)]


LINKED = """
from sysim.common.compiled import entry

@entry
def inner(x):
    return 2 * x

@entry
def outer(x):
    return inner(x) + 1
"""


def test_an_entry_calls_the_code_of_another_which_is_compiled_again_if_the_cache_has_lost_it(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_roots", lambda: iter([tmp_path / "cache"]))
    (tmp_path / "linked_kernels.py").write_text(LINKED)
    monkeypatch.syspath_prepend(tmp_path)

    def compiled_for_a_call():
        module = importlib.import_module("linked_kernels")
        with event.install_recorder("numba:compile") as compiled:
            assert module.outer(1.5) == 4
        del sys.modules["linked_kernels"]
        return {each.data["dispatcher"].py_func.__name__ for _, each in compiled.buffer}

    assert compiled_for_a_call() == {"inner", "outer"}
    assert compiled_for_a_call() == set()
    next((tmp_path / "cache").rglob("inner-*.code")).unlink()
    assert compiled_for_a_call() == {"inner"}
    next((tmp_path / "cache").rglob("outer-*.code")).unlink()
    assert compiled_for_a_call() == {"outer"}
