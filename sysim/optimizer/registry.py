"""Policies by name. The built-in ones are imported on first use, so that checking a name loads no compiler."""

import math
from collections.abc import Callable
from typing import Any

from sysim.common.registry import Registry
from sysim.errors import InputError

Policy = Callable[..., Any]
MAX_EXHAUSTIVE_CHOICES = 2_000_000

POLICIES = Registry(
    "policy",
    "sysim.optimizer.policies",
    {
        "joint": "greedy:joint",
        "joint-early-stop": "greedy:joint_early_stop",
        "joint-refined": "refined:joint_refined",
        "least-power": "refined:least_power",
        "azar-gamzu": "greedy:azar_gamzu",
        "qafas": "fixed_resolution:qafas",
        "fas": "fixed_resolution:fas",
        "random": "fixed_resolution:random",
        "mmsqe": "mmsqe:mmsqe",
        "rev-mmsqe": "mmsqe:rev_mmsqe",
        "exhaustive": "exhaustive:exhaustive",
    },
)
USES_REFERENCE_BITS = ("qafas", "fas", "random", "mmsqe", "rev-mmsqe")
USES_COST_WEIGHT = ("joint", "joint-refined")


def register_policy(name: str, policy: Policy) -> None:
    """Make `policy(problem)`, which returns each beam's bits, usable by name in `optimize`, scenarios and sweeps."""
    POLICIES.add(name, policy)


def check_exhaustive_size(beams: int, levels: int, max_chains: int) -> None:
    choices = 0
    for count in range(min(beams, max_chains) + 1):
        choices += math.comb(beams, count) * levels**count
        if choices > MAX_EXHAUSTIVE_CHOICES:
            raise InputError(
                f"too large for exhaustive: {beams} beams, {levels} resolutions and {max_chains} chains give more than "
                f"{MAX_EXHAUSTIVE_CHOICES:,} choices. Use joint-refined, "
                "and the upper bound for its distance from the best.",
                key="policy",
            )
