"""Options drawn together at random. Each draw is refused with a reason, or balances its bits and resumes exactly."""

import random

import pytest

import sysim
from tests.cells import assert_same_results

CELL = {
    "slots": 50,
    "warmup_slots": 5,
    "carrier": {"frequency_ghz": 3.5, "bandwidth_mhz": 10, "slot_ms": 0.5},
    "receiver": {"antennas": 8, "rf_chains": 4, "adc_bits": [1, 2, 4, 6], "sample_rate_mhz": 30.72},
    "users": [{"count": 3, "tx_power_dbm": 23}],
    "log": {"chains": True, "packets": True, "grants": True},
}
VIDEO_AND_POSE = {
    "users.0.traffic": {"model": "xr-video", "frames_per_s": 200, "jitter_ms": 0, "delay_budget_ms": 6},
    "users.0.traffic.late_packets": "drop",
    "users.0.extra_traffic": [{"model": "xr-pose", "priority": 1}],
}
OPTIONS = [
    [{}, {"network.sites": 1}],
    [{"channel": model} for model in ("sparse", "rayleigh", "cdl", "38.901")],
    [{}, {"carrier.subbands": 3}],
    [
        {},
        {"receiver.decoder": "mmse"},
        {"link.model": "nr"},
        {"link": {"model": "nr", "tdd": "DSU", "access": "dynamic"}},
    ],
    [{}, {}, {"scheduler.grants": "greedy"}, {"scheduler.grants": "round-robin"}, {"scheduler.grants": "all"}],
    [{"scheduler.policy": name} for name in ("joint", "joint-aware", "qafas", "random", "mmsqe")],
    [{}, {"users.0.traffic": {"model": "poisson", "rate_mbps": 20}}, VIDEO_AND_POSE, {"users.0.traffic": "voip"}],
    [{}, {}, {}, {"users.0.count": 70}, {"users.0.speed_mps": 100}, {"users.0.tx_power_dbm": -40}],
    [{}, {"receiver.distortion": "correlated"}],
    [{}, {"receiver.power_model": "survey"}, {"receiver.switch_up_mw": 0.1}],
    [{}, {"receiver.static_power_w": 1, "sleep": [{"wake_ms": 1}]}],
    [{}, {}, {"scheduler.csi_delay_slots": 2}, {"scheduler.beam_hold_slots": 5}, {"scheduler.weights": "m-lwdf"}],
    [{}, {}, {}, {"scheduler.silence": True}, {"scheduler.mean_power_w": 1.05}],
]


def accepted_draw(seed):
    rng = random.Random(seed)
    while True:
        changes = {key: value for choices in OPTIONS for key, value in rng.choice(choices).items()}
        try:
            with sysim.Simulator(CELL, overrides=changes):
                return changes
        except sysim.InputError:
            continue


@pytest.mark.parametrize("seed", range(8))
def test_any_accepted_options_balance_their_bits_and_resume_exactly(seed):
    changes = accepted_draw(seed)
    slots = sysim.run(CELL, "whole", overrides=changes).slots
    assert slots.arrived_bits.sum() == slots.served_bits.sum() + slots.dropped_bits.sum() + slots.queue_bits.iloc[-1]
    assert slots.power_w.min() >= 0
    sysim.run(CELL, "cut", overrides=changes | {"slots": 23})
    sysim.run(CELL, "cut", overrides=changes, resume=True)
    assert_same_results("whole", "cut")
