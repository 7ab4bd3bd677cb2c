"""One cell's end of the link: its HARQ processes, access timers and outer loops, and the queues that they serve."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.link import harq, records
from sysim.link.access import use_occasions
from sysim.link.decoding import decode
from sysim.link.frame import Frame
from sysim.link.harq import Demand, Sent
from sysim.link.records import Grid, Processes, Records, Rules
from sysim.link.tables import report_levels_bits, schemes
from sysim.optimizer.problem import MAX_USERS
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SUBCARRIERS, SYMBOLS, resource_blocks
from sysim.scenario.schema import Scenario
from sysim.traffic.in_flight import QueuesInFlight

_MOST_BITS_PER_ELEMENT = 8
_ACCESS = {"ideal": records.IDEAL_ACCESS, "dynamic": records.DYNAMIC_ACCESS, "configured": records.CONFIGURED_ACCESS}


def rules_of(scenario: Scenario, link: NrLink) -> Rules:
    """The scenario's settings, as the kernels read them."""
    period = len(link.tdd)
    assumed_bits = 0
    if link.access == "dynamic":
        period = link.request_period_slots
        assumed_bits = 8 * link.first_grant_bytes
    elif link.access == "configured":
        period = link.configured_period_slots
        whole_band_bits = resource_blocks(scenario.carrier) * SUBCARRIERS * SYMBOLS * _MOST_BITS_PER_ELEMENT
        assumed_bits = 8 * link.configured_bytes if link.configured_bytes else whole_band_bits
    all_granted = scenario.scheduler.grants == "all"
    return Rules(
        target_bler=link.target_bler,
        step_db=link.outer_loop_step_db,
        limit_db=link.outer_loop_limit_db,
        loss_db=link.implementation_loss_db,
        max_transmissions=link.max_transmissions,
        incremental=link.combining == "incremental",
        resends=link.failed_blocks == "resend",
        access=_ACCESS[link.access],
        access_period=period,
        assumed_bits=assumed_bits,
        max_layers=MAX_USERS if all_granted else scenario.scheduler.max_layers,
        max_users=MAX_USERS,
    )


def _idle_processes(link: NrLink, numbers: IntArray, subbands: int, schemes: int) -> Processes:
    users = np.zeros(len(numbers), records.USER)
    users["number"] = numbers
    for field in ("known_since", "report_slot", "request_slot", "sent_slot", "repeat"):
        users[field] = records.NEVER
    blocks = np.zeros((len(numbers), link.harq_processes), records.BLOCK)
    blocks["user"] = numbers[:, None]
    blocks["process"] = np.arange(link.harq_processes)
    return Processes(
        users=users,
        blocks=blocks,
        powers=np.zeros((*blocks.shape, subbands)),
        counts=np.zeros(len(numbers), records.COUNTS),
        mcs_counts=np.zeros(schemes, int),
        sinr_counts=np.zeros(records.SINR_BINS, int),
    )


class CellLink(Stateful):
    """The transport blocks of one cell. An uplink slot is `prepare`, perhaps `send` and `decode`, and `finish`.

    `prepare` may be called again for the same slot, as it is after a checkpoint, and then changes nothing more.

    Args:
        numbers: the cell's users, by their numbers in the run. Elsewhere a user is named by its place among these.
        log: is given the `records.BLOCK` of each attempt.
    """

    def __init__(
        self,
        scenario: Scenario,
        link: NrLink,
        frame: Frame,
        queues: QueuesInFlight,
        cell: int,
        numbers: IntArray,
        log: Callable[[Records], None] | None,
    ) -> None:
        self._log = log
        self._frame = frame
        self._queues = queues
        self._warmup_slots = scenario.warmup_slots
        self._rules = rules_of(scenario, link)
        self._schemes = schemes(scenario.receiver.mcs_table)
        self._levels_bits = report_levels_bits()
        self._least_rate = float(self._schemes.order[0] * self._schemes.rate[0]) / scenario.carrier.subbands
        self._rng = Streams(scenario.seed, scenario.replication)("block errors", cell)
        self.processes = _idle_processes(link, numbers, scenario.carrier.subbands, len(self._schemes.order))
        self.processes.users["full_buffer"] = queues.full[numbers]
        self.processes.users["occasion"] = frame.occasions(numbers, self._rules.access_period)

    def prepare(self, slot: int) -> Demand:
        """Begin an uplink slot: take in what has been heard by the time of its grants, and say what can be granted."""
        frame = self._frame
        self.grid = Grid(
            slot=slot,
            heard_until=frame.heard_until(slot),
            feedback_slot=frame.feedback_slot(slot),
            elements=frame.elements(frame.shared_symbols(slot)),
            subband_blocks=frame.subband_blocks,
            counted=slot >= self._warmup_slots,
        )
        return harq.prepare(self._rules, self.processes, self.grid, self._queues.unsent_bits, self._least_rate)

    def send(self, granted: IntArray, powers: FloatArray, predicted: FloatArray) -> Sent:
        """Make the blocks of these users, from their (subbands, users) powers and predicted SINRs, and fill them."""
        unsent_bits = self._queues.unsent_bits
        sent = harq.send(
            self._rules, self._schemes, self.processes, self.grid, granted, powers, predicted, unsent_bits,
            self._levels_bits,
        )  # fmt: skip
        self._queues.take(sent.payloads, self.grid.slot, self._frame.to_uplink)
        return sent

    def decode(self, users: IntArray, processes: IntArray, powers: FloatArray, true: FloatArray) -> FloatArray:
        """Decode these users' blocks at their true (subbands, users) SINRs, and tell the queues of each fate.

        Returns the payload bits that came through, for every user of the cell.
        """
        draws = self._rng.random(len(users))
        decoded_bits = decode(
            self._rules, self._schemes, self.processes, self.grid, users, processes, powers, true, draws,
            self._queues.verdicts,
        )  # fmt: skip
        if self._log is not None:
            self._log(self.processes.blocks[users, processes])
        return decoded_bits

    def expects_data(self) -> bool:
        """Under dynamic access: whether any request, report or block is outstanding, or any buffer is full."""
        users = self.processes.users
        reported = users["reported_bits"] > users["granted_bits"]
        return bool((reported | (users["request_slot"] != records.NEVER) | users["busy"] | users["full_buffer"]).any())

    def finish(self) -> None:
        """End an uplink slot, before its arrivals: whoever still has data and no grant to come may ask for one."""
        if self._rules.access != records.IDEAL_ACCESS:
            use_occasions(self._rules, self.processes, self.grid, self._queues.unsent_bits)

    def save(self) -> dict[str, Any]:
        """The processes and the random stream, as plain data."""
        return {"processes": self.processes._asdict(), "rng": self._rng.bit_generator.state}

    def restore(self, saved: dict[str, Any]) -> None:
        """Put back what `save` gave."""
        self.processes = Processes(**saved["processes"])
        self._rng.bit_generator.state = saved["rng"]
