"""Tests of how each user and stream fared: whether its load is carried, and whether its packets are on time."""

from typing import Any

import numpy as np

from sysim.analysis.groups import Group
from sysim.common.arrays import BoolArray, IntArray
from sysim.traffic.tally import DELIVERED, DROPPED, EXPIRED, LATE, QUEUED

_LOSS_SHARE = 0.01
_SURE_LOSS_PACKETS = 5
_SURE_LOSS_SHARE = 0.1
"""In a short run one unlucky packet can be over 1 %. It takes either of these to call a user overloaded."""
_STARVED_SHARE = 0.01
_STARVED_SLOTS = 100
"""A shorter wait for service is no evidence of starving, unless packets were lost in it."""
_GROWTH_SHARE = 0.01
_GROWTH_CORRELATION = 0.9
_GROWTH_PACKETS = 5
_GROWTH_SAMPLES = 8
_MOST_QUEUED_SHARE = 0.5


def _rises_steadily(backlogs: IntArray, least_rise_bits: float) -> bool:
    if backlogs[-1] - backlogs[0] <= least_rise_bits:
        return False
    return bool(np.corrcoef(np.arange(len(backlogs)), backlogs)[0, 1] > _GROWTH_CORRELATION)


def _floor_rises(backlogs: IntArray, least_rise_bits: float) -> bool:
    """A stable queue keeps emptying. A slightly overloaded one does not, though it may not rise in a line."""
    floors = [quarter.min() for quarter in np.array_split(backlogs, 4)]
    return bool(min(floors[2:]) - floors[0] > least_rise_bits and floors[3] > floors[1])


def keeps_growing(backlogs: IntArray, arrived_bits: int, queued_packets: int) -> bool:
    """Whether one user's queue grows, from evenly spaced samples of its backlog in bits."""
    if len(backlogs) < _GROWTH_SAMPLES or queued_packets < _GROWTH_PACKETS:
        return False
    least_rise_bits = _GROWTH_SHARE * arrived_bits
    return _rises_steadily(backlogs, least_rise_bits) or _floor_rises(backlogs, least_rise_bits)


def growing_queues(totals: dict[str, Any]) -> BoolArray:
    """(users,): those whose backlog keeps rising, by over 1 % of what they were offered."""
    queued = totals["outcomes"][:, :, QUEUED].sum(axis=1)
    arrived = totals["bits"][0]
    backlogs = totals["backlogs"].T
    return np.array([keeps_growing(*of_user) for of_user in zip(backlogs, arrived, queued, strict=True)])


def _over_the_limit(totals: dict[str, Any], lost_packets: IntArray) -> BoolArray:
    """Streams are judged apart, since many small packets of one would hide the loss of another's large ones."""
    return lost_packets > _LOSS_SHARE * totals["outcomes"].sum(axis=2)


def _overflowed_packets(totals: dict[str, Any]) -> IntArray:
    """(users, streams). The link's losses are counted by user, so with several streams this is an upper bound."""
    dropped = totals["outcomes"][:, :, DROPPED]
    not_by_the_link = dropped.sum(axis=1) - totals.get("lost_packets", 0)
    return np.minimum(dropped, not_by_the_link[:, None])


def overflowing(totals: dict[str, Any]) -> BoolArray:
    """(users, streams): those of which over 1 % of the packets find no room in the buffer."""
    return _over_the_limit(totals, _overflowed_packets(totals))


def lost_by_the_link(totals: dict[str, Any]) -> BoolArray:
    """(users, streams): those that do not overflow, but lose over 1 % of their packets with failed blocks."""
    return _over_the_limit(totals, totals["outcomes"][:, :, DROPPED]) & ~overflowing(totals)


def expiring(totals: dict[str, Any]) -> BoolArray:
    """(users, streams): those of which over 1 % of the packets are dropped at their delay budget."""
    return _over_the_limit(totals, totals["outcomes"][:, :, EXPIRED])


