from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sysim import report
from sysim.analysis.comparison import compare
from sysim.report.differences import paired_batches
from tests.cells import MIXED_USERS
from tests.report.pages import Page, data_of


@pytest.fixture(autouse=True)
def _no_section_for_each_run(monkeypatch):
    monkeypatch.setattr("sysim.report.page._MOST_RUNS_IN_DETAIL", 0)


def compared(*runs):
    path = report.write_report(*(run.folder for run in runs), out="page")
    return path, data_of(path, "differences").set_index("metric")


def test_two_runs_on_one_seed_open_with_paired_batch_means_and_then_distributions(simulate, undrawn):
    runs = [simulate({"scheduler.policy": policy}, slots=250, warmup_slots=50) for policy in ("joint", "qafas")]
    path, found = compared(*runs)
    first, second = (run.slots.power_w[50:].to_numpy() for run in runs)
    wanted = stats.ttest_rel(second.reshape(20, -1).mean(axis=1), first.reshape(20, -1).mean(axis=1))
    assert found.loc["mean_power_w", ["low", "high"]].tolist() == pytest.approx(wanted.confidence_interval())
    assert found.loc["delay_p99_s", ["low", "high"]].isna().all()
    page = Page(path)
    assert page.tags.index("table") < page.tags.index("img")
    assert "for this drop of users alone" in page.text
    power = data_of(path, "power").query("alternative == 'joint'")
    below = (first <= 1.0006 * power["power_w"].to_numpy()[:, None]).mean(axis=1)
    assert power["share_at_or_below"].tolist() == pytest.approx(below)
    assert (
        data_of(path, "delay")["alternative"].nunique()
        == data_of(path, "user-throughput")["alternative"].nunique()
        == 2
    )


def test_paired_batches_cover_a_known_difference_and_ratio_95_times_in_100():
    random = np.random.default_rng(1)
    covered = []
    for _ in range(600):
        common = random.gamma(25, 4, 20)
        energy = random.normal(10, 1, (2, 20))
        found = paired_batches((1.2 * common + random.normal(0, 3, 20), energy[0]), (common, energy[1]))
        covered.append((found["low"] < 2 < found["high"], found["ratio_low"] < 1.2 < found["ratio_high"]))
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize(("change", "reason"), [({"seed": 5}, "share no seed"), ({"slots": 30}, "the same slots")])
def test_runs_that_cannot_be_paired_get_no_interval(simulate, undrawn, change, reason):
    path, found = compared(simulate(slots=20), simulate({"scheduler.policy": "qafas", "slots": 20} | change))
    assert found["low"].isna().all()
    assert reason in Page(path).text


def test_replications_are_paired_by_the_seeds_that_both_sides_have(simulate, command, undrawn):
    points = [("joint", 1), ("joint", 2), ("joint", 3), ("joint", 4), ("qafas", 3), ("qafas", 1), ("qafas", 2)]
    runs = [simulate({"scheduler.policy": policy, "seed": seed, "slots": 50}) for policy, seed in points]
    assert compare(runs)["replication"].tolist() == [0, 1, 2, 3, 2, 0, 1]
    assert command("report", *(run.folder for run in runs), "--out", "page")[0] == 0
    path = Path("page/index.html")
    assert "Paired differences: qafas against joint" in Page(path).text
    power_w = np.array([run.slots.power_w.mean() for run in runs])
    found = data_of(path, "differences").set_index("metric").loc["mean_power_w"]
    assert found["baseline"] == pytest.approx(power_w[:3].mean())
    assert [found["low"], found["high"]] == pytest.approx(
        stats.ttest_rel(power_w[[5, 6, 4]], power_w[:3]).confidence_interval()
    )


def test_groups_are_compared_apart_and_the_stream_that_fails_is_named(simulate, undrawn):
    runs = [
        simulate({"users.2.name": "XR", "users.2.traffic.rate_mbps": rate}, users=MIXED_USERS, slots=200)
        for rate in (1, 900)
    ]
    path, found = compared(*runs)
    assert "satisfied_share" not in found.index
    assert found.loc["per_stream.XR.xr-video.satisfied_share", "value"] == 0
    assert "xr-video of XR" in Page(path).row("Streams that fail")[2]
    assert Page(path).row("Overloaded")[2] == "yes"


def test_runs_that_differ_in_their_seed_alone_give_their_means(simulate, undrawn):
    path = report.write_report(*(simulate(seed=seed, slots=50).folder for seed in (1, 2)), out="page")
    assert "Paired" not in Page(path).text
    assert data_of(path, "power")["alternative"].unique().tolist() == ["run0", "run1"]
