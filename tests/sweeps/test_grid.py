import shutil
from pathlib import Path

import pytest

import sysim
from sysim.scenario.loading import BUNDLED_FOLDER, draft
from sysim.sweeps.grid import checked_points, sweep_settings
from tests.cells import cell

TWO_GROUPS = [{"count": 1}, {"count": 1}]


def points(sweep, overrides):
    written = draft(cell(sweep=sweep, users=TWO_GROUPS)).changed(overrides)
    return checked_points(written, sweep_settings(written))


def powers(found):
    return [[group.tx_power_dbm for group in point.scenario.users] for point in found]


@pytest.mark.parametrize(
    ("swept", "fixed", "expected"),
    [
        ("users.*.tx_power_dbm", "Users.*.TX-power-dbm", [[7, 7]]),
        ("users.0.tx_power_dbm", "users.*.tx_power_dbm", [[7, 7]]),
        ("users.*.tx_power_dbm", "users.1.tx_power_dbm", [[0, 7], [10, 7]]),
        ("users.0.tx_power_dbm", "users.1.tx_power_dbm", [[0, 7], [10, 7]]),
    ],
)
def test_setting_a_swept_key_fixes_it(swept, fixed, expected):
    assert powers(points({"grid": {swept: [0, 10]}}, {fixed: 7})) == expected


def test_a_fixed_point_keeps_the_folder_that_it_has_in_the_whole_grid():
    grid = {"grid": {"users.0.tx_power_dbm": [0, 10]}}
    (fixed,) = points(grid, {"users.0.tx_power_dbm": 10.0})
    assert fixed.folder(0) == points(grid, {})[1].folder(0)


def test_setting_a_key_of_a_case_overrules_the_case_with_a_warning():
    (point,) = points({"cases": {"loud": {"users.*.tx_power_dbm": 20}}}, {"users.*.tx_power_dbm": 7})
    assert powers([point]) == [[7, 7]]
    assert "the case 'loud' does not have its 20" in point.warnings[0]


def test_run_says_that_it_leaves_the_sweep_out():
    with pytest.warns(UserWarning, match=r"\[sweep\] is left out"):
        sysim.run(cell(slots=2, sweep={"replications": 2}), "out")


@pytest.mark.parametrize("as_table", [False, True])
def test_a_path_set_on_a_bundled_scenario_is_taken_from_the_working_folder(as_table):
    Path("data").mkdir()
    shutil.copy(BUNDLED_FOLDER / "data/camera.csv", "data")
    for name in ("data/camera.csv", "absent.csv"):
        overrides = (
            {"users.0.traffic": {"model": "trace", "path": name}} if as_table else {"users.0.traffic.path": name}
        )
        files = sysim.load_scenario("replay", overrides).input_files()
        assert files["users.0.traffic.path"] == str(Path.cwd() / name)
        assert files["channel.path"] == str(BUNDLED_FOLDER / "data/channel.npy")
