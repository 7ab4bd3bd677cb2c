"""A hint to the processor, for kernels that would otherwise wait for memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sysim.common.compiled import inlined

CACHE_LINE_BYTES = 64
_FOR_READING, _INTO_SECOND_CACHE, _AS_DATA = 0, 2, 1


def _emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    address = builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [values[1]])
    options = [cgutils.int32_t(option) for option in (_FOR_READING, _INTO_SECOND_CACHE, _AS_DATA)]
    kind = ir.FunctionType(ir.VoidType(), [address.type, *(option.type for option in options)])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *options])
    return context.get_dummy_value()


prefetch: Any = intrinsic(lambda typing, array, offset: (types.none(array, types.int64), _emit))
"""prefetch(array, offset): start to fetch the cache line that lies so many bytes into a contiguous array."""


@inlined
def prefetch_bytes(array: Any, first: int, count: int) -> None:
    """Start to fetch so many bytes of a contiguous array, from an offset on."""
    for offset in range(first, first + count + CACHE_LINE_BYTES - 1, CACHE_LINE_BYTES):
        prefetch(array, offset)


@inlined
def prefetch_part(array: Any, index: int) -> None:
    """Start to fetch `array[index]`, if there is one."""
    if index < len(array):
        prefetch_bytes(array, index * array.strides[0], array.strides[0])
