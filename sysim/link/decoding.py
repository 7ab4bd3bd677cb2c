"""Decoding a slot's transport blocks at their true SINRs, and counting what became of them. Compiled."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined
from sysim.common.pinned import Pinned, unpinned
from sysim.link.block_errors import (
    combined_sinr,
    decibels,
    effective_sinr,
    error_rate,
    transport_block_curve,
)
from sysim.link.harq import own_subbands
from sysim.link.records import (
    LOWEST_SINR_DB,
    SINR_BINS,
    SINR_BINS_PER_DB,
    Grid,
    Processes,
    Rules,
)
from sysim.traffic.pieces import DECODED, GIVEN_UP, RETURNED


@inlined
def _count(rules: Rules, cell: Processes, counts: Any, block: Any) -> None:
    failed = not block["decoded"]
    if block["attempt"] == 1:
        in_range = block["could_be_faster"] and block["could_be_safer"]
        counts["first_attempts"] += 1
        counts["first_errors"] += failed
        counts["first_attempts_in_range"] += in_range
        counts["first_errors_in_range"] += in_range and failed
        counts["mcs_sum"] += block["mcs"]
        counts["size_bits"] += block["size_bits"]
        counts["payload_bits"] += block["payload_bits"]
        cell.mcs_counts[block["mcs"]] += 1
    else:
        counts["retransmissions"] += 1
    if block["decoded"] or block["attempt"] == rules.max_transmissions:
        counts["finished_blocks"] += 1
        counts["failed_blocks"] += failed
    place = int((block["sinr_db"] - LOWEST_SINR_DB) * SINR_BINS_PER_DB)
    cell.sinr_counts[min(max(place, 0), SINR_BINS - 1)] += 1


@entry
def decode(
    pinned_link: Pinned,
    slot: Grid,
    granted: IntArray,
    processes: IntArray,
    powers: FloatArray,
    true: FloatArray,
    draws: FloatArray,
) -> FloatArray:
    """Decode the slot's blocks, and return the (columns,) payloads that came through, in bit/s/Hz.

    A block keeps one random draw for all its attempts. So it fails n times with just the error rate of n combined.

    Args:
        granted, processes: (columns,) the users who are on the air, and the processes that `harq.send` gave them.
        powers: (subbands, columns) their powers.
        true: (subbands, columns) SINRs.
        draws: (columns,) uniform on [0, 1).
    """
    link = unpinned(pinned_link)
    rules, schemes, cell, grid = link.rules, link.schemes, link.cell, Grid(*slot)
    decoded_rates = np.zeros(len(granted))
    blocks = np.zeros(len(powers), np.int64)
    sinrs = np.zeros(len(powers))
    for column in range(len(granted)):
        elements = own_subbands(link, powers, true, column, blocks, sinrs) * grid.elements
        index = granted[column]
        block = cell.blocks[index, processes[column]]
        if block["attempt"] == 1:
            block["draw"] = draws[column]
        sinr = effective_sinr(sinrs, blocks, schemes.beta[block["mcs"]])
        curve = transport_block_curve(schemes, block["mcs"], block["size_bits"], block["first_elements"])
        useful = sinr * 10 ** (-rules.loss_db / 10)
        length = elements / block["first_elements"]
        block["sinr_db"] = decibels(sinr)
        block["held_sinr"] = combined_sinr(curve, block["held_sinr"], useful, length, rules.incremental)
        block["decoded"] = block["draw"] >= error_rate(curve, decibels(block["held_sinr"]))
        verdict = link.verdicts[block["user"], block["process"]]
        if block["decoded"]:
            decoded_rates[column] = block["payload_bits"] / link.symbols
            verdict["fate"] = DECODED
        elif block["attempt"] == rules.max_transmissions:
            verdict["fate"] = RETURNED if rules.resends else GIVEN_UP
            verdict["resend_slot"] = grid.feedback_slot
        if grid.counted:
            _count(rules, cell, cell.counts[index], block)
    return decoded_rates
