"""What the scheduler knows of the queues: at once, by requests and buffer reports, or not at all. Compiled.

A report is kept as the total that the user's grants must reach. So grants that were given while the report was
on its way count against it, and none is given twice.
"""

from typing import Any

from sysim.common.arrays import IntArray
from sysim.common.compiled import entry, inlined
from sysim.common.pinned import Pinned, unpinned
from sysim.link.records import CONFIGURED_ACCESS, DYNAMIC_ACCESS, NEVER, Grid, Rules

ENDLESS_BITS = 1 << 60
"""The queue of a full buffer."""
NOTHING_OUTSTANDING = 0
KNOWS_A_QUEUE = 1
"""The scheduler believed in a queue in the last uplink slot, and must look again."""
EXPECTS_DATA = 2
"""A request, a report or a block is outstanding, or a buffer is full."""


@inlined
def _request_heard(user: Any, heard_until: int) -> bool:
    return user["request_slot"] != NEVER and user["request_slot"] <= heard_until


@inlined
def _expects_grant(user: Any) -> bool:
    return user["announced_bits"] > user["granted_bits"] or user["request_slot"] != NEVER


@inlined
def _believed_bits(rules: Rules, user: Any, unsent_bits: int, slot: int, heard_until: int) -> int:
    if rules.access == CONFIGURED_ACCESS:
        return rules.assumed_bits if slot % rules.access_period == user["occasion"] else 0
    if user["full_buffer"]:
        return ENDLESS_BITS
    if rules.access == DYNAMIC_ACCESS:
        requested_bits = rules.assumed_bits if _request_heard(user, heard_until) else 0
        return max(user["reported_bits"] - user["granted_bits"], requested_bits)
    return unsent_bits


@inlined
def update_known_queue(rules: Rules, user: Any, unsent_bits: int, grid: Grid) -> None:
    """Set the queue that the scheduler believes a user to have in this slot."""
    user["known_bits"] = _believed_bits(rules, user, unsent_bits, grid.slot, grid.heard_until)
    if not user["known_bits"]:
        user["known_since"] = NEVER
    elif user["known_since"] == NEVER:
        user["known_since"] = grid.slot


@inlined
def note_grant(user: Any, size_bits: int, heard_until: int) -> None:
    """Count a new block against what the user has asked for, whether it fills the block or not."""
    user["granted_bits"] += size_bits
    if _request_heard(user, heard_until):
        user["request_slot"] = NEVER


@inlined
def make_report(user: Any, block: Any, left_bits: int, levels_bits: IntArray) -> None:
    """Put into a new block what the user has left after it, rounded up to a level."""
    level = 0
    while levels_bits[level] < left_bits:
        level += 1
    block["report_bits"] = user["granted_bits"] + levels_bits[level]
    user["announced_bits"] = block["report_bits"]


@inlined
def hear_report(user: Any, block: Any) -> None:
    """Take the report of a block that is done with. If it failed for good, the user learns that it was not heard."""
    if not block["decoded"]:
        if user["announced_bits"] == block["report_bits"]:
            user["announced_bits"] = 0
    elif block["first_slot"] > user["report_slot"]:
        user["reported_bits"] = block["report_bits"]
        user["report_slot"] = block["first_slot"]


@entry
def use_occasions(pinned_link: Pinned, members: IntArray, slot: Grid) -> None:
    """After a slot's blocks are sent, see to the users whose occasion it is, and who still have data.

    Under dynamic access such a user asks for a grant, unless it expects one. A configured occasion on which it
    sent nothing is counted as missed. `members` are the cell's users.
    """
    link = unpinned(pinned_link)
    rules, cell, grid = link.rules, link.cell, Grid(*slot)
    for index in members:
        user = cell.users[index]
        if grid.slot % rules.access_period != user["occasion"]:
            continue
        has_data = user["full_buffer"] or link.unsent_bits[user["number"]] > 0
        if rules.access == CONFIGURED_ACCESS:
            has_sent = user["sent_slot"] == grid.slot
            cell.counts[index]["occasions"] += grid.counted and (has_data or has_sent)
            cell.counts[index]["missed_occasions"] += grid.counted and has_data and not has_sent
        elif has_data and not user["full_buffer"] and not _expects_grant(user):
            user["request_slot"] = grid.slot


@entry
def outstanding(pinned_link: Pinned, members: IntArray) -> int:
    """The most that is outstanding for any of a cell's users: NOTHING_OUTSTANDING, KNOWS_A_QUEUE or EXPECTS_DATA."""
    users = unpinned(pinned_link).cell.users
    most = NOTHING_OUTSTANDING
    for index in members:
        user = users[index]
        has_asked = user["reported_bits"] > user["granted_bits"] or user["request_slot"] != NEVER
        if has_asked or user["busy"] or user["full_buffer"]:
            return EXPECTS_DATA
        if user["known_bits"]:
            most = KNOWS_A_QUEUE
    return most
