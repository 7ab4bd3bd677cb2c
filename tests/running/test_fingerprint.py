import runpy
import sys
from pathlib import Path

import pytest

import sysim
from sysim.common.registry import REGISTRIES
from sysim.running.fingerprint import fingerprint
from tests.cells import cell, scenario

PLUGIN = '''
import functools
import numpy as np
import own_helpers

GAIN = 2.0
TABLE = {"floor": 0.5}
PROFILE = np.array([1.0, 2.0])
SLOTS = 100
calls = []

def unused():
    return 1

@functools.cache
def shaped(x, power=3):
    return x**power

class Base:
    margin = 0.1

    def offset(self):
        return self.margin + 7

class Rule(Base):
    """Weighs users."""

    def __init__(self, scale):
        self.scale = scale
        self.count = 0

    def __call__(self, state, *, tilt):
        """The weights."""
        import own_late
        self.count += 1
        calls.append(state)
        level = GAIN * shaped(self.scale) + TABLE["floor"] + self.offset()
        return np.sum(PROFILE, axis=0) * own_helpers.bend(level) * own_late.STEP * tilt

def wrapped(rule, bias):
    return lambda state: rule(state) + bias

plugin = wrapped(functools.partial(Rule(4), tilt=5), 6)
'''
FILES = {
    "plugin.py": PLUGIN,
    "own_helpers.py": "def bend(x):\n    return x + 11\n\ndef spare():\n    return 12\n",
    "own_late.py": "STEP = 13\n",
}


@pytest.fixture
def loaded(monkeypatch, tmp_path):
    """The plug-in, from a new folder, with one piece of its files' text replaced."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        assert any(old in text for text in FILES.values())
        folder = tmp_path / f"copy{len(list(tmp_path.iterdir()))}"
        folder.mkdir()
        for name, text in FILES.items():
            (folder / name).write_text(text.replace(old, new))
            sys.modules.pop(name.removesuffix(".py"), None)
        monkeypatch.syspath_prepend(folder)
        return runpy.run_path(str(folder / "plugin.py"))["plugin"]

    return load


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN = 2.0", "GAIN = 2.5"),
        ('"floor": 0.5', '"floor": 0.6'),
        ("[1.0, 2.0]", "[1.0, 3.0]"),
        ("power=3", "power=2"),
        ("x**power", "x*power"),
        ("margin = 0.1", "margin = 0.2"),
        ("+ 7", "+ 8"),
        ("Rule(4)", "Rule(3)"),
        ("tilt=5", "tilt=1"),
        ("), 6)", "), 0)"),
        ("np.sum", "np.mean"),
        ("axis=0", "keepdims=0"),
        ("x + 11", "x + 1"),
        ("STEP = 13", "STEP = 14"),
    ],
)
def test_an_edit_that_can_change_results_changes_the_hash(loaded, old, new):
    assert fingerprint(loaded()) != fingerprint(loaded(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SLOTS = 100", "# longer now\n\nSLOTS = 200"),
        ("return 1\n", "return 2\n"),
        ("return 12", "return 0"),
        ("Weighs users.", "Something else."),
        ('"""The weights."""', ""),
        ("level", "height"),
        ("GAIN * shaped(self.scale)", "(GAIN  # why\n * shaped(self.scale))"),
    ],
)
def test_comments_layout_and_unused_code_do_not_count(loaded, old, new):
    assert fingerprint(loaded()) == fingerprint(loaded(old, new))


def test_what_a_plugin_changes_as_it_runs_does_not_count(loaded):
    plugin = loaded()
    before = fingerprint(plugin)
    plugin("a state")
    assert fingerprint(plugin) == before


def test_an_edited_plugin_file_is_refused_until_it_is_put_back(command):
    source = "import sysim\nsysim.register_weights('own', lambda state: state.priorities * 2)\n"
    arguments = "run", "quickstart", "--out", "out", "--resume", "--plugin", "own.py", "--set", "scheduler.weights=own"
    outcomes = []
    for slots, text in ((10, source), (20, source.replace("* 2", "* 3")), (20, f"# as it was\n{source}")):
        Path("own.py").write_text(text)
        status, _, error = command(*arguments, "--set", "warmup_slots=0", "--set", f"slots={slots}")
        outcomes.append((status, "the weight rule own (the plug-in's code" in error, len(sysim.load("out").slots)))
    assert outcomes == [(0, False, 10), (2, True, 10), (0, False, 20)]


def test_a_function_given_to_run_is_known_by_what_it_captures():
    def rule(first):
        return lambda state: [first, 1, 1]

    sysim.run(cell(slots=10), "out", weights=rule(2))
    with pytest.raises(sysim.InputError, match="the weight rule python:<lambda>"):
        sysim.run(cell(slots=20), "out", weights=rule(3), resume=True)
    assert len(sysim.run(cell(slots=20), "out", weights=rule(2), resume=True).slots) == 20


def test_a_scenario_looks_for_plugins_of_every_kind():
    assert scenario()._names_by_kind().keys() == REGISTRIES.keys()
