"""The rows of the tables since the last part was written, and the totals that no table is needed for."""

from typing import Any

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.energy import STATES
from sysim.optimizer.problem import Solution
from sysim.scenario.schema import Scenario
from sysim.traffic.fifo import ARRIVED, BACKLOG, LOST, SERVED
from sysim.traffic.queues import Queues
from sysim.traffic.tally import OUTCOMES

Columns = dict[str, Any]
_PART_ROWS = 65_536
_BACKLOG_SAMPLES = 256


class Totals(Stateful):
    """Since the warm-up. All are whole numbers, so they are the same wherever a run was cut and resumed."""

    stored = {"bits": "bits", "use": "use", "backlogs": "backlogs", "backlog_stride": "backlog_stride"}

    def __init__(self, users: int, beams: int, most_bits: int) -> None:
        self.bits = np.zeros((3, users), int)
        """Arrived, served and lost."""
        self.use = np.zeros((beams, most_bits + 1), int)
        """The slots that each beam spent at each count of bits."""
        self.backlogs, self.backlog_stride = np.empty((0, users), int), 1
        """Evenly spaced samples, thinned by half whenever there are too many."""

    def add(self, first: int, user_bits: IntArray, beam_bits: Any) -> None:
        """Take in some slots, the first being this many after the warm-up."""
        self.bits += user_bits[:, [ARRIVED, SERVED, LOST]].sum(axis=0)
        slots, beams = np.nonzero(beam_bits)
        self.use += np.bincount(beams * self.use.shape[1] + beam_bits[slots, beams], minlength=self.use.size).reshape(
            self.use.shape
        )
        while first + len(user_bits) > _BACKLOG_SAMPLES * self.backlog_stride:
            self.backlogs, self.backlog_stride = self.backlogs[::2], 2 * self.backlog_stride
        self.backlogs = np.concatenate(
            [self.backlogs, user_bits[-first % self.backlog_stride :: self.backlog_stride, BACKLOG]]
        )


class Recorder(Stateful):
    """Saved only when drained."""

    stored = {"totals": "totals", "first_slot": "_first_slot"}

    def __init__(self, scenario: Scenario, beams: int, queues: Queues) -> None:
        self._scenario, self._queues, users = scenario, queues, len(scenario.each_user)
        self._capacity = max(64, min(_PART_ROWS // max(users, 4), 16 * _PART_ROWS // beams))
        self._first_slot, self._rows = 0, 0
        self._user_bits, self._weights = np.zeros((self._capacity, 4, users), int), np.zeros((self._capacity, users))
        self._beam_bits, self._scalars = np.zeros((self._capacity, beams), np.int8), np.zeros((self._capacity, 6))
        self.totals = Totals(users, beams, scenario.receiver.adc_bits[-1])

    @property
    def room(self) -> int:
        """Slots until a part must be written."""
        return 0 if self._queues.journal_rows >= 2 * _PART_ROWS else self._capacity - self._rows

    def record(self, solution: Solution, weights: FloatArray, power_w: float, state: int, bound: float) -> None:
        row, self._rows = self._rows, self._rows + 1
        self._user_bits[row], self._weights[row], self._beam_bits[row] = self._queues.bits, weights, solution.bits
        self._scalars[row] = power_w, solution.wsr, bound, solution.evaluations, state, len(solution.silenced)

    def drain(self) -> tuple[int, dict[str, Columns]]:
        """The first slot of the rows held, and each logged table's columns."""
        first, rows, log = self._first_slot, self._rows, self._scenario.log
        slots, user_bits, beam_bits = first + np.arange(rows), self._user_bits[:rows], self._beam_bits[:rows]
        skipped = min(max(self._scenario.warmup_slots - first, 0), rows)
        if skipped < rows:
            self.totals.add(first + skipped - self._scenario.warmup_slots, user_bits[skipped:], beam_bits[skipped:])
        tables = {"slots": self._slot_columns(slots, user_bits, beam_bits)}
        if log.users_every_slots:
            tables["users"] = self._user_columns(slots, np.flatnonzero(slots % log.users_every_slots == 0))
        if log.chains:
            row, beam = np.nonzero(beam_bits)
            tables["chains"] = {"slot": slots[row], "beam": beam, "adc_bits": beam_bits[row, beam]}
        if log.packets:
            tables["packets"] = self.packet_columns(*self._queues.drain_journal())
        self._first_slot, self._rows = first + rows, 0
        return first, tables

    def _slot_columns(self, slots: IntArray, user_bits: IntArray, beam_bits: Any) -> Columns:
        slot_s, cell_bits, chains = (
            self._scenario.carrier.slot_s,
            user_bits.sum(axis=2),
            np.count_nonzero(beam_bits, axis=1),
        )
        power_w, wsr, bound, evaluations, state, silenced = self._scalars[: len(slots)].T.copy()
        columns = {
            "slot": slots,
            "time_s": slots * slot_s,
            "arrived_bits": cell_bits[:, ARRIVED],
            "served_bits": cell_bits[:, SERVED],
            "dropped_bits": cell_bits[:, LOST],
            "queue_bits": cell_bits[:, BACKLOG],
            "throughput_bps": cell_bits[:, SERVED] / slot_s,
            "power_w": power_w,
            "energy_j": power_w * slot_s,
            "active_chains": chains,
            "mean_adc_bits": beam_bits.sum(axis=1, dtype=int) / np.maximum(chains, 1),
            "wsr": wsr,
            "evaluations": evaluations.astype(int),
        }
        if self._scenario.sleep:
            columns["state"] = np.array(STATES)[state.astype(int)]
        if self._scenario.scheduler.silence:
            columns["silenced_users"] = silenced.astype(int)
        if self._scenario.log.bound_every_slots:
            columns["wsr_bound"] = np.ma.masked_invalid(bound)
        return columns

    def _user_columns(self, slots: IntArray, rows: IntArray) -> Columns:
        bits, full = self._user_bits[rows], self._queues.full
        return {
            "slot": np.repeat(slots[rows], len(full)),
            "user": np.tile(np.arange(len(full)), len(rows)),
            "arrived_bits": bits[:, ARRIVED].ravel(),
            "served_bits": bits[:, SERVED].ravel(),
            "dropped_bits": bits[:, LOST].ravel(),
            "queue_bits": np.ma.array(bits[:, BACKLOG].ravel(), mask=np.tile(full, len(rows))),
            "weight": self._weights[rows].ravel(),
        }

    def packet_columns(self, times: FloatArray, facts: IntArray) -> Columns:
        (arrival_s, departure_s), (user, stream, size_bits, outcome) = times.T * self._scenario.carrier.slot_s, facts.T
        return {
            "user": user,
            "stream": stream,
            "arrival_s": arrival_s,
            "departure_s": np.ma.masked_invalid(departure_s),
            "size_bits": size_bits,
            "outcome": np.array(OUTCOMES, object)[outcome],
        }
