"""What the study compares, and the keys of scenarios/realism.toml that each run changes."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import sysim
from sysim.scenario.loading import draft
from sysim.scenario.receiver import Receiver

SCENARIO = "realism"
FULL_BUFFERS = "full buffers"
FTP = "FTP"
FTP_TRAFFIC = {"model": "ftp3", "file_bytes": 25_000, "mean_gap_ms": 5}
BASELINE = "qafas"
TUNED = "tuned qafas"
POLICIES = (BASELINE, "joint", "joint-aware")

_BASE = sysim.load_scenario(SCENARIO)
assert _BASE.sweep is not None
STEPS = _BASE.sweep.cases
"""The keys that each step sets, in order."""

_PAPER = draft("paper-mmwave").changed({"users.0.count": 8, "users.0.tx_power_dbm": 20}).table
STUDY_CELL = "the study's"
CELLS: dict[str, dict[str, Any]] = {
    STUDY_CELL: {},
    "200 MS/s": {"receiver.sample_rate_mhz": 200},
    "5000 MS/s": {"receiver.sample_rate_mhz": 5000},
    "the paper's": {
        name: _PAPER[name] for name in ("carrier", "receiver", "channel", "path_loss", "users", "scheduler")
    },
}
"""The keys of the study's cell, and of others that show how much the answer owes to that choice."""


class Setting(NamedTuple):
    """The conditions under which policies are compared."""

    step: str
    traffic: str
    power_model: str
    reference_bits: int
    cell: str = STUDY_CELL

    @property
    def receiver(self) -> Receiver:
        """The receiver, with a budget that pays for every chain at the reference resolution."""
        return _receiver(self.power_model, self.reference_bits, self.cell)


@cache
def _receiver(power_model: str, reference_bits: int, cell: str) -> Receiver:
    keys = {"receiver.power_model": power_model, "receiver.reference_bits": reference_bits}
    return sysim.load_scenario(SCENARIO, overrides=CELLS[cell] | keys).receiver


class Case(NamedTuple):
    """One point of a sweep. Settings that need the same case share its runs."""

    step: str
    traffic: str
    power_model: str
    cell: str
    policy: str
    bits: int
    """The resolution of `qafas`, and the reference of the others."""
    budget_w: float

    @property
    def name(self) -> str:
        """Its name in the sweep."""
        receiver = f"{self.power_model} power, {self.bits} bits, {self.budget_w:.6g} W"
        return f"{self.cell}, {self.step}, {self.traffic}, {self.policy}, {receiver}"

    @property
    def changes(self) -> dict[str, Any]:
        """The keys that it sets."""
        traffic = {"users.0.traffic": FTP_TRAFFIC} if self.traffic == FTP else {}
        return {
            **CELLS[self.cell],
            **STEPS[self.step],
            **traffic,
            "scheduler.policy": self.policy,
            "receiver.power_model": self.power_model,
            "receiver.reference_bits": self.bits,
            "receiver.power_budget_w": self.budget_w,
        }


def case_of(setting: Setting, policy: str = BASELINE, bits: int | None = None, chains: int | None = None) -> Case:
    """A policy in a setting. `bits` replaces the reference, and `chains` caps the budget at what so many draw."""
    bits = bits or setting.reference_bits
    is_plain = policy == BASELINE and bits == setting.reference_bits and chains is None
    if is_plain and setting.traffic == FULL_BUFFERS:
        # Every chain is on, whatever it draws, so one run gives the throughput under both power models.
        setting = setting._replace(power_model="paper")
    budget_w = setting.receiver.power_budget_w
    if chains is not None:
        budget_w = min(budget_w, chains * setting.receiver.chain_power_w(bits))
    return Case(setting.step, setting.traffic, setting.power_model, setting.cell, policy, bits, budget_w)


def is_network(step: str) -> bool:
    """Whether a step has many cells."""
    return "network" in STEPS[step]


class Effort(NamedTuple):
    """How much is simulated for each case."""

    drops: int
    full_buffer_slots: int
    ftp_slots: int
    warmup_slots: int


class Stage(NamedTuple):
    """The drops of the tuning, or those that are reported."""

    first_drop: int
    lone_cell: Effort
    network: Effort


class Plan(NamedTuple):
    """The study's size. The defaults give the published results."""

    steps: tuple[str, ...] = tuple(STEPS)
    power_models: tuple[str, ...] = ("paper", "survey")
    reference_bits: tuple[int, ...] = (2, 4)
    other_cells: tuple[str, ...] = tuple(CELLS)[1:]
    """Tried at the first step, with full buffers and the paper's power model."""
    most_bits: int = 8
    """The highest resolution that the tuning tries."""
    chain_caps: tuple[int, ...] = (4, 6, 8, 10, 12)
    """The caps on power that the tuning tries, in chains."""
    tuning: Stage = Stage(1000, lone_cell=Effort(3, 120, 300, 40), network=Effort(1, 60, 110, 30))
    reported: Stage = Stage(0, lone_cell=Effort(10, 160, 400, 40), network=Effort(3, 100, 140, 40))
    network_changes: Mapping[str, Any] = {}
    """Further keys for the network, by which a test makes it smaller."""

    def resolutions(self, setting: Setting) -> list[int]:
        """Those that the tuning tries. Fewer bits than the reference could buy no more chains."""
        receiver = setting.receiver
        tried = range(setting.reference_bits, self.most_bits + 1)
        return [bits for bits in tried if receiver.chain_power_w(bits) <= receiver.power_budget_w]

    def settings(self) -> list[Setting]:
        """Every setting, in the order of the table."""
        steps = [
            Setting(step, traffic, power_model, bits)
            for traffic in (FULL_BUFFERS, FTP)
            for power_model in self.power_models
            for bits in self.reference_bits
            for step in self.steps
        ]
        in_other_cells = [
            Setting(self.steps[0], FULL_BUFFERS, "paper", bits, cell)
            for cell in self.other_cells
            for bits in self.reference_bits
        ]
        return steps + in_other_cells
