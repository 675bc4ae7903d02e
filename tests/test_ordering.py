"""Sorting, merging, selecting and spreading; Parquet; and the audit."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import S, frame, ns, poisson, station

import tracesim as ts
from tracesim._trace import inputs, ordering
from tracesim._trace.formats import parquet


@pytest.fixture
def little_memory(monkeypatch):
    for module, name, value in (
        (ordering, "KEPT_BYTES", 1000),
        (ordering, "RUN_BYTES", 9000),
        (ordering, "_ROWS", 50),
        (inputs, "PIECE", 900),
        (inputs, "_HELD", 0),
    ):
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("distinct", [3, 100, 10**6])
def test_a_file_larger_than_memory_is_sorted_stably(write, little_memory, distinct):
    rng = np.random.default_rng(distinct)
    table = pd.DataFrame(
        {
            "time": rng.integers(0, distinct, 3000),
            "service": 0,
            "class": rng.choice(list("abc"), 3000),
            "n": range(3000),
        }
    )
    trace = ts.read_trace(write(table.to_csv(index=False)))
    expected = table.sort_values("time", kind="stable")
    assert trace.to_pandas().n.tolist() == expected.n.tolist()
    jobs = ts.run(station(), trace).jobs()
    assert (jobs.row.tolist(), jobs.job_class.tolist()) == (expected.n.tolist(), expected["class"].tolist())
    assert f"{(table.time.diff() < 0).sum():,} rows out of order" in trace.warnings[0]


def test_a_large_file_that_changes_is_noticed(write, little_memory):
    trace = ts.read_trace(write("time\n" + "1\n" * 500))
    write("time\n" + "2\n" * 501)
    with pytest.raises(ts.TraceError, match="changed while it was in use"):
        trace.to_pandas()


def test_several_files_merge_by_time(write, tmp_path):
    paths = [
        write("time,service,a\n1,1,x\n3,1,y\n", "logs/1.csv"),
        write('{"time": 2, "service": 2, "b": 7}\n{"time": 3, "service": 2, "b": 8}\n', "logs/2.jsonl"),
    ]
    for source in (paths, tmp_path / "logs", f"{tmp_path}/logs/*"):
        trace = ts.read_trace(source)
        assert trace.to_arrow().select(["a", "b"]).to_pydict() == {"a": ["x", None, "y", None], "b": [None, 7, None, 8]}
        assert (ts.run(station(), trace).jobs().row.tolist(), trace.warnings) == ([0, 2, 1, 3], [])
    with pytest.raises(ts.TraceError, match="two clocks"):
        ts.read_trace([*paths, write("time,service\n2024-01-01,1\n")])


def test_from_to_and_speedup():
    dated = {"time": pd.date_range("2024-03-01", periods=10, freq="h"), "n": range(10)}
    for options in (
        {"from_time": "2024-03-01 02:00", "to_time": "5h"},
        {"from_time": "120min", "to_time": "2024-03-01T06:00+01:00"},
    ):
        assert ts.read_trace(dated, **options).to_pandas().n.tolist() == [2, 3, 4]
    assert ns(ts.read_trace({"time": [10, 20, 30, 50]}, from_time=20, speedup=2.5)) == [20 * S, 24 * S, 32 * S]
    for options, message in (
        ({"from_time": "1d"}, "It runs from 2024-03-01 00:00:00 UTC"),
        ({"to_time": "noon"}, "to_time="),
    ):
        with pytest.raises(ts.TraceError, match=message):
            ts.read_trace(dated, **options)


def test_coarse_stamps_are_flagged_and_spreading_mends_them():
    times, services = (values // 200 for values in poisson(1, 60_000, 0.5))
    truth = ts.run(station(), frame(times, services))
    logged = frame(times // S * S, services, n=range(60_000))
    coarse = ts.run(station(), logged)
    assert (truth.warnings, coarse["wait.mean"].value > 20 * truth["wait.mean"].value) == ([], True)
    assert "spread_ties=True" in coarse.warnings[0]
    assert not any(estimate.reliable for estimate in coarse.metrics.values())
    spread = ts.read_trace(logged, spread_ties=True)
    assert np.array_equal(np.array(ns(spread)) // S, times // S)
    assert spread.to_pandas().n.is_monotonic_increasing
    assert (
        ns(spread) == ns(ts.read_trace(logged, spread_ties=True)) != ns(ts.read_trace(logged, spread_ties=True, seed=2))
    )
    mended = ts.run(station(), spread)
    assert (mended.warnings, mended["wait.mean"].value) == ([], pytest.approx(truth["wait.mean"].value, rel=0.1))


def test_whole_seconds_are_fine_for_long_jobs():
    assert ts.read_trace({"time": np.arange(1000) // 2, "service": np.full(1000, 60)}).warnings == []


def test_spreading_does_not_depend_on_batches_and_goes_by_the_stamp(write, monkeypatch):
    path = write("time,latency\n" + "".join(f"{row // 300},0.{row % 7}\n" for row in range(2000)))
    whole = ts.read_trace(path, spread_ties=True, time_is="end")
    ends = np.sort(np.array(ns(whole)) + ns(whole, "measured_response"))
    assert (np.array_equal(ends // S, np.arange(2000) // 300), len(set(ends))) == (True, 2000)
    monkeypatch.setattr(inputs, "PIECE", 700)
    assert ns(ts.read_trace(path, spread_ties=True, time_is="end")) == ns(whole)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("int96", [False, True])
def test_parquet_types(tmp_path, unit, int96):
    columns = {
        "at": pa.array([dt.datetime(2024, 1, 2), dt.datetime(2024, 1, 1)], pa.timestamp(unit)),
        "service": pa.array([dt.timedelta(seconds=1), None], pa.duration(unit)),
        "class": pa.array(["a", None]).dictionary_encode(),
        "size": pa.array([None, 7], pa.uint16()),
    }
    pq.write_table(pa.table(columns), tmp_path / "a", use_deprecated_int96_timestamps=int96, row_group_size=1)
    trace = ts.read_trace(tmp_path / "a")
    assert (ns(trace), ns(trace, "service"), ns(trace, "size")) == (
        [1704067200 * S, 1704153600 * S],
        [None, S],
        [7, None],
    )
    assert trace.to_arrow()["job_class"].to_pylist() == [None, "a"]


@pytest.mark.parametrize("int96", [False, True])
def test_a_far_year_never_wraps(tmp_path, int96):
    pq.write_table(
        pa.table({"time": [dt.datetime(2024, 1, 1), dt.datetime(9999, 1, 1)]}),
        tmp_path / "a",
        use_deprecated_int96_timestamps=int96,
    )
    with pytest.raises(ts.TraceError, match=r"row 1.*out of range"):
        ts.read_trace(tmp_path / "a")


def test_a_parquet_folder_with_partitions(tmp_path):
    pq.write_to_dataset(pa.table({"time": [3, 1, 2], "zone": ["a b", "c", "a b"]}), tmp_path / "set", ["zone"])
    (tmp_path / "set/_SUCCESS").touch()
    assert ts.read_trace(tmp_path / "set", job_class="zone").to_arrow()["job_class"].to_pylist() == ["c", "a b", "a b"]


def test_only_the_needed_columns_are_read(tmp_path):
    path = tmp_path / "a.parquet"
    pq.write_table(pa.table({"time": [1, 2], "service": [1, 1], "blob": ["x", "y"]}), path)
    start, damaged = pq.read_metadata(path).row_group(0).column(2).dictionary_page_offset, bytearray(path.read_bytes())
    damaged[start : start + 20] = b"\xff" * 20
    path.write_bytes(damaged)
    assert ts.run(station(), path).counts["done"] == 2
    with pytest.raises(ts.TraceError, match="damaged"):
        ts.read_trace(path).to_pandas()


def test_a_converted_trace_keeps_its_roles_and_version(cli, write, monkeypatch):
    path = write("t;w;duration\n2;1,5;9\n1;2,5;9\n")
    assert (
        cli("convert", path, "out.parquet", "--patience", "w", "--unit", "patience=ms", "--key", "duration").status == 0
    )
    assert ts.read_trace("out.parquet").to_arrow().column_names == ["time", "key", "patience"]
    assert ns(ts.read_trace("out.parquet"), "patience") == [2_500_000, 1_500_000]
    monkeypatch.setattr(parquet, "TRACE_VERSION", 0)
    assert "later release" in cli("inspect", "out.parquet").err


def test_the_audit(cli, write):
    times, services = poisson(1, 40_000, 0.5)
    table = pd.DataFrame(
        {"time": times + 17 * 10**17, "service_ns": services, "size": pd.array([None] * 3 + [1] * 39_997)}
    )
    table = table[(times < 30_000 * S) | (times > 33_000 * S)]
    path = write(pd.concat([table, table[5:7], table[9:10].assign(time=10**18)]).to_csv(index=False))
    found = cli("inspect", path, "--json").json
    assert (found["rows"], found["first_ns"], found["last_ns"]) == (len(table) + 3, 10**18, table.time.max())
    assert [found[key] for key in ("out_of_order", "duplicates", "stray", "missing", "coarse", "cycle")] == [
        2,
        2,
        1,
        {"size": 3},
        False,
        None,
    ]
    assert found["offered_load"] == pytest.approx(0.5, rel=0.02)
    ((start, end),) = (gap.values() for gap in found["gaps"])
    assert (end - start) / S == pytest.approx(3000, abs=20)
    assert "stray time" in cli("inspect", path).err
    assert "One silence" in cli("run", path).err


def test_poisson_arrivals_have_a_burstiness_of_one():
    burstiness = ts.inspect(frame(*poisson(1, 50_000))).to_dict()["burstiness"]
    assert (burstiness["gap_cv"], burstiness["dispersion"][0]["index"]) == pytest.approx((1, 1), abs=0.08)


@pytest.mark.parametrize("content", ["time\n", "time\n5\n", "time,service\n5,1\n5,1\n"])
def test_tiny_traces_can_be_inspected(cli, write, content):
    assert cli("inspect", write(content), "--json").json["rows"] == content.count("\n") - 1
    assert cli("inspect", write(content)).status == 0