def judged_packets(totals: dict[str, Any]) -> IntArray:
    """(users, streams): the packets that are known to be on time or not. A queued one is, once it is overdue."""
    return totals["outcomes"][:, :, :QUEUED].sum(axis=2) + totals["overdue"]


class Punctuality:
    """How the streams that have a delay budget keep it. Each array is (users, streams), and 0 for other streams."""

    def __init__(self, totals: dict[str, Any], groups: list[Group]) -> None:
        needed_share = np.full(totals["overdue"].shape, np.nan)
        for group in groups:
            for number, stream in enumerate(group.streams):
                if stream.get("delay_budget_ms"):
                    needed_share[group.users, number] = stream["on_time_share"]
        has_budget = ~np.isnan(needed_share)
        self.judged: IntArray = judged_packets(totals) * has_budget
        """Packets that are known to be on time or not."""
        self.on_time: IntArray = totals["outcomes"][:, :, DELIVERED] * has_budget
        self.on_time_share = self.on_time / np.maximum(self.judged, 1)
        self.failing: BoolArray = (self.judged > 0) & (self.on_time_share <= needed_share)
        """Too few are on time, for whatever reason."""
        self.late: BoolArray = totals["outcomes"][:, :, LATE] + totals["overdue"] > (1 - needed_share) * self.judged
        """The late packets alone, sent or not, are too many."""


def _waited_slots(totals: dict[str, Any]) -> IntArray:
    return np.count_nonzero(totals["backlogs"], axis=0) * totals["backlog_stride"]


def starved(totals: dict[str, Any], groups: list[Group], slots: int) -> BoolArray:
    """(users,): those with data who were sent at most 1 % of it, or with a full buffer, 1 % of their group's mean."""
    _, served, lost = totals["bits"]
    waited_slots = _waited_slots(totals)
    due = (served + lost + totals["queued_bits"]).astype(float)
    for group in groups:
        if group.has_full_buffers:
            waited_slots[group.users] = slots
            due[group.users] = served[group.users].mean()
    return (served <= _STARVED_SHARE * due) & ((waited_slots >= _STARVED_SLOTS) | (lost > 0))


def _sheds_load(totals: dict[str, Any]) -> BoolArray:
    """(users,): those with a stream that overflows or expires, by more than bad luck."""
    shed = _overflowed_packets(totals) + totals["outcomes"][:, :, EXPIRED]
    is_sure = (shed >= _SURE_LOSS_PACKETS) | (shed > _SURE_LOSS_SHARE * totals["outcomes"].sum(axis=2))
    return (_over_the_limit(totals, shed) & is_sure).any(axis=1)


def queued_share(totals: dict[str, Any]) -> float:
    """Of all bits that were due after the warm-up, the share that is still queued."""
    queued = totals["queued_bits"].sum(dtype=float)
    return float(queued / max(totals["bits"][1:].sum(dtype=float) + queued, 1))


def is_cut_short(totals: dict[str, Any]) -> bool:
    """Whether the run ended with most of its traffic still to be sent, so that seeing no fault proves nothing."""
    return queued_share(totals) > _MOST_QUEUED_SHARE


def stability(totals: dict[str, Any], groups: list[Group], slots: int) -> list[bool | None]:
    """For each user, whether its load is carried. None for a full buffer, or if the run is too short to tell.

    What is not carried stays in the queue, overflows it or expires. A user with a few large files can be starved
    and yet have too few packets to show growth.
    """
    overloaded = growing_queues(totals) | _sheds_load(totals)
    overloaded |= starved(totals, groups, slots) & (2 * _waited_slots(totals) > slots)
    otherwise = True if len(totals["backlogs"]) >= _GROWTH_SAMPLES and not is_cut_short(totals) else None
    return [
        None if group.has_full_buffers else (False if overloaded[user] else otherwise)
        for group in groups
        for user in group.users
    ]
