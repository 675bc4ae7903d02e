"""Times and durations."""

import datetime as dt
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import S, ns
from hypothesis import given
from hypothesis import strategies as st

import tracesim as ts
from tracesim._trace import inputs

T = 1710425106 * S  # 2024-03-14 14:05:06 UTC


def times(*cells, **options):
    return ns(ts.read_trace({"time": list(cells)}, **options))


def durations(*cells, **options):
    return ns(ts.read_trace({"time": [0] * len(cells), "work": list(cells)}, service="work", **options), "service")


@pytest.mark.parametrize(
    ("cell", "extra"),
    [
        ("1710425106", 0),
        ("1710425106.123456789", 123456789),
        ("1710425106123.456", 123456000),
        ("1710425106123456", 123456000),
        (1710425106123456789, 123456789),
        (1710425106.123, 123000000),
        ("1.710425106E9", 0),
        ("133548987061234567", 123456700),
        ("2024-03-14T14:05:06.123456789Z", 123456789),
        ("2024-03-14 14:05:06,5", 500000000),
        ("2024-03-14T19:35:06+05:30", 0),
        ("2024-03-14 10:05:06 -0400", 0),
        ("2024-03-14 10:05:06 -0400 EDT", 0),
        ("2024-03-14 10:05:06 America/New_York", 0),
        ("2024-03-14T15:05:06+01:00[Europe/Oslo]", 0),
        ("2024-03-14 07:05:06 PDT", 0),
        ("2024/3/14 14:05:06 UTC", 0),
        ("14/03/2024 14:05:06", 0),
        ("14.03.24 14:05:06", 0),
        ("3/14/2024 2:05:06 PM", 0),
        ("14/Mar/2024:15:05:06 +0100", 0),
        ("Thu, 14 Mar 2024 14:05:06 GMT", 0),
        ("March 14, 2024 2:05:06 pm", 0),
        ("Mar 14, 2024 @ 14:05:06.250", 250000000),
        ("Thu Mar 14 15:05:06 CET 2024", 0),
        ("20240314T140506Z", 0),
        (20240314140506, 0),
        (dt.datetime(2024, 3, 14, 15, 5, 6, tzinfo=dt.timezone(dt.timedelta(hours=1))), 0),
    ],
)
def test_spellings(cell, extra):
    assert times(cell) == [T + extra]


def test_the_unit_is_stated_and_can_be_given():
    assert "ms since 1970" in ts.read_trace({"time": [1710425106123]}).notes[0]
    assert times(5, units={"time": "ms"}) == ns(ts.read_trace({"time_ms": [5]})) == [5_000_000]
    assert times("133548987060000000", units={"time": "filetime"}) == [T]
    assert ns(ts.read_trace({"t": [1710425106123456789]}, time="t / 1e9")) == [T + 123456789]
    with pytest.raises(ts.TraceError, match=r'units=\{"time"'):
        times(5 * 10**10)


def test_a_spreadsheets_dates_get_a_warning_whose_cure_works():
    assert "25569" in ts.read_trace({"t": ["45365.58687500"]}).warnings[0]
    assert ns(ts.read_trace({"t": ["45365.58687500"]}, time="t - 25569", units={"time": "d"})) == [T]


def test_the_types_of_times():
    assert ts.read_trace({"time": [1.5], "service": [1]}).to_pandas().dtypes.tolist() == ["timedelta64[ns]"] * 2
    assert ts.read_trace({"time": [1.7e9]}).to_pandas().time.dtype == "datetime64[ns, UTC]"


def test_a_format_and_a_zone():
    assert times("05-06 14|03|14 2024", time_format="%M-%S %H|%m|%d %Y") == [T]
    assert times("2024-03-14 15:05:06", timezone="Europe/Oslo") == times("2024-03-14 09:05:06 CDT") == [T]
    assert times("2024-03-14 22:05:06 CST", timezone="Asia/Shanghai") == [T]
    assert times(dt.datetime(2024, 3, 14, 16, 5, 6), timezone="+02:00") == [T]


def test_cet_as_a_zone_has_a_summer():
    assert times("2024-07-01 12:00", timezone="CET") == times("2024-07-01 11:00 CET") == times("2024-07-01 10:00Z")


