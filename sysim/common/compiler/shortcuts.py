"""Work that Numba's Python can skip for our kernels. None of it changes what a kernel computes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.pythonapi import PythonAPI

_SIGNATURES: dict[tuple[Any, ...], Any] = {}
_NDARRAY = "sysim.ndarray"
binding.add_symbol(_NDARRAY, id(np.ndarray))


def trim_passes(manager: Any, function: Callable[..., Any]) -> None:
    """Take from a pipeline the passes that annotate a listing, fuse array expressions, and inline inner functions."""
    spared = {typed_passes.AnnotateTypes, typed_passes.NopythonRewrites}
    if not any(isinstance(constant, CodeType) for constant in function.__code__.co_consts):
        spared.add(untyped_passes.InlineClosureLikes)
    manager.passes = [(step, text) for step, text in manager.passes if step not in spared]
    manager.finalize()


def _remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """Numba tries dozens of templates for each `+` and each index, however often it has met the same types."""

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        is_ours = isinstance(function, types.Type) and not isinstance(function, types.Function)
        if keywords or is_ours or not all(isinstance(argument, types.Type) for argument in arguments):
            return resolve(function, arguments, keywords)
        key = (function, *arguments)
        if key not in _SIGNATURES:
            signature = resolve(function, arguments, keywords)
            # How an array is returned depends on whether the caller counts references, so that is asked each time.
            if signature is None or isinstance(signature.return_type, types.Array | types.BaseTuple):
                return signature
            _SIGNATURES[key] = signature
        return _SIGNATURES[key]

    return resolve_once


@contextmanager
def typing_remembered(context: Any) -> Iterator[None]:
    """While an entry is compiled for this target context, Numba's own functions are typed once for the same types."""
    typing = context.typing_context
    if "resolve_function_type" in vars(typing):  # its caller is being compiled
        yield
        return
    typing.resolve_function_type = _remembering(typing.resolve_function_type)
    try:
        yield
    finally:
        del typing.resolve_function_type


@contextmanager
def arrays_returned_directly() -> Iterator[None]:
    """Code that is compiled meanwhile knows where the class `ndarray` is. Numba's would unpickle it for each array."""
    serialize, unserialize = PythonAPI.serialize_object, PythonAPI.unserialize
    PythonAPI.serialize_object = lambda api, thing: _NDARRAY if thing is np.ndarray else serialize(api, thing)
    PythonAPI.unserialize = lambda api, data: api.get_c_object(data) if data is _NDARRAY else unserialize(api, data)
    try:
        yield
    finally:
        PythonAPI.serialize_object, PythonAPI.unserialize = serialize, unserialize
