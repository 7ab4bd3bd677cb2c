from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sysim
from sysim import report
from sysim.analysis.comparison import compare
from tests.cells import MIXED_USERS

HOSTILE = r"_</title><script>alert(1)</script> $\frac{$ ../../x"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def axis():
    return Figure().add_subplot()


def test_a_runs_page_is_self_contained_and_keeps_names_as_text(simulate):
    run = simulate({"title": HOSTILE, "users.0.name": HOSTILE}, users=MIXED_USERS, log={"users_every_slots": 0})
    page = Page(report.write_report(run.folder))
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) >= 3
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 7
    assert sorted(path.suffix for path in (run.folder / "report/figures").iterdir()) == [".pdf"] * 7 + [".png"] * 7


def test_the_plots_of_a_run_show_its_numbers(simulate):
    run = simulate(slots=500, log={"packets": True, "chains": True})
    ax = report.plot_throughput(run, axis())
    assert ax.get_ylabel() == "Cell throughput (Mbit/s)"
    assert ax.lines[0].get_ydata() == pytest.approx(
        run.slots.throughput_bps.to_numpy().reshape(250, 2).mean(axis=1) / 1e6
    )
    bars = report.plot_bit_use(run, axis()).patches
    assert [bar.get_height() for bar in bars] == pytest.approx(
        [(run.chains.adc_bits == bits).sum() / 500 for bits in (1, 2, 4, 6)]
    )
    delays_ms = 1e3 * (run.packets.departure_s - run.packets.arrival_s).dropna().to_numpy()
    x, y = report.plot_delay(run, axis()).lines[0].get_data()
    assert y == pytest.approx((delays_ms >= x[:, None] * 2 ** (-1 / 512)).mean(axis=1))


def test_a_sweeps_plot_has_a_line_for_each_policy_with_its_intervals():
    table = pd.DataFrame(
        {
            "scheduler.policy": np.repeat(["joint", HOSTILE], 4),
            "users.0.tx_power_dbm": [10, 10, 0, 0] * 2,
            "replication": [0, 1] * 4,
            "mean_power_w": [1, 3, 5, 5, 2, 2, 7, 9.0],
        }
    )
    ax = report.plot_metric(table, "mean_power_w", axis())
    line, _, (bars,) = ax.containers[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Transmit power (dBm)", "Mean power (W)")
    assert line.get_xydata().tolist() == [[0, 5], [10, 2]]
    assert bars.get_segments()[1][:, 1] == pytest.approx([2 - 12.706, 2 + 12.706], abs=1e-3)
    assert len(ax.get_legend().texts) == 2
    ax.figure.draw_without_rendering()


def test_several_runs_are_compared_by_the_key_that_differs(simulate, command):
    runs = [
        simulate({"scheduler.policy": policy, "seed": seed, "slots": 50})
        for policy in ("joint", "qafas")
        for seed in (1, 2, 3)
    ]
    assert compare(runs)[["scheduler.policy", "replication"]].to_numpy().tolist() == [
        [p, n] for p in ("joint", "qafas") for n in range(3)
    ]
    assert command("report", *(run.folder for run in runs), "--out", "page")[0] == 0
    assert "Paired differences from scheduler.policy = joint" in Page(Path("page/index.html")).text
    assert Path("page/figures/throughput-power.pdf").read_bytes().startswith(b"%PDF")


def test_someone_elses_page_is_not_replaced(simulate):
    Path("index.html").write_text("mine")
    with pytest.raises(sysim.InputError, match="was not written by sysim"):
        report.write_report(simulate(slots=5).folder, out=".")
    assert Path("index.html").read_text() == "mine"