def test_the_machines_zone_and_locale_do_not_matter(process, write):
    path = write("time,class\n14 Mar 2024 14:05:06,é\n")
    done = process("inspect", path, TZ="America/New_York", LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
    assert "from 2024-03-14 14:05:06 UTC" in done.out


def test_day_and_month_are_settled_by_the_whole_column(write, monkeypatch):
    monkeypatch.setattr(inputs, "PIECE", 2000)
    content = "time\n" + "01/02/2024 00:00:00\n" * 5000
    assert ns(ts.read_trace(write(content + "13/02/2024 00:00:00\n")))[0] == pd.Timestamp("2024-02-01").value
    assert ns(ts.read_trace(write(content + "02/13/2024 00:00:00\n")))[0] == pd.Timestamp("2024-01-02").value
    with pytest.raises(ts.TraceError, match=r'ambiguous.*time_format="%d/%m/%Y %H:%M:%S"'):
        ts.read_trace(write(content))
    with pytest.raises(ts.TraceError):
        ts.read_trace(write(content + "13/02/2024 00:00:00\n02/13/2024 00:00:00\n"))


def test_a_repeated_hour_is_settled_by_the_order_of_the_rows_or_refused():
    def night(*clocks, **options):
        return np.diff(times(*(f"2024-10-27 {clock}" for clock in clocks), timezone="Europe/Oslo", **options)) // (
            60 * S
        )

    assert night("01:50", "02:10", "02:50", "02:10", "03:00").tolist() == [20, 40, 20, 50]
    assert night("01:50", "02:10", repeated_hour="second").tolist() == [80]
    for clocks in (["01:50", "02:10", "03:00"], ["03:00", "02:50", "02:10"]):
        with pytest.raises(ts.TraceError, match="repeated_hour="):
            night(*clocks)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["1710425106", "1710425107", "1710425108000"], {}, "row 2.*another clock"),
        (["1710425106000", "1710425107000", "1710425108"], {}, "row 2.*another clock"),
        (["2024-03-14 10:00:00Z", "2024-03-14 10:00:01"], {}, "row 1.*another clock"),
        (["2024-03-14 10:00:00", "2024-03-14 10:00:01", "1710425106"], {}, "another clock"),
        (["2024-03-31 02:30:00"], {"timezone": "Europe/Oslo"}, "does not exist"),
        (["2024-03-14 10:00:00 IST"], {}, "timezone="),
        (["2024-02-29", "2023-02-29"], {}, "row 1"),
        (["9999-01-01 00:00:00"], {}, "out of range"),
        ([dt.datetime(2500, 1, 1)], {}, "out of range"),
        (["1700-01-01", "2200-01-01"], {}, "292 years"),
        (["23:59:00", "00:01:00"], {}, "pass midnight"),
        (["11:59:00 PM", "12:01:00 AM"], {}, "pass midnight"),
        (["Dec 31 23:59", "Jan 1 00:01"], {"time_format": "%b %d %H:%M"}, "pass New Year"),
        (["24/03/14 23:59:59", "24/03/15 00:00:01"], {}, "%y/%m/%d"),
        (["1"], {"timezone": "Europe/Olso"}, 'Did you mean "Europe/Oslo"'),
        (["1"], {"time_format": "%Q"}, "%Q"),
    ],
)
def test_times_that_are_refused(cells, options, message):
    with pytest.raises(ts.TraceError, match=message):
        times(*cells, **options)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"Date": ["14/03/2024"], "Time": ["14:05:06"]}, {}),
        ({"date": pd.to_datetime(["2024-03-14"]), "time": pd.to_timedelta(["14:05:06"])}, {}),
        ({"date": pd.to_datetime(["2024-03-14"], utc=True), "time": ["14:05:06"]}, {}),
        ({"d": ["2024-03-14"], "c": ["2:05:06 PM"]}, {"time": "d + c"}),
        ({"d": [240314], "c": ["14:05:06"]}, {"time": "d,c", "time_format": "%y%m%d %H:%M:%S"}),
        ({"date": [dt.date(2024, 3, 14)], "time": [dt.time(14, 5, 6)]}, {}),
    ],
)
def test_date_and_clock_in_two_columns(table, options):
    assert ns(ts.read_trace(table, **options)) == [T]


