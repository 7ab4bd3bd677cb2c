"""Tuning `qafas`, and running the cases. Each batch is a sweep, which resumes."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import sysim
from tools.realism.cases import (
    FTP,
    FULL_BUFFERS,
    POLICIES,
    SCENARIO,
    TUNED,
    Case,
    Effort,
    Plan,
    Setting,
    Stage,
    case_of,
    is_network,
)

Contenders = dict[Setting, dict[str, Case]]
"""For each setting, the case of each policy and of the tuned `qafas`."""


@dataclass(frozen=True)
class Study:
    """A plan, and the folder that holds its sweeps."""

    plan: Plan
    folder: Path
    jobs: int | None = None

    def run(self) -> tuple[Contenders, pd.DataFrame]:
        """Tune, and then run what is reported. The table has a row for each case and drop."""
        tuned = self._best_resolutions()
        tuned |= self._best_caps(tuned)
        contenders = {
            setting: {policy: case_of(setting, policy) for policy in POLICIES} | {TUNED: tuned[setting]}
            for setting in self.plan.settings()
        }
        cases = [case for rivals in contenders.values() for case in rivals.values()]
        return contenders, self._sweeps("reported", self.plan.reported, cases)

    def _best_resolutions(self) -> dict[Setting, Case]:
        """With full buffers: the resolution at which the budget gives `qafas` the most throughput."""
        candidates = {
            setting: [case_of(setting, bits=bits) for bits in self.plan.resolutions(setting)]
            for setting in self.plan.settings()
            if setting.traffic == FULL_BUFFERS
        }
        throughput = self._tuning_means("resolutions", candidates)["throughput_bps"]
        return {setting: max(cases, key=lambda case: throughput[case.name]) for setting, cases in candidates.items()}

    def _best_caps(self, resolutions: dict[Setting, Case]) -> dict[Setting, Case]:
        """With FTP traffic: the best cap at that resolution, unless plain `qafas` is better still."""
        candidates = {}
        for setting in self.plan.settings():
            if setting.traffic == FTP:
                bits = resolutions[setting._replace(traffic=FULL_BUFFERS)].bits
                capped = [case_of(setting, bits=bits, chains=chains) for chains in (*self.plan.chain_caps, None)]
                candidates[setting] = [case_of(setting), *capped]
        means = self._tuning_means("caps", candidates)
        return {setting: least_energy(cases, means) for setting, cases in candidates.items()}

    def _tuning_means(self, name: str, candidates: dict[Setting, list[Case]]) -> pd.DataFrame:
        runs = self._sweeps(name, self.plan.tuning, [case for cases in candidates.values() for case in cases])
        return runs.groupby("case").mean(numeric_only=True)

    def _sweeps(self, name: str, stage: Stage, cases: Iterable[Case]) -> pd.DataFrame:
        """One sweep for the lone cell and one for the network, which needs fewer drops."""
        distinct = list(dict.fromkeys(cases))
        lone: dict[Case, dict[str, Any]] = {case: {} for case in distinct if not is_network(case.step)}
        networks = {case: dict(self.plan.network_changes) for case in distinct if is_network(case.step)}
        batches = [(f"{name}-lone-cell", stage.lone_cell, lone), (f"{name}-network", stage.network, networks)]
        tables = [self._sweep(folder, stage.first_drop, effort, batch) for folder, effort, batch in batches if batch]
        return pd.concat(tables, ignore_index=True)

    def _sweep(self, name: str, first_drop: int, effort: Effort, cases: dict[Case, dict[str, Any]]) -> pd.DataFrame:
        slots = {FULL_BUFFERS: effort.full_buffer_slots, FTP: effort.ftp_slots}
        points = {case.name: case.changes | further | {"slots": slots[case.traffic]} for case, further in cases.items()}
        overrides = {
            "replication": first_drop,
            "warmup_slots": effort.warmup_slots,
            "sweep": {"replications": effort.drops, "cases": points},
        }
        folder = self.folder / name
        print(f"{folder}: {len(points) * effort.drops} runs", flush=True)
        runs = sysim.sweep(SCENARIO, folder, overrides=overrides, jobs=self.jobs, resume=True)
        return runs.assign(folder=[folder / run for run in runs["folder"]])


def least_energy(cases: list[Case], means: pd.DataFrame) -> Case:
    """The case with the least energy per bit, among those whose files are no slower than the first case's."""
    figures = means.loc[[case.name for case in cases]].reset_index()
    plain = figures.iloc[0]
    is_as_quick = (figures["upt_mean_bps"] >= plain["upt_mean_bps"]) & (
        figures["delay_mean_s"] <= plain["delay_mean_s"]
    )
    return cases[figures.loc[is_as_quick, "joules_per_bit"].idxmin()]
