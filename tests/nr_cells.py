"""Small scenarios on the NR link."""

from sysim.scenario.overrides import overridden

NR_CELL = {
    "slots": 400,
    "carrier": {"frequency_ghz": 3.5, "bandwidth_mhz": 20, "slot_ms": 0.5, "subbands": 4},
    "receiver": {"antennas": 16, "rf_chains": 4, "adc_bits": [1, 2, 4, 6], "sample_rate_mhz": 30.72},
    "channel": {"model": "tdl", "profile": "A"},
    "path_loss": {"model": "log-distance", "exponent": 3, "shadowing_db": 0},
    "link": {"model": "nr"},
    "users": [{"count": 3, "distance_m": [80, 110], "tx_power_dbm": 15}],
}
BUSY_USERS = [
    {"count": 2, "distance_m": 90, "buffer_bytes": 9000, "traffic": {"model": "on-off", "rate_mbps": 8}},
    {"distance_m": 100, "speed_mps": 30},
    {
        "distance_m": 80,
        "speed_mps": 10,
        "traffic": {"model": "xr-video", "rate_mbps": 3, "delay_budget_ms": 12, "late_packets": "drop", "priority": 2},
        "extra_traffic": [{"model": "xr-pose", "priority": 1}, {"model": "voip", "priority": 2}],
    },
]
NR_LOGS = {"chains": True, "packets": True, "grants": True, "transmissions": True}


def nr_cell(changes=None, **tables):
    return overridden(NR_CELL | tables, changes or {})
