"""A run's power by part, added up slot by slot where the counts of resolutions cannot give it."""

from typing import Any

import numpy as np

from sysim.common.arrays import IntArray
from sysim.common.state import Stateful
from sysim.radio.power import PowerModel, PowerParts, chain_parts_w
from sysim.scenario.schema import Scenario


class PowerMeter(Stateful):
    """The sum of each part's watts over the slots after the warm-up, and over all cells."""

    def __init__(self, scenario: Scenario, beams: int) -> None:
        receiver = scenario.receiver
        self._model = PowerModel(receiver, beams, scenario.carrier)
        self._reference_chain = chain_parts_w(receiver, receiver.reference_bits)
        self._warmup_slots = scenario.warmup_slots
        self._sums_w = PowerParts()
        switching = bool(receiver.switch_up_mw or receiver.switch_down_mw)
        self.on = receiver.power_model != "paper" or switching or scenario.link.model != "ideal"
        """Whether `record` must be called in every slot."""

    def record(
        self,
        slot: int,
        bits: IntArray,
        last_bits: IntArray,
        static_w: float,
        cost_w: float,
        users_received: float,
        decoded_bits: float,
        awake: bool = True,
        listening: float = 1.0,
    ) -> float:
        """Count one cell's slot, and return the watts that it draws on top of `static_w` and `cost_w`.

        `cost_w` is what was charged for the chains. A link that has them on for part of the slot
        charges less than their choice costs: that is shared among the parts in that choice's proportions.
        `listening` is the share of the slot that is uplink. The amplifiers are off in the rest.
        """
        chains = int(np.count_nonzero(bits))
        on_top = self._model.on_top_w(chains, users_received, decoded_bits, awake)
        if not (cost_w or static_w or any(on_top)):
            return 0.0
        if listening < 1:
            on_top = on_top._replace(front_end=listening * on_top.front_end)
        if slot >= self._warmup_slots:
            chosen = self._model.budgeted_w(bits, last_bits) if chains else self._reference_chain
            scale = float(cost_w) / sum(chosen)
            charged = PowerParts._make(scale * part for part in chosen)._replace(static=float(static_w))
            self._sums_w = self._sums_w.plus(charged.plus(on_top))
        return sum(on_top)

    def add(self, slot: int, parts: PowerParts) -> float:
        """Count more that a cell draws in a slot, such as its sounding, and return the sum of those watts."""
        if slot >= self._warmup_slots:
            self._sums_w = self._sums_w.plus(parts)
        return sum(parts)

    def totals(self) -> dict[str, Any]:
        """What the summary needs for the power by part."""
        return {"power_sums_w": self._sums_w._asdict()} if self.on else {}

    def save(self) -> dict[str, Any]:
        """The sums so far."""
        return self._sums_w._asdict()

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave. Format 1 had no sums, and gives an empty table."""
        self._sums_w = PowerParts(**saved)
