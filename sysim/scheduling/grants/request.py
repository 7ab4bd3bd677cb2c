"""What a grant rule is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work
from sysim.optimizer.problem import Problem


class LinkLimits(NamedTuple):
    """What the link asks of a grant, and how weak a user it can decode. The defaults are the ideal link's."""

    contiguous: bool = False
    """Whether a user's subbands must be neighbours."""
    least_sinr: float | None = None
    """The power ratio at which the lowest MCS works at the first attempt. None: as the problem's ladder has it."""
    attempts: int = 1
    """At one block, which the receiver combines."""
    pilot_elements: float = math.inf
    """From which the receiver estimates a user's channel on one beam. inf if it knows the channel."""


IDEAL_LINK = LinkLimits()


@dataclass(slots=True)
class GrantRequest:
    """The users of one cell who have data in one slot."""

    blank: Problem
    """The slot's problem without users: chains, costs, the decoder and the interference that is expected."""
    read_channel: Callable[[IntArray | None], Work[ComplexArray]]
    """Makes the channel of the users at some places in the cell, or of all."""
    places: IntArray | None
    """Theirs. None stands for all of the cell's users."""
    weights: FloatArray
    queues: FloatArray
    """In bit/s/Hz."""
    last_turn: IntArray | None
    """Only for round-robin: a number that rises from grant to grant, or -1 for a user who has had none."""
    fixed_powers: FloatArray | None
    """(subbands, users). A user who has any power here gets exactly this, whatever its queue."""
    max_layers: int
    """The most users on one subband."""
    stand_ins: tuple[str, ...]
    """The policies that a grant may be tried on, in place of the scenario's."""
    reference_bits: int
    usual_chains: float
    """How many chains the policy has lately had on, when data was left waiting."""
    usual_bits: float
    """Their mean resolution."""
    peak_powers: FloatArray | None = None
    """The most power that each user may have on one subband. None: no limit but its whole power."""
    link: LinkLimits = IDEAL_LINK
    slot: int = 0
    cell: int = 0
    """With `slot`, it decides between subbands that are equally good."""

    def channel(self) -> Work[ComplexArray]:
        """Their (subbands, beams, users) channel at unit noise, with their power spread evenly."""
        return self.read_channel(self.places)

    def keep_only(self, users: IntArray) -> None:
        """Leave all but some of its users out, which are given in ascending order."""
        self.places = users if self.places is None else self.places[users]
        self.weights = self.weights[users]
        self.queues = self.queues[users]
        if self.last_turn is not None:
            self.last_turn = self.last_turn[users]
        if self.fixed_powers is not None:
            self.fixed_powers = self.fixed_powers.take(users, 1)
        if self.peak_powers is not None:
            self.peak_powers = self.peak_powers[users]
