"""Which column plays which role, and arithmetic over columns."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import S, ns

import tracesim as ts

TABLE = {
    "time": [0, 1, 2],
    "a": [1, 2, 3],
    "Body Size": [10, 20, 30],
    "work_ms": [100, 200, 300],
    "op": ["get", "put", "get"],
}


def roles(**columns):
    return ts.inspect({"time": [0], **{name: [cell] for name, cell in columns.items()}}).to_dict()["columns"]


def test_names_and_synonyms():
    assert roles(duration=1, latency=2, url="/") == {
        "time": "time",
        "service": "duration",
        "key": "url",
        "measured_response": "latency",
    }
    assert roles(service=1, duration=2)["service"] == "service"
    assert "service" not in roles(elapsed=1)
    assert "service" not in roles(work=1, duration=2)


def test_a_service_column_of_names_is_no_duration():
    trace = ts.read_trace({"time": [0, 1], "service": ["auth", "cart"], "duration": [1, 2]})
    assert ns(trace, "service") == [S, 2 * S]
    assert trace.to_pandas().service_source.tolist() == ["auth", "cart"]


def test_a_guess_that_does_not_parse_is_left_unused_but_a_named_column_is_not():
    table = {"time": [0, 1], "priority": ["1", "high"]}
    assert "not used as priority" in ts.read_trace(table).warnings[0]
    with pytest.raises(ts.TraceError, match='"high"'):
        ts.read_trace(table, priority="priority")


def test_a_negative_measurement_is_missing():
    trace = ts.read_trace({"time": [0, 1], "latency": [-1, 2]})
    assert ns(trace, "measured_response") == [None, 2 * S]
    assert "1 negative value" in trace.warnings[0]


def test_deadlines():
    assert ns(ts.read_trace({"time": [10, 20], "deadline": [15, 21]}), "deadline") == [15 * S, 21 * S]
    assert ns(ts.read_trace({"time": [10, 20], "deadline": [30, 30]}, speedup=2), "deadline") == [40 * S, 45 * S]
    assert ns(ts.read_trace({"time": [1.7e9], "deadline": [15]}), "deadline") == [1_700_000_015 * S]
    assert ns(ts.read_trace({"time": [1.7e9], "deadline": [1.7e9 + 2]}), "deadline") == [1_700_000_002 * S]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("#2", [1, 2, 3]),
        ("body_size", [10, 20, 30]),
        ("2 + 3 * a ** 2 / (1 + 1)", [3.5, 8, 15.5]),
        ("-a ** 2 + 10 - 1 - 0", [8, 5, 0]),
        ("2ms + `Body Size` / 1e3", [0.012, 0.022, 0.032]),
        ("max(a, 2) * (op == 'get')", [2, 0, 3]),
        ("work_ms + a", [1.1, 2.2, 3.3]),
        ("work_ms / 1000", [0.1, 0.2, 0.3]),
        ("5ms", [0.005] * 3),
    ],
)
def test_arithmetic(text, seconds):
    assert ns(ts.read_trace(TABLE, service=text), "service") == [round(value * S) for value in seconds]


def test_arithmetic_on_a_column_with_a_unit_must_name_the_results():
    with pytest.raises(ts.TraceError, match=r'units=\{"service": "ms"\}'):
        ts.read_trace(TABLE, service="work_ms * 2")
    assert ns(ts.read_trace(TABLE, service="work_ms * 2", units={"service": "ms"}), "service")[0] == S // 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a +", "expected a name"),
        ("a; 1", "expected an operator"),
        ("a.__class__", "no column"),
        ("open('x')", "not a function"),
        ("a / 0", "out of range"),
        ("9 ** 9 ** 9 ** 9", "out of range"),
        ("(" * 500 + "a" + ")" * 500, "limit of 100"),
        ("a+" * 900 + "a", "limit of 100"),
        ("a+" * 9000 + "a", "limit of 4,000"),
        ("op * 2", "not a number"),
        ("#9", "#1 to #5"),
    ],
    ids=lambda text: text[:20],
)
def test_wrong_arithmetic(text, message):
    with pytest.raises(ts.TraceError, match=message):
        ts.read_trace(TABLE, service=text)


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("op == 'get' and a > 1", [2]),
        ('op != "get" or not a < 3', [1, 2]),
        ("a in (1, 3)", [0, 2]),
        ("op not in ('get')", [1]),
        ("1 < a <= 2", [1]),
        ("contains(op, 'u')", [1]),
        ("work_ms > 150", [1, 2]),
        ("work_ms > 0.25s", [2]),
        ("service < 150ms and job_class = 'get'", [0]),
    ],
)
def test_where(condition, kept):
    assert ns(ts.read_trace(TABLE, where=condition)) == [time * S for time in kept]


def test_where_comes_before_parsing_and_compares_ids_exactly():
    table = {"time": ["1", "never", "3"], "id": [2**60, 2**60 + 1, 2**60]}
    assert ns(ts.read_trace(table, where=f"id == {2**60}")) == [S, 3 * S]


TIMED = {
    "start": [17 * 10**11, 17 * 10**11 + 9],
    "end": [17 * 10**11 + 5000, 17 * 10**11 + 509],
    "a_ms": [900, 5],
    "b_us": [1, 2e6],
    "size_kb": [5, 5000],
}


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("a_ms > 500 or b_us > 9s", [900]),
        ("size_kb > 1MiB", [5]),
        ("end - start > 2s", [900]),
        ("(b_us > 1s) == true", [5]),
    ],
)
def test_a_column_counts_in_its_own_unit_against_a_quantity(condition, kept):
    assert ts.read_trace(TIMED, where=condition).to_pandas().a_ms.tolist() == kept


@pytest.mark.parametrize(
    ("options", "seconds"),
    [
        ({"service": "(end - start) * 0.9"}, [4.5, 0.45]),
        ({"service": "max(a_ms, 10ms)"}, [0.9, 0.01]),
        ({"service": "a_ms + b_us", "units": {"service": "ms"}}, [0.900001, 2.005]),
    ],
)
def test_units_inside_arithmetic(options, seconds):
    assert ns(ts.read_trace(TIMED, **options), "service") == [round(value * S) for value in seconds]


def test_a_deadline_survives_converting(tmp_path):
    trace = ts.read_trace({"time": [0, 10, 20], "deadline": [100, 110, 120]})
    for name in ("a.parquet", "a.csv"):
        trace.write(tmp_path / name)
        assert ns(ts.read_trace(tmp_path / name), "deadline") == [100 * S, 110 * S, 120 * S]


def test_periods_and_structs(tmp_path):
    assert np.diff(ns(ts.read_trace(pd.DataFrame({"time": pd.period_range("2024", periods=2, freq="min")})))) == [
        60 * S
    ]
    nested = pa.table({"time": [1], "request": [{"ms": 5, "id": 1}]})
    pq.write_table(nested, tmp_path / "a")
    assert [ns(ts.read_trace(each, service="request.ms"), "service") for each in (nested, tmp_path / "a")] == [
        [5_000_000]
    ] * 2


def test_frames_and_arrow_tables():
    frame = pd.DataFrame(
        {"service": pd.to_timedelta([1, 2], "ms"), "class": pd.Categorical(["a", "b"]), "note": [1, "x"]},
        pd.to_datetime([5, 1], unit="s", utc=True),
    )
    trace = ts.read_trace(frame)
    frame.iloc[0, 0] = pd.Timedelta(0)
    assert (ns(trace), ns(trace, "service")) == ([S, 5 * S], [2_000_000, 1_000_000])
    assert trace.to_pandas().note.tolist() == ["x", "1"]
    assert (
        ts.read_trace(trace.to_arrow()).to_arrow()
        == trace.to_arrow()
        == ts.read_trace(trace.to_pandas()).to_arrow().cast(trace.to_arrow().schema)
    )
    assert ns(ts.read_trace(pa.table({"time": pa.chunked_array([[1], [2]], pa.uint8())}))) == [S, 2 * S]


@pytest.mark.parametrize("source", [None, 5, [1, 2], {"time": [1], "service": [1, 2]}, np.zeros(3), "\0"])
def test_what_is_no_trace(source):
    with pytest.raises(ts.TraceError):
        ts.read_trace(source)


@pytest.mark.parametrize(("joint", "test", "kept"), [(" or ", "==", 150), (" and ", "!=", 50)])
def test_a_long_row_of_conditions(joint, test, kept):
    urls = [f"/api/v1/items/{number}/details" for number in range(200)]
    where = joint.join(f'url {test} "{url}"' for url in urls[:150])
    assert len(ts.read_trace({"time": range(200), "url": urls}, where=where)) == kept
