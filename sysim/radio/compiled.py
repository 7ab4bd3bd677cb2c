"""Access to the channel's compiled loops, which does not load the compiler until one of them is needed."""

from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def kernels() -> ModuleType:
    """The module `sysim.radio.kernels`."""
    return import_module("sysim.radio.kernels")


@cache
def beam_powers() -> ModuleType:
    """The module `sysim.radio.beam_powers`."""
    return import_module("sysim.radio.beam_powers")
