"""Reading NumPy's complex numbers into vectors, two at a time. A pair is (real, imaginary, real, imaginary)."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sysim.common.compiled import inlined
from sysim.optimizer.kernels.simd import LANES, VECTOR, emit_address


def _joined(builder: Any, x: Any, y: Any, picked: list[int]) -> Any:
    """Emit these lanes of two vectors. Those of the second are numbered after the first's."""
    return builder.shuffle_vector(x, y, ir.VectorType(ir.IntType(32), LANES)(picked))


def _pair_at(typing: Any, array: Any, index: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = ir.VectorType(context.get_value_type(array.dtype.underlying_float), 2)
        start = builder.bitcast(emit_address(context, builder, signature, values), number.as_pointer())
        x, y = (builder.load(builder.gep(start, [offset]), align=4) for offset in values[2:])
        pair = _joined(builder, x, y, [0, 1, 2, 3])
        return pair if array.dtype == types.complex128 else builder.fpext(pair, VECTOR.doubles)

    return VECTOR(array, index, types.int64, types.int64), generate


def _picking(picked: list[int]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _joined(builder, values[0], values[1], picked)

    return intrinsic(lambda typing, x, y: (VECTOR(VECTOR, VECTOR), generate))


pair_at: Any = intrinsic(_pair_at)
"""pair_at(array, index, first, second): the numbers, of either precision, that lie so many places past an index."""
_real_parts = _picking([0, 4, 2, 6])
_imaginary_parts = _picking([1, 5, 3, 7])


@inlined
def parts_at(array: Any, index: Any, offsets: tuple[int, int, int, int]) -> tuple[Any, Any]:
    """The real parts and the imaginary parts of the four numbers that lie so many places past an index."""
    even = pair_at(array, index, offsets[0], offsets[2])
    odd = pair_at(array, index, offsets[1], offsets[3])
    return _real_parts(even, odd), _imaginary_parts(even, odd)
