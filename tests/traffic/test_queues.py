import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sysim.traffic.arrivals import Batch
from sysim.traffic.queues import Queues
from sysim.traffic.tally import OUTCOMES
from tests.cells import scenario

BUDGETS, CAPACITY, SLOTS = (2.5, 6.0), 800, 60


def plain_queue(packets, grants, drops_late):
    """Each slot's arrived, served, lost and queued bits, and each packet's departure and outcome, by its arrival."""
    queue, rows, fates = [], [], {}
    for slot, grant in enumerate(grants):
        served = arrived = lost = 0
        while queue and served < grant:
            sent = min(grant - served, queue[0][1])
            queue[0][1], served = queue[0][1] - sent, served + sent
            if queue[0][1] == 0:
                time, _, stream = queue.pop(0)
                fates[time] = (slot + 1, "delivered" if slot + 1 - time <= BUDGETS[stream] else "late")
        for time, size, stream in (packet for packet in packets if slot <= packet[0] < slot + 1):
            arrived += size
            if sum(left for _, left, _ in queue) + size <= CAPACITY:
                queue.append([time, size, stream])
            else:
                lost, fates[time] = lost + size, (None, "dropped")
        for packet in [
            packet for packet in queue if drops_late[packet[2]] and slot + 2 - packet[0] > BUDGETS[packet[2]]
        ]:
            queue.remove(packet)
            lost, fates[packet[0]] = lost + packet[1], (None, "expired")
        rows.append([arrived, served, lost, sum(left for _, left, _ in queue)])
    return rows, fates | {time: (None, "queued") for time, _, _ in queue}


@given(st.integers(0, 10**6), st.tuples(st.booleans(), st.booleans()))
def test_the_buffer_does_what_a_plain_list_does(seed, drops_late):
    rng = np.random.default_rng(seed)
    batch = Batch(np.sort(rng.uniform(0, SLOTS, 90)), rng.integers(1, 300, 90), rng.integers(0, 2, 90))
    grants = (rng.integers(0, 700, SLOTS) * (rng.random(SLOTS) < 0.6)).tolist()
    streams = [
        {"packet_bytes": 1, "rate_mbps": 1, "delay_budget_ms": budget, "late_packets": "drop" if drop else "count"}
        for budget, drop in zip(BUDGETS, drops_late, strict=True)
    ]
    user = {"buffer_bytes": CAPACITY // 8, "traffic": {"model": "poisson", **streams[0]}, "extra_traffic": streams[1:]}
    queues, rows = Queues(scenario(users=[user], carrier={"slot_ms": 1}, log={"packets": True})), []
    for slot, grant in enumerate(grants):
        if slot % 7 == 0:
            queues.offer(
                0, Batch(*(column[(batch.arrivals >= slot) & (batch.arrivals < slot + 7)] for column in batch))
            )
        queues.run_slot(slot, np.array([grant + 0.9]))
        rows.append(queues.bits[:, 0].tolist())
    times, facts = map(np.concatenate, zip(queues.drain_journal(), queues.still_queued(), strict=True))
    fates = {
        time: (None if np.isnan(left) else left, OUTCOMES[outcome])
        for (time, left), outcome in zip(times, facts[:, 3], strict=True)
    }
    assert (rows, fates) == plain_queue(list(zip(*batch, strict=True)), grants, drops_late)
    assert queues.tally(SLOTS).outcomes.sum(axis=(0, 1)).tolist() == np.bincount(facts[:, 3], minlength=5).tolist()


@given(st.integers(1, 10**13), st.floats(1, 1e7))
def test_rounding_leaves_no_last_bit_in_a_queue_that_the_slot_can_empty(size, symbols):
    queues = Queues(scenario({"users.0.count": 1, "users.0.buffer_bytes": 10**13}))
    queues.offer(0, Batch(np.array([0.5]), np.array([size]), np.array([0])))
    queues.run_slot(0, np.zeros(1))
    queues.run_slot(1, queues.backlog_bits() / symbols * symbols)
    assert queues.bits[:, 0].tolist() == [0, size, 0, 0]
