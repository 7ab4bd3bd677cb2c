"""A vector of four complex numbers for the kernels: four real parts, then four imaginary ones, as in memory.

A processor with 512-bit registers holds it in one. On any other, LLVM splits it into its halves at no cost.
It can be added, subtracted, and multiplied by a real number on its left.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sysim.optimizer.kernels.simd import FUSE, LANES, VECTOR, address_of, shuffled

_DOUBLES = ir.VectorType(ir.DoubleType(), 2 * LANES)
_LOW, _HIGH = list(range(LANES)), list(range(LANES, 2 * LANES))


class _ComplexLanesType(types.Type):
    pass


_COMPLEX = _ComplexLanesType("sysim.ComplexLanes")


@register_model(_ComplexLanesType)
class _ComplexLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _DOUBLES)


def _define_operator(symbol: Any, instruction: str, left: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y = values
        if left != _COMPLEX:
            x = shuffled(builder, builder.insert_element(_DOUBLES(None), x, ir.IntType(32)(0)), [0] * 2 * LANES)
        return getattr(builder, instruction)(x, y, flags=FUSE)

    type_callable(symbol)(lambda context: lambda x, y: _COMPLEX if (x, y) == (left, _COMPLEX) else None)
    lower_builtin(symbol, left, _COMPLEX)(generate)


_define_operator(operator.add, "fadd", _COMPLEX)
_define_operator(operator.sub, "fsub", _COMPLEX)
_define_operator(operator.mul, "fmul", types.float64)


def _unary(result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    return intrinsic(lambda typing, z: (result(z), lambda context, builder, signature, values: emit(builder, *values)))


def _times_i(builder: Any, z: Any) -> Any:
    lanes = _HIGH + [
        2 * LANES + lane for lane in _LOW
    ]  # a shuffle numbers its second operand's lanes after the first's
    return builder.shuffle_vector(builder.fneg(z), z, ir.VectorType(ir.IntType(32), 2 * LANES)(lanes))


def _squared_size(builder: Any, z: Any) -> Any:
    real, imaginary = shuffled(builder, z, _LOW), shuffled(builder, z, _HIGH)
    return builder.fadd(
        builder.fmul(real, real, flags=FUSE), builder.fmul(imaginary, imaginary, flags=FUSE), flags=FUSE
    )


def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values)
        return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return _COMPLEX(array, index), generate


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, _DOUBLES.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, index, _COMPLEX), generate


load_complex: Any = intrinsic(_load)
"""load_complex(array, index)"""
store_complex: Any = intrinsic(_store)
"""store_complex(array, index, vector)"""
complex_zero: Any = intrinsic(lambda typing: (_COMPLEX(), lambda *_: _DOUBLES(0.0)))
times_i = _unary(_COMPLEX, _times_i)
squared_size = _unary(VECTOR, _squared_size)
