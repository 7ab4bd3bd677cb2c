import pytest
from pydantic import ValidationError

from sysim.scenario.channel_file import FileChannel


def test_axes_and_layouts_may_be_spelled_loosely():
    assert FileChannel(path="h.npy", axes=("Time", 0, "ANTENNA", "real_imag")).axes == [
        "time",
        0,
        "antenna",
        "real-imag",
    ]
    assert FileChannel(path="h.npy", layout="Sionna_OFDM").layout == "sionna-ofdm"


def test_a_table_is_the_same_after_it_is_written_out_with_its_defaults():
    table = FileChannel(path="h.npy", variable=["I", "Q"], axes=["antenna", 1])
    assert FileChannel(**table.model_dump()) == table


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"axes": ["time", "users", "antenna"]}, "axes: unknown axis .* Did you mean user"),
        ({"axes": ["antenna", "antenna"]}, "axes: .* named twice"),
        ({"axes": ["time", "user"]}, 'axes: .*"antenna"'),
        ({"axes": ["antenna", -1]}, "axes: -1 is neither"),
        ({"axes": ["antenna", "path", "subband"]}, "axes: .* either"),
        ({"axes": ["antenna"], "layout": "quadriga"}, "layout: axes already"),
        ({"layout": "deepmimo", "pick": {"user_antena": 1}}, "Did you mean user_antenna"),
        ({"variable": ["a", "b", "c"]}, "variable: give one name"),
        ({"variable": ["a", "a"]}, "variable: a cannot be both"),
        ({"users": [1, 1]}, "users: .* each one once"),
        ({"step_ms": 0}, "greater than 0"),
    ],
)
def test_a_wrong_key_is_refused_before_the_file_is_opened(keys, message):
    with pytest.raises(ValidationError, match=message):
        FileChannel(path="h.npy", **keys)
