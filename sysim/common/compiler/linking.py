"""Calls from one entry to another, which go to the callee's machine code and do not compile it again.

Numba would copy a callee into each caller, and optimise it there once more. Here the caller only names a symbol. The
symbol is the same in every process, so a caller that comes from the cache finds its callees once they are loaded.
"""

import copy
import hashlib
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core.compiler import CompileResult

_PREFIX = "sysim.entry."


class Callee(NamedTuple):
    """An entry, for one list of argument types."""

    name: str  # as `pkgutil.resolve_name` reads it
    argument_types: tuple[Any, ...]


_CALLEES: dict[str, Callee] = {}


def symbol_of(callee: Callee, source_digest: str) -> str:
    """What callers know an entry's machine code by."""
    return _PREFIX + hashlib.sha256(repr((callee, source_digest)).encode()).hexdigest()[:32]


def offer_for_linking(result: CompileResult, callee: Callee, symbol: str) -> None:
    """Have all code that is compiled or loaded from now on call this entry through its symbol."""
    binding.add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))
    _CALLEES[symbol] = callee
    by_symbol = copy.copy(result.fndesc)
    by_symbol.mangled_name = symbol
    context = result.target_context
    context._defns.pop(result.entry_point, None)  # the way of calling it that Numba has noted
    context.insert_user_function(result.entry_point, by_symbol)


def callees_of(result: CompileResult) -> dict[str, Callee]:
    """By their symbols, the entries that some code which has just been compiled calls."""
    names = (function.name for function in result.library._final_module.functions)
    return {name: _CALLEES[name] for name in names if name.startswith(_PREFIX)}


def is_offered(symbol: str) -> bool:
    """Whether code that names this symbol can be loaded. LLVM ends the process over one that it cannot find."""
    return symbol in _CALLEES
