"""Energy over time: sleep states, and the virtual queue that keeps a budget on mean power."""

import math

from sysim.common.state import Stateful
from sysim.scenario.schema import Scenario

STATES = ("active", "idle", "light-sleep", "deep-sleep", "waking")
ACTIVE, IDLE, WAKING = (STATES.index(name) for name in ("active", "idle", "waking"))


class Sleep(Stateful):
    """Sleeps ever deeper while every queue stays empty, and wakes when one is not."""

    stored = {"depth": "_depth", "idle_slots": "_idle_slots", "waking_slots": "_waking_slots"}

    def __init__(self, scenario: Scenario) -> None:
        self._states, self._awake_w, self._slot_ms = (
            scenario.sleep,
            scenario.receiver.static_power_w,
            scenario.carrier.slot_ms,
        )
        self._depth, self._idle_slots, self._waking_slots = -1, 0, 0

    def _slots(self, milliseconds: float) -> int:
        return math.ceil(milliseconds / self._slot_ms - 1e-9)

    def step(self, busy: bool) -> tuple[int, float]:
        """The receiver's state in this slot, and the power that it draws apart from its chains."""
        if not busy and not self._waking_slots:
            self._depth = sum(self._slots(state.after_idle_ms) <= self._idle_slots for state in self._states) - 1
            self._idle_slots += 1
            if self._depth < 0:
                return IDLE, self._awake_w
            return STATES.index(f"{self._states[self._depth].state}-sleep"), self._states[self._depth].power_w
        self._idle_slots = 0
        if self._depth < 0:
            return ACTIVE, self._awake_w
        state = self._states[self._depth]
        extra_w = 0 if self._waking_slots else state.wake_energy_j * 1e3 / self._slot_ms
        self._waking_slots += 1
        if self._waking_slots >= self._slots(state.wake_ms):
            self._depth, self._waking_slots = -1, 0
        return (WAKING, state.power_w + extra_w) if self._slots(state.wake_ms) else (ACTIVE, self._awake_w + extra_w)


class EnergyQueue(Stateful):
    """Drift-plus-penalty. The debt Z grows by each slot's power less the budget, and power is priced at Z / V.

    V is set so that a debt of one window of the chains' mean power prices a watt at its mean worth so far,
    at which little is worth buying. So the debt stays within about one window whatever the scale of the
    weights, and the mean power can pass the budget by about window / slots. Credit is kept up to one window.
    """

    stored = {"debt": "_debt", "total_wsr": "_total_wsr", "total_cost": "_total_cost", "slots": "_slots"}

    def __init__(self, budget_w: float, window_slots: float) -> None:
        self._budget_w, self._window = budget_w, window_slots
        self._debt, self._total_wsr, self._total_cost, self._slots = 0.0, 0.0, 0.0, 0

    @property
    def _one_window(self) -> float:
        return self._window * self._total_cost / self._slots

    @property
    def cost_weight(self) -> float:
        return max(self._debt, 0) / self._one_window * self._total_wsr / self._total_cost if self._total_cost else 0.0

    def record(self, static_w: float, chains_w: float, wsr: float) -> None:
        self._total_wsr, self._total_cost, self._slots = (
            self._total_wsr + wsr,
            self._total_cost + chains_w,
            self._slots + 1,
        )
        self._debt = max(self._debt + static_w + chains_w - self._budget_w, -self._one_window)
