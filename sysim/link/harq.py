"""HARQ in one cell, compiled: feedback, retransmissions and new transport blocks.

An uplink slot calls `prepare`, `send` and `decoding.decode`, in that order. A user sends at most one block in a slot.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.common.pinned import Pinned, unpinned
from sysim.link.access import ENDLESS_BITS, hear_report, make_report, note_grant, update_known_queue
from sysim.link.adaptation import McsChoice, choose_mcs, hopeless, steer
from sysim.link.block_errors import (
    decibels,
    effective_sinr,
)
from sysim.link.records import (
    AWAITING_FEEDBACK,
    CONFIGURED_ACCESS,
    DUE_AGAIN,
    FREE,
    NEVER,
    Grid,
    Link,
    Processes,
    Records,
    Rules,
)
from sysim.traffic.pieces import SEND


@dataclass(slots=True)
class Demand:
    """What a cell's users want of a slot, as far as the scheduler knows."""

    queues: FloatArray  # (users,) in bit/s/Hz: inf for a full buffer, and 0 for a user who cannot be granted
    needs: FloatArray  # (users,): the rate to plan for in bit/s/Hz, with the overhead and the user's margin
    fixed_powers: FloatArray | None  # (subbands, users) of the retransmissions, if there are any
    has_demand: bool


@dataclass(slots=True)
class Sent:
    """The blocks of one slot, by the columns of its grant."""

    processes: IntArray  # (columns,): NEVER where nothing is on the air
    unused_rates: FloatArray  # (columns,) in bit/s/Hz: a grant that was wasted, for want of data or of SINR
    on_air: int  # how many are


@inlined
def _hear_feedback(rules: Rules, user: Any, blocks: Records, heard_until: int) -> None:
    """Act on one user's blocks whose outcome is known by now, and note the oldest that is due again."""
    for process in range(len(blocks)):
        block = blocks[process]
        if block["state"] == AWAITING_FEEDBACK and block["slot"] <= heard_until:
            if block["attempt"] == 1:
                steer(rules, user, block)
            if block["decoded"] or block["attempt"] == rules.max_transmissions:
                hear_report(user, block)
                block["state"] = FREE
                user["busy"] -= 1
            else:
                block["state"] = DUE_AGAIN
        if block["state"] == DUE_AGAIN and (
            user["repeat"] == NEVER or block["first_slot"] < blocks[user["repeat"]]["first_slot"]
        ):
            user["repeat"] = process


@inlined
def _oldest_repeat(cell: Processes, members: IntArray, waiting: BoolArray) -> int:
    chosen = NEVER
    oldest = math.inf
    for place, index in enumerate(members):
        if waiting[place] and cell.blocks[index, cell.users[index]["repeat"]]["first_slot"] < oldest:
            chosen = place
            oldest = cell.blocks[index, cell.users[index]["repeat"]]["first_slot"]
    return chosen


@inlined
def _place_repeats(
    rules: Rules, cell: Processes, members: IntArray, waiting: BoolArray, layers: IntArray, fixed: FloatArray
) -> int:
    """Give the blocks that are due their old subbands, oldest first. One that does not fit must ask like new data."""
    placed = 0
    while placed < rules.max_users:
        place = _oldest_repeat(cell, members, waiting)
        if place == NEVER:
            break
        waiting[place] = False
        powers = cell.powers[members[place], cell.users[members[place]]["repeat"]]
        fits = True
        for subband in range(len(layers)):
            fits &= powers[subband] == 0 or layers[subband] < rules.max_layers
        if fits:
            placed += 1
            for subband in range(len(layers)):
                fixed[subband, place] = powers[subband]
                layers[subband] += powers[subband] > 0
    return placed


@inlined
def _need(rate: float, margin_db: float) -> float:
    """Shannon's rate at the SINR that carries this rate after a margin: log2(1 + margin (2^rate - 1))."""
    shortfall = 2.0**-rate
    return rate + math.log2(shortfall + 10 ** (max(margin_db, 0.0) / 10) * (1 - shortfall))


@entry
def prepare(
    pinned_link: Pinned, members: IntArray, slot: Grid
) -> tuple[FloatArray, FloatArray, FloatArray | None, bool]:
    """Take in the feedback and the reports that have been heard, and give the fields of the `Demand`.

    `members` are the cell's users, by their numbers in the run.
    """
    link = unpinned(pinned_link)
    rules, cell, grid = link.rules, link.cell, Grid(*slot)
    users = len(members)
    queues = np.zeros(users)
    needs = np.zeros(users)
    repeats = np.zeros(users, np.bool_)
    has_demand = False
    elements = 0
    for blocks in link.subband_blocks:
        elements += blocks * grid.elements
    for place, index in enumerate(members):
        user = cell.users[index]
        user["repeat"] = NEVER
        if user["busy"]:
            _hear_feedback(rules, user, cell.blocks[index], grid.heard_until)
        update_known_queue(rules, user, link.unsent_bits[user["number"]], grid)
        known_bits = math.inf if user["known_bits"] == ENDLESS_BITS else user["known_bits"]
        if user["repeat"] != NEVER:
            repeats[place] = True
            wanted_bits = float(cell.blocks[index, user["repeat"]]["size_bits"])
        else:
            wanted_bits = known_bits if user["busy"] < cell.blocks.shape[1] else 0.0
        if wanted_bits:
            has_demand = True
            queues[place] = max(known_bits, wanted_bits) / link.symbols
            needs[place] = _need(max(wanted_bits / elements, link.least_rate), user["margin_db"] + rules.loss_db)
    fixed = np.zeros((len(link.subband_blocks), users))
    placed = _place_repeats(rules, cell, members, repeats, np.zeros(len(fixed), np.int64), fixed)
    return queues, needs, fixed if placed else None, has_demand


