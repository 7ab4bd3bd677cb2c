"""A receiver's sleep states."""

import math

from sysim.common.state import Stateful
from sysim.scenario.schema import Scenario

STATES = ("active", "idle", "light-sleep", "deep-sleep", "waking")
ACTIVE = STATES.index("active")
IDLE = STATES.index("idle")
WAKING = STATES.index("waking")
_AWAKE = -1


class Sleep(Stateful):
    """A receiver that sleeps ever deeper while every queue stays empty, and wakes when one is not."""

    stored = {"depth": "_depth", "idle_slots": "_idle_slots", "waking_slots": "_waking_slots"}

    def __init__(self, scenario: Scenario) -> None:
        self._states = scenario.sleep
        self._awake_w = scenario.receiver.static_power_w
        self._slot_ms = scenario.carrier.slot_ms
        self._depth = _AWAKE
        """The place of the present state among the scenario's."""
        self._idle_slots = 0
        self._waking_slots = 0

    def _slots(self, milliseconds: float) -> int:
        return math.ceil(milliseconds / self._slot_ms - 1e-9)

    def can_receive(self, busy: bool) -> bool:
        """Whether chains can be on in this slot: the receiver is awake, or data waits and waking takes no time."""
        return self._depth == _AWAKE or (busy and not self._slots(self._states[self._depth].wake_ms))

    def step(self, busy: bool) -> tuple[int, float]:
        """Go through one slot. Returns the receiver's state, and the watts that it draws apart from its chains."""
        if not busy and not self._waking_slots:
            return self._rest()
        self._idle_slots = 0
        if self._depth == _AWAKE:
            return ACTIVE, self._awake_w
        return self._wake()

    def _rest(self) -> tuple[int, float]:
        self._depth = sum(self._slots(state.after_idle_ms) <= self._idle_slots for state in self._states) - 1
        self._idle_slots += 1
        if self._depth == _AWAKE:
            return IDLE, self._awake_w
        state = self._states[self._depth]
        return STATES.index(f"{state.state}-sleep"), state.power_w

    def _wake(self) -> tuple[int, float]:
        """The energy of waking is all drawn in its first slot."""
        state = self._states[self._depth]
        wake_slots = self._slots(state.wake_ms)
        extra_w = 0 if self._waking_slots else state.wake_energy_j * 1e3 / self._slot_ms
        self._waking_slots += 1
        if self._waking_slots >= wake_slots:
            self._depth = _AWAKE
            self._waking_slots = 0
        if wake_slots:
            return WAKING, state.power_w + extra_w
        return ACTIVE, self._awake_w + extra_w
