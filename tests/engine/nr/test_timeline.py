"""One packet in an otherwise empty cell, against timelines worked out by hand.

Times are in slots of 0.5 ms. K2 is 2 and processing takes 1, so the round trip is 4 in FDD and 5 in DDDSU, whose
U slots are 4, 9, 14 and so on. The user's requests and occasions fall on the first U slot of every 10.
"""

import numpy as np
import pytest

import sysim
from tests.nr_cells import nr_cell

ARRIVAL = 15.3
CAUSES = ("access", "waiting", "sending", "retransmission")


def lone_packet(tdd, access, fades=(), size_bytes=100, **link):
    """The channel is strong and steady but for the slots of `fades`, and is known one slot late."""
    channel = np.full((80, 2), 10 ** (-80 / 20), complex)
    channel[list(fades)] *= 1e-3
    np.save("channel.npy", channel)
    traffic = {"model": "periodic", "period_ms": 1000, "offset_ms": ARRIVAL / 2, "packet_bytes": size_bytes}
    periods = {"request_period_slots": 10, "configured_period_slots": 10}
    setting = nr_cell(
        {"carrier.subbands": 1},
        slots=80,
        receiver={"antennas": 2, "adc_bits": [8]},
        channel={"model": "file", "path": "channel.npy", "axes": ["time", "antenna"], "includes_path_loss": True},
        path_loss={},
        scheduler={"csi_delay_slots": 1},
        link={"model": "nr", "tdd": tdd, "access": access, "estimation": "perfect", **periods, **link},
        users=[{"tx_power_dbm": 15, "traffic": traffic}],
        log={"packets": True, "transmissions": True},
    )
    return sysim.run(setting, "run")


def causes(run):
    summary = run.summary()
    return [summary[f"delay_{cause}_s"] / 0.0005 for cause in CAUSES]


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize(
    ("tdd", "access", "first", "second"),
    [
        ("U", "ideal", 16, 20),  # the next slot
        ("U", "dynamic", 24, 28),  # a request in 20, processed in 21, a grant in 22
        ("U", "configured", 20, 24),
        ("DDDSU", "ideal", 19, 24),
        ("DDDSU", "dynamic", 29, 34),  # a request in 24, a grant in 27
        ("DDDSU", "configured", 24, 29),
    ],
)
def test_a_lone_packets_delay_is_that_of_its_timeline(tdd, access, first, second, fails):
    run = lone_packet(tdd, access, fades=[first] * fails)
    attempts = [first, second] if fails else [first]
    assert run.transmissions["slot"].tolist() == attempts
    assert run.transmissions["decoded"].tolist() == [False] * fails + [True]
    assert run.summary()["delay_mean_s"] == pytest.approx((attempts[-1] + 1 - ARRIVAL) * 0.0005)
    assert causes(run) == pytest.approx([first - ARRIVAL, 0, 1, attempts[-1] - first])


def test_the_rest_of_a_large_packet_waits_for_its_buffer_report():
    run = lone_packet("U", "dynamic", size_bytes=3000)
    blocks = run.transmissions
    assert blocks["slot"].tolist() == [24, 28]
    assert 8 * 512 <= blocks["size_bits"][0] < 8 * 1000
    assert blocks["payload_bits"].sum() == 8 * 3000
    assert causes(run) == pytest.approx([24 - ARRIVAL, 0, 5, 0])


def test_a_block_that_comes_through_waits_for_the_one_before_it():
    run = lone_packet("U", "ideal", fades=[16], size_bytes=9000)
    assert run.transmissions.query("decoded")["slot"].tolist() == [18, 20]  # 17 is planned on the fade, and withheld
    assert run.slots.query("served_bits > 0")["slot"].tolist() == [20]
    assert run.slots["queue_bits"][19] == 8 * 9000


def test_one_process_stops_and_waits():
    run = lone_packet("U", "ideal", size_bytes=9000, harq_processes=1)
    assert run.transmissions["slot"].tolist() == [16, 20]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("access", "failed_blocks", "slots", "outcome"),
    [
        ("ideal", "lose", [16, 20], "dropped"),
        ("ideal", "resend", [16, 20, 24], "delivered"),
        ("dynamic", "resend", [24, 28, 44], "delivered"),  # the user learns of it in 32, and asks again in 40
    ],
)
def test_a_block_that_fails_for_good_is_lost_or_sent_anew(access, failed_blocks, slots, outcome):
    run = lone_packet("U", access, fades=slots[:2], max_transmissions=2, failed_blocks=failed_blocks)
    assert run.transmissions["slot"].tolist() == slots
    assert run.transmissions["attempt"].tolist() == [1, 2, 1][: len(slots)]
    assert run.packets["outcome"].tolist() == [outcome]
    assert run.summary()["packets_lost"] == (outcome == "dropped")
