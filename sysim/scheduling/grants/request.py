"""What a grant rule is given."""

from collections.abc import Callable
from typing import NamedTuple

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.optimizer.problem import Problem


class GrantRequest(NamedTuple):
    """The users of one cell who have data in one slot."""

    blank: Problem
    """The slot's problem without users: chains, costs, the decoder and the interference that is expected."""
    channel: Callable[[], ComplexArray]
    """Makes their (subbands, beams, users) channel at unit noise, with their power spread evenly."""
    weights: FloatArray
    queues: FloatArray
    """In bit/s/Hz."""
    last_turn: IntArray
    """For round-robin: a number that rises from grant to grant, or -1 for a user who has had none."""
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
