"""A hash of what a researcher's function or class does, to notice when it is edited between resumes.

It follows the compiled code to all that it uses: helpers, base classes, constants, defaults and captured values.
So comments, docstrings, layout, the file's place and the rest of the file do not count. Libraries count by name only.
"""

import functools
import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sysim.common.origin import is_library_file
from sysim.running import bytecode

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic)
_CONTAINERS = (list, dict, set, np.ndarray)
_MOST_DEPTH = 60


def _package_of(module_name: str | None) -> str:
    return (module_name or "").partition(".")[0]


class _Walk:
    """One pass over a plug-in, which describes it as nested lists of text.

    Args:
        home: the plug-in's own package, which is followed even if it is installed.
        state: the names whose values the plug-in itself changes. They are not settings, and are left out.
    """

    def __init__(self, home: str, state: bytecode.Changed) -> None:
        self.changed = bytecode.Changed(set(), set())
        self.modules: set[str] = set()
        self._home = None if home in ("sysim", *sys.stdlib_module_names) else home
        self._state = state
        self._open: list[int] = []
        self._described: dict[int, tuple[Any, str]] = {}

    def describe(self, value: Any) -> Any:
        """Text, or lists of it, which is equal for values that behave alike."""
        if isinstance(value, _PLAIN):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if id(value) in self._open or len(self._open) > _MOST_DEPTH:
            return "..."
        if id(value) not in self._described:
            self._open.append(id(value))
            digest = hashlib.sha256(repr(self._parts(value)).encode()).hexdigest()
            self._open.pop()
            self._described[id(value)] = (value, digest)  # the value is held, so that its id is not used again
        return self._described[id(value)][1]

    def _parts(self, value: Any) -> Any:
        match value:
            case np.ndarray() if not value.dtype.hasobject:
                return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
            case Mapping():
                return [[self.describe(key), self.describe(item)] for key, item in list(value.items())]
            case list() | tuple():
                return [self.describe(item) for item in value]
            case set() | frozenset():
                return sorted(self.describe(item) for item in value)
            case PurePath():
                return value.name
            case Enum():
                return [value.name, self.describe(value.value)]
            case functools.partial():
                return self.describe([value.func, value.args, value.keywords])
            case MethodType():
                return self.describe([value.__func__, value.__self__])
            case property():
                return self.describe([value.fget, value.fset])
            case functools.cached_property():
                return self.describe(value.func)
            case ModuleType():
                return value.__name__
            case FunctionType() if self._is_own(value.__globals__.get("__name__"), value.__code__.co_filename):
                return self._function(value)
            case type() if self._is_own_module(value.__module__):
                return self._class(value)
        return self._object(value)

    def _is_own(self, module_name: str | None, file: str) -> bool:
        own = _package_of(module_name) == self._home or not is_library_file(file)
        if own and module_name:
            self.modules.add(module_name)
        return own

    def _is_own_module(self, name: str) -> bool:
        if _package_of(name) in sys.stdlib_module_names:
            return False
        return self._is_own(name, getattr(sys.modules.get(name), "__file__", None) or "<no file>")

    def _function(self, function: FunctionType) -> list[Any]:
        code = function.__code__
        self.changed.take_in(code)
        used = {name: function.__globals__.get(name) for name in bytecode.global_names(code)}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                used[name] = cell.cell_contents
        in_loops = bytecode.assigned_in_loops(code.co_filename)
        values = [
            [name, in_loops.get(name) or self._used(value, code)]
            for name, value in sorted(used.items())
            if name not in self._state.names and not name.startswith("__")
        ]
        defaults = self.describe([function.__defaults__, function.__kwdefaults__])
        imports = [self._imported(name) for name in bytecode.imported_modules(code)]
        return [bytecode.steps(code), defaults, values, imports]

    def _used(self, value: Any, code: CodeType, within: tuple[ModuleType, ...] = ()) -> Any:
        """Of a researcher's own module, only the attributes that the code names."""
        if not isinstance(value, ModuleType) or value in within or not self._is_own_module(value.__name__):
            return self.describe(value)
        named = (bytecode.all_names(code) & vars(value).keys()) - self._state.names
        return [[name, self._used(vars(value)[name], code, (*within, value))] for name in sorted(named)]

    def _imported(self, module_name: str) -> Any:
        """A module that is imported inside a function may not be loaded yet, so all its code counts."""
        with suppress(ImportError, ValueError, AttributeError, SyntaxError):
            package: Any = importlib.util.find_spec(_package_of(module_name))
            if package.origin is None or (package.has_location and self._is_own(package.name, package.origin)):
                spec: Any = importlib.util.find_spec(module_name)
                return bytecode.steps(spec.loader.get_code(module_name))
        return module_name

    def _class(self, cls: type) -> list[Any]:
        members = [
            [name, self.describe(member)]
            for name, member in sorted(vars(cls).items())
            if (inspect.isfunction(member) or not name.startswith(("__", "_abc_")))
            and not (name in self._state.names and isinstance(member, (*_CONTAINERS, int)))
        ]
        return [self.describe(cls.__bases__), members]

    def _object(self, value: Any) -> Any:
        if self._is_own_module(type(value).__module__):
            state = self._state.names | self._state.attributes
            slots = [name for cls in type(value).__mro__ for name in vars(cls).get("__slots__", ())]
            names = sorted({*getattr(value, "__dict__", ()), *slots} - state - {"__dict__", "__weakref__"})
            return [self.describe(type(value)), [[name, self.describe(getattr(value, name, None))] for name in names]]
        name = getattr(value, "__qualname__", None) or type(value).__qualname__
        # A library's decorator, such as Numba's or functools.cache, stands for the function inside it.
        return [str(name), self.describe(getattr(value, "__wrapped__", None))]


def _walk(plugin: Any, state: bytecode.Changed) -> tuple[_Walk, str]:
    walk = _Walk(_package_of(getattr(getattr(plugin, "func", plugin), "__module__", None)), state)
    return walk, walk.describe(plugin)


def fingerprint(plugin: Any) -> str:
    """A SHA-256 that changes with the plug-in's behaviour. It can be compared within one minor version of Python."""
    first_pass, _ = _walk(plugin, bytecode.Changed(set(), set()))
    return _walk(plugin, first_pass.changed)[1]


def own_modules(plugin: Any) -> list[ModuleType]:
    """The researcher's modules that a plug-in uses, which another machine may lack or have in another version."""
    names = _walk(plugin, bytecode.Changed(set(), set()))[0].modules
    return [sys.modules[name] for name in sorted(names) if name in sys.modules and name != "__main__"]
