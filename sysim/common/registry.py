"""Functions by name: the built-in ones, and those that a researcher adds."""

import importlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sysim.errors import InputError, suggestion


@cache
def _imported(package: str, place: str) -> Callable[..., Any]:
    module, function = place.split(":")
    return getattr(importlib.import_module(f"{package}.{module}"), function)


class Registry:
    def __init__(self, kind: str, package: str, built_in: dict[str, str]) -> None:
        """`built_in` maps a name to "module:function" inside the package."""
        self.kind, self.package, self.built_in = kind, package, built_in
        self.added: dict[str, Callable[..., Any]] = {}

    def add(self, name: str, function: Callable[..., Any]) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a {self.kind} needs a name, not {name!r}.")
        if name in self.built_in:
            raise InputError(f"{name} is a built-in {self.kind}. Choose another name.")
        if not callable(function):
            raise InputError(f"the {self.kind} {name} must be a function, not {type(function).__name__}.")
        self.added[name] = function

    def spelling(self, name: str) -> str:
        """The name as it was registered. Built-in names may differ in case, and have _ for -."""
        folded = str(name).strip().lower().replace("_", "-")
        if name in self.added:
            return name
        if folded not in self.built_in:
            raise InputError(f"unknown {self.kind} {name!r}. {suggestion(str(name), [*self.built_in, *self.added])}")
        return folded

    def __getitem__(self, name: str) -> Callable[..., Any]:
        name = self.spelling(name)
        if name in self.added:
            return self.added[name]
        return _imported(self.package, self.built_in[name])

    def added_takes(self, name: str, keyword: str) -> bool:
        """Whether the name is a researcher's function that has this parameter."""
        return name in self.added and keyword in inspect.signature(self.added[name]).parameters

    @contextmanager
    def borrowing(self, given: str | Callable[..., Any] | None) -> Iterator[str | None]:
        """A name for a function, which holds inside the block. A name, or None, is passed through."""
        if not callable(given):
            yield given
            return
        name, before = f"python:{getattr(given, '__name__', type(given).__name__)}", dict(self.added)
        self.added[name] = given
        try:
            yield name
        finally:
            self.added = before

    def added_named(self, name: str) -> dict[str, Callable[..., Any]]:
        """What another process must add to know this name."""
        return {name: self.added[name]} if name in self.added else {}
