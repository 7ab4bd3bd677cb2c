"""The compiled bits in flight against a plain twin that follows every single bit."""

from dataclasses import dataclass

import numpy as np
import pytest

import sysim
from sysim.traffic.arrivals import Batch
from sysim.traffic.buffers import BACKLOG, LOST, SERVED
from sysim.traffic.harq_queues import HarqQueues
from sysim.traffic.pieces import DECODED, GIVEN_UP, RETURNED, SEND, UNDECIDED
from sysim.traffic.tally import DELIVERED, DROPPED
from tests.lone_queues import run_slot

PRIORITIES = (2, 1, 2)
PROCESSES = 4
SLOTS = 300


@dataclass
class Bit:
    arrival: float
    priority: int
    is_last: bool
    process: int = -1
    fate: int = UNDECIDED
    resend_slot: int = 0


class Twin:
    def __init__(self):
        self.queued = []
        self.flying = []
        self.spoilt = set()
        self.packets = {}

    def sendable(self, slot):
        returned = [bit for bit in self.flying if bit.fate == RETURNED and bit.resend_slot <= slot]
        return returned + sorted(self.queued, key=lambda bit: (bit.priority, bit.arrival))

    def take(self, slot, process, bits):
        for bit in self.sendable(slot)[:bits]:
            if bit.process < 0:
                self.flying.append(bit)
            bit.process = process
            bit.fate = UNDECIDED
        self.queued = [bit for bit in self.queued if bit.process < 0]

    def decide(self, process, fate, resend_slot):
        for bit in self.flying:
            if bit.process == process and bit.fate == UNDECIDED:
                bit.fate = fate
                bit.resend_slot = resend_slot

    def deliver(self, slot):
        """The bits served and lost."""
        blocked = set()
        landed = []
        kept = []
        for bit in self.flying:
            if bit.fate in (UNDECIDED, RETURNED):
                blocked.add(bit.priority)
            (kept if bit.priority in blocked else landed).append(bit)
        self.flying = kept
        for bit in landed:
            if bit.fate == GIVEN_UP:
                self.spoilt.add(bit.arrival)
            if bit.is_last:
                self.packets[bit.arrival] = (DROPPED, -1) if bit.arrival in self.spoilt else (DELIVERED, slot + 1)
        return [sum(bit.fate == fate for bit in landed) for fate in (DECODED, GIVEN_UP)]


@pytest.mark.parametrize("seed", range(3))
def test_every_bit_and_packet_meets_the_same_fate_as_in_the_twin(seed):
    rng = np.random.default_rng(seed)
    streams = [{"model": "voip", "priority": priority, "delay_budget_ms": 1e6} for priority in PRIORITIES]
    users = [{"traffic": streams[0], "extra_traffic": streams[1:]}]
    queues = HarqQueues(sysim.load_scenario({"users": users, "log": {"packets": True}}), PROCESSES)
    batch = Batch(np.sort(rng.uniform(0, SLOTS, 900)), rng.integers(1, 9, 900), rng.integers(0, 3, 900))
    queues.offer(0, batch)
    twin = Twin()
    busy = set()
    for slot in range(SLOTS):
        assert queues.unsent_bits[0] == len(twin.sendable(slot))
        process = int(rng.integers(PROCESSES))
        bits = min(int(rng.integers(1, 200)), queues.unsent_bits[0])
        if bits and process not in busy:
            busy.add(process)
            queues.take(np.array([(0, process, bits, 0, 1, 0)], SEND), slot, np.zeros(1, int))
            twin.take(slot, process, bits)
        for process in [process for process in sorted(busy) if rng.random() < 0.3]:
            busy.remove(process)
            verdict = rng.choice([DECODED, DECODED, GIVEN_UP, RETURNED]), slot + rng.integers(1, 4)
            queues.verdicts[0, process] = verdict
            twin.decide(process, *verdict)
        run_slot(queues, slot, np.zeros(1))
        assert queues.bits[[SERVED, LOST], 0].tolist() == twin.deliver(slot)
        for packet in np.flatnonzero(batch.arrivals // 1 == slot):
            size_bits = batch.size_bits[packet]
            priority = PRIORITIES[batch.streams[packet]]
            twin.queued += [Bit(batch.arrivals[packet], priority, bit == size_bits - 1) for bit in range(size_bits)]
        assert queues.bits[BACKLOG, 0] == len(twin.queued) + len(twin.flying)
    times, facts = queues.drain_journal()
    closed = zip(times[:, 0], facts[:, 3], np.nan_to_num(times[:, 1], nan=-1), strict=True)
    assert {arrival: (outcome, departure) for arrival, outcome, departure in closed} == twin.packets
    assert len(queues.still_queued()[0]) == 900 - len(twin.packets)
