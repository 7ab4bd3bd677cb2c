"""A vector of four complex numbers for the kernels: four real parts, then four imaginary ones, as in memory.

A processor with 512-bit registers holds it in one. On any other, LLVM splits it into its halves at no cost.
It can be added, subtracted, and multiplied by a real number on its left.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from sysim.optimizer.kernels.simd import (
    FUSE,
    LANES,
    VECTOR,
    VectorType,
    broadcast,
    emit_address,
    loader,
    multiply_add,
    shuffled,
    storer,
)

_COMPLEX = VectorType(2 * LANES)
_REAL_LANES = list(range(LANES))
_IMAGINARY_LANES = list(range(LANES, 2 * LANES))


def _define_operator(symbol: Any, instruction: str, left: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x = broadcast(context, builder, values[0], left, _COMPLEX)
        return getattr(builder, instruction)(x, values[1], flags=FUSE)

    type_callable(symbol)(lambda context: lambda x, y: _COMPLEX if (x, y) == (left, _COMPLEX) else None)
    lower_builtin(symbol, left, _COMPLEX)(generate)


_define_operator(operator.add, "fadd", _COMPLEX)
_define_operator(operator.sub, "fsub", _COMPLEX)
_define_operator(operator.mul, "fmul", types.float64)


def _unary(result: Any, emit: Callable[[Any, Any], Any]) -> Any:
    return intrinsic(lambda typing, z: (result(z), lambda context, builder, signature, values: emit(builder, *values)))


def _times_i(builder: Any, z: Any) -> Any:
    # A shuffle numbers its second operand's lanes after the first's.
    lanes = _IMAGINARY_LANES + [2 * LANES + lane for lane in _REAL_LANES]
    return builder.shuffle_vector(builder.fneg(z), z, ir.VectorType(ir.IntType(32), 2 * LANES)(lanes))


def _squared_size(builder: Any, z: Any) -> Any:
    real = shuffled(builder, z, _REAL_LANES)
    imaginary = shuffled(builder, z, _IMAGINARY_LANES)
    return multiply_add(builder, real, real, builder.fmul(imaginary, imaginary, flags=FUSE))


def _load_singles(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        singles = ir.VectorType(ir.FloatType(), 2 * LANES).as_pointer()
        address = builder.bitcast(emit_address(context, builder, signature, values), singles)
        return builder.fpext(builder.load(address, align=4), _COMPLEX.doubles)

    return _COMPLEX(array, index), generate


load_singles: Any = intrinsic(_load_singles)
"""load_singles(array, index): eight parts in single precision, in their order in memory. Only for weighted sums."""
load_complex = loader(_COMPLEX)
"""load_complex(array, index)"""
store_complex = storer(_COMPLEX)
"""store_complex(array, index, vector)"""
complex_zero: Any = intrinsic(lambda typing: (_COMPLEX(), lambda *_: _COMPLEX.doubles(0.0)))
"""complex_zero(): four zeros."""
times_i = _unary(_COMPLEX, _times_i)
"""times_i(z): each number times the imaginary unit."""
squared_size = _unary(VECTOR, _squared_size)
"""squared_size(z): the real vector of |z|^2."""
