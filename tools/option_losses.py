"""What each step away from the ideal receiver costs, for docs/model.md: python -m tools.option_losses"""

import tempfile

import sysim

CASES = {
    "ideal": {},
    **{f"channel {slots} slot(s) old": {"scheduler.csi_delay_slots": slots} for slots in (1, 8, 40)},
    **{f"beams held for {slots} slots": {"scheduler.beam_hold_slots": slots} for slots in (8, 80)},
    "MMSE, 256QAM": {"receiver.decoder": "mmse"},
    "MMSE, 64QAM": {"receiver.decoder": "mmse", "receiver.mcs_table": 1},
    "silence": {"scheduler.silence": True},
}

if __name__ == "__main__":
    for cell in ("mmwave", "rayleigh"):
        changes = {"slots": 1000, "warmup_slots": 400, "users.0.traffic": "full-buffer"}
        with tempfile.TemporaryDirectory() as folder:
            table = sysim.sweep(cell, folder, overrides=changes | {"sweep": {"replications": 10, "cases": CASES}})
        pairs = sysim.paired_differences(table, "case", "ideal", "throughput_bps")
        for row in pairs.itertuples():
            print(f"{cell}, {row.case}: {100 * (row.ratio - 1):+.1f} ± {100 * (row.ratio_high - row.ratio):.1f} %")
