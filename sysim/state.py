"""Objects whose changing part can be written down as plain data, and put back."""

from typing import Any, ClassVar

import numpy as np


class Stateful:
    """Everything outside `changing` must follow from the scenario alone."""

    changing: ClassVar[tuple[str, ...]] = ()
    """Attributes that hold numbers, arrays, random generators, other such objects, or lists of any of these."""

    def save(self) -> dict[str, Any]:
        return {name: _plain(getattr(self, name)) for name in self.changing}

    def restore(self, saved: dict[str, Any]) -> None:
        for name in self.changing:
            setattr(self, name, _restored(getattr(self, name), saved[name]))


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
