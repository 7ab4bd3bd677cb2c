import json
import random
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import sysim
from sysim.storage import writer
from sysim.storage.tables import StoredTables
from tests.cells import ALL_LOGS, assert_same_results, cell

TABLES = ["slots", "users", "chains", "packets"]


def setting(slots):
    return cell(log=ALL_LOGS, slots=slots)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three-parts")
    for slots in (20, 40, 60):
        sysim.run(setting(slots), folder, resume=True)
    return folder


@pytest.fixture
def run(original):
    return Path(shutil.copytree(original, "out"))


def flip(path, bit):
    content = bytearray(path.read_bytes())
    content[bit // 8] ^= 1 << bit % 8
    path.write_bytes(content)


@pytest.mark.parametrize("has_ledger", [True, False])
@pytest.mark.parametrize("table", TABLES)
def test_a_deleted_part_is_named_by_reading_and_by_resuming(run, table, has_ledger):
    (run / table / "part-00000000020.parquet").unlink()
    if not has_ledger:
        (run / "parts.jsonl").unlink()
    for use in (lambda: getattr(sysim.load(run), table), lambda: sysim.run(setting(80), run, resume=True)):
        with pytest.raises(sysim.InputError, match=rf"{table}.part-00000000020\.parquet: is missing\. Put back"):
            use()
    assert sysim.load(run).manifest["scenario"]["slots"] == 60


def test_the_advice_for_a_lost_part_leads_to_the_right_results(run, original):
    (run / "users/part-00000000040.parquet").unlink()
    assert "the users table is not whole" in sysim.load(run).summary()["warnings"][-1]
    (run / "checkpoint.npz").unlink()
    assert_same_results(sysim.run(setting(60), run, resume=True).folder, original)


def test_the_packets_still_queued_at_the_end_cannot_go_missing_either(run):
    (run / "packets/part-00000000060.parquet").unlink()
    with pytest.raises(sysim.InputError, match="is missing"):
        _ = sysim.load(run).packets


@pytest.mark.parametrize("name", ["slots/part-00000000020.parquet", "totals.npz", "manifest.json", "parts.jsonl"])
def test_no_flipped_bit_changes_a_figure(run, name):
    def figures():
        return {key: value for key, value in sysim.load(run).summary().items() if key not in ("title", "status")}

    right = figures()
    for bit in random.Random(0).sample(range(8 * (run / name).stat().st_size), 25):
        flip(run / name, bit)
        try:
            found = figures()
        except sysim.InputError:
            found = right
        assert found == right
        flip(run / name, bit)


def test_other_readers_can_check_the_pages(run):
    path = run / "users/part-00000000020.parquet"
    column = pq.read_metadata(path).row_group(0).column(6)
    flip(path, 8 * (column.data_page_offset + column.total_compressed_size - 5))
    with pytest.raises(OSError, match="checksum"):
        pq.read_table(path, page_checksum_verification=True)
    with pytest.raises(sysim.InputError, match="its content has changed"):
        sysim.run(setting(80), run, resume=True)


def test_resuming_mends_a_torn_ledger(run):
    ledger = run / "parts.jsonl"
    ledger.write_bytes(ledger.read_bytes()[:500])
    assert_same_results(sysim.run(setting(80), run, resume=True).folder, sysim.run(setting(80), "whole").folder)
    assert [json.loads(line)["end_slot"] for line in ledger.read_text().splitlines()] == [20, 40, 60, 80, 80]


def test_a_part_grows_by_row_groups_until_a_checkpoint(monkeypatch):
    many_rows = cell({"users.0.count": 64, "users.0.traffic.rate_mbps": 0.01}, slots=4200, log={"checkpoint_s": 1e9})
    (part,) = (sysim.run(many_rows, "one").folder / "users").iterdir()
    assert pq.read_metadata(part).num_row_groups > 2
    monkeypatch.setattr(writer, "_MOST_ROW_GROUPS", 1)
    cut = sysim.run(many_rows, "cut")
    assert len(list((cut.folder / "users").iterdir())) > 1
    assert_same_results("one", "cut")
    for start in (0, 1, 1024, 2500, 4199):
        for folder in ("one", "cut"):
            tables = StoredTables(Path(folder), cut.manifest["scenario"], 4200, finished=True)
            chunks = [pd.DataFrame(chunk) for chunk in tables.slot_chunks(["slot"], start)]
            assert pd.concat(chunks).slot.tolist() == list(range(start, 4200))
