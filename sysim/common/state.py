"""Objects whose changing part can be written down as plain data, and put back."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np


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
