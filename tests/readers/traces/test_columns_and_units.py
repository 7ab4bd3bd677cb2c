import pytest

from sysim.errors import InputError
from sysim.scenario.trace import TraceTraffic


@pytest.mark.parametrize(
    ("text", "key", "listed"),
    [
        ("send_time,arrival_time,size\n0.1,0.2,100\n", "time_column", "1 = 'arrival_time' ('0.2', ...)"),
        ("time,length,bytes\n0.1,100,86\n", "size_column", "column 1 'length' or column 2 'bytes'"),
        ("a,b\n0.1,100\n", "time_column", "0 = 'a'"),
        ("1,0.1,100\n2,0.2,100\n", "time_column", "2 = ('100', ...)"),
        ("1500,10\n60,20\n", "time_column", "column 0 or column 1"),
        ("time,frame.cap_len\n0.1,96\n", "size_column", "'frame.cap_len'"),
        ("time,size_kb\n0.1,2\n", "units", "'size_kb'"),
        ("time (min),size\n0.1,2\n", "time_units", "'time (min)'"),
        ("time (10 ms),size\n1,2\n", "time_column", "'time (10 ms)'"),
        ("time,size\n90000000000,100\n", "time_units", "too large for seconds"),
        ("time,size\n45352.99997,100\n45353.00001,100\n", "time_units", "spreadsheet"),
        ("time_ms;size\n1;1.000\n", "decimal", "'1.000'"),
        ("time_ms;size\n1,250;100\n2,500;100\n", "decimal", "'1,250'"),
        ("time_ms;size\n0;100\n1.250;100\n", "decimal", "'1.250'"),
    ],
)
def test_what_is_ambiguous_names_the_key_to_set_and_what_the_file_holds(refusal, text, key, listed):
    error = refusal(text)
    assert (error.file, error.key) == (None, key)
    assert listed in error.cause
    assert "trace.dat" in error.cause


@pytest.mark.parametrize("keys", [{"time_column": "WHEN", "size_column": "load"}, {"time_column": 2, "size_column": 0}])
def test_columns_are_chosen_by_name_or_by_position(read, keys):
    trace = read("load,port,when\n100,80,0.5\n200,80,1.0\n", **keys)
    assert (trace.times_s.tolist(), trace.size_bits.tolist()) == ([0, 0.5], [800, 1600])


@pytest.mark.parametrize("column", ["length", 2, 0])
def test_a_size_column_that_is_absent_or_is_the_time_is_refused(refusal, column):
    error = refusal("time,size\n0.1,100\n", time_column=0, size_column=column)
    assert error.key == "size_column"
    assert "1 = 'size'" in error.cause


@pytest.mark.parametrize(("decimal", "time_s"), [(",", 1.25), (".", 1250)])
def test_the_decimal_key_settles_a_number_that_reads_both_ways(read, decimal, time_s):
    assert read("time_s;size\n0;100\n1,250;100\n", decimal=decimal).times_s[1] == time_s


def test_a_point_in_a_time_is_decimal_in_a_comma_separated_file(read):
    assert read("0,100\n1.250,100\n").times_s[1] == 1.25


def test_keys_give_the_units_of_a_file_with_no_header(read):
    trace = read("0 100\n250 201\n250 300\n", time_units="ms", units="bits", gaps=True)
    assert (trace.times_s.tolist(), trace.size_bits.tolist(), trace.warnings) == ([0, 0.25, 0.5], [100, 201, 300], [])


def test_a_key_overrules_the_unit_in_a_name_with_a_warning(read):
    trace = read("time,size_bytes\n0.1,100\n", units="bits")
    assert trace.size_bits.tolist() == [100]
    assert "its name says otherwise" in trace.warnings[0]


@pytest.mark.parametrize(
    ("text", "key"),
    [("0,100\n20,100\n", "time_units"), ("# times in ms\n0.5,100\n", "time_units"), ("In bits\n0.5,100\n", "units")],
)
def test_a_doubtful_default_unit_gets_a_warning_that_names_its_key(read, text, key):
    (warning,) = read(text).warnings
    assert f"Set {key} " in warning


@pytest.mark.parametrize(
    ("first", "second", "gap_s"),
    [
        ("1700000000.999999999", "1700000001.000000001", 2e-9),
        ("1700000000123", "1700000000125", 2e-3),
        ("1700000000123456", "1700000000123458", 2e-6),
        ("1700000000123456789", "1700000000123456791", 2e-9),
    ],
)
def test_unix_times_keep_their_last_digit(read, first, second, gap_s):
    assert read(f"time,size\n{first},100\n{second},100\n").times_s[1] == pytest.approx(gap_s, abs=1e-15)


@pytest.mark.parametrize("keys", [{"time_column": -1}, {"source": ""}, {"source": []}, {"start_s": -1}])
def test_the_schema_refuses_values_that_cannot_be_meant(keys):
    with pytest.raises((InputError, ValueError), match=r"from 0|is empty|greater than"):
        TraceTraffic(path="trace.csv", **keys)
