import pytest


def table(*times):
    return "time\tsize\n" + "".join(f"{time}\t100\n" for time in times)


@pytest.mark.parametrize(
    ("first", "second", "gap_s"),
    [
        ("2024-02-28 23:59:59.75", "2024-02-29 00:00:00.25", 0.5),
        ("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:01+02:00", 2),
        ("2024-03-01T10:00:00Z", "2024-03-01T06:30:01-0330", 1),
        ("Jun 30, 2021 23:59:59.999999999 CEST", "Jul  1, 2021 00:00:00.000000001 CEST", 2e-9),
        ("2021/173 23:59:59.5", "2021/174 00:00:00.0", 0.5),
        ("01.03.2024 23:59:59,5", "02.03.2024 00:00:00,0", 0.5),
        ("12/01/2024 23:59:59", "13/01/2024 00:00:01", 2),
        ("1/12/2024 11:59:59 PM", "1/13/2024 12:00:01 AM", 2),
        ("01/02/2024 11:59:59 AM", "01/02/2024 12:00:01 PM", 2),
        ("9:59:59.5", "10:00:00", 0.5),
    ],
)
def test_dates_and_times_give_the_gap_between_them(read, first, second, gap_s):
    trace = read(table(first, second))
    assert trace.times_s[1] == pytest.approx(gap_s, abs=1e-15)
    assert trace.warnings == []


def test_an_open_order_of_day_and_month_needs_a_key(read, refusal):
    text = table("01/03/2023 12:00:00", "02/03/2023 12:00:00")
    assert refusal(text).key == "day_first"
    assert read(text, day_first=True).times_s[1] == 86_400
    assert read(text, day_first=False).times_s[1] == 31 * 86_400


def test_a_time_of_day_passes_midnight_with_a_warning(read):
    trace = read(table("23:59:59.5", "00:00:00.25"))
    assert trace.times_s.tolist() == [0, 0.75]
    assert "Midnight is taken to pass at line 3" in trace.warnings[0]


@pytest.mark.parametrize("form", ["{} {},100\n", "{},{},100\n", "{} {} 100\n"])
def test_a_date_counts_whether_or_not_it_has_a_column_of_its_own(read, form):
    text = form.format("2024-03-01", "10:00:00") + form.format("2024-03-03", "10:00:01")
    assert read(text).times_s[1] == 2 * 86_400 + 1


@pytest.mark.parametrize(
    "second",
    ["2024-02-30 10:00:00 CET", "2024-02-01 25:00:00 CET", "2024-02-01 11:00:00 CEST", "10:00:01 CET", "5.0", ""],
)
def test_an_impossible_or_unlike_time_is_refused_by_its_line(refusal, second):
    assert refusal(table("2024-02-01 10:00:00 CET", second)).key == "line 3"


def test_minutes_and_seconds_alone_are_not_guessed_at(refusal):
    assert refusal(table("01:41.5", "01:41.6")).key == "line 2"


def test_a_column_named_date_does_not_compete_with_the_time(read):
    assert read("Date,Time,Length\n2024-03-01,23:59:59,100\n2024-03-02,00:00:01,100\n").times_s.tolist() == [0, 2]
