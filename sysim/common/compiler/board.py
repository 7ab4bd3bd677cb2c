"""A board of compiled calls, from which any thread takes the next one without the interpreter.

A call is a block of memory, which `posting` makes.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sysim.common.arrays import IntArray
from sysim.common.compiled import entry, inlined

# The counters of a board, each on a cache line of its own. A ring of the blocks' addresses follows them.
_POSTED, _TAKEN, _DONE, _CLOSED, _RING = range(0, 40, 8)
_PATIENCE = 20_000
"""The times that a helper looks at an empty board before it goes to sleep, which take some milliseconds."""

_WORD = ir.IntType(64)
RUNNER = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
"""The type of the function whose address a block starts with. It is given the block."""

if sys.platform == "win32":
    _give_way_in_c = ctypes.WinDLL("kernel32").SwitchToThread
else:
    _give_way_in_c = ctypes.CDLL(None).sched_yield
binding.add_symbol("sysim.give_way", ctypes.cast(_give_way_in_c, ctypes.c_void_p).value)


def new_board(calls: int) -> IntArray:
    """An empty board, which holds up to so many calls that have not been collected."""
    return np.zeros(_RING + calls, np.int64)


def keep_helpers(board: IntArray, are_wanted: bool) -> None:
    """Say whether helpers should wait for further calls, or return."""
    board[_CLOSED] = not are_wanted


# Counting, as several threads may do at once


def _on_counter(emit: Callable[..., Any], result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        board = context.make_array(signature.args[0])(context, builder, values[0])
        return emit(builder, builder.gep(board.data, [values[1]]), values[2])

    return intrinsic(lambda typing, board, place, value: (result(board, types.int64, types.int64), generate))


def _step_from(builder: Any, counter: Any, value: Any) -> Any:
    swapped = builder.cmpxchg(counter, value, builder.add(value, _WORD(1)), "acq_rel", "acquire")
    return builder.extract_value(swapped, 1)


_count_less = _on_counter(
    lambda builder, at, value: builder.sub(builder.load_atomic(at, "acquire", 8), value), types.int64
)
"""_count_less(board, counter, value): a counter less a value. All that was written before it rose can then be read."""
_add = _on_counter(lambda builder, at, value: builder.atomic_rmw("add", at, value, "acq_rel"), types.int64)
"""_add(board, counter, value)"""
_step = _on_counter(_step_from, types.boolean)
"""_step(board, counter, value): add 1 if the counter still has this value, and say whether it had."""


@intrinsic
def _give_way(typing: Any) -> Any:
    """Let another thread have the core, if one is waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sysim.give_way"), [])
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def _run(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        runner = builder.load(builder.inttoptr(values[0], RUNNER.as_pointer().as_pointer()))
        builder.call(runner, [builder.inttoptr(values[0], cgutils.voidptr_t)])
        return context.get_dummy_value()

    return types.none(types.int64), generate


@inlined
def _place_of(board: IntArray, number: int) -> int:
    return _RING + number % (len(board) - _RING)


@inlined
def put_up(board: IntArray, address: int) -> None:
    """Post the block at this address. Only one thread may post."""
    board[_place_of(board, board[_POSTED])] = address
    _add(board, _POSTED, 1)


@inlined
def _run_next(board: IntArray) -> bool:
    """Run a call that nobody has taken, unless another thread is quicker. False if there is none."""
    number = _count_less(board, _TAKEN, 0)
    if _count_less(board, _POSTED, number) <= 0:
        return False
    if _step(board, _TAKEN, number):
        _run(board[_place_of(board, number)])
        _add(board, _DONE, 1)
    return True


@entry
def work(board: IntArray, is_helper: bool) -> None:
    """Run calls from a board. The thread that posts returns once all are done, and a helper once no more come."""
    looks = 0
    while looks < _PATIENCE or not is_helper:
        if _run_next(board):
            looks = 0
            continue
        if _count_less(board, _CLOSED, 0) if is_helper else not _count_less(board, _DONE, board[_POSTED]):
            return
        looks += 1
        _give_way()
