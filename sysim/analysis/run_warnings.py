"""What a reader of a run's figures must be told: overload, lost and late packets, and starved users.

Each test gives a verdict for every user, and each warning names the groups at fault.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sysim.analysis.groups import Group, cells_in, groups_in, measured_slots
from sysim.analysis.user_figures import judged_packets
from sysim.common.arrays import IntArray
from sysim.traffic.tally import DROPPED, EXPIRED, LATE, QUEUED

Verdicts = NDArray[np.bool_]
"""(users,)"""

_LOSS_SHARE = 0.01
_STARVED_SHARE = 0.01
_STARVED_SLOTS = 100
"""A shorter wait for service is no evidence of starving, unless packets were lost in it."""
_GROWTH_SHARE = 0.01
_GROWTH_CORRELATION = 0.9
_GROWTH_PACKETS = 5
_GROWTH_SAMPLES = 8
_POWER_MARGIN = 1.01
_MOST_NAMED = 4


def _keeps_growing(backlogs: IntArray, arrived_bits: int, queued_packets: int) -> bool:
    if len(backlogs) < _GROWTH_SAMPLES or queued_packets < _GROWTH_PACKETS:
        return False
    if backlogs[-1] - backlogs[0] <= _GROWTH_SHARE * arrived_bits:
        return False
    return bool(np.corrcoef(np.arange(len(backlogs)), backlogs)[0, 1] > _GROWTH_CORRELATION)


def growing_queues(totals: dict[str, Any]) -> Verdicts:
    """The users whose backlog rises steadily, by over 1 % of what they were offered."""
    queued = totals["outcomes"][:, :, QUEUED].sum(axis=1)
    arrived = totals["bits"][0]
    backlogs = totals["backlogs"].T
    return np.array([_keeps_growing(*of_user) for of_user in zip(backlogs, arrived, queued, strict=True)])


def losing(totals: dict[str, Any], outcome: int) -> Verdicts:
    """The users with a stream in which over 1 % of the packets have this outcome.

    Streams are judged apart, since many small packets of one would hide the loss of another's large ones.
    """
    outcomes = totals["outcomes"]
    return (outcomes[:, :, outcome] > _LOSS_SHARE * outcomes.sum(axis=2)).any(axis=1)


def late(totals: dict[str, Any], groups: list[Group]) -> Verdicts:
    """The users with a stream in which more packets are late, sent or not, than its `on_time_share` allows."""
    allowed = np.ones(totals["overdue"].shape)
    for group in groups:
        for number, stream in enumerate(group.streams):
            if stream.get("delay_budget_ms"):
                allowed[group.users, number] = 1 - stream["on_time_share"]
    late_packets = totals["outcomes"][:, :, LATE] + totals["overdue"]
    return (late_packets > allowed * judged_packets(totals)).any(axis=1)


def starved(totals: dict[str, Any], groups: list[Group], slots: int) -> Verdicts:
    """The users with data who were sent at most 1 % of it, or with a full buffer, 1 % of their group's mean."""
    _, served, lost = totals["bits"]
    waited_slots = np.count_nonzero(totals["backlogs"], axis=0) * totals["backlog_stride"]
    due = (served + lost + totals["queued_bits"]).astype(float)
    for group in groups:
        if group.has_full_buffers:
            waited_slots[group.users] = slots
            due[group.users] = served[group.users].mean()
    return (served <= _STARVED_SHARE * due) & ((waited_slots >= _STARVED_SLOTS) | (lost > 0))


def _in_group(group: Group, users: list[int]) -> str:
    if len(users) == len(group.users) > 1:
        return f"all {len(users):,} users of {group.name}"
    if len(users) > _MOST_NAMED:
        return f"{len(users):,} of the {len(group.users):,} users of {group.name}"
    return f"user{'s' * (len(users) > 1)} {', '.join(map(str, users))} of {group.name}"


def _named(verdicts: Verdicts, groups: list[Group]) -> str:
    """Such as "12 of the 58 users of XR and user 60 of voice". It stays short however many there are."""
    at_fault = [(group, [user for user in group.users if verdicts[user]]) for group in groups]
    at_fault = [(group, users) for group, users in at_fault if users]
    phrases = [_in_group(group, users) for group, users in at_fault[:_MOST_NAMED]]
    if others := at_fault[_MOST_NAMED:]:
        phrases.append(f"{sum(len(users) for _, users in others):,} more in {len(others):,} other group(s)")
    return " and ".join(phrases)


def _lost_share(totals: dict[str, Any], verdicts: Verdicts) -> str:
    _, served, lost = totals["bits"][:, verdicts].sum(axis=1)
    bits = served + lost + totals["queued_bits"][verdicts].sum()
    return f"They lose {100 * lost / max(bits, 1):.3g} % of their bits, and delays count only what is delivered."


def _of_users(totals: dict[str, Any], groups: list[Group], slots: int) -> Iterator[str]:
    if (users := growing_queues(totals)).any():
        yield (
            f"the queue keeps growing for {_named(users, groups)}: the load is more than is served, "
            "so delays depend on the run's length."
        )
    if (users := losing(totals, DROPPED)).any():
        # With a link that can fail, a packet is also dropped when its last transmission is lost.
        yield (
            f"over 1 % of a stream's packets are dropped, as when the buffer overflows, for {_named(users, groups)}. "
            f"{_lost_share(totals, users)}"
        )
    if (users := losing(totals, EXPIRED)).any():
        yield (
            f"over 1 % of a stream's packets expire, dropped at their delay budget, for {_named(users, groups)}. "
            f"{_lost_share(totals, users)}"
        )
    if (users := late(totals, groups)).any():
        yield f"more packets are late for their delay budget than on_time_share allows, for {_named(users, groups)}."
    if (users := starved(totals, groups, slots)).any():
        yield f"some users are starved, with data to send and next to no service: {_named(users, groups)}."


def run_warnings(scenario: dict[str, Any], totals: dict[str, Any], mean_power_w: float) -> Iterator[str]:
    """The warnings that follow from how a run went."""
    slots = measured_slots(scenario, totals)
    if not slots:
        yield "the run has not passed its warm-up, so there is nothing to summarise."
        return
    yield from _of_users(totals, groups_in(scenario, totals), slots)
    budget_w = scenario["scheduler"]["mean_power_w"]
    if budget_w and mean_power_w > _POWER_MARGIN * budget_w * cells_in(scenario, totals):
        yield (
            f"the mean power is over its budget of {budget_w:g} W. Run longer, "
            "or shorten scheduler.mean_power_window_slots."
        )