def test_gaps_add_up_exactly_also_past_rows_that_are_left_out():
    assert ns(ts.read_trace({"gap": ["0.1"] * 1000}))[-1] == 100 * S
    assert ns(ts.read_trace({"x": [1, 2, 3]}, gap="x", where="x != 2")) == [S, 6 * S]


@pytest.mark.parametrize(
    ("start", "end", "options"),
    [
        ("1710425106.000000001", "1710425107.500000001", {}),
        (1710425106000, 1710425107500, {}),
        ("2024-03-14 14:05:06", "2024-03-14 14:05:07.5", {}),
        (1000, 2500, {"units": {"time": "ms"}}),
        (1, 2.5, {}),
    ],
)
def test_start_and_end_in_place_of_a_duration(start, end, options):
    assert ns(ts.read_trace({"start": [start], "end": [end]}, **options), "service") == [1_500_000_000]
    assert ns(ts.read_trace({"a": [start], "b": [end]}, time="a", service="b - a", **options), "service") == [
        1_500_000_000
    ]


def test_arrival_start_and_end_give_the_measurements():
    trace = ts.read_trace({"arrival": [1], "start_time": [3], "end_time": [7]})
    assert [ns(trace, role) for role in ("time", "service", "measured_wait", "measured_response")] == [
        [S],
        [4 * S],
        [2 * S],
        [6 * S],
    ]


def test_a_log_that_stamps_the_end():
    assert ns(ts.read_trace({"time": [10, 11], "latency": [1, 5], "service": [1, 1]}, time_is="end")) == [6 * S, 9 * S]
    assert ns(ts.read_trace({"end_timestamp": [10], "duration": [4]})) == [6 * S]
    with pytest.raises(ts.TraceError, match="no duration"):
        times(1, time_is="end")


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("1-02:03:04", 93784),
        ("02:03:04.5", 7384.5),
        ("100:00:00", 360000),
        ("03:04.25", 184.25),
        ("2 days 00:00:01.500000", 172801.5),
        ("12ms", 0.012),
        ("1.5 min", 90),
        ("7µs", 7e-6),
        ("1h30m", 5400),
        ("PT1M0.5S", 60.5),
        (dt.timedelta(seconds=2), 2),
        (Decimal("0.25"), 0.25),
    ],
)
def test_durations(cell, seconds):
    assert durations(cell) == [round(seconds * S)]


def test_durations_whose_unit_would_be_a_guess():
    for cells in (["03:04"], ["12ms", "13ms", "15"]):
        with pytest.raises(ts.TraceError, match="units="):
            durations(*cells)
    assert durations("03:04", units={"service": "min"}) == [184 * 60 * S]
    assert durations("1s", "15", units={"service": "ms"}) == [S, 15_000_000]


def test_a_float32_means_its_shortest_decimal():
    assert ns(ts.read_trace(pa.table({"time": pa.array([100.1], pa.float32())}))) == [100_100_000_000]


@given(
    st.lists(st.decimals(0, 10**5, places=12), min_size=1, max_size=20),
    st.sampled_from([("ns", 1), ("ms", 10**6), ("s", S)]),
    st.sampled_from("fe"),
)
def test_decimals_are_rounded_once_to_the_nearest_nanosecond(values, unit, style):
    expected = [int((value * unit[1]).to_integral_value(ROUND_HALF_UP)) for value in values]
    assert durations(*(format(value, style) for value in values), units={"service": unit[0]}) == expected


@given(
    st.lists(st.datetimes(dt.datetime(1971, 1, 1), dt.datetime(2200, 1, 1)), min_size=1, max_size=20),
    st.sampled_from(["%Y/%m/%d %H:%M:%S.%f", "%d %b %Y %I:%M:%S.%f %p"]),
)
def test_dates_agree_with_the_standard_library(moments, spelling):
    expected = sorted((moment - dt.datetime(1970, 1, 1)) // dt.timedelta(microseconds=1) * 1000 for moment in moments)
    assert times(*(moment.strftime(spelling) for moment in moments)) == expected
