"""The decorators that compile a function with Numba.

Python calls an `entry`, which calls the other kinds, and other entries. Nothing is compiled or loaded before an entry's
first call. Its machine code is kept on disk under a digest of its module and of all that this imports, with lines of
the form `from sysim.x.y import name`. So a kernel's module should import little but other kernels.
"""

from collections.abc import Callable
from typing import Any, TypeVar

# This form of import stays out of the digest. The dispatchers add their own source to it.
import sysim.common.compiler.choice as choice

Function = TypeVar("Function", bound=Callable[..., Any])

_compiled: Callable[..., Any] = choice.chosen_compiler()


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk. Other threads run while it does."""
    return _compiled(function, "entry")


def simd_entry(function: Function) -> Function:
    """Compile an `entry` whose loops are vectorised by hand. LLVM copies no loop, and only `inlined` functions."""
    return _compiled(function, "simd_entry")


def linked(function: Function) -> Function:
    """Compile an `allocating` function once for all the entries that call it, since it is large."""
    return _compiled(function, "linked")


def allocating(function: Function) -> Function:
    """Compile a function that only other kernels call, and that may create arrays."""
    return _compiled(function, "allocating")


def kernel(function: Function) -> Function:
    """Compile an inner function. It keeps no reference counts, so it may neither create nor return an array."""
    return _compiled(function, "kernel")


def inlined(function: Function) -> Function:
    """Compile a `kernel` that is copied into each caller, since it is too short or too hot to be worth a call."""
    return _compiled(function, "inlined")
