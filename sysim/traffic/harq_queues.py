"""The queues of a link on which bits take time to arrive, and may not arrive at all."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.scenario.schema import Scenario
from sysim.traffic.buffers import EDGE, Records
from sysim.traffic.pieces import (
    DELAY_CAUSES,
    PIECE,
    RETURNED,
    STREAM_IN_FLIGHT,
    UNDECIDED,
    USER_IN_FLIGHT,
    VERDICT,
    Flight,
    run_slot,
    take,
)
from sysim.traffic.queues import Queues
from sysim.traffic.tally import QUEUED

_FIRST_ROOM = 64


class HarqQueues(Queues):
    """Queues whose bits go out in transport blocks, and count as queued until they are delivered or lost.

    In each slot the link calls `take` for its new blocks, and writes `verdicts` for those that are decided.
    Then `run_slot` delivers.
    """

    def __init__(self, scenario: Scenario, processes: int) -> None:
        super().__init__(scenario)
        priorities = self._buffers.streams["priority"]
        streams = np.zeros(priorities.shape, STREAM_IN_FLIGHT)
        streams["lane"] = (priorities[:, :, None] == priorities[:, None, :]).argmax(axis=2)
        streams["blocked_slot"] = -1
        streams["spoilt_number"] = -1
        self._flight = Flight(
            pieces=np.zeros(_FIRST_ROOM, PIECE),
            used=np.zeros(1, int),
            users=np.zeros(len(streams), USER_IN_FLIGHT),
            streams=streams,
            verdicts=np.zeros((len(streams), processes), VERDICT),
            unsent_bits=np.zeros(len(streams), int),
        )

    @property
    def unsent_bits(self) -> IntArray:
        """(users,): what could be put into a new block now. 0 for a full buffer."""
        return self._flight.unsent_bits

    @property
    def verdicts(self) -> Records:
        """(users, processes) of `pieces.VERDICT`, for the link to write."""
        return self._flight.verdicts

    def _kernel_state(self) -> tuple[Any, ...]:
        return self._buffers, self.by_cell, self._flight

    def take(self, sends: Records, slot: int, to_uplink: IntArray) -> None:
        """Fill new blocks, given as `pieces.SEND`. `to_uplink` is the wait for an uplink slot, around the pattern."""
        while (done := take(self._for_kernels(), sends, slot, to_uplink)) < len(sends):
            sends = sends[done:]
            self._hold(self._pieces(), 2 * len(self._flight.pieces))

    def run_slot(self, slot: int, grants_bits: FloatArray, cell_of: IntArray, granted_by: IntArray) -> int:
        """Deliver, take in arrivals and drop what is too late. `grants_bits` were decoded, and serve full buffers."""
        return run_slot(self._begin_slot(slot), slot, grants_bits, cell_of, granted_by)

    def take_back(self, user: int, slot: int) -> None:
        """Return a user's undecided blocks to its queue before this slot, as a handover empties its HARQ processes."""
        pieces = self._pieces()
        undecided = (pieces["user"] == user) & (pieces["fate"] == UNDECIDED)
        pieces["fate"][undecided] = RETURNED
        pieces["resend_slot"][undecided] = slot
        bits = pieces["bits"][undecided].sum()
        self._flight.users["returned_bits"][user] += bits
        self._flight.unsent_bits[user] += bits

    def _empty(self, user: int) -> None:
        super()._empty(user)
        others = self._pieces()[self._pieces()["user"] != user]
        self._flight.pieces[: len(others)] = others
        self._flight.used[0] = len(others)
        self._flight.users["returned_bits"][user] = 0
        self._flight.unsent_bits[user] = 0

    def _pieces(self) -> Records:
        return self._flight.pieces[: self._flight.used[0]]

    def _hold(self, pieces: Records, room: int) -> None:
        longer = np.zeros(room, PIECE)
        longer[: len(pieces)] = pieces
        self._flight = self._flight._replace(pieces=longer)
        self._pinned = None

    def _packets(self) -> Records:
        """The last piece of each packet that is wholly in flight. Any other packet is still in its queue."""
        pieces = self._pieces()
        return pieces[pieces["ends_packet"] > 0]

    def _counted_packets(self) -> Records:
        packets = self._packets()
        return packets[self._are_counted(packets["arrival"])]

    def still_queued(self) -> tuple[FloatArray, IntArray]:
        """As for `Queues`, with the packets in flight."""
        queued_times, queued_facts = super().still_queued()
        packets = self._packets()
        times = np.column_stack([packets["arrival"], np.full(len(packets), np.nan)])
        facts = np.column_stack(
            [packets["user"], packets["stream"], packets["size_bits"], np.full(len(packets), QUEUED)]
        )
        times = np.concatenate([times, queued_times])
        facts = np.concatenate([facts, queued_facts])
        order = np.lexsort((times[:, 0], facts[:, 0]))
        return times[order], facts[order]

    def _perceived(self, slot: int) -> FloatArray:
        perceived = super()._perceived(slot)
        packets = self._counted_packets()
        np.add.at(perceived, (packets["user"], packets["stream"]), packets["size_bits"] / (slot - packets["arrival"]))
        return perceived

    def overdue(self, slot: int) -> IntArray:
        """As for `Queues`, with the packets in flight."""
        overdue = super().overdue(slot)
        packets = self._counted_packets()
        owners = packets["user"], packets["stream"]
        np.add.at(overdue, owners, slot + 1 - packets["arrival"] > self._buffers.streams["budget"][owners] + EDGE)
        return overdue

    def totals(self, slot: int) -> dict[str, Any]:
        """As for `Queues`, and two more.

        lost_packets    (users,) those of the dropped packets that a failed block has cost
        delay_parts     for each of `DELAY_CAUSES`, its (users,) part of `delay_sums`
        """
        users = self._flight.users
        return super().totals(slot) | {
            "lost_packets": users["lost_packets"].copy(),
            "delay_parts": {cause: users[cause].copy() for cause in DELAY_CAUSES},
        }

    def save(self) -> dict[str, Any]:
        """The queues and all that is in flight, as plain data."""
        return super().save() | {"flight": self._flight._replace(pieces=self._pieces())._asdict()}

    def restore(self, saved: dict[str, Any]) -> None:
        """Put what `save` gave into queues that have not run yet."""
        super().restore(saved)
        self._flight = Flight(**saved["flight"])
        self._hold(self._pieces(), _FIRST_ROOM + 2 * len(self._pieces()))
