"""What one stage of a slot hands to the next. A user is named by its place among the cell's users, from 0.

No stage changes a record. They are not frozen only because that would make them several times as slow to build.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.common.passes import Work
from sysim.optimizer.problem import Problem, Solution
from sysim.radio.hearing import Interference

if TYPE_CHECKING:  # the ideal link loads none of it
    from sysim.link.demodulator import Tuning


@dataclass(slots=True)
class Knowledge:
    """What a base station knows when it plans a slot."""

    slot: int
    channel: Callable[[IntArray | None], Work[ComplexArray]]
    """Gives the (subbands, beams, users) channel of some users, or of all. It is made when it is asked for."""
    queues: FloatArray
    """(users,): the rates in bit/s/Hz to plan for. They are `known_queues`, with the link's overhead and margins."""
    known_queues: FloatArray
    """(users,): each backlog, as the rate in bit/s/Hz that would clear it in this slot. inf for a full buffer."""
    waiting_s: FloatArray
    """(users,): the age of each user's oldest packet, or 0."""
    interference: Interference
    """As it was last measured."""
    has_demand: bool
    """Whether any queue is above 0."""
    expects_data: bool
    """Whether the receiver has reason to be awake."""
    peak_powers: FloatArray | None = None
    """(users,): the most power, as in `Grant`, that each puts on one subband. None if nobody has power control."""
    fixed_powers: FloatArray | None = None
    """(subbands, users): powers as in `Grant` that are settled already, such as those of retransmissions."""
    is_uplink: bool = True


@dataclass(slots=True)
class Grant:
    """Who transmits in a slot, and where."""

    users: IntArray | None
    """The user of each column of the slot's problem, ascending. None stands for all of the cell's users."""
    sending: BoolArray
    """(columns,): who transmits. The other columns are zero."""
    powers: FloatArray | None
    """(subbands, columns): each user's power, 1 being its power spread evenly. None: all of it, on the whole band."""


@dataclass(slots=True)
class Choice:
    """The beams and bits of a slot, and the problem that they were chosen for."""

    problem: Problem
    solution: Solution


@dataclass(slots=True)
class Forecast:
    """On the NR link: the users who have been granted, and the SINRs that the base station expects of them."""

    tuning: "Tuning"
    """The beams that are on, and the users' powers."""
    columns: IntArray
    """The users, as columns of the slot's problem."""
    users: IntArray
    """The same by their places in the cell."""
    numbers: IntArray
    """The same by their numbers in the run."""
    sinrs: FloatArray | None
    """(subbands, users). None if no beam is on, or nobody is granted."""


@dataclass(slots=True)
class Plan:
    """What a base station has decided for a slot. It has no grant and no choice if it will not receive."""

    weights: FloatArray
    grant: Grant | None = None
    choice: Choice | None = None
    forecast: Forecast | None = None


@dataclass(slots=True)
class Blocks:
    """The transport blocks that a slot of the NR link has on the air."""

    senders: Forecast
    """Of the users who really send."""
    processes: IntArray
    """(users,): the HARQ process of each block."""


@dataclass(slots=True)
class Transmission:
    """What is on the air in a slot, and how the receiver is set for it."""

    slot: int
    grant: Grant
    """Of the users who really send."""
    choice: Choice
    rates_are_known: bool
    """Whether the choice's rates are those of the true channel, so that receiving need not work them out again."""
    offered: Grant
    """With the users who then stayed silent, for want of data or of SINR. They too have had their turn."""
    wasted_rates: FloatArray | None = None
    """(users,) in bit/s/Hz: grants that were of no use. They count as service, or idle users would win all."""
    blocks: Blocks | None = None


@dataclass(slots=True)
class Reception:
    """What a slot has delivered."""

    users: IntArray | None
    """Those who may have delivered anything. None stands for all of the cell's users."""
    rates: FloatArray
    """Theirs, in bit/s/Hz."""
    wsr: float
    """Their weighted sum."""
    heard: Interference
    wsr_bound: float = math.nan
    """The upper bound on `wsr`, in a slot in which it is logged."""


class SlotReport(NamedTuple):
    """One cell's figures of a slot in which it has received, for the log."""

    power_w: float
    """On top of the background."""
    chains: int
    adc_bits: int
    """Summed over the chains."""
    wsr: float
    wsr_bound: float
    iot: float
    evaluations: int
    granted_users: int
    silenced_users: int


NOTHING_RECEIVED = SlotReport._make([0] * len(SlotReport._fields))._replace(wsr_bound=math.nan, iot=math.nan)
