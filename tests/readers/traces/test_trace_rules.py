import gzip

import numpy as np
import pytest

from sysim.errors import InputError
from sysim.readers.traces import read_trace, reading
from sysim.scenario.trace import TraceTraffic

MIXED = "time,source,size\n1.0,10.0.0.2,900\n1.5,10.0.0.1,100\n2.0,2001:db8::1,300\n3.5,10.0.0.1,200\n"


def test_a_loop_lasts_the_duration_and_one_mean_gap(read):
    trace = read("1.0,100\n1.5,100\n4.0,100\n", loop=True)
    assert trace.period_s == 4.5
    assert (trace.times_s.dtype, trace.size_bits.dtype) == (np.float64, np.int64)


@pytest.mark.parametrize("text", ["0.5,100\n", "0.5,100\n0.5,200\n"])
def test_a_trace_of_no_duration_loads_but_cannot_loop(read, refusal, text):
    assert read(text).period_s == 0
    assert refusal(text, loop=True).key == "loop"


def test_a_packet_slightly_out_of_order_is_sorted_with_its_size(read):
    trace = read("time,size\n0.002,1\n0.000,2\n0.002,3\n0.5,4\n")
    assert (trace.times_s.tolist(), trace.size_bits.tolist()) == ([0, 0.002, 0.002, 0.5], [16, 8, 24, 32])
    assert "the first at line 3" in trace.warnings[0]


def test_a_long_step_backwards_is_refused_by_its_line(refusal):
    error = refusal("0.0,100\n0.5,100\n0.489,100\n")
    assert error.key == "line 3"
    assert "backwards by 0.011 s" in error.cause


def test_short_gaps_are_not_mistaken_for_reordered_times(refusal):
    assert "gaps = true" in refusal("0.003,100\n0.001,100\n0.002,100\n0.004,100\n0.001,100\n").cause


def test_packets_of_size_zero_are_left_out_with_a_warning(read):
    trace = read("time,size\n0.5,0\n1.0,100\n1.5,100\n")
    assert trace.times_s.tolist() == [0, 0.5]
    assert "1 packet(s) of size 0, the first at line 2" in trace.warnings[0]


@pytest.mark.parametrize("size", ["-1", "100.5", "NaN", "", "1e999", str(2**37 + 1)])
def test_a_size_that_is_not_a_whole_number_in_range_is_refused(refusal, size):
    assert refusal(f"time,size\n0.5,{2**37}\n1.5,{size}\n").key == "line 3"


def test_mixed_sources_get_a_warning_that_lists_them(read):
    assert "'10.0.0.1' (2), '10.0.0.2' (1), '2001:db8::1' (1)" in read(MIXED).warnings[0]


def test_a_source_keeps_its_own_packets_from_time_zero(read):
    trace = read(MIXED, source="10.0.0.1")
    assert (trace.times_s.tolist(), trace.size_bits.tolist(), trace.warnings) == ([0, 2], [800, 1600], [])


def test_several_sources_match_however_they_are_spelled(read):
    assert read(MIXED, source=["10.0.0.2", "2001:DB8:0::0001"]).size_bits.tolist() == [7200, 2400]


def test_a_source_that_matches_nothing_lists_those_present(refusal):
    error = refusal(MIXED, source="10.0.0.9")
    assert (error.file, error.key) == (None, "source")
    assert "'10.0.0.1' (2)" in error.cause


def test_gaps_of_other_sources_still_pass_and_their_sizes_are_not_needed(read):
    text = "frame.time_delta,ip.src,ipv6.src,ip.len\n0,,::1,100\n0.25,,,\n0.25,10.0.0.1,,70\n0.5,,::1,200\n"
    assert read(text, source="::1").times_s.tolist() == [0, 1]


def test_two_unnamed_columns_of_addresses_need_a_key(read, refusal):
    text = "0.5 10.0.0.1 10.0.0.2 100\n1.5 10.0.0.2 10.0.0.1 200\n"
    assert refusal(text, source="10.0.0.2").key == "source_column"
    assert read(text, source="10.0.0.2", source_column=1).size_bits.tolist() == [1600]


def test_a_file_past_the_limit_is_refused(read, refusal, monkeypatch):
    monkeypatch.setattr(reading, "MAX_PACKETS", 3)
    assert len(read("time,size\n" + "0.5,100\n" * 3).times_s) == 3
    assert "more than 3 lines" in refusal("time,size\n" + "0.5,100\n" * 4).cause


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\n# nothing\n", "no packets"),
        (b"time,size\n", "no line with a time and a size"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "binary data"),
        (gzip.compress(b"0.5,100\n" * 50)[:-9], "gzip file that is cut short"),
    ],
)
def test_a_file_that_is_no_trace_is_named_with_the_cause(refusal, content, cause):
    error = refusal(content)
    assert error.file.endswith("trace.dat")
    assert cause in error.cause


@pytest.mark.parametrize(("name", "cause"), [("absent.csv", "no such file"), (".", "is a folder")])
def test_a_path_that_is_no_file_is_bad_input(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(TraceTraffic(path=tmp_path / name))
