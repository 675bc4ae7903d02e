"""Tables of Polars, DuckDB and Arrow's streams, with the real libraries."""

import datetime as dt
import hashlib
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

import tracesim as ts

pl = pytest.importorskip("polars")
duckdb = pytest.importorskip("duckdb")

LOG = {
    "time": [float(second) for second in range(200)],
    "service": [0.25, 0.5] * 100,
    "response": [0.26, 0.51] * 100,
    "class": ["read", "a name too long to lie within its view"] * 100,
}
KINDS = {
    "polars": lambda: pl.DataFrame(LOG),
    "lazy": lambda: pl.LazyFrame(LOG),
    "duckdb": lambda: duckdb.from_arrow(pa.table(LOG)),
    "reader": lambda: pa.table(LOG).to_reader(64),
}
MODEL = ts.Model(web=ts.Station())


@pytest.fixture(params=KINDS)
def frame(request):
    return KINDS[request.param]()


def nanoseconds(trace, role):
    return trace.to_arrow()[role].cast(pa.int64()).to_pylist()


def test_a_frame_reads_like_a_dict(frame):
    assert ts.read_trace(frame).to_arrow() == ts.read_trace(LOG).to_arrow()


def test_a_frame_runs(frame):
    assert ts.run(MODEL, frame)["response.mean", "read"].value == pytest.approx(0.25)


def test_a_frame_is_analysed(frame):
    assert ts.analyze(frame, "service")["mean"].value == ts.analyze(LOG, "service")["mean"].value


def test_a_frame_is_the_measurement_of_several_workloads(frame):
    assert ts.validate(MODEL, LOG, measured=frame).verdict == ts.validate(MODEL, LOG, measured=LOG).verdict
    both = {"monday": LOG, "tuesday": LOG}
    expected = ts.validate(MODEL, workloads=both, measured=LOG).verdict
    assert ts.validate(MODEL, workloads=both, measured=frame).verdict == expected


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(["b", "a"])])
def test_labels_of_polars_are_sorted_selected_and_written(kind, tmp_path):
    labels = pl.Series(["a", "b", None, "a"], dtype=kind)
    others = {"other": labels, "tags": [["x"]] * 4, "raw": [b"x"] * 4, "inner": [{"x": "y"}] * 4}
    frame = pl.DataFrame({"time": [3, 2, 1, 0], "class": labels, "key": labels, **others})
    trace = ts.read_trace(pl.concat([frame[:2], frame[2:]], rechunk=False), where="time > 0")
    for name in ("job_class", "key", "other"):
        assert trace.to_arrow()[name].to_pylist() == [None, "b", "a"]
    assert len(trace.to_pandas()) == 3
    for name in ("out.parquet", "out.csv"):
        trace.write(tmp_path / name)
        assert len(ts.read_trace(tmp_path / name)) == 3


def test_decimals_are_exact_and_never_thousands():
    frame = pl.DataFrame({"time": [Decimal("1700000000.000000001")], "service": [Decimal("1.500")]})
    trace = ts.read_trace(frame)
    assert nanoseconds(trace, "time") == [1_700_000_000_000_000_001]
    assert nanoseconds(trace, "service") == [1_500_000_000]
    query = "select 0::decimal(18, 9) as time, 0.000000002 as service, 2.000 as size"
    trace = ts.read_trace(duckdb.sql(query))
    assert [nanoseconds(trace, role) for role in ("time", "service", "size")] == [[0], [2], [2]]


def test_zones_and_durations():
    noon = [int(np.datetime64("2024-07-01T10:00", "ns").astype(np.int64))]
    frame = pl.DataFrame({"time": [dt.datetime(2024, 7, 1, 12)], "service": [dt.timedelta(days=1, milliseconds=5)]})
    relation = duckdb.sql(
        "select timestamptz '2024-07-01 12:00:00+02' as time, interval '1 day 5 milliseconds' as service, "
        "'a'::enum('a', 'b') as class, 1 as read"
    )
    for source in (frame.with_columns(pl.col("time").dt.replace_time_zone("Europe/Berlin")), relation):
        trace = ts.read_trace(source)
        assert nanoseconds(trace, "time") == noon
        assert nanoseconds(trace, "service") == [86_400_005_000_000]


def test_a_month_is_refused_only_where_it_is_used():
    relation = duckdb.sql("from (values (0, interval 1 second), (1, interval 2 month), (2, null)) log(time, term)")
    assert len(ts.read_trace(relation)) == 3
    with pytest.raises(ts.TraceError, match="2 months"):
        ts.read_trace(relation, service="term")
    assert nanoseconds(ts.read_trace(relation, service="term", bad_rows="skip"), "service") == [10**9]


def test_empty_frames_have_no_rows():
    assert not len(ts.read_trace(pl.DataFrame(LOG).clear()))
    assert not len(ts.read_trace(duckdb.sql("select 1 as time, interval 1 second as service where false")))


def test_a_query_that_fails_is_a_trace_error():
    for source in (pl.LazyFrame(LOG).select("absent"), duckdb.sql("select error('no') as time")):
        with pytest.raises(ts.TraceError, match="The table cannot be read"):
            ts.read_trace(source)


@pytest.mark.parametrize(
    "cells", [pa.array(["a"], pa.string_view()), pa.array([(0, 1, 0)], pa.month_day_nano_interval())]
)
def test_a_table_is_hashed_in_the_types_it_came_in(cells):
    table, sink = pa.table({"time": [0], "service": [1], "other": cells}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    found = ts.run(ts.Model(q=ts.Station()), table).provenance["inputs"][0]["sha256"]
    assert found == hashlib.sha256(sink.getvalue()).hexdigest()


def test_what_is_nearly_a_table_is_told_how_to_become_one():
    with pytest.raises(ts.TraceError, match="Pass its to_frame"):
        ts.analyze(pl.Series("latency", [1, 2, 3]))
    with duckdb.connect() as connection, pytest.raises(ts.TraceError, match=r"not a table.*duckdb\.sql"):
        ts.read_trace(connection.execute("select 1 as time"))
