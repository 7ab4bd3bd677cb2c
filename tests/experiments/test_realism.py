"""The study `realism`, at a size that takes seconds."""

from itertools import pairwise

import pandas as pd
import pytest
from scipy import stats

import sysim
from tools.realism.__main__ import publish
from tools.realism.cases import FTP, FULL_BUFFERS, STEPS, Effort, Plan, Setting, Stage, case_of
from tools.realism.study import Study, least_energy
from tools.realism.table import paired_change

TINY = Effort(drops=1, full_buffer_slots=4, ftp_slots=16, warmup_slots=0)
SMALL = Plan(
    steps=("21 cells",),
    power_models=("paper",),
    reference_bits=(2,),
    other_cells=(),
    most_bits=3,
    chain_caps=(8,),
    tuning=Stage(1000, lone_cell=TINY, network=TINY),
    reported=Stage(0, lone_cell=TINY, network=TINY._replace(drops=2)),
    network_changes={"network.sites": 1, "users.0.count": 4},
)


def test_each_step_adds_one_thing_and_keeps_all_before_it():
    added = []
    for before, after in pairwise(STEPS.values()):
        assert before.items() <= after.items()
        added.append(set(after) - set(before))
    assert added == [{"receiver.distortion"}, {"receiver.decoder"}, {"link"}, {"network", "users.0.distance_m"}]


def test_the_tuning_uses_none_of_the_reported_drops():
    plan = Plan()
    reported = plan.reported
    assert plan.tuning.first_drop >= reported.first_drop + max(reported.lone_cell.drops, reported.network.drops)


def test_no_cap_lifts_the_budget():
    setting = Setting("NR link", FTP, "paper", 2)
    assert case_of(setting, bits=6, chains=4).budget_w == pytest.approx(4 * (40 + 0.494 * 64) / 1e3)
    assert case_of(setting, bits=6, chains=12).budget_w == pytest.approx(16 * (40 + 0.494 * 4) / 1e3)


@pytest.mark.parametrize("bits", Plan().reference_bits)
def test_plain_qafas_carries_as_much_under_either_power_model(bits):
    shared = case_of(Setting("NR link", FULL_BUFFERS, "survey", bits)).changes | {"slots": 30, "warmup_slots": 0}
    its_own = shared | {"receiver.power_model": "survey"}
    del its_own["receiver.power_budget_w"]
    first = sysim.run("realism", "shared", overrides=shared | {"sweep": None}).summary()
    second = sysim.run("realism", "own", overrides=its_own | {"sweep": None}).summary()
    assert first["mean_power_w"] < second["mean_power_w"]
    assert first["throughput_bps"] == second["throughput_bps"]


def test_the_tuning_buys_no_energy_with_delay():
    cases = [case_of(Setting("NR link", FTP, "paper", 2), chains=chains) for chains in (None, 12, 8, 6, 4)]
    figures = {
        "joules_per_bit": [5, 4, 3, 2, 1],
        "upt_mean_bps": [10, 12, 10, 11, 9],
        "delay_mean_s": [10, 8, 10, 11, 10],
    }
    assert least_energy(cases, pd.DataFrame(figures, index=[case.name for case in cases])) == cases[2]


def test_against_a_steady_rival_the_interval_is_students():
    ours = pd.Series([11.0, 12.5, 11.5, 13.0])
    change = paired_change("change", ours, pd.Series([10.0] * 4))
    expected = stats.ttest_1samp(10 * ours - 100, 0).confidence_interval()
    assert (change["change_low"], change["change_high"]) == pytest.approx(expected, abs=0.01)


def test_a_small_study_gives_the_gain_of_plain_runs_and_resumes(tmp_path):
    study = Study(SMALL, tmp_path / "runs", jobs=1)
    table = publish(study, tmp_path / "out")
    assert {file.name for file in (tmp_path / "out").iterdir()} == {"gains.csv", "gains.png", "gains.pdf"}
    assert table["mean"].notna().all()

    carried_bps = {"qafas": 0, "joint": 0}
    for policy in carried_bps:
        for drop in range(2):
            keys = {"scheduler.policy": policy, "receiver.reference_bits": 2, "replication": drop}
            keys |= STEPS["21 cells"] | SMALL.network_changes | {"slots": 4, "warmup_slots": 0, "sweep": None}
            carried_bps[policy] += sysim.run("realism", overrides=keys).summary()["throughput_bps"]
    throughput = table[table["metric"] == "cell_throughput_bps"]
    gain = throughput.set_index("policy").loc["joint", "change_percent"]
    assert gain == pytest.approx(100 * (carried_bps["joint"] / carried_bps["qafas"] - 1), abs=0.01)

    written = {file: file.stat().st_mtime_ns for file in study.folder.glob("*/runs/*/manifest.json")}
    assert written
    study.run()
    assert written == {file: file.stat().st_mtime_ns for file in study.folder.glob("*/runs/*/manifest.json")}
