"""A vector of four doubles for the kernels.

The loops here are too short for the compiler to vectorise well by itself, and it has no
vector logarithm. LLVM maps these operations to whatever the processor offers. A number stands for a
vector of four copies wherever one is expected.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
_WORDS = ir.VectorType(ir.IntType(64), LANES)
_INT32 = ir.IntType(32)
FUSE = ("contract",)
"""The flags that let LLVM fuse a multiplication with an addition."""


class VectorType(types.Type):
    """The Numba type of a vector of doubles, held in registers."""

    def __init__(self, width: int) -> None:
        super().__init__(f"sysim.Vector{width}")
        self.doubles = ir.VectorType(ir.DoubleType(), width)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: VectorType) -> None:
        super().__init__(manager, front_type, front_type.doubles)


VECTOR = VectorType(LANES)
_DOUBLES = VECTOR.doubles


def shuffled(builder: Any, vector: Any, picked: list[int]) -> Any:
    """Emit the vector that has these lanes of another."""
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, len(picked)), picked))


def broadcast(context: Any, builder: Any, value: Any, kind: Any, wanted: VectorType = VECTOR) -> Any:
    """Emit a vector of copies of a number. A vector of the wanted type stays as it is."""
    if kind == wanted:
        return value
    number = context.cast(builder, value, kind, types.float64)
    return shuffled(
        builder, builder.insert_element(wanted.doubles(None), number, _INT32(0)), [0] * wanted.doubles.count
    )


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [broadcast(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        result = emit(builder, *vectors)
        return result if signature.return_type == VECTOR else builder.extract_element(result, _INT32(0))

    return generate


def _unary(emit: Callable[..., Any], result: Any = VECTOR) -> Any:
    return intrinsic(lambda typing, x: (result(x), _lowering(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, x, y: (VECTOR(x, y), _lowering(emit)))


def _define_operator(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda context: lambda x, y: VECTOR if VECTOR in (x, y) else None)
    generate = _lowering(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=FUSE))
    for operands in ((VECTOR, VECTOR), (VECTOR, types.Number), (types.Number, VECTOR)):
        lower_builtin(symbol, *operands)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _across_lanes(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        pairs = combine(builder, x, shuffled(builder, x, [2, 3, 0, 1]))
        return combine(builder, pairs, shuffled(builder, pairs, [1, 0, 3, 2]))

    return _unary(emit, types.float64)


def _sqrt(builder: Any, x: Any) -> Any:
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_DOUBLES, [_DOUBLES]), "llvm.sqrt.v4f64")
    return builder.call(root, [x])


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """Emit a b + c, fused where the processor can."""
    return builder.fadd(builder.fmul(a, b, flags=FUSE), c, flags=FUSE)


def _reduced(builder: Any, argument: Any) -> tuple[Any, Any]:
    """e and m - 1, where the positive argument is 2^e m and m lies between sqrt(1/2) and sqrt(2)."""
    # The bit patterns of three doubles.
    root_half = 0x3FE6A09E667F3BCD
    one = 0x3FF0000000000000
    two_to_52 = 0x4330000000000000
    word = builder.add(builder.bitcast(argument, _WORDS), _WORDS(one - root_half))
    shifted = builder.bitcast(builder.or_(builder.lshr(word, _WORDS(52)), _WORDS(two_to_52)), _DOUBLES)
    mantissa = builder.bitcast(builder.add(builder.and_(word, _WORDS(2**52 - 1)), _WORDS(root_half)), _DOUBLES)
    return builder.fsub(shifted, _DOUBLES(2.0**52 + 1023)), builder.fsub(mantissa, _DOUBLES(1.0))


def _log1p(builder: Any, x: Any) -> Any:
    """log(1 + x) to a few units in the last place, from log m = 2 artanh((m - 1) / (m + 1)). Finite for x <= -1."""
    exponent, excess = _reduced(builder, _larger(builder, builder.fadd(x, _DOUBLES(1.0)), _DOUBLES(1e-300)))
    # Where e = 0, m - 1 is x itself, with the digits that 1 + x has lost.
    excess = builder.select(builder.fcmp_ordered("==", exponent, _DOUBLES(0.0)), x, excess)
    ratio = builder.fdiv(excess, builder.fadd(excess, _DOUBLES(2.0)))
    # Estrin's scheme: pairs of terms are independent, so the processor overlaps them.
    terms = [_DOUBLES(2.0 / (2 * n + 1)) for n in range(10)]
    power = builder.fmul(ratio, ratio)
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms = [multiply_add(builder, high, power, low) for low, high in pairs] + odd_one
        power = builder.fmul(power, power)
    return multiply_add(builder, ratio, terms[0], builder.fmul(exponent, _DOUBLES(math.log(2))))


def _above_log1p(builder: Any, x: Any) -> Any:
    """A cheap bound for x >= 0, under 0.2 % too high: the Pade form y (6 + y) / (6 + 4y) exceeds log(1 + y)."""
    exponent, y = _reduced(builder, builder.fadd(x, _DOUBLES(1 + 2.0**-52)))  # rounded upward
    ratio = builder.fdiv(builder.fadd(y, _DOUBLES(6.0)), multiply_add(builder, y, _DOUBLES(4.0), _DOUBLES(6.0)))
    return multiply_add(builder, y, ratio, builder.fmul(exponent, _DOUBLES(math.log(2))))


def emit_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit the address of an array's element. Unlike indexing, this spends nothing on negative indices."""
    kind, index_kind = signature.args[:2]
    is_tuple = isinstance(index_kind, types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, values[1]) if is_tuple else [values[1]]
    return cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, values[0]), indices
    )


