"""One cell's end of the link: it runs the HARQ processes, timers and outer loops of the users that it has."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.pinned import Pinned, pinned
from sysim.common.randomness import Streams
from sysim.common.state import Stateful
from sysim.link import harq, records
from sysim.link.access import outstanding, use_occasions
from sysim.link.decoding import decode
from sysim.link.frame import Frame
from sysim.link.harq import Demand, Sent
from sysim.link.records import Link, Processes, Records, Rules
from sysim.link.tables import report_levels_bits, schemes
from sysim.link.terminals import Terminals, access_period
from sysim.optimizer.problem import MAX_USERS
from sysim.scenario.link import NrLink
from sysim.scenario.numerology import SUBCARRIERS, SYMBOLS, resource_blocks
from sysim.scenario.schema import Scenario
from sysim.traffic.harq_queues import HarqQueues

_MOST_BITS_PER_ELEMENT = 8
_ACCESS = {"ideal": records.IDEAL_ACCESS, "dynamic": records.DYNAMIC_ACCESS, "configured": records.CONFIGURED_ACCESS}


def rules_of(scenario: Scenario, link: NrLink) -> Rules:
    """The scenario's settings, as the kernels read them."""
    assumed_bits = 0
    if link.access == "dynamic":
        assumed_bits = 8 * link.first_grant_bytes
    elif link.access == "configured":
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
        access_period=access_period(link),
        assumed_bits=assumed_bits,
        max_layers=MAX_USERS if all_granted else scenario.scheduler.max_layers,
        max_users=MAX_USERS,
    )


class CellLink(Stateful):
    """The transport blocks of one cell. An uplink slot is `prepare`, perhaps `send` and `decode`, and `use_occasions`.

    `prepare` may be called again for the same slot, as it is after a checkpoint, and then changes nothing more.
    Users are named by their numbers in the run.

    Args:
        log: is given the cell's number and the `records.BLOCK` of each attempt.
    """

    stored = {"mcs_counts": "mcs_counts", "sinr_counts": "sinr_counts", "rng": "_rng"}

    def __init__(
        self,
        scenario: Scenario,
        link: NrLink,
        frame: Frame,
        terminals: Terminals,
        queues: HarqQueues,
        cell: int,
        log: Callable[[int, Records], None] | None,
    ) -> None:
        self._cell = cell
        self._log = log
        self._frame = frame
        self._terminals = terminals
        self._queues = queues
        self._warmup_slots = scenario.warmup_slots
        self._rules = rules_of(scenario, link)
        self._schemes = schemes(scenario.receiver.mcs_table)
        self._carrier = scenario.carrier
        self._rng = Streams(scenario.seed, scenario.replication)("block errors", cell)
        self.mcs_counts = np.zeros(len(self._schemes.order), int)
        self.sinr_counts = np.zeros(records.SINR_BINS, int)

    @cached_property
    def _link(self) -> Pinned:
        """It is first needed after any checkpoint has put its own arrays in place."""
        terminals = self._terminals
        cell = Processes(
            terminals.users, terminals.blocks, terminals.powers, terminals.counts, self.mcs_counts, self.sinr_counts
        )
        link = Link(
            rules=self._rules,
            schemes=self._schemes,
            cell=cell,
            subband_blocks=self._frame.subband_blocks,
            levels_bits=report_levels_bits(),
            least_rate=float(self._schemes.order[0] * self._schemes.rate[0]) / self._carrier.subbands,
            symbols=float(self._carrier.symbols_per_slot),
            unsent_bits=self._queues.unsent_bits,
            verdicts=self._queues.verdicts,
        )
        return pinned(link)

    def _grid(self, slot: int) -> Any:
        """The fields of a `Grid`."""
        return *self._frame.timing(slot), slot >= self._warmup_slots

    def prepare(self, slot: int, users: IntArray) -> Demand:
        """Begin an uplink slot: take in what has been heard by the time of its grants, and say what can be granted."""
        return Demand(*harq.prepare(self._link, users, self._grid(slot)))

    def no_demand(self, users: IntArray) -> Demand:
        """What `prepare` would give in a slot that is not uplink."""
        return Demand(np.zeros(len(users)), np.zeros(len(users)), None, False)

    def send(self, slot: int, granted: IntArray, powers: FloatArray, predicted: FloatArray) -> Sent:
        """Make the blocks of these users, from their (subbands, users) powers and predicted SINRs, and fill them."""
        processes, unused_rates, on_air, payloads = harq.send(self._link, self._grid(slot), granted, powers, predicted)
        self._queues.take(payloads, slot, self._frame.to_uplink)
        return Sent(processes, unused_rates, on_air)

    def decode(
        self, slot: int, users: IntArray, processes: IntArray, powers: FloatArray, true: FloatArray
    ) -> FloatArray:
        """Decode these users' blocks at their true (subbands, users) SINRs, and tell the queues of each fate.

        Returns the payload of each that came through, in bit/s/Hz.
        """
        draws = self._rng.random(len(users))
        rates = decode(self._link, self._grid(slot), users, processes, powers, true, draws)
        if self._log is not None:
            self._log(self._cell, self._terminals.blocks[users, processes])
        return rates

    def use_occasions(self, slot: int, users: IntArray) -> None:
        """End an uplink slot, before its arrivals: whoever still has data and no grant to come may ask for one."""
        if self._rules.access != records.IDEAL_ACCESS and self._frame.is_uplink(slot):
            use_occasions(self._link, users, self._grid(slot))

    def outstanding(self, users: IntArray) -> int:
        """What the cell still has to see to for these users: see `access.outstanding`."""
        return outstanding(self._link, users)
