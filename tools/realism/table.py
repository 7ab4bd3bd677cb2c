"""The study's table: a row for each setting, policy and metric, with its paired change against both rivals."""

from typing import Any

import numpy as np
import pandas as pd

import sysim
from sysim.analysis.statistics import ratio_interval
from tools.realism.cases import BASELINE, FTP, FULL_BUFFERS, TUNED, Case, Setting
from tools.realism.study import Contenders

FLOOR_BPS = 1e6
"""In the geometric mean a user counts as having at least this, or one user without service would make it 0."""
METRICS = {
    FULL_BUFFERS: ("cell_throughput_bps", "user_geometric_mean_bps", "user_throughput_p5_bps"),
    FTP: ("joules_per_bit", "upt_mean_bps", "delay_mean_s"),
}
_RIVALS = {BASELINE: "change", TUNED: "over_tuned"}


def _geometric_mean_bps(folder: str) -> float:
    rates_bps = [user["throughput_bps"] for user in sysim.load(folder).summary()["per_user"]]
    return float(np.exp(np.log(np.maximum(rates_bps, FLOOR_BPS)).mean()))


def _drops_of(case: Case, runs: pd.DataFrame) -> pd.DataFrame:
    """A case's runs in the order of their drops, with the metrics that a sweep's table lacks."""
    drops = runs[runs["case"] == case.name].sort_values("replication")
    if case.traffic == FTP:
        return drops
    return drops.assign(
        cell_throughput_bps=drops["throughput_bps"] / drops["cell_count"],
        user_geometric_mean_bps=drops["folder"].map(_geometric_mean_bps),
    )


def paired_change(name: str, ours: pd.Series, theirs: pd.Series) -> dict[str, float]:
    """The ratio of two means over the same drops, as a change in per cent, and the ends of its 95 % interval."""
    ratio, half_width = ratio_interval(ours, theirs)
    ends = {"percent": ratio, "low": ratio - half_width, "high": ratio + half_width}
    return {f"{name}_{end}": round(100 * (value - 1), 2) for end, value in ends.items()}


def _description(setting: Setting, policy: str, case: Case, drops: pd.DataFrame) -> dict[str, Any]:
    """What was run, and how the receiver and the queues behaved."""
    has_queues = setting.traffic == FTP
    is_capped = has_queues and case.budget_w < setting.receiver.power_budget_w
    return {
        **setting._asdict(),
        "policy": policy,
        "budget_w": case.budget_w if is_capped else setting.receiver.power_budget_w,
        "mean_chains": (drops["mean_active_chains"] / drops["cell_count"]).mean(),
        "mean_bits": drops["mean_adc_bits"].mean(),
        "drops": len(drops),
        "unstable_drops": int((~drops["stable"]).sum()) if has_queues else None,
        "carried_share": drops["throughput_bps"].sum() / drops["offered_bps"].sum() if has_queues else None,
    }


def gains(contenders: Contenders, runs: pd.DataFrame) -> pd.DataFrame:
    """The table. `change_*` is against `qafas` at the reference resolution, and `over_tuned_*` against it tuned."""
    rows = []
    for setting, cases in contenders.items():
        drops = {policy: _drops_of(case, runs) for policy, case in cases.items()}
        for policy, case in cases.items():
            description = _description(setting, policy, case, drops[policy])
            for metric in METRICS[setting.traffic]:
                row = description | {"metric": metric, "mean": drops[policy][metric].mean()}
                for rival, name in _RIVALS.items():
                    row |= paired_change(name, drops[policy][metric], drops[rival][metric])
                rows.append(row)
    return pd.DataFrame(rows)
