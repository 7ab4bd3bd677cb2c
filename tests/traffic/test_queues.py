import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysim.errors import InputError
from sysim.storage.archive import read_archive, write_archive
from sysim.traffic.arrivals import Arrivals, Batch
from sysim.traffic.histograms import DelayHistograms
from sysim.traffic.queues import Queues
from sysim.traffic.tally import BINS_PER_OCTAVE, OUTCOMES
from tests.cells import scenario
from tests.lone_queues import run_slot

BUDGETS = (2.5, 6.0, 4.0)
CAPACITY = 800
SLOTS = 60
WARMUP = 9


class PlainQueue:
    """One user's buffer as a list of [arrival, bits left, stream, size]."""

    def __init__(self, priorities, drops_late):
        self.priorities = [np.inf if priority is None else priority for priority in priorities]
        self.drops_late = drops_late
        self.packets = []
        self.fates = {}
        self.bits = np.zeros((SLOTS, 4, len(BUDGETS)), int)
        self.ages = np.zeros((SLOTS, len(BUDGETS)))

    def rank(self, packet):
        return self.priorities[packet[2]], packet[0]

    def lose(self, slot, packet, outcome):
        self.packets.remove(packet)
        self.bits[slot, 2, packet[2]] += packet[1]
        self.fates[packet[0]] = (None, outcome)

    def send(self, slot, grant):
        while self.packets and grant:
            packet = min(self.packets, key=self.rank)
            sent = min(grant, packet[1])
            packet[1] -= sent
            grant -= sent
            self.bits[slot, 1, packet[2]] += sent
            if packet[1] == 0:
                self.packets.remove(packet)
                on_time = slot + 1 - packet[0] <= BUDGETS[packet[2]]
                self.fates[packet[0]] = (slot + 1, "delivered" if on_time else "late")

    def excess(self):
        return sum(packet[1] for packet in self.packets) - CAPACITY

    def admit(self, slot, time, size, stream):
        self.bits[slot, 0, stream] += size
        self.packets.append([time, size, stream, size])
        lesser = [p for p in self.packets if self.priorities[p[2]] > self.priorities[stream] and p[1] == p[3]]
        if sum(packet[1] for packet in lesser) < self.excess():
            self.lose(slot, self.packets[-1], "dropped")
        for packet in sorted(lesser, key=self.rank, reverse=True):
            if self.excess() > 0:
                self.lose(slot, packet, "dropped")

    def run(self, batch, grants):
        for slot, grant in enumerate(grants):
            self.send(slot, grant)
            for time, size, stream in zip(*batch, strict=True):
                if slot <= time < slot + 1:
                    self.admit(slot, time, size, stream)
            for packet in list(self.packets):
                if self.drops_late[packet[2]] and slot + 2 - packet[0] > BUDGETS[packet[2]]:
                    self.lose(slot, packet, "expired")
            for time, left, stream, _ in self.packets:
                self.bits[slot, 3, stream] += left
                self.ages[slot, stream] = max(self.ages[slot, stream], slot + 1 - time)
        self.fates |= {packet[0]: (None, "queued") for packet in self.packets}
        return self


