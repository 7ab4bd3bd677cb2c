from typing import Annotated

import numpy as np
import pytest
from pydantic import Field

import sysim
from sysim.scenario.users import OWN_TRAFFIC
from sysim.traffic.arrivals import Arrivals
from sysim.traffic.sources import CHUNK
from tests.cells import ALL_LOGS, assert_same_results, cell, scenario


class OneByOne:
    def __init__(self, stream, per_s: Annotated[float, Field(gt=0)] = 5000.0, size_bytes: int = 500):
        self.rng = stream.rng
        self.per_s = per_s
        self.size_bytes = size_bytes
        self.clock_s = np.zeros(1)

    def packets(self):
        self.clock_s += self.rng.standard_exponential() / self.per_s
        return self.clock_s, self.size_bytes


class Saved(OneByOne):
    def save(self):
        return {"clock_s": self.clock_s}

    def restore(self, saved):
        self.clock_s = saved["clock_s"]


def returning(*values):
    """A model that returns these in turn, and then the last for ever."""

    class Scripted:
        def __init__(self, stream):
            self.left = list(values)

        def packets(self):
            return self.left.pop(0) if len(self.left) > 1 else self.left[0]

    sysim.register_traffic("scripted", Scripted)
    return scenario(users=[{"count": 50, "traffic": "scripted"}])


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(OWN_TRAFFIC, "added", {})
    sysim.register_traffic("one-by-one", OneByOne)
    sysim.register_traffic("saved", Saved)


def test_a_model_written_as_a_built_in_one_gives_its_packets():
    built_in = {"model": "poisson", "rate_mbps": 20, "packet_bytes": 500}
    theirs, ours = (
        Arrivals(scenario({"users.0.traffic": traffic})).users[1].draw(1000) for traffic in ("one-by-one", built_in)
    )
    assert len(theirs.arrivals) > 2 * CHUNK
    assert theirs.arrivals == pytest.approx(ours.arrivals)
    assert theirs.size_bits.tolist() == ours.size_bits.tolist()


def test_a_model_has_its_own_checked_keys_and_those_of_every_stream():
    extra = {"model": "saved", "per_s": 10, "priority": 1, "delay_budget_ms": 5}
    dumped = scenario({"users.0.extra_traffic": [extra]}).model_dump()
    assert dumped["users"][0]["extra_traffic"][0].items() >= (extra | {"size_bytes": 500}).items()
    assert sysim.load_scenario(dumped).model_dump() == dumped
    with pytest.raises(sysim.InputError, match=r"users\.0\.traffic\.per_s"):
        scenario({"users.0.traffic.model": "saved", "users.0.traffic.per_s": -1})


@pytest.mark.parametrize("model", ["one-by-one", "saved"])
def test_a_resumed_run_equals_an_unbroken_one_with_or_without_save(tmp_path, model):
    whole = cell({"users.0.traffic": {"model": model, "per_s": 2000}, "users.0.count": 2, "slots": 1100}, log=ALL_LOGS)
    sysim.run(whole, tmp_path / "whole")
    sysim.run(whole | {"slots": 300}, tmp_path / "resumed")
    sysim.run(whole, tmp_path / "resumed", resume=True)
    assert_same_results(tmp_path / "whole", tmp_path / "resumed")


def test_a_model_may_pause_and_end():
    setting = returning(([0.001, 0.002], 10), ([], []), (0.004, 30), None)
    batch = Arrivals(setting).users[0].draw(10**6)
    assert (batch.arrivals.tolist(), batch.size_bits.tolist()) == ([2, 4, 8], [80, 80, 240])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([np.zeros(2)], "a ndarray, not a pair"),
        ([(["soon"], 1)], "neither a number nor a flat array"),
        ([([1, 2, 3], [1, 1])], "3 times and 2 sizes"),
        ([(np.nan, 1), None], "NaN or infinite"),
        ([(2, 1), (1, 1), None], "the time 1 s after 2 s"),
        ([(-1, 1), None], "the time -1 s after 0 s"),
        ([(1, 0), None], "the size 0,"),
        ([(1, 2.5), None], "the size 2.5,"),
        ([(1, 1)], "more than 2,000 packets in slot 2000"),
        ([([], [])], "no packet in 100,000 calls"),
    ],
)
def test_what_a_model_returns_is_checked(values, message):
    with pytest.raises(sysim.InputError, match=rf"users\.0\.traffic\.model: for user 0, scripted .*{message}"):
        Arrivals(returning(*values)).users[0].draw(4000)


def test_a_state_that_no_checkpoint_can_hold_is_refused():
    class Unstorable(Saved):
        def save(self):
            return {"seen": {1, 2}}

    sysim.register_traffic("unstorable", Unstorable)
    with pytest.raises(sysim.InputError, match=r"unstorable\.save\(\)\['seen'\] is a set"):
        Arrivals(scenario({"users.0.traffic": "unstorable"})).save()
