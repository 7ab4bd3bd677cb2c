"""Calling an entry in two halves, so that the call itself can run later, and on any thread.

Posting turns Python's arguments into a block of memory on a `board`. The block has room for the result, and the address
of a function that runs it. Collecting turns the result into Python's objects. Only these two need the interpreter.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, sigutils
from numba.core.callconv import excinfo_ptr_t
from numba.extending import intrinsic

from sysim.common.arrays import IntArray
from sysim.common.compiler.board import RUNNER, put_up
from sysim.common.compiler.dispatchers import ArgumentTypes, EntryDispatcher, tuned
from sysim.common.compiler.linking import is_offered
from sysim.common.compiler.pipeline import TunedCompiler
from sysim.common.compiler.sources import source_digest

Collect = Callable[[Any], Any]
"""Gives the result of a call that has been run, from its ticket. It may be asked only once."""

_WORD = ir.IntType(64)
_RUN, _STATUS, _ERROR, _RESULT, _ARGUMENTS = range(5)
"""The fields of a block."""
_OWN_DIGEST = source_digest(__file__)


def _block_type(context: Any, call: Any) -> Any:
    arguments = [context.get_value_type(kind) for kind in call.args]
    result = context.call_conv.get_return_type(call.return_type).pointee
    return ir.LiteralStructType([RUNNER.as_pointer(), ir.IntType(32), excinfo_ptr_t, result, *arguments])


def _field(builder: Any, block: Any, number: int) -> Any:
    return cgutils.gep_inbounds(builder, block, 0, number)


def _arguments_in(builder: Any, block: Any, call: Any) -> list[Any]:
    return [builder.load(_field(builder, block, _ARGUMENTS + place)) for place in range(len(call.args))]


def _emit_runner(context: Any, module: Any, call: Any, symbol: str) -> Any:
    """A function that calls the entry with a block's arguments, and leaves the outcome in the block."""
    runner = ir.Function(module, RUNNER, module.get_unique_name("sysim.run"))
    runner.linkage = "internal"
    builder = ir.IRBuilder(runner.append_basic_block())
    block = builder.bitcast(runner.args[0], _block_type(context, call).as_pointer())
    callee = cgutils.get_or_insert_function(
        module, context.call_conv.get_function_type(call.return_type, call.args), symbol
    )
    arguments = context.get_arg_packer(call.args).as_arguments(builder, _arguments_in(builder, block, call))
    status = builder.call(callee, [_field(builder, block, _RESULT), _field(builder, block, _ERROR), *arguments])
    builder.store(status, _field(builder, block, _STATUS))
    builder.ret_void()
    return runner


def _packer(call: Any, symbol: str) -> Any:
    """pack(arguments): the address of a new block, which keeps the arguments alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _block_type(context, call)
        memory = context.nrt.allocate(builder, _WORD(context.get_abi_sizeof(kind)))
        block = builder.bitcast(memory, kind.as_pointer())
        builder.store(_emit_runner(context, builder.module, call, symbol), _field(builder, block, _RUN))
        for place, argument in enumerate(cgutils.unpack_tuple(builder, values[0])):
            context.nrt.incref(builder, call.args[place], argument)
            builder.store(argument, _field(builder, block, _ARGUMENTS + place))
        return builder.ptrtoint(memory, _WORD)

    return intrinsic(lambda typing, arguments: (types.int64(arguments), generate))


def _unpacker(call: Any) -> Any:
    """unpack(address): the result in a block that has been run, or else its error. The block is freed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = builder.inttoptr(values[0], _block_type(context, call).as_pointer())
        code, error, result = (builder.load(_field(builder, block, field)) for field in (_STATUS, _ERROR, _RESULT))
        for kind, argument in zip(call.args, _arguments_in(builder, block, call), strict=True):
            context.nrt.decref(builder, kind, argument)
        context.nrt.free(builder, builder.bitcast(block, cgutils.voidptr_t))
        status = context.call_conv._get_return_status(builder, code, error)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_returned_value(builder, call.return_type, result)

    return intrinsic(lambda typing, address: (call.return_type(types.int64), generate))


def _half(function: Callable[..., Any], symbol: str) -> Any:
    """An entry that keeps the interpreter's lock, and is cached under the symbol of the entry that it is half of."""
    # Numba tells functions of one name apart by a count, which could be the same in code from two processes.
    function.__qualname__ = f"{function.__name__}_{symbol.rpartition('.')[2]}"
    half = tuned(function, "wrapper")
    half.source_digest = f"{symbol} {_OWN_DIGEST}"
    return half


def _post_of(call: Any, symbol: str, number: int) -> Any:
    pack = _packer(call, symbol)

    def post(board: IntArray, arguments: tuple[Any, ...]) -> tuple[int, int]:
        address = pack(arguments)
        put_up(board, address)
        return number, address

    return _half(post, symbol)


def _collect_of(call: Any, symbol: str) -> Any:
    unpack = _unpacker(call)

    def collect(address: int) -> Any:
        return unpack(address)

    return _half(collect, symbol)


class _NotLinkedError(Exception):
    """An entry has turned out to need Numba's own way of compiling, so it has no symbol."""


class _Poster(EntryDispatcher):
    """post(board, arguments) for one entry, whichever types its arguments have. It gives a number and a ticket."""

    def __init__(self, kernel: EntryDispatcher) -> None:
        super().__init__(lambda board, arguments: None)
        self._kernel = kernel
        self.collects: dict[int, Collect] = {}
        """By that number, which stands for the types."""

    def compile(self, signature: Any) -> Any:
        """Numba calls this for each new list of argument types. Returns the function to run."""
        own_types: ArgumentTypes = tuple(sigutils.normalize_signature(signature)[0])
        argument_types = tuple(own_types[1])
        self._kernel.compile(argument_types)
        call = self._kernel.overloads[argument_types].signature
        symbol = self._kernel.symbol_for(argument_types)
        if symbol is None or not is_offered(symbol):
            raise _NotLinkedError
        number = int.from_bytes(hashlib.sha256(symbol.encode()).digest()[:7])
        self.collects[number] = _collect_of(call, symbol).compile((types.int64,))
        post = _post_of(call, symbol, number)
        compiled = post.compile(own_types)
        self.add_overload(post.overloads[own_types])
        return compiled


@cache
def _poster_of(kernel: Callable[..., Any]) -> _Poster | None:
    return _Poster(kernel) if isinstance(kernel, EntryDispatcher) and kernel.symbol_for(()) else None


def post(board: IntArray, kernel: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Collect, Any]:
    """Put a call on a board, and return what collects it and its ticket. One that cannot be posted is made at once."""
    poster = _poster_of(kernel)
    if poster is not None and TunedCompiler.works:
        try:
            number, address = poster(board, arguments)
            return poster.collects[number], address
        except _NotLinkedError:
            pass
    return lambda result: result, kernel(*arguments)
