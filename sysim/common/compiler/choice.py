"""Which compiler makes the kernels: ours, or plain `njit` on a Numba whose internals are not as ours expects."""

import pkgutil
from collections.abc import Callable
from typing import Any

import numba

from sysim.common.compiler.waiting import say_internals_changed
from sysim.errors import InputError

_INTERNALS = (
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.compiler:Compiler.define_pipelines",
    "numba.core.codegen:JITCPUCodegen._library_class",
    "numba.core.registry:CPUDispatcher.add_overload",
    "numba.core.registry:CPUDispatcher.compile",
    "numba.core.registry:CPUDispatcher.get_call_template",
)
"""What we override. If one were renamed, ours would be passed over without an error."""


def plain(function: Callable[..., Any], kind: str) -> Any:
    """Compile with Numba's documented options alone. Its own cache would keep stale callees, so none is used."""
    return numba.njit(function, error_model="numpy", nogil=True, forceinline=kind == "inlined")


def chosen_compiler() -> Callable[[Callable[..., Any], str], Any]:
    """What compiles a function, given the name of its decorator in `sysim.common.compiled`.

    Raises:
        InputError: Numba is switched off. The kernels hold vector instructions, which Python cannot run.
    """
    if numba.config.DISABLE_JIT:
        raise InputError("sysim's kernels only run compiled, so unset NUMBA_DISABLE_JIT")
    try:
        for name in _INTERNALS:
            pkgutil.resolve_name(name)
        from sysim.common.compiler.dispatchers import KINDS, tuned

        for kind in KINDS:
            tuned(lambda: None, kind)  # compiles nothing, but tries the constructors
    except (ImportError, AttributeError, TypeError) as error:
        say_internals_changed(numba.__version__, error)
        return plain
    return tuned


def chosen_poster() -> Callable[..., Any] | None:
    """`posting.post`, or None if Numba lacks what that needs. Each cell then calls its kernels by itself."""
    try:
        pkgutil.resolve_name("numba.core.callconv:CPUCallConv._get_return_status")
        from sysim.common.compiler.posting import post
    except (ImportError, AttributeError, TypeError) as error:
        say_internals_changed(numba.__version__, error)
        return None
    return post
