"""Small scenarios, and ways to compare runs."""

import pandas as pd

import sysim
from sysim.scenario.overrides import overridden

SMALL = {
    "slots": 400,
    "carrier": {"bandwidth_mhz": 20, "slot_ms": 0.5},
    "receiver": {"antennas": 16, "rf_chains": 4, "adc_bits": [1, 2, 4, 6]},
    "path_loss": {"shadowing_db": 3},
    "users": [{"count": 3, "distance_m": [40, 120], "traffic": {"model": "poisson", "rate_mbps": 15}}],
}
MIXED_USERS = [
    {"count": 2, "distance_m": [40, 120], "buffer_bytes": 9000, "traffic": {"model": "on-off", "rate_mbps": 40}},
    {"traffic": {"model": "full-buffer"}, "moves": True, "speed_mps": 30},
    {
        "distance_m": 150,
        "traffic": {"model": "xr-video", "rate_mbps": 30, "delay_budget_ms": 8, "late_packets": "drop"},
        "extra_traffic": [{"model": "xr-pose", "delay_budget_ms": 3}, {"model": "voip"}],
    },
]
ALL_LOGS = {"chains": True, "packets": True}


def cell(changes=None, **tables):
    return overridden(SMALL | tables, changes or {})


def scenario(changes=None, **tables):
    return sysim.load_scenario(cell(changes, **tables))


def assert_same_results(first, second):
    first, second = sysim.load(first), sysim.load(second)
    tables = sorted(path.name for path in first.folder.iterdir() if path.is_dir())
    assert "slots" in tables
    for table in tables:
        pd.testing.assert_frame_equal(
            pd.read_parquet(first.folder / table), pd.read_parquet(second.folder / table), check_exact=True
        )
    assert first.summary() == second.summary()
