"""Records that are laid out once for the kernels, and then cost a call no more than one array does.

Numba inspects every array of a record in every call. For a record that lasts many slots, that takes longer than a
small kernel itself.
"""

import hashlib
import struct
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

Pinned = NDArray[np.void]
"""The addresses and shapes of a record's arrays, and its numbers. Its dtype names the record's type."""

_DTYPES: dict[tuple[Any, ...], np.dtype[np.void]] = {}
_TYPES: dict[str, Any] = {}
"""Numba's type of each kind of record, by the name of the one field of its dtype."""


class _Memory(bytearray):
    """That of a `Pinned`. It keeps the record's arrays alive."""

    record: object


def _lay_out(part: Any, words: list[int], form: list[Any]) -> None:
    """Add a part of a record to its 64-bit words, and to its form, which tells records of different types apart."""
    if isinstance(part, np.ndarray):
        words += [part.__array_interface__["data"][0], *part.shape, *part.strides]
        form.append((part.dtype, part.ndim, part.flags.c_contiguous, part.flags.writeable))
    elif isinstance(part, tuple):
        form.append((type(part), len(part)))
        for item in part:
            _lay_out(item, words, form)
    else:
        words.append(struct.unpack("q", struct.pack("d", part))[0] if isinstance(part, float) else int(part))
        form.append(type(part))


def pinned(record: tuple[Any, ...]) -> Pinned:
    """A tuple of arrays, numbers and such tuples, for a kernel to read with `unpinned`. The arrays are not copied."""
    words: list[int] = []
    form: list[Any] = []
    _lay_out(record, words, form)
    key = tuple(form)
    if key not in _DTYPES:
        kind = numba.typeof(record)
        name = f"pinned_{hashlib.sha256(repr((kind, key)).encode()).hexdigest()[:16]}"
        _TYPES[name] = kind
        _DTYPES[key] = np.dtype([(name, np.int64, len(words))])
    memory = _Memory(struct.pack(f"{len(words)}q", *words))
    memory.record = record
    return np.frombuffer(memory, _DTYPES[key])


def _rebuilt(context: Any, builder: Any, kind: Any, next_word: Any) -> Any:
    """Emit the part of a record that `_lay_out` has written next."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next_word(), array.data.type)
        shape, strides = ([next_word() for _ in range(kind.ndim)] for _ in range(2))
        item_bytes = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        populate_array(array, data, shape, strides, item_bytes, meminfo=None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_rebuilt(context, builder, item, next_word) for item in kind])
    if kind == types.float64:
        return builder.bitcast(next_word(), context.get_value_type(kind))
    return context.cast(builder, next_word(), types.int64, kind)


def _unpinned(typing: Any, array: Any) -> Any:
    kind = _TYPES[next(iter(array.dtype.fields))]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        words = builder.bitcast(data, cgutils.intp_t.as_pointer())
        places = iter(range(array.dtype.size))
        return _rebuilt(context, builder, kind, lambda: builder.load(cgutils.gep(builder, words, next(places))))

    return kind(array), generate


unpinned: Any = intrinsic(_unpinned)
"""unpinned(pinned): in a kernel, the record again. Its arrays own no memory, so none may be returned to Python."""