@inlined
def own_subbands(
    link: Link, powers: FloatArray, sinrs: FloatArray, column: int, blocks: IntArray, own: FloatArray
) -> int:
    """Copy out one column's resource blocks and SINRs on each subband, and count its blocks."""
    total = 0
    for subband in range(len(blocks)):
        blocks[subband] = link.subband_blocks[subband] if powers[subband, column] > 0 else 0
        own[subband] = sinrs[subband, column]
        total += blocks[subband]
    return total


@inlined
def _free_process(blocks: Records) -> int:
    process = 0
    while blocks[process]["state"] != FREE:
        process += 1
    return process


@inlined
def _failed_bits(block: Any) -> int:
    """The size of the block that a free process last held, if that failed for good."""
    return block["size_bits"] if block["attempt"] and not block["decoded"] else 0


@inlined
def _open_block(user: Any, blocks: Records, choice: McsChoice, slot: int, elements: int, payload_bits: int) -> int:
    """Put a new block into the user's first free process, and name that."""
    process = _free_process(blocks)
    user["busy"] += 1
    block = blocks[process]
    block["first_slot"] = slot
    block["attempt"] = 0
    block["mcs"] = choice.mcs
    block["size_bits"] = choice.size_bits
    block["payload_bits"] = payload_bits
    block["first_elements"] = elements
    block["held_sinr"] = 0.0
    block["could_be_faster"] = choice.limited_by_sinr
    block["could_be_safer"] = choice.meets_target
    return process


@inlined
def _describe_payload(rules: Rules, user: Any, block: Any, payload: Any) -> None:
    configured = rules.access == CONFIGURED_ACCESS
    payload["user"] = user["number"]
    payload["process"] = block["process"]
    payload["bits"] = block["payload_bits"]
    payload["known_since"] = NEVER if configured else user["known_since"]
    payload["period"] = rules.access_period if configured else 1
    payload["occasion"] = user["occasion"] if configured else 0


@entry
def send(
    pinned_link: Pinned, slot: Grid, granted: IntArray, powers: FloatArray, predicted: FloatArray
) -> tuple[IntArray, FloatArray, int, Records]:
    """Give each granted user its block: the one that is due again, or else a new one.

    A grant that the prediction shows to be hopeless is taken back. A user with no data leaves its grant unused.
    Both count as unused, and so does a block that failed for good, when its process is next used. A fair
    weight rule takes those for service, or a user who cannot be decoded would come to outweigh all others.

    Args:
        granted: (columns,) the users, by their numbers in the run.
        powers: (subbands, columns) their powers, 0 where they have no grant.
        predicted: (subbands, columns) their SINRs, on what the base station knows.

    Returns:
        The fields of `Sent`, and a `SEND` for each new block.
    """
    link = unpinned(pinned_link)
    rules, schemes, cell, grid = link.rules, link.schemes, link.cell, Grid(*slot)
    processes = np.empty(len(granted), np.int64)
    unused_rates = np.zeros(len(granted))
    payloads = np.zeros(len(granted), SEND)
    blocks = np.zeros(len(powers), np.int64)
    sinrs = np.zeros(len(powers))
    opened = on_air = 0
    for column in range(len(granted)):
        processes[column] = NEVER
        index = granted[column]
        user = cell.users[index]
        resource_blocks = own_subbands(link, powers, predicted, column, blocks, sinrs)
        if not resource_blocks:
            continue
        process = user["repeat"]
        if process == NEVER:
            elements = resource_blocks * grid.elements
            if hopeless(schemes, rules, sinrs, blocks):
                cell.counts[index]["withheld"] += grid.counted
                least_bits = int(elements * schemes.order[0] * schemes.rate[0] / rules.max_transmissions)
                unused_rates[column] = least_bits / link.symbols
                continue
            margin_db = user["margin_db"] + rules.loss_db
            choice = choose_mcs(schemes, sinrs, blocks, elements, user["known_bits"], margin_db, rules.target_bler)
            note_grant(user, choice.size_bits, grid.heard_until)
            waiting_bits = choice.size_bits if user["full_buffer"] else link.unsent_bits[user["number"]]
            if not waiting_bits:
                unused_rates[column] = choice.size_bits / link.symbols
                continue
            payload_bits = min(waiting_bits, choice.size_bits)
            unused_rates[column] = _failed_bits(cell.blocks[index, _free_process(cell.blocks[index])]) / link.symbols
            process = _open_block(user, cell.blocks[index], choice, grid.slot, elements, payload_bits)
            make_report(user, cell.blocks[index, process], waiting_bits - payload_bits, link.levels_bits)
            _describe_payload(rules, user, cell.blocks[index, process], payloads[opened])
            opened += 1
        block = cell.blocks[index, process]
        block["state"] = AWAITING_FEEDBACK
        block["slot"] = grid.slot
        block["attempt"] += 1
        block["resource_blocks"] = resource_blocks
        block["margin_db"] = user["margin_db"]
        block["predicted_sinr_db"] = decibels(effective_sinr(sinrs, blocks, schemes.beta[block["mcs"]]))
        for subband in range(len(powers)):
            cell.powers[index, process, subband] = powers[subband, column]
        user["sent_slot"] = grid.slot
        on_air += 1
        processes[column] = process
    return processes, unused_rates, on_air, payloads[:opened]
