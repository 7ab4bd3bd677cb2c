"""What a researcher's own loop or controller sees of a slot, and what it may say."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from sysim.common.arrays import ComplexArray, FloatArray, IntArray

if TYPE_CHECKING:
    from sysim.optimizer.problem import Problem


@dataclass(frozen=True, eq=False)
class Observation:
    """What one base station knows at the start of a slot. Its arrays are read-only, and stay as they are."""

    slot: int
    cell: int
    """0 in a lone cell."""
    users: IntArray
    """(users,): the numbers of the cell's users. Every array here and in an `Action` is in this order."""
    weights: FloatArray
    """(users,), from the scenario's weight rule."""
    queues: FloatArray
    """(users,): each backlog, as the rate in bit/s/Hz that would clear it in this slot. inf for a full buffer.

    On the NR link it is what the scheduler knows of the backlog, and 0 for a user who cannot be granted in this slot.
    """
    waiting_s: FloatArray
    """(users,): the age of each user's oldest packet, or 0."""
    last_bits: IntArray
    """(beams,): the bits of the slot before, 0 where a beam was off."""
    _channel: Callable[[], ComplexArray] = field(repr=False)
    _problem: Callable[[ArrayLike | None], "Problem"] = field(repr=False)

    @property
    def channel(self) -> ComplexArray:
        """(subbands, beams, users) at unit noise, idle users' too, each sending all its power on the whole band.

        In a cell of more than 64 users it is made when it is first read, which must be before the slot is stepped.
        """
        return self._channel()

    def problem(self, grants: ArrayLike | None = None) -> "Problem":
        """The `Problem` that the scenario's policy would get, under the scenario's grant rule or these `grants`.

        It has a column for each of `users`, zero for a silent one. In a cell of more than 64 users it has
        columns for those who transmit only, in their order.
        """
        return self._problem(grants)


@dataclass(frozen=True, eq=False)
class Action:
    """What one base station does in a slot. The scenario's own rules fill in what is left out."""

    bits: ArrayLike | None = None
    """(beams,): each beam's ADC bits, 0 where it is off."""
    grants: ArrayLike | None = None
    """(users,) booleans, or (subbands, users) shares of each user's power that add up to at most 1."""
    weights: ArrayLike | None = None
    """(users,), finite and at least 0."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What came of a slot."""

    served_bits: IntArray
    """(users,): the bits delivered."""
    queue_bits: FloatArray
    """(users,): the backlog at the slot's end. inf for a full buffer."""
    energy_j: float
    """All that the receivers drew in the slot."""
    bits: IntArray
    """(beams,): the ADC bits that were used, 0 where a beam was off. (cells, beams) for a whole network."""
