"""The SimPy clock of a run, and the alarms on which its processes sleep.

The clock counts ticks, and each kind of process acts on its own tick of a slot, so the order within a slot is fixed.
"""

import simpy

from sysim.traffic.buffers import FOREVER

ARRIVALS_TICK, WORK_TICK, POSITIONS_TICK, PEOPLE_TICK, READINGS_TICK = range(5)
TICKS_PER_SLOT = 5


def tick_of(env: simpy.Environment, slot: int, tick: int) -> simpy.Timeout:
    """The event of one tick of a slot."""
    return env.timeout(slot * TICKS_PER_SLOT + tick - env.now, slot)


class Alarm:
    """Wakes the processes that wait for it, on one tick of each slot that has been booked. Anyone may book a slot."""

    def __init__(self, env: simpy.Environment, tick: int) -> None:
        self._env = env
        self._tick = tick
        self._booked: set[int] = set()
        self._last_slot = -1
        self.next_ring = env.event()
        """The event to wait for. Its value is the slot. Processes wake in the order in which they began to wait."""

    def book(self, slot: int) -> None:
        """Ring in this slot, unless it has rung there already. FOREVER books nothing."""
        if self._last_slot < slot < FOREVER and slot not in self._booked:
            self._booked.add(slot)
            tick_of(self._env, slot, self._tick).callbacks.append(self._ring)

    def _ring(self, tick: simpy.Event) -> None:
        slot = tick.value
        assert isinstance(slot, int)
        self._booked.remove(slot)
        self._last_slot = slot
        # The tick itself wakes the processes, which spares the clock a second event in every slot.
        sleepers, self.next_ring.callbacks = self.next_ring.callbacks, []
        for wake in sleepers:
            wake(tick)
