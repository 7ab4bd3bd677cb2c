"""A researcher's channel and traffic models, whose constructors' parameters become checked keys of the scenario."""

import inspect
from functools import lru_cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import Field, TypeAdapter, ValidationError, create_model

from sysim.common.registry import Registry
from sysim.errors import InputError
from sysim.scenario.base import InputPath, Section, Whole, fold, model_name

_PLAIN_TYPES = (bool, int, float, str, NoneType, list, dict, Any)
_KINDS: list["OwnModels"] = []


def _is_plain(annotation: Any) -> bool:
    """Whether a TOML file can hold values of this type."""
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        return _is_plain(parts[0])
    if origin in (Union, UnionType, list, dict):
        return all(map(_is_plain, parts))
    return origin is Literal or annotation in _PLAIN_TYPES


def _key_type(parameter: inspect.Parameter) -> Any:
    """A parameter's annotation, or else the type of its default. Any number may replace a whole one."""
    annotation = parameter.annotation
    if annotation is parameter.empty:
        if parameter.default is parameter.empty or parameter.default is None:
            annotation = Any
        else:
            annotation = float | int if type(parameter.default) is int else type(parameter.default)
    if not _is_plain(annotation):
        raise InputError(
            f"{parameter.name} is a {getattr(annotation, '__name__', annotation)}, which a scenario cannot hold. "
            "Use bool, int, float, str, Literal, or lists of them."
        )
    if parameter.name == "path" and annotation in (str, Any):
        return InputPath
    return Whole if annotation is int else annotation


def _field(parameter: inspect.Parameter, base: type[Section]) -> tuple[Any, Any]:
    """The type and the default of the key that a parameter stands for."""
    name = parameter.name
    if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
        raise InputError(f"{parameter} cannot be a key. Give each key a parameter of its own name.")
    if name != fold(name) or name.startswith("_"):
        raise InputError(f"{name} cannot be a key. Write it in lower case, with no _ in front.")
    if name == "model" or name in base.model_fields or hasattr(base, name):
        raise InputError(f"{name} cannot be a key, as sysim uses that name. Choose another.")
    kind = _key_type(parameter)
    if parameter.default is parameter.empty:
        return kind, ...
    if parameter.default is None:
        return kind | None, None
    try:
        TypeAdapter(kind).validate_python(parameter.default, strict=True)
    except ValidationError as error:
        raise InputError(f"the default of {name} does not suit its type: {error.errors()[0]['msg']}.") from None
    return kind, Field(default=parameter.default, validate_default=True)


@lru_cache(maxsize=256)
def _section(name: str, cls: type, base: type[Section]) -> type[Section]:
    """The table of a class whose constructor takes what sysim gives it, and then its keys."""
    try:
        parameters = list(inspect.signature(cls, eval_str=True).parameters.values())
    except NameError as error:
        raise InputError(f"an annotation of its constructor cannot be read: {error}.") from None
    if not parameters or parameters[0].default is not parameters[0].empty:
        raise InputError("its constructor must first take what sysim gives it, with no default, and then its keys.")
    fields: dict[str, Any] = {parameter.name: _field(parameter, base) for parameter in parameters[1:]}
    fields = {"model": (Literal[name], name), **fields}
    return create_model(cls.__name__, __base__=base, **fields)


class OwnModels(Registry):
    """The classes that researchers add to the built-in models of one table.

    Args:
        kind: how messages and manifests name them.
        union: the tables of the built-in models.
        base: the keys that every model of this kind has.
        method: what a class must be able to do.
    """

    def __init__(self, kind: str, union: Any, base: type[Section], method: str) -> None:
        super().__init__(kind, "sysim", dict.fromkeys(map(model_name, get_args(union)), ""))
        self._base = base
        self._method = method
        _KINDS.append(self)

    def add(self, name: str, plugin: Any) -> None:
        """Check a class, and make it known by this name."""
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a {self.kind} needs a name, not {name!r}.")
        for other in (*self.built_in, *self.added):
            if fold(other) == fold(name) and (other in self.built_in or other != name):
                raise InputError(f"there is a {self.kind} named {other} already. Choose another name.")
        is_class = bool(inspect.isclass(plugin))
        try:
            if not (is_class and callable(getattr(plugin, self._method, None))):
                raise InputError(f"it must be a class with a method {self._method}.")
            if hasattr(plugin, "save") != hasattr(plugin, "restore"):
                raise InputError("it needs both save and restore, or neither.")
            _section(name, plugin, self._base)
        except InputError as error:
            raise InputError(f"the {self.kind} {name} cannot be registered: {error.cause}") from None
        super().add(name, plugin)

    def sections(self) -> dict[str, type[Section]]:
        """The table of each added model, by its name."""
        return {name: _section(name, cls, self._base) for name, cls in self.added.items()}

    def build(self, settings: Any, given: Any) -> Any:
        """An instance of the class that a table names, made from what sysim gives it and from the table's own keys."""
        keys = settings.model_dump(exclude={"model", *self._base.model_fields})
        return self.added[settings.model](given, **keys)


def own_sections() -> list[type[Section]]:
    """The tables of all added models, of every kind."""
    return [section for kind in _KINDS for section in kind.sections().values()]
