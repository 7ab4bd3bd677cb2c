import csv
from pathlib import Path

import pandas as pd
import pytest

import sysim
from sysim import report
from sysim.report.csv_files import save_csv
from sysim.report.layout import Table
from sysim.report.run_data import RunData
from sysim.report.shapes import USER_THROUGHPUT, distribution_chart
from sysim.report.style import save_figure
from tests.cells import MIXED_USERS, cell
from tests.report.pages import HOSTILE, Page


def test_a_runs_page_is_self_contained_and_keeps_names_as_text(simulate, undrawn):
    run = simulate(
        {"title": HOSTILE, "users.0.name": HOSTILE}, users=MIXED_USERS, slots=200, log={"users_every_slots": 0}
    )
    page = Page(report.write_report(run.folder))
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) >= 3
    images = sorted(path.stem for path in run.folder.glob("report/figures/*.png"))
    assert page.links == ["data:image/png;base64,"] * len(images)
    assert images == sorted(path.stem for path in run.folder.glob("report/figures/*.csv"))
    assert {"stream-delay", "stream-satisfied", "power-parts"} < set(images)


def test_a_chart_with_any_name_is_saved_as_png_and_pdf(simulate):
    counts = RunData(simulate(slots=20)).user_counts("throughput_bps", range(3))
    chart = distribution_chart("", "", {HOSTILE: counts, "b": counts}, "group", USER_THROUGHPUT)
    assert save_figure(Path("chart"), chart.plot).read_bytes().startswith(b"\x89PNG")
    assert Path("chart.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", ["=1+1", "007", "-3", "@a", "1e5", "NA", "None", "true", "MAR1", "'a", " 7", "1-2"])
def test_a_name_that_looks_like_a_value_stays_text_in_a_csv_file(name):
    save_csv(Path("data.csv"), pd.DataFrame({"group": [name], "share": [-0.5]}))
    read = pd.read_csv("data.csv")
    assert (read["group"].str.removeprefix("'").tolist(), read["share"].tolist()) == ([name], [-0.5])
    assert list(csv.reader(Path("data.csv").read_text("utf-8-sig").splitlines()))[1][0] == f"'{name}"


def test_an_ordinary_name_is_written_as_it_is():
    names = ["XR", "marketing 2", "用户", 'a;b,"c"']
    save_csv(Path("data.csv"), pd.DataFrame({"group": names}))
    assert pd.read_csv("data.csv")["group"].tolist() == names


def test_a_wide_table_is_cut_into_pieces_that_each_have_the_keys():
    row = {"key": "a"} | {f"figure {number}": "123.4 (101.2 to 150.9) Mbit/s" for number in range(15)}
    pieces = list(Table("", [row]).pieces())
    assert [name for piece in pieces for name in piece[1:]] == list(row)[1:]
    assert {(piece[0], len(piece)) for piece in pieces} == {("key", 4), ("key", 5)}


def test_overwriting_a_run_clears_its_report(simulate, undrawn):
    run = simulate(slots=20)
    report.write_report(run.folder)
    sysim.run(cell(slots=20), run.folder, overwrite=True)
    assert not (run.folder / "report").exists()


def test_someone_elses_page_is_not_replaced(simulate):
    Path("index.html").write_text("mine")
    with pytest.raises(sysim.InputError, match="was not written by sysim"):
        report.write_report(simulate(slots=5).folder, out=".")
    assert Path("index.html").read_text() == "mine"
