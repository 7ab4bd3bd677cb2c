"""The keys in which two scenarios differ, given as their manifests hold them."""

from collections.abc import Iterator
from typing import Any, NamedTuple


class Difference(NamedTuple):
    """A dotted key, and its two values."""

    key: str
    before: Any
    now: Any


def _are_matching_tables(before: Any, now: Any) -> bool:
    are_lists = isinstance(before, list) and isinstance(now, list)
    return are_lists and len(before) == len(now) and any(isinstance(item, dict) for item in now)


def differences(before: Any, now: Any, key: str = "") -> Iterator[Difference]:
    """Where the model differs, only that is named, since the other keys come and go with it."""
    if _are_matching_tables(before, now):
        before = dict(enumerate(before))
        now = dict(enumerate(now))
    if isinstance(before, dict) and isinstance(now, dict):
        has_other_keys = before.get("model") != now.get("model") and before.keys() != now.keys()
        for name in ["model"] if has_other_keys else before | now:
            yield from differences(before.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif before != now:
        yield Difference(key, before, now)
