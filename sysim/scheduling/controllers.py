"""Controllers: researchers' classes that act in every slot, and may keep state."""

from sysim.common.registry import Registry
from sysim.errors import InputError

CONTROLLERS = Registry("controller", "sysim.scheduling", {})


def register_controller(name: str, cls: type) -> None:
    """Make a class with `act(observation) -> Action | None` usable as `scheduler.controller`.

    Each run and cell builds its own, with `[scheduler.options]` as keywords, and a generator for `rng` if
    it names one. It may also have `learn(outcome)`,
    and `save() -> dict` with `restore(dict)`, through which checkpoints keep its state.
    """
    if not isinstance(cls, type) or not callable(getattr(cls, "act", None)):
        raise InputError(f"the controller {name} must be a class with a method act(observation).")
    if hasattr(cls, "save") != hasattr(cls, "restore"):
        raise InputError(f"the controller {name} must have both save and restore, or neither.")
    CONTROLLERS.add(name, cls)
