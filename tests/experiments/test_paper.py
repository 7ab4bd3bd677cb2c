import numpy as np
import pandas as pd
import pytest

from sysim.experiments.paper import comparison, published
from sysim.experiments.paper.drops import measure, paper_points
from sysim.experiments.paper.quantiser_check import check_quantiser, lloyd_max
from sysim.optimizer.quantisation import default_alpha

TOLERANCES = {"active chains": 3, "bits per chain": 0.5, "energy ratio": 0.08}


def test_reproduce_writes_every_figure_and_every_entry(command, tmp_path):
    status, printed, _ = command("reproduce", "--drops", 2, "--out", "paper", "--jobs", 1)
    tables = pd.read_csv("paper/tables.csv")
    assert (status, len(tables), tables.table.nunique()) == (0, 84, 7)
    assert ((tables.low <= tables.ours) & (tables.ours <= tables.high)).all()
    assert len(list(tmp_path.glob("paper/mmwave-*.pdf"))) == len(list(tmp_path.glob("paper/mmwave-*.png"))) == 6
    assert (tmp_path / "paper/rayleigh.png").exists()
    assert "over 40 % more sum rate" in printed
    assert command("reproduce", "--out", "paper")[0] == 2


def test_a_small_reproduction_is_near_the_papers_tables():
    points = paper_points("paper-mmwave", {"sweep.grid": {"users.0.count": [16], "users.0.tx_power_dbm": [0, 15]}})
    points = [point for point in points if point["receiver"]["reference_bits"] != 4] + paper_points(
        "paper-rayleigh", {}
    )[::2]
    drops = pd.concat(measure(point, 40, {"joint-early-stop": {}, "joint": {}, "qafas": {}}) for point in points)
    entries = [
        e
        for e in published.entries()
        if e.quantity in TOLERANCES and (e.band_ghz < 6 or (e.users == 16 and e.tx_power_dbm in (0, 15)))
    ]
    tables = comparison.compare_tables(drops, entries)
    assert len(tables) == 16
    assert ((tables.ours - tables.paper).abs() <= tables.quantity.map(TOLERANCES)).all()
    assert (tables.query("table == 'VII'").joint > 0.99).all()  # as written, Algorithm I spends its whole budget


def test_lloyd_max_levels_are_those_that_max_published():
    assert lloyd_max(1) == pytest.approx([-0.7979, 0.7979], abs=1e-4)
    assert lloyd_max(3)[4:] == pytest.approx([0.2451, 0.756, 1.344, 2.152], abs=1e-3)
    samples = np.random.default_rng(0).standard_normal(400_000)
    for bits in (2, 4):
        distortion = (abs(samples[:, None] - lloyd_max(bits)).min(axis=1) ** 2).mean()
        assert distortion == pytest.approx(1 - default_alpha([bits])[0], rel=0.015)


def test_the_model_fits_real_quantisers_except_where_distortion_is_correlated():
    check = check_quantiser(400, seed=1, snrs_db=(0, 30), bits=(1, 4))
    for ratio in ("gain_ratio", "variance_ratio", "distortion_ratio"):
        assert check[ratio].to_numpy() == pytest.approx(1, abs=0.04)
    excess = (
        (check.rate_model / check.rate_measured - 1)
        .groupby([check.users, check.taps, check.snr_db, check.bits])
        .first()
    )
    assert excess[8].abs().max() < 0.02
    assert excess[1, 1, 30, 1] > 0.2
    assert check.query("taps == 1 and snr_db == 30 and bits == 1").distortion_correlation.item() > 0.15
