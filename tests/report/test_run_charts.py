import numpy as np
import pytest

import sysim
from sysim import report
from sysim.report.run_data import RunData
from sysim.report.run_section import run_section
from tests.cells import MIXED_USERS
from tests.report.pages import Page, axis, charts_of


def charts(run):
    return charts_of(run_section(RunData(run), "run"))


def share_below(values, limits):
    return (np.asarray(values) <= np.asarray(limits)[:, None]).mean(axis=1)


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
    assert charts(run)["power-parts"].data["power_w"].sum() == pytest.approx(run.slots.power_w.mean())


def test_each_stream_has_its_own_delays(simulate):
    run = simulate({"users.2.name": "XR"}, users=MIXED_USERS, log={"packets": True})
    tail = charts(run)["stream-delay"].data.query("stream == 'xr-pose of XR'")
    pose = run.packets.query("user == 3 and stream == 1").dropna()
    delays_s = (pose.departure_s - pose.arrival_s).to_numpy()
    edges_s = tail["delay_s"].to_numpy()[:, None] * 2 ** (-1 / 512)
    assert len(pose) > 10
    assert tail["share_at_or_above"].tolist() == pytest.approx((delays_s >= edges_s).mean(axis=1))


def test_of_many_groups_the_worst_are_drawn_and_listed_first(simulate, undrawn):
    run = simulate(slots=40, users=[{"traffic": {"model": "full-buffer"}} for _ in range(30)])
    slowest = min(run.summary()["per_user"], key=lambda user: user["throughput_bps"])["group"]
    lines = charts(run)["user-throughput"].data["group"].unique().tolist()
    assert (len(lines), lines[0], lines[-1]) == (7, slowest, "the other 24 groups")
    page = Page(report.write_report(run.folder))
    assert "The worst 8 of 30 users" in page.text
    assert page.rows[1][0] == slowest


def test_the_charts_of_a_network_on_the_nr_link_agree_with_its_tables():
    changes = {
        "slots": 30,
        "warmup_slots": 5,
        "network.sites": 1,
        "users.0.count": 2,
        "channel.model": "rayleigh",
        "link.model": "nr",
        "log.transmissions": True,
    }
    run = sysim.run("network", "run", overrides=changes)
    found = charts(run)
    cells = run.cells.query("slot >= 5")
    means_bps = cells.groupby("cell")["throughput_bps"].mean()
    assert found["cell-throughput"].data["throughput_bps"].tolist() == pytest.approx(means_bps.tolist())
    iot = found["interference"].data
    assert iot["share_at_or_below"].tolist() == pytest.approx(share_below(cells.iot_db.dropna(), iot["iot_db"] + 0.05))
    users = found["map"].data.query("kind != 'cell'")
    assert users["cell"].tolist() == run.users.groupby("user")["cell"].first().tolist()
    mcs = run.transmissions.query("slot >= 5 and attempt == 1")["mcs"].value_counts(normalize=True)
    assert found["mcs"].data.query("share > 0").set_index("mcs")["share"].to_dict() == pytest.approx(mcs.to_dict())
    drawn = {name: found[name].plot(axis()) for name in ("map", "cell-interference", "bler", "mcs", "sinr", "overhead")}
    assert drawn["bler"].get_xlim()[0] >= 0
    assert drawn["bler"].get_ylim() == (0, 1)
    assert [text.get_text() for text in drawn["map"].texts] == ["0", "1", "2"]
