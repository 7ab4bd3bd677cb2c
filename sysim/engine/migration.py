"""Checkpoints of earlier formats, rewritten as this release would have saved them."""

from typing import Any


def _without_underscores(saved: Any) -> Any:
    """Format 1 stored each value under the name of its private attribute."""
    if isinstance(saved, dict):
        return {name.lstrip("_"): _without_underscores(value) for name, value in saved.items()}
    return [_without_underscores(item) for item in saved] if isinstance(saved, list) else saved


def migrated(saved: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint of any released format, in the present one."""
    return _without_underscores(saved)
