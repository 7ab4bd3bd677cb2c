"""The decorators that compile a function with Numba.

Python calls an `entry`, which calls the other kinds. Nothing is compiled or loaded before an entry's first call.
Its machine code is kept on disk under a digest of its module and of all that this imports, with lines of the form
`from sysim.x.y import name`. So a kernel's module should import little but other kernels.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from sysim.common.compiler.dispatchers import EntryDispatcher, SharedDispatcher
from sysim.common.compiler.pipeline import EntryCompiler, InnerCompiler, SimdEntryCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

variable: Callable[[int], int] = cast(Any, np.int64)
"""Passes a constant as any other integer. A `kernel` is compiled again for each constant that it is called with."""

# Division by zero gives inf and raises nothing, which keeps branches out of the loops.
_COMMON = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compiled(function: Function, dispatcher: Any, pipeline: Any, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, dispatcher(function, locals={}, targetoptions=_COMMON | options, pipeline_class=pipeline))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk. Other threads run while it does."""
    return _compiled(function, EntryDispatcher, EntryCompiler, nogil=True)


def simd_entry(function: Function) -> Function:
    """Compile an `entry` whose loops are vectorised by hand. LLVM copies no loop, and only `inlined` functions."""
    return _compiled(function, EntryDispatcher, SimdEntryCompiler, nogil=True)


def allocating(function: Function) -> Function:
    """Compile a function that only other kernels call, and that may create arrays."""
    return _compiled(function, SharedDispatcher, InnerCompiler, no_cpython_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile an inner function. It keeps no reference counts, so it may neither create nor return an array."""
    # Unless it is told otherwise, Numba gives a function the `forceinline` of its first caller.
    return _compiled(function, CPUDispatcher, InnerCompiler, no_cpython_wrapper=True, _nrt=False, forceinline=False)


def inlined(function: Function) -> Function:
    """Compile a `kernel` that is copied into each caller, since it is too short or too hot to be worth a call."""
    return _compiled(function, SharedDispatcher, InnerCompiler, no_cpython_wrapper=True, _nrt=False, forceinline=True)
