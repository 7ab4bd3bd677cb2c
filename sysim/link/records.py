"""What the link's kernels share: its rules, and the records of each user and each HARQ process."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sysim.common.arrays import FloatArray, IntArray
from sysim.link.block_errors import Schemes

Records = NDArray[Any]
"""An array of one of the record types below."""

IDEAL_ACCESS = 0
DYNAMIC_ACCESS = 1
CONFIGURED_ACCESS = 2
NEVER = -1
"""In place of a slot's number."""


class Rules(NamedTuple):
    """The scenario's settings, as the kernels read them."""

    target_bler: float
    step_db: float
    limit_db: float
    loss_db: float
    max_transmissions: int
    incremental: bool
    resends: bool  # whether the bits of a block that fails for good go back to the queue
    access: int
    access_period: int  # slots between a user's chances to ask, or between its configured occasions
    assumed_bits: int  # the queue that the scheduler assumes after a request, or on an occasion
    max_layers: int
    max_users: int  # in one slot


USER = np.dtype(
    [
        ("number", int),  # among all users of the run
        ("full_buffer", int),
        ("margin_db", float),  # the outer loop's: taken off the predicted SINR
        ("busy", int),  # HARQ processes that are not free
        ("occasion", int),  # its slot within the access period
        ("known_bits", int),  # the queue that the scheduler believes in, in this slot
        ("known_since", int),  # the first slot of the present spell in which that was not 0, or NEVER
        ("granted_bits", int),  # the sizes of all its blocks so far
        ("reported_bits", int),  # where `granted_bits` must get to, by the newest report that was heard
        ("report_slot", int),  # when that report was made
        ("announced_bits", int),  # the same by the newest report that was made: the user's own view
        ("request_slot", int),  # of a scheduling request that has had no grant yet, or NEVER
        ("sent_slot", int),  # of its latest transmission
        ("repeat", int),  # the process whose block is due again in this slot, or NEVER
    ],
)

FREE = 0
AWAITING_FEEDBACK = 1
DUE_AGAIN = 2

BLOCK = np.dtype(
    [
        ("state", int),
        ("user", int),  # its number among all users of the run
        ("process", int),
        ("first_slot", int),
        ("slot", int),  # of the latest attempt
        ("attempt", int),  # from 1
        ("mcs", int),
        ("size_bits", int),
        ("payload_bits", int),  # the rest is padding
        ("first_elements", int),
        ("resource_blocks", int),  # of the latest attempt
        ("report_bits", int),  # the buffer report that it carries, as `reported_bits`
        ("margin_db", float),
        ("predicted_sinr_db", float),  # effective, of the latest attempt
        ("sinr_db", float),  # the same in truth
        ("held_sinr", float),  # the soft buffer
        ("draw", float),  # uniform: the block fails for as long as its error rate is above this
        ("could_be_faster", int),  # whether a smaller margin could have raised the MCS
        ("could_be_safer", int),  # whether a larger one could have lowered it
        ("decoded", int),
    ],
)
"""One HARQ process and the transport block that it holds."""

COUNTS = np.dtype(
    [
        ("first_attempts", int),
        ("first_errors", int),
        ("retransmissions", int),
        ("finished_blocks", int),  # decoded, or failed for good
        ("failed_blocks", int),
        ("first_attempts_in_range", int),  # whose MCS could have been both higher and lower
        ("first_errors_in_range", int),
        ("mcs_sum", int),  # over first attempts, like the next two
        ("size_bits", int),
        ("payload_bits", int),
        ("withheld", int),  # grants that were taken back as hopeless
        ("occasions", int),  # configured ones on which the user had data
        ("missed_occasions", int),  # of those, the ones without a grant
    ]
)
"""What became of one user's blocks since the warm-up."""

SINR_BINS_PER_DB = 10
LOWEST_SINR_DB = -40
SINR_BINS = 120 * SINR_BINS_PER_DB
"""Effective SINRs are counted from -40 to 80 dB. The bins at the ends take all beyond."""


class Processes(NamedTuple):
    """All that a cell's kernels change: the `Terminals` of all users of the run, and the cell's own two histograms."""

    users: Records  # (users,) of USER
    blocks: Records  # (users, processes) of BLOCK
    powers: FloatArray  # (users, processes, subbands): of each block's latest attempt, 1 being an even spread
    counts: Records  # (users,) of COUNTS
    mcs_counts: IntArray  # (schemes,) of first attempts
    sinr_counts: IntArray  # (SINR_BINS,) of all attempts


class Link(NamedTuple):
    """All that a cell's kernels need in every slot. They are given it pinned."""

    rules: Rules
    schemes: Schemes
    cell: Processes
    subband_blocks: IntArray  # (subbands,)
    levels_bits: IntArray  # those of a buffer report
    least_rate: float  # that of the lowest MCS on one subband, in bit/s/Hz. No less can be granted
    symbols: float  # in a slot, over the whole band: bits over this are a rate in bit/s/Hz
    unsent_bits: IntArray  # (all users of the run,): the true queues
    verdicts: Records  # (all users of the run, processes): for the queues, written for each block that is finished


class Grid(NamedTuple):
    """One uplink slot's resources and timing. Python passes it as a plain tuple, which is much quicker."""

    slot: int
    heard_until: int  # the last slot that its grants could take into account
    feedback_slot: int  # the first uplink slot whose grants can take this one into account
    elements: int  # that carry data, in each resource block
    counted: bool  # whether the warm-up is over
