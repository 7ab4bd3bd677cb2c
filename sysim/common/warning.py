"""Python warnings that point at the user's own line."""

import inspect
import warnings


def warn_caller(text: str) -> None:
    """Give a UserWarning from the nearest caller outside sysim."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "sysim":
        frame = frame.f_back
        level += 1
    warnings.warn(text, stacklevel=level)
