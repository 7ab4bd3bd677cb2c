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
    from sysim.scenario.loading import load_scenario
    from sysim.scenario.schema import Scenario
    from sysim.study.results import Run, load
    from sysim.study.runner import run
    from sysim.study.statistics import batch_means
    from sysim.study.sweep import SweepError, sweep
    from sysim.study.sweep_table import intervals, load_sweep, paired_differences
    from sysim.weights import UserState, register_weights

_HOMES = {
    "Problem": "optimizer.problem",
    "Solution": "optimizer.problem",
    "evaluate": "optimizer.scoring",
    "optimize": "optimizer.solve",
    "register_policy": "optimizer.registry",
    "upper_bound": "optimizer.bound",
    "Scenario": "scenario.schema",
    "load_scenario": "scenario.loading",
    "run": "study.runner",
    "Run": "study.results",
    "load": "study.results",
    "sweep": "study.sweep",
    "SweepError": "study.sweep",
    "load_sweep": "study.sweep_table",
    "intervals": "study.sweep_table",
    "paired_differences": "study.sweep_table",
    "batch_means": "study.statistics",
    "UserState": "weights",
    "register_weights": "weights",
}

__all__ = [
    "InputError",
    "Problem",
    "Run",
    "Scenario",
    "Solution",
    "SweepError",
    "UserState",
    "__version__",
    "batch_means",
    "evaluate",
    "intervals",
    "load",
    "load_scenario",
    "load_sweep",
    "optimize",
    "paired_differences",
    "register_policy",
    "register_weights",
    "run",
    "sweep",
    "upper_bound",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sysim' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"sysim.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