def three_streams(priorities, drops_late):
    streams = [
        {"model": "poisson", "packet_bytes": 1, "rate_mbps": 1, "delay_budget_ms": budget, "priority": priority}
        | {"late_packets": "drop" if drop else "count"}
        for budget, priority, drop in zip(BUDGETS, priorities, drops_late, strict=True)
    ]
    user = {"buffer_bytes": CAPACITY // 8, "traffic": streams[0], "extra_traffic": streams[1:]}
    return scenario(users=[user], carrier={"slot_ms": 1}, log={"packets": True}, warmup_slots=WARMUP)


def assert_totals_match(totals, plain, batch):
    assert totals["stream_bits"][:3, 0].tolist() == plain.bits[WARMUP:, :3].sum(axis=0).tolist()
    assert totals["stream_bits"][3, 0].tolist() == plain.bits[-1, 3].tolist()
    assert totals["stream_bits_carried"][0].tolist() == plain.bits[WARMUP - 1, 3].tolist()
    assert totals["first_arrival"].tolist() == [batch.arrivals[0]]
    histograms = DelayHistograms(totals)
    for stream, budget in enumerate(BUDGETS):
        times = batch.arrivals[(batch.streams == stream) & (batch.arrivals >= WARMUP)]
        outcomes = [plain.fates[time][1] for time in times]
        assert totals["outcomes"][0, stream].tolist() == [outcomes.count(outcome) for outcome in OUTCOMES]
        overdue = [time for time in times if plain.fates[time][1] == "queued" and SLOTS + 1 - time > budget]
        assert totals["overdue"][0, stream] == len(overdue)
        delays = np.array([plain.fates[time][0] - time for time in times if plain.fates[time][0]])
        assert totals["stream_delay_sums"][0, stream] == pytest.approx(delays.sum())
        assert totals["stream_delay_peaks"][0, stream] == delays.max(initial=0)
        edges = 2 ** (np.arange(histograms.bins + 1) / BINS_PER_OCTAVE)
        assert histograms.of([0], stream).tolist() == np.histogram(delays, edges)[0].tolist()


@given(
    st.integers(0, 10**6),
    st.tuples(*[st.sampled_from([None, 1, 2])] * 3),
    st.tuples(*[st.booleans()] * 3),
    st.integers(1, SLOTS),
)
def test_the_queues_do_what_a_plain_list_does_wherever_they_are_resumed(seed, priorities, drops_late, resumed_at):
    rng = np.random.default_rng(seed)
    batch = Batch(np.sort(rng.uniform(0, SLOTS, 90)), rng.integers(1, 300, 90), rng.integers(0, 3, 90))
    grants = (rng.integers(0, 700, SLOTS) * (rng.random(SLOTS) < 0.6)).tolist()
    plain = PlainQueue(priorities, drops_late).run(batch, grants)
    setting = three_streams(priorities, drops_late)
    queues = Queues(setting)
    journal = []
    for slot, grant in enumerate(grants):
        if slot == resumed_at:
            journal.append(queues.drain_journal())
            saved = queues.save()
            queues = Queues(setting)
            queues.restore(saved)
        if slot % 7 == 0:
            block = (batch.arrivals >= slot) & (batch.arrivals < slot + 7)
            queues.offer(0, Batch(*(column[block] for column in batch)))
        run_slot(queues, slot, np.array([grant + 0.9]))
        assert queues.bits[:, 0].tolist() == plain.bits[slot].sum(axis=1).tolist()
        assert queues.streams.waiting_s[0].tolist() == (plain.ages[slot] * 1e-3).tolist()
        assert queues.waiting_slots[0] == plain.ages[slot].max()
    times, facts = map(np.concatenate, zip(*journal, queues.drain_journal(), queues.still_queued(), strict=True))
    fates = {
        time: (None if np.isnan(left) else left, OUTCOMES[outcome])
        for (time, left), outcome in zip(times, facts[:, 3], strict=True)
    }
    assert fates == plain.fates
    assert_totals_match(queues.totals(SLOTS), plain, batch)


@given(st.integers(1, 10**13), st.floats(1, 1e7))
def test_rounding_leaves_no_last_bit_in_a_queue_that_the_slot_can_empty(size, symbols):
    queues = Queues(scenario({"users.0.count": 1, "users.0.buffer_bytes": 10**13}))
    queues.offer(0, Batch(np.array([0.5]), np.array([size]), np.array([0])))
    run_slot(queues, 0, np.zeros(1))
    run_slot(queues, 1, queues.backlog_bits() / symbols * symbols)
    assert queues.bits[:, 0].tolist() == [0, size, 0, 0]


def overloaded(buffer_bytes=10**12, seed=1):
    traffic = {"model": "poisson", "rate_mbps": 400}
    user = {"count": 2, "buffer_bytes": buffer_bytes, "traffic": traffic, "extra_traffic": [{"model": "xr-video"}]}
    setting = scenario(users=[user], log={"packets": True}, seed=seed)
    return Arrivals(setting), Queues(setting)


def run_blocks(arrivals, queues, first, last):
    for slot in range(100 * first, 100 * last):
        if slot % 100 == 0:
            for user in range(2):
                queues.offer(user, arrivals.users[user].draw(100))
        run_slot(queues, slot, np.full(2, 70_000.0))
    return queues.drain_journal()


def checkpoint(path, arrivals, queues):
    write_archive(path, {"arrivals": arrivals.save(), "queues": queues.save()})
    return path.stat().st_size


def test_a_checkpoint_does_not_grow_with_the_backlog(tmp_path):
    arrivals, queues = overloaded()
    run_blocks(arrivals, queues, 0, 3)
    early_bytes = checkpoint(tmp_path / "early.npz", arrivals, queues)
    run_blocks(arrivals, queues, 3, 30)
    late_bytes = checkpoint(tmp_path / "late.npz", arrivals, queues)
    assert len(queues.still_queued()[0]) > 60_000
    assert late_bytes < early_bytes + 60_000


@pytest.mark.parametrize("buffer_bytes", [10**12, 3_000_000])
def test_a_long_backlog_resumes_to_the_same_packets(tmp_path, buffer_bytes):
    arrivals, queues = overloaded(buffer_bytes)
    run_blocks(arrivals, queues, 0, 4)
    checkpoint(tmp_path / "state.npz", arrivals, queues)
    saved = read_archive(tmp_path / "state.npz", "")
    arrivals_again, queues_again = overloaded(buffer_bytes)
    arrivals_again.restore(saved["arrivals"])
    queues_again.restore(saved["queues"])
    np.testing.assert_equal(run_blocks(arrivals_again, queues_again, 4, 14), run_blocks(arrivals, queues, 4, 14))
    np.testing.assert_equal(queues_again.totals(1400), queues.totals(1400))
    np.testing.assert_equal(queues_again.save(), queues.save())


def test_a_backlog_that_its_source_no_longer_gives_is_refused():
    arrivals, queues = overloaded()
    run_blocks(arrivals, queues, 0, 3)
    with pytest.raises(InputError, match="user 0 no longer gives the packets"):
        overloaded(seed=2)[1].restore(queues.save())


def test_traffic_that_would_wrap_a_total_stops_the_run():
    queues = Queues(scenario())
    for user in range(3):
        queues.offer(user, Batch(np.array([0.5]), np.array([2**62]), np.array([0])))
    with pytest.raises(InputError, match="the most that a run can count"):
        run_slot(queues, 0, np.zeros(3))
