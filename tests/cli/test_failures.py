import sys
from pathlib import Path


def test_a_failed_import_is_blamed_on_a_plugin_only_if_the_plugin_asked_for_it(command, monkeypatch):
    Path("own.py").write_text("import sysim\nimport no_such_module\n")
    assert command("check", "quickstart", "--plugin", "own.py")[::2] == (
        1,
        "own.py, line 2: No module named 'no_such_module'\n",
    )
    Path("own.py").write_text("import sysim.report.page\n")
    monkeypatch.delitem(sys.modules, "sysim.report.page", raising=False)
    monkeypatch.setitem(sys.modules, "jinja2", None)
    status, _, error = command("check", "quickstart", "--plugin", "own.py")
    assert status == 1
    assert "the fault is in the installation" in error
    assert "own.py" not in error


def test_help_is_shown_and_a_missing_argument_is_named(command):
    """Both break when Typer and Click are of versions that do not suit each other."""
    status, output, _ = command("run", "--help")
    assert (status, "--resume" in output) == (0, True)
    status, _, error = command("run")
    assert (status, "Missing argument" in error) == (2, True)
