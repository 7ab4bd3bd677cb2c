"""Changing a scenario's keys by their dotted names, before it is checked."""

import copy
import tomllib
from collections.abc import Mapping
from typing import Any, get_args

from sysim.errors import InputError
from sysim.scenario.base import fold, model_name
from sysim.scenario.link import Link
from sysim.scenario.own_models import own_sections
from sysim.scenario.propagation import Channel
from sysim.scenario.users import Traffic

_BUILT_IN_MODELS = (*get_args(Channel), *get_args(Traffic), *get_args(Link))
_LISTS_OF_TABLES = {"users": [{"count": 16}], "sleep": [{}], "extra_traffic": [{}]}


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE, the value as in TOML. Text needs no quotes."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"expected KEY=VALUE, such as scheduler.policy=qafas, not {text!r}.", key="--set")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), {"true": True, "false": False}.get(value.strip().lower(), value.strip())


def _change_model(table: dict[str, Any], model: Any) -> None:
    """Keys of the old model that the new one lacks go with it."""
    named = [s for s in (*_BUILT_IN_MODELS, *own_sections()) if fold(model_name(s)) == fold(str(model))]
    for key in list(table):
        if named and not any(fold(key) in section.model_fields for section in named):
            del table[key]


def _assign(node: Any, parts: list[str], value: Any, key: str) -> None:
    part, rest = parts[0], parts[1:]
    names: list[Any]
    if isinstance(node, list):
        if part != "*" and not (part.isdecimal() and int(part) < len(node)):
            raise InputError(f"{part!r} must be a position from 0 to {len(node) - 1}, or * for all.", key=key)
        names = list(range(len(node))) if part == "*" else [int(part)]
    elif isinstance(node, dict):
        names = [next((name for name in node if fold(str(name)) == fold(part)), part)]
        if fold(part) == "model" and not rest:
            _change_model(node, value)
        if rest and node.get(names[0]) is None:
            node[names[0]] = copy.deepcopy(_LISTS_OF_TABLES.get(fold(part), {}))
        elif rest and fold(part) in _LISTS_OF_TABLES and isinstance(node[names[0]], dict):
            node[names[0]] = [node[names[0]]]
        elif rest and fold(part) in ("channel", "traffic", "link") and isinstance(node[names[0]], str):
            node[names[0]] = {"model": node[names[0]]}
    else:
        raise InputError(f"there is no {part!r} inside the value {node!r}.", key=key)
    for name in names:
        if rest:
            _assign(node[name], rest, value, key)
        else:
            node[name] = copy.deepcopy(value)


def overridden(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with keys such as "users.0.tx_power_dbm" set. A * stands for every position of a list."""
    table = copy.deepcopy(table)
    for key, value in overrides.items():
        parts = key.split(".")
        if len(parts) > 2 and [fold(part) for part in parts[:2]] == ["sweep", "grid"]:
            parts = [*parts[:2], ".".join(parts[2:]).replace('"', "")]
        _assign(table, parts, value, key)
    return table
