"""A view of a complex array as real numbers. Numba's own `view` takes over half a second to compile."""

from typing import Any

from numba import types
from numba.core import cgutils, imputils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_DOUBLE_BYTES = 8


def _real_parts(typing: Any, array: Any) -> Any:
    if array.layout != "C" or array.dtype != types.complex128:
        return None
    result = types.Array(types.float64, array.ndim, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(result)(context, builder)
        *leading, last = cgutils.unpack_tuple(builder, source.shape)
        item_bytes = context.get_constant(types.intp, _DOUBLE_BYTES)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=[*leading, builder.add(last, last)],
            strides=[*cgutils.unpack_tuple(builder, source.strides)[:-1], item_bytes],
            itemsize=item_bytes,
            meminfo=source.meminfo,
            parent=None,
        )
        return imputils.impl_ret_borrowed(context, builder, result, view._getvalue())

    return result(array), generate


as_parts: Any = intrinsic(_real_parts)
"""as_parts(array): a C-ordered complex array with its last axis doubled, each real part before its imaginary one."""
