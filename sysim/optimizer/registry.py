"""Policies by name. The built-in ones are imported on first use, so that checking a name loads no compiler."""

import inspect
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
        "joint-aware": "aware:joint_aware",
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
_BUILT_IN_OPTIONS = {
    "joint": ("growth", "search", "cost_weight"),
    "joint-early-stop": ("growth", "search"),
    "joint-refined": ("cost_weight",),
    "joint-aware": ("reference_bits", "cost_weight"),
    "least-power": ("rate_share",),
    "azar-gamzu": ("search",),
    "qafas": ("reference_bits", "search", "cost_weight"),
    "fas": ("reference_bits", "search", "cost_weight"),
    "random": ("reference_bits", "seed"),
    "mmsqe": ("reference_bits",),
    "rev-mmsqe": ("reference_bits",),
    "exhaustive": (),
}
"""The keywords in each policy's signature. They are repeated here since importing a policy loads the compiler."""
AWARE_POLICY = "joint-aware"
"""The one policy that is given the real problem. All others get a plain one that stands in for it."""
SEARCHES = ("joint", "joint-early-stop", "joint-refined", "least-power", "azar-gamzu", "qafas", "fas")
"""The policies that leave the channel to the kernels, so that it need not be scaled to unit noise for them."""
USES_REFERENCE_BITS = ("qafas", "fas", "random", "mmsqe", "rev-mmsqe")
"""The policies whose budget must pay for a chain at `reference_bits`."""


def register_policy(name: str, policy: Policy) -> None:
    """Make `policy(problem)`, which returns each beam's bits, usable by name in `optimize`, scenarios and sweeps."""
    POLICIES.add(name, policy)


def _parameters(name: str) -> list[inspect.Parameter]:
    """The parameters of a researcher's policy, after the problem."""
    try:
        return list(inspect.signature(POLICIES.added[name]).parameters.values())[1:]
    except (TypeError, ValueError):  # a function written in C may have no signature
        return []


def policy_options(name: str) -> tuple[str, ...]:
    """The keywords that a policy declares by name.

    `**kwargs` declares none: such a policy gets the options that its user writes, and none that sysim only offers.
    """
    name = POLICIES.spelling(name)
    if name not in POLICIES.added:
        return _BUILT_IN_OPTIONS[name]
    return tuple(p.name for p in _parameters(name) if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))


def takes_any_option(name: str) -> bool:
    """Whether a policy has `**kwargs`, so that no keyword can be refused before it is called."""
    return name in POLICIES.added and any(p.kind is p.VAR_KEYWORD for p in _parameters(name))


def check_exhaustive_size(beams: int, levels: int, max_chains: int) -> None:
    """Refuse a problem that has too many choices to try them all."""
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