def _reader(read: Callable[..., Any], result: Callable[[Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return read(builder, emit_address(context, builder, signature, values))

    return intrinsic(lambda typing, array, index: (result(array)(array, index), generate))


def loader(kind: VectorType) -> Any:
    """The function load(array, index) for a type of vector."""
    pointer = kind.doubles.as_pointer()
    return _reader(lambda builder, address: builder.load(builder.bitcast(address, pointer), align=8), lambda _: kind)


def _strided(typing: Any, array: Any, index: Any, stride: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = emit_address(context, builder, signature, values)
        vector = _DOUBLES(None)
        for lane in range(LANES):
            vector = builder.insert_element(vector, builder.load(address), _INT32(lane))
            address = builder.gep(address, [values[2]])
        return vector

    return VECTOR(array, index, types.int64), generate


def _gathered(typing: Any, array: Any, index: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = emit_address(context, builder, signature, values)
        last = builder.sub(values[2], values[2].type(1))
        vector = _DOUBLES(None)
        for lane in range(LANES):
            offset = builder.select(builder.icmp_signed("<", last, last.type(lane)), last, last.type(lane))
            vector = builder.insert_element(vector, builder.load(builder.gep(address, [offset])), _INT32(lane))
        return vector

    return VECTOR(array, index, types.int64), generate


def _lanes(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(values[0].type, LANES)(None)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, _INT32(lane))
        return vector if a == types.float64 else builder.fpext(vector, _DOUBLES)

    return VECTOR(a, a, a, a), generate


def _load_parts(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(getattr(array.dtype, "underlying_float", array.dtype)), LANES)
        parts = builder.load(
            builder.bitcast(emit_address(context, builder, signature, values), stored.as_pointer()), align=4
        )
        return parts if stored == _DOUBLES else builder.fpext(parts, _DOUBLES)

    return VECTOR(array, index), generate


def storer(kind: VectorType) -> Any:
    """The function store(array, index, vector) for a type of vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = broadcast(context, builder, values[2], signature.args[2], kind)
        address = emit_address(context, builder, signature, values)
        builder.store(vector, builder.bitcast(address, kind.doubles.as_pointer()), align=8)
        return context.get_dummy_value()

    return intrinsic(lambda typing, array, index, value: (types.none(array, index, value), generate))


def _if_above(typing: Any, x: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    generate = _lowering(lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered(">", a, b), c, d))
    return VECTOR(x, limit, then, otherwise), generate


entry_at = _reader(lambda builder, address: builder.load(address), lambda array: array.dtype)
"""entry_at(array, index): one element."""
strided: Any = intrinsic(_strided)
"""strided(array, index, stride): four elements, that far apart."""
gathered: Any = intrinsic(_gathered)
"""gathered(array, index, count): four neighbours, of which only so many need exist. The last stands for the rest."""
lanes: Any = intrinsic(_lanes)
"""lanes(a, b, c, d): the vector of four numbers of either precision."""
load = loader(VECTOR)
"""load(array, index): four neighbours along the last axis, whose length is a multiple of four."""
load_parts: Any = intrinsic(_load_parts)
"""load_parts(array, index): four real numbers of either precision, or the parts of two complex ones."""
store = storer(VECTOR)
"""store(array, index, vector)"""
if_above: Any = intrinsic(_if_above)
"""if_above(x, limit, then, otherwise), lane by lane."""
splat = _unary(lambda builder, x: x)
"""splat(number): four copies."""
sqrt = _unary(_sqrt)
log1p = _unary(_log1p)
above_log1p = _unary(_above_log1p)
"""above_log1p(x): a cheap upper bound on log(1 + x), for x >= 0."""
scalar_log1p = _unary(_log1p, types.float64)
"""scalar_log1p(number): as one lane of `log1p`."""
maximum = _binary(_larger)
minimum = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
lane_sum = _across_lanes(lambda builder, x, y: builder.fadd(x, y))
"""lane_sum(vector): the sum of its four numbers."""
lane_max = _across_lanes(_larger)
"""lane_max(vector): the largest of its four numbers."""
