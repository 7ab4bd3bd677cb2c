"""A system-level simulator of a massive-MIMO uplink with beam selection and adaptive ADCs.

The names here are the public interface. Each is imported on first use, since some load Numba or pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sysim.errors import InputError
from sysim.version import __version__

if TYPE_CHECKING:
    from sysim.optimizer.bound import upper_bound
    from sysim.optimizer.problem import Problem, Solution
    from sysim.optimizer.registry import register_policy
    from sysim.optimizer.scoring import evaluate
    from sysim.optimizer.solve import optimize

_HOMES = {
    "Problem": "optimizer.problem",
    "Solution": "optimizer.problem",
    "evaluate": "optimizer.scoring",
    "optimize": "optimizer.solve",
    "register_policy": "optimizer.registry",
    "upper_bound": "optimizer.bound",
}

__all__ = ["InputError", "Problem", "Solution", "__version__", "evaluate", "optimize", "register_policy", "upper_bound"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sysim' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"sysim.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
