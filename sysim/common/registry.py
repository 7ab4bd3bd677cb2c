"""Plug-ins by name: the built-in functions and classes of each kind, and those that a researcher adds."""

import importlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from sysim.errors import InputError, suggestion

Plugin = Callable[..., Any]
"""A function or a class."""

REGISTRIES: dict[str, "Registry"] = {}
"""Every registry, by its kind. Resuming and sweeps go through this, so they need no code for any one kind."""


@cache
def _imported(package: str, place: str) -> Plugin:
    module, name = place.split(":")
    return getattr(importlib.import_module(f"{package}.{module}"), name)


class Registry:
    """The plug-ins of one kind, such as "policy". A built-in one is imported when it is first asked for.

    Args:
        kind: how messages and manifests name these plug-ins.
        package: where the built-in ones are.
        built_in: for each name, "module:function" or "module:Class" inside the package.
    """

    def __init__(self, kind: str, package: str, built_in: dict[str, str]) -> None:
        self.kind = kind
        self.package = package
        self.built_in = built_in
        self.added: dict[str, Plugin] = {}
        REGISTRIES[kind] = self

    def add(self, name: str, plugin: Plugin) -> None:
        """Make a researcher's function or class known by this name."""
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a {self.kind} needs a name, not {name!r}.")
        if name in self.built_in:
            raise InputError(f"{name} is a built-in {self.kind}. Choose another name.")
        if not callable(plugin):
            raise InputError(f"the {self.kind} {name} must be a function or a class, not {type(plugin).__name__}.")
        self.added[name] = plugin

    def spelling(self, name: str) -> str:
        """The name as it was registered. Built-in names may differ in case, and have _ for -."""
        folded = str(name).strip().lower().replace("_", "-")
        if name in self.added:
            return name
        if folded not in self.built_in:
            raise InputError(f"unknown {self.kind} {name!r}. {suggestion(str(name), [*self.built_in, *self.added])}")
        return folded

    def __getitem__(self, name: str) -> Plugin:
        name = self.spelling(name)
        if name in self.added:
            return self.added[name]
        return _imported(self.package, self.built_in[name])

    @contextmanager
    def borrowing(self, given: str | Plugin | None) -> Iterator[str | None]:
        """A name for a function or class, which holds inside the block. A name, or None, is passed through."""
        if not callable(given):
            yield given
            return
        name = f"python:{getattr(given, '__name__', type(given).__name__)}"
        before = dict(self.added)
        self.added[name] = given
        try:
            yield name
        finally:
            self.added = before


def added_among(named: Mapping[str, list[Any]]) -> dict[str, list[str]]:
    """Of these names of each kind, those that a researcher added. A kind with none is left out."""
    added = {
        kind: sorted(registry.added.keys() & set(named.get(kind, ()))) for kind, registry in sorted(REGISTRIES.items())
    }
    return {kind: names for kind, names in added.items() if names}


def plugins_named(names: Mapping[str, list[str]]) -> dict[str, dict[str, Plugin]]:
    """The functions and classes behind the names of `Scenario.plugins()`, by kind and name."""
    return {kind: {name: REGISTRIES[kind].added[name] for name in names[kind]} for kind in names}
