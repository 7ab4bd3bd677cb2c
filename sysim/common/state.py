"""Objects whose changing part can be written down as plain data, and put back."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from sysim.errors import InputError


class Stateful:
    """An object with a part that changes as a run goes on. Everything else must follow from the scenario alone."""

    stored: ClassVar[Mapping[str, str]] = {}
    """For each name in a checkpoint, the attribute that it holds. The names are part of the stored format.

    An attribute holds numbers, arrays, a random generator, another such object, or a list of any of these.
    """

    def save(self) -> dict[str, Any]:
        """The changing part, as plain data."""
        return {name: _plain(getattr(self, attribute)) for name, attribute in self.stored.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave."""
        for name, attribute in self.stored.items():
            setattr(self, attribute, _restored(getattr(self, attribute), saved[name]))


def storable_copy(value: Any, place: str) -> Any:
    """A copy of a plug-in's state that a checkpoint gives back unchanged, but for tuples, which become lists.

    `place` names the value in the error for one that no checkpoint can hold.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ma.MaskedArray):
        raise InputError(
            f"{place} is a masked array, whose mask a checkpoint would lose. Save its data and mask apart."
        )
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcU":
        return value.copy()
    if isinstance(value, list | tuple):
        return [storable_copy(item, f"{place}[{number}]") for number, item in enumerate(value)]
    if not isinstance(value, dict):
        raise InputError(f"{place} is a {type(value).__name__}. A checkpoint holds numbers, text and arrays of them.")
    for key in value:
        if not isinstance(key, str) or key.startswith("$"):
            raise InputError(f"{place} has the key {key!r}. Keys must be text that does not start with $.")
    return {key: storable_copy(item, f"{place}[{key!r}]") for key, item in value.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Stateful):
        return value.save()
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(current: Any, saved: Any) -> Any:
    if isinstance(current, Stateful):
        current.restore(saved)
    elif isinstance(current, np.random.Generator):
        current.bit_generator.state = saved
    elif isinstance(current, list) and current and isinstance(current[0], Stateful):
        return [_restored(item, part) for item, part in zip(current, saved, strict=True)]
    else:
        return saved
    return current
