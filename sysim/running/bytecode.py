"""What a function's compiled code does and which names it uses, apart from how its source is laid out."""

import ast
import bisect
import dis
import linecache
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

_NO_EFFECT = ("NOP", "EXTENDED_ARG")
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD")
_CHANGING_METHODS = ("append", "appendleft", "extend", "insert", "add", "update", "setdefault", "pop", "clear")


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [instruction for instruction in dis.get_instructions(code) if instruction.opname not in _NO_EFFECT]


def _arguments_of(code: CodeType, operation: str) -> set[str]:
    return {step.argval for inner in _with_inner(code) for step in _instructions(inner) if step.opname == operation}


def steps(code: CodeType) -> list[Any]:
    """The parameters and the operations of some code, with no line numbers and no docstring."""
    instructions = _instructions(code)
    offsets = [instruction.offset for instruction in instructions]
    described: list[Any] = [code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    for instruction in instructions:
        argument = instruction.argval
        if isinstance(argument, CodeType):
            argument = steps(argument)
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        elif instruction.opcode in dis.hasjrel:
            argument = bisect.bisect_left(offsets, argument)
        elif instruction.opname == "KW_NAMES":
            argument = code.co_consts[instruction.arg or 0]
        elif instruction.opname.startswith(("LOAD_FAST", "STORE_FAST")):
            argument = instruction.arg  # a local variable's number, since its name does not matter
        described.append((instruction.opname, repr(argument)))
    return described


def global_names(code: CodeType) -> set[str]:
    """The names that the code looks up in its module."""
    return _arguments_of(code, "LOAD_GLOBAL") | _arguments_of(code, "LOAD_NAME")


def all_names(code: CodeType) -> set[str]:
    """The names of the globals and attributes that the code mentions."""
    return {name for inner in _with_inner(code) for name in inner.co_names if not name.startswith("__")}


def imported_modules(code: CodeType) -> list[str]:
    """The modules that the code imports as it runs."""
    return sorted(_arguments_of(code, "IMPORT_NAME"))


def _start(instruction: dis.Instruction) -> tuple[int | None, int | None] | None:
    return instruction.positions and (instruction.positions.lineno, instruction.positions.col_offset)


class Changed(NamedTuple):
    """What some code writes to as it runs, such as a counter, a log or a cache."""

    names: set[str]
    """Variables that are assigned, and containers that are changed in place."""
    attributes: set[str]
    """Attributes of `self` that are assigned after it has been built."""

    def take_in(self, code: CodeType) -> None:
        """Add what this code writes to."""
        if code.co_name in ("__init__", "__post_init__"):
            return
        self.names.update(_arguments_of(code, "STORE_GLOBAL"))
        self.names.update(_arguments_of(code, "STORE_DEREF") & set(code.co_freevars))
        for inner in _with_inner(code):
            # In `a.b[i] = x` and `a.b.append(x)`, the loads of a and b start at the same place as the write.
            last_loaded: dict[Any, str] = {}
            for step in _instructions(inner):
                owner = last_loaded.get(_start(step))
                is_load = step.opname in _LOADS
                if owner and (step.opname == "STORE_SUBSCR" or (is_load and step.argval in _CHANGING_METHODS)):
                    self.names.add(owner)
                elif step.opname == "STORE_ATTR":
                    (self.names if owner and owner != step.argval else self.attributes).add(step.argval)
                elif is_load:
                    last_loaded[_start(step)] = step.argval


def assigned_in_loops(file: str) -> dict[str, str]:
    """The globals that a script's top-level loops assign, each with those assignments.

    Such a variable tells where the script has got to, so its value at any one moment is not a setting.
    """
    linecache.checkcache(file)
    return _assigned_in_loops("".join(linecache.getlines(file)))


@lru_cache(maxsize=16)
def _assigned_in_loops(source: str) -> dict[str, str]:
    try:
        loops = [node for node in ast.parse(source).body if isinstance(node, ast.For | ast.While)]
    except (SyntaxError, ValueError):
        return {}
    found: dict[str, str] = {}
    for assignment in (node for loop in loops for node in ast.walk(loop) if isinstance(node, ast.Assign)):
        for node in ast.walk(assignment):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                found[node.id] = found.get(node.id, "") + ast.unparse(assignment)
    return found
