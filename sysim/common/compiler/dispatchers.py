"""The objects that stand for compiled functions, and compile them when they are first called."""

import pickle
import pkgutil
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core import serialize, sigutils
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError, TypingError
from numba.core.registry import CPUDispatcher

from sysim.common.compiler.cache import CacheFile
from sysim.common.compiler.linking import Callee, callees_of, is_offered, offer_for_linking, symbol_of
from sysim.common.compiler.pipeline import (
    EntryCompiler,
    InnerCompiler,
    SimdEntryCompiler,
    TunedCompiler,
    compiling,
    loading,
)
from sysim.common.compiler.shortcuts import arrays_returned_directly, typing_remembered
from sysim.common.compiler.sources import source_digest
from sysim.common.compiler.waiting import say_internals_changed, say_once, wait_for

ArgumentTypes = tuple[Any, ...]


class _ForAllConstants(CPUDispatcher):
    """A function that is compiled once for all constant arguments, where Numba would do so for each."""

    def get_call_template(self, arguments: ArgumentTypes, keywords: dict[str, Any]) -> Any:
        """Numba calls this for each call that it finds in a compiled function."""
        general = tuple(types.unliteral(argument) for argument in arguments)
        try:
            return super().get_call_template(general, keywords)
        except TypingError:  # it needs the constant, as the index of a tuple does
            return super().get_call_template(arguments, keywords)


class EntryDispatcher(_ForAllConstants):
    """A function that Python calls. Its machine code comes from the cache, or is compiled and put there."""

    def __init__(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        super().__init__(function, *arguments, **options)
        # Read at import: by the first call the files may have been edited, and no longer be what is compiled.
        own_digest = None if function.__closure__ else source_digest(function.__code__.co_filename)
        self.source_digest = own_digest and f"{own_digest} {source_digest(__file__)}"
        """Of all that shapes its code. None if the source alone does not say what it does, so it is not cached."""

    def symbol_for(self, argument_types: ArgumentTypes) -> str | None:
        """What other entries call its code by. None if another process could not find it, so they must copy it."""
        if self.source_digest is None or "<" in self.py_func.__qualname__:
            return None
        return symbol_of(self._as_callee(argument_types), self.source_digest)

    def _as_callee(self, argument_types: ArgumentTypes) -> Callee:
        return Callee(f"{self.py_func.__module__}:{self.py_func.__qualname__}", argument_types)

    def add_overload(self, result: CompileResult) -> None:
        """Numba calls this with code that has been compiled, and we with code that has been loaded."""
        super().add_overload(result)
        argument_types = tuple(result.signature.args)
        if TunedCompiler.works and (symbol := self.symbol_for(argument_types)):
            offer_for_linking(result, self._as_callee(argument_types), symbol)

    def compile(self, signature: Any) -> Any:
        """Numba calls this for each new list of argument types. Returns the function to run."""
        if not TunedCompiler.works:
            return super().compile(signature)
        try:
            return self._load_or_compile(signature)
        except NumbaError:  # a mistake in the kernel
            raise
        except (AttributeError, TypeError, KeyError) as error:
            return self._compile_as_numba_does(signature, error)

    def _compile_as_numba_does(self, signature: Any, error: Exception) -> Any:
        """Try without our pipelines and cache. If that helps, Numba has changed, and they stay off."""
        TunedCompiler.works = False
        try:
            compiled = super().compile(signature)
        except Exception:
            TunedCompiler.works = True
            raise error from None
        say_internals_changed(numba.__version__, error)
        return compiled

    def _load_or_compile(self, signature: Any) -> Any:
        argument_types = tuple(sigutils.normalize_signature(signature)[0])
        if argument_types in self.overloads:
            return self.overloads[argument_types].entry_point
        if self.source_digest is None:
            return super().compile(signature)
        file = CacheFile(self.source_digest, self.py_func.__qualname__, repr(argument_types))
        if not self._load(file, argument_types):
            if global_compiler_lock.is_locked():  # by this thread, for a caller that is being compiled
                self._compile_and_store(file, argument_types)
            else:
                with file.turn_to_compile():
                    if not self._load(file, argument_types):
                        wait_for(lambda: self._compile_and_store(file, argument_types))
        return self.overloads[argument_types].entry_point

    def _load(self, file: CacheFile, argument_types: ArgumentTypes) -> bool:
        """Whether the machine code is now in memory."""
        code = file.read()
        if code is None:
            return False
        with global_compiler_lock, loading(self.targetctx):
            if argument_types in self.overloads:  # another thread was quicker
                return True
            try:
                stored, callees = pickle.loads(code)
                for name, its_types in callees.values():
                    pkgutil.resolve_name(name).compile(its_types)
            except (ImportError, AttributeError):  # it names a record's class that has since moved
                return False
            if not all(map(is_offered, callees)):
                return False
            result = CompileResult._rebuild(self.targetctx, *stored)
            if tuple(result.signature.args) != argument_types:  # another class of the same name
                return False
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.add_overload(result)
        return True

    def _compile_and_store(self, file: CacheFile, argument_types: ArgumentTypes) -> None:
        with global_compiler_lock:
            if argument_types in self.overloads:
                return
            with compiling(self.targetctx), typing_remembered(self.targetctx), arrays_returned_directly():
                super().compile(argument_types)
            result = self.overloads[argument_types]
            if result.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            code = serialize.dumps((result._reduce(), callees_of(result)))
        try:
            file.write(code)
        except OSError as error:
            say_once(f"Compiled code cannot be kept ({error}). Set NUMBA_CACHE_DIR to a folder with room for it.")


# Division by zero gives inf and raises nothing, which keeps branches out of the loops.
_COMMON = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER = _COMMON | {"no_cpython_wrapper": True}

KINDS: dict[str, tuple[type[CPUDispatcher], type[TunedCompiler], dict[str, object]]] = {
    "entry": (EntryDispatcher, EntryCompiler, _COMMON | {"nogil": True}),
    "simd_entry": (EntryDispatcher, SimdEntryCompiler, _COMMON | {"nogil": True}),
    "linked": (EntryDispatcher, EntryCompiler, _INNER | {"forceinline": False}),
    "wrapper": (EntryDispatcher, SimdEntryCompiler, _COMMON),
    "allocating": (_ForAllConstants, InnerCompiler, _INNER),
    # Unless it is told otherwise, Numba gives a function the `forceinline` of its first caller.
    "kernel": (_ForAllConstants, InnerCompiler, _INNER | {"_nrt": False, "forceinline": False}),
    "inlined": (_ForAllConstants, InnerCompiler, _INNER | {"_nrt": False, "forceinline": True}),
}
"""The dispatcher, the pipeline and Numba's options for each decorator of `sysim.common.compiled`, and for `posting`."""


def tuned(function: Callable[..., Any], kind: str) -> CPUDispatcher:
    """The object that stands for a function of one of the `KINDS`."""
    dispatcher, pipeline, options = KINDS[kind]
    return dispatcher(function, locals={}, targetoptions=dict(options), pipeline_class=pipeline)
