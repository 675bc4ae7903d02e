"""JSON documents, distributed traces, XML, workbooks, Arrow files and tables of totals."""

# ruff: noqa: E501 - a line of a log is easier to check in one piece

import contextlib
import datetime
import io
import json

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from helpers import S, ns, station
from test_logs import ONE_REQUEST

import tracesim as ts
from tracesim._trace import inputs
from tracesim._trace.formats.documents import json_walk

T, MS = 1741000000 * S, 10**6
ROWS = [
    {"time": 1741000000.000000001 + at, "job": {"n": at}, "service": "1.5ms", "note": 'a "]" é'} for at in range(40)
]
HAR = {
    "log": {
        "version": "1.2",
        "pages": [{"id": "a"}],
        "entries": [
            {
                "startedDateTime": "2025-03-03T11:06:40.000Z",
                "time": time,
                "timings": {"blocked": blocked},
                "response": {"status": status},
            }
            for time, blocked, status in ((57.5, 7, 200), (3, -1, 0))
        ],
    }
}
XML = """<?xml version="1.0" encoding="UTF-8"?>
<testResults version="1.2">
<sample t="90" ts="1741000000000" lb="buy" rc="200" rm="Number of samples in transaction : 2, number of failing samples : 0">
  <httpSample t="57" ts="1741000000000" lb="a &amp; b" rc="200"><httpSample t="9" ts="1741000000001" lb="logo" rc="200"/></httpSample>
  <httpSample t="33" ts="1741000000057" lb="pay" rc="200"><responseData>&lt;p&gt;</responseData></httpSample>
</sample>
</testResults>
"""
PROMETHEUS = {
    "status": "success",
    "data": {"resultType": "matrix", "result": [{"metric": {}, "values": [[1741000060, "0.5"], [1741000120, "2"]]}]},
}
# id, parent, service, kind, start and duration in ms. The second span of the shop is the first again, by another library.
SPANS = [
    ("a", "", "front", "server", 0, 57),
    ("b", "a", "front", "client", 1, 30),
    ("c", "b", "shop", "server", 2, 20),
    ("d", "c", "shop", "server", 3, 18),
    ("e", "lost", "shop", "server", 70, 5),
    ("a", "", "front", "server", 0, 57),
]


def otlp(state=""):
    def span(id, parent, _, kind, start, took):
        times = {"startTimeUnixNano": str(T + start * MS), "endTimeUnixNano": str(T + (start + took) * MS)}
        kinds = {"server": 2, "client": "SPAN_KIND_CLIENT"}
        return {"traceId": "1", "spanId": id, "parentSpanId": parent, "kind": kinds[kind], "traceState": state} | times

    def line(each):
        resource = {"attributes": [{"key": "service.name", "value": {"stringValue": each[2]}}]}
        return json.dumps({"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": [span(*each)]}]}]})

    return "\n".join(['{"resourceMetrics": [{"a": 1}]}', *map(line, SPANS)])


def jaeger(*tags):
    spans = [
        {
            "traceID": "1",
            "spanID": id,
            "operationName": "x",
            "startTime": T // 1000 + start * 1000,
            "duration": took * 1000,
        }
        | {"references": [{"traceID": "1", "spanID": parent}] if parent else [], "processID": service}
        | {"tags": [{"key": key, "value": value} for key, value in [("span.kind", kind), *tags]]}
        for id, parent, service, kind, start, took in SPANS
    ]
    processes = {name: {"serviceName": name} for name in ("front", "shop")}
    return json.dumps({"data": [{"traceID": "1", "spans": spans, "processes": processes}]}, indent=1)


def zipkin():
    spans = [
        {"traceId": "1", "id": id, "kind": kind.upper(), "timestamp": T // 1000 + start * 1000, "duration": took * 1000}
        | {"localEndpoint": {"serviceName": service}}
        | ({"parentId": parent} if parent else {})
        for id, parent, service, kind, start, took in SPANS
    ]
    spans[2] |= {"id": "b", "parentId": "a", "shared": True}
    spans[3] |= {"parentId": "b"}
    return json.dumps([spans])


def jaegers_storage():
    spans = json.loads(jaeger())["data"][0]["spans"]
    return "\n".join(json.dumps(span | {"process": {"serviceName": span["processID"]}}) for span in spans)


def tempo():
    resources = [json.loads(line)["resourceSpans"][0] for line in otlp().split("\n")[1:]]
    return json.dumps({"trace": {"resourceSpans": resources}})


@pytest.mark.parametrize("export", [otlp, jaeger, zipkin, jaegers_storage, tempo])
def test_spans_as_requests(write, export):
    text = export()
    roots, shop = ts.read_trace(write(text)), ts.read_trace(write(text), spans="shop")
    assert (ns(roots), ns(roots, "measured_response")) == ([T], [57 * MS])
    assert (ns(shop), ns(shop, "measured_response")) == ([T + 2 * MS, T + 70 * MS], [20 * MS, 5 * MS])
    assert {"the file lacks the parent of 1 orphan span", "left out 1 duplicate span"} <= set(roots.notes)
    assert not roots.warnings
    with pytest.raises(ts.TraceError, match=r"Did you mean .shop"):
        ts.read_trace(write(text), spans="shpo")


@pytest.mark.parametrize(
    "text", [otlp("x=1,ot=th:c"), jaeger(("sampler.type", "probabilistic"), ("sampler.param", 0.25))]
)
def test_a_sampled_trace_has_too_low_a_load(write, text):
    assert "sampled at 0.25, so the real load was 4 times" in ts.read_trace(write(text)).warnings[0]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize(
    ("document", "records"),
    [
        (ROWS, None),
        ({"meta": {"n": 1}, "result": {"rows": ROWS}}, None),
        ({"other": [{"a": 1}], "pages": [{"rows": ROWS[:7]}, {"rows": ROWS[7:]}]}, "pages.rows"),
    ],
)
def test_a_document_reads_as_its_lines_do_however_it_is_cut(write, monkeypatch, document, records, indent):
    expected = ts.read_trace(write("\n".join(map(json.dumps, ROWS)))).to_arrow()
    monkeypatch.setattr(inputs, "PIECE", 7)
    assert (
        ts.read_trace(write(json.dumps(document, indent=indent, ensure_ascii=False)), records=records).to_arrow()
        == expected
    )


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (json.dumps({"a": ROWS, "b": {"c": ROWS}}), {}, "at a, b.c. Name the rows"),
        (json.dumps({"a": ROWS}), {"records": "b"}, "no objects at .b.. It has some at a"),
        (json.dumps(ROWS, indent=1)[:300], {}, r"line \d+: .* cut short"),
        ('[\n{"time": 1},\n{"time": 2,, "a": 1}]', {}, "line 3"),
        ('[\n{"time": 1},\n7]', {}, "line 3: this is not one JSON object"),
        ('[{"time": 1, "a": ' + "[" * 5000 + "]" * 5000 + "}]", {}, "deeper than the limit"),
        ('[{"time": 1, "a": "' + "x" * 20_000 + '"}]', {}, "longer than the limit"),
        (XML[:300], {}, "cut short"),
        (XML.replace("<testR", '<!DOCTYPE t [<!ENTITY a "b">]><testR', 1), {}, "entities are never expanded"),
        ("<testResults>" + "<a>" * 200, {}, "deeper than the limit"),
        ('<?xml version="1.0"?><rows/>', {}, "not JMeter's"),
    ],
    ids=range(11),
)
def test_a_bad_document_is_explained(write, monkeypatch, text, options, said):
    monkeypatch.setattr(json_walk, "MAX_VALUE", 15_000)
    monkeypatch.setattr(inputs, "PIECE", 1000)
    with pytest.raises(ts.TraceError, match=said):
        ts.read_trace(write(text), **options)


def test_har(write):
    trace = ts.read_trace(write(json.dumps(HAR)))
    assert (ns(trace, "measured_response"), ns(trace, "measured_wait")) == ([57_500_000, None], [7 * MS, None])


def test_github_leaves_out_what_did_not_run(write):
    times = {"run_id": 1, "created_at": "2025-03-03T11:06:40Z", "started_at": "2025-03-03T11:06:45Z"}
    ends = [("2025-03-03T11:07:40Z", "success"), (None, None), ("2025-03-03T11:06:45Z", "skipped")]
    page = json.dumps(
        {"total_count": 3, "jobs": [times | {"completed_at": end, "conclusion": how} for end, how in ends]}
    )
    trace = ts.read_trace(write(page + page))
    assert (ns(trace, "measured_wait"), ns(trace, "measured_response")) == ([5 * S] * 2, [60 * S] * 2)


def test_jmeters_transactions_and_parts_are_no_requests(write):
    trace = ts.read_trace(write(XML))
    assert (trace.to_arrow()["job_class"].to_pylist(), ns(trace, "measured_response")) == (
        ["a & b", "pay"],
        [57 * MS, 33 * MS],
    )
    assert {"left out 1 sub-results", "left out 1 transactions"} <= set(trace.notes)


def test_a_label_with_a_number_is_not_always_a_part(write):
    rows = "".join(
        f"{1741000000000 + 100 * at},50,{label},200,t\n" for at, label in enumerate(["step", "step-1", "step-2"])
    )
    assert len(ts.read_trace(write("timeStamp,elapsed,label,responseCode,threadName\n" + rows))) == 3


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_a_workbook(write):
    moment = datetime.datetime(2025, 3, 3, 11, 6, 40)
    rows = [["Calls in March"], [], ["time", "service", "size"], [moment, datetime.timedelta(seconds=90), 5]]
    path = write(workbook(calls=rows, other=[["time_ms", "service_ms"], [1741000000354, 1.5]]))
    first, other = ts.read_trace(path), ts.read_trace(path, records="other")
    assert (ns(first), ns(first, "service"), ns(first, "size")) == ([T], [90 * S], [5])
    assert (ns(other), ns(other, "service")) == ([T + 354 * MS], [1_500_000])


def test_a_far_cell_is_refused_before_it_takes_all_memory(write):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(content)
    with pytest.raises(ts.TraceError, match="limit of 50,000,000 cells"):
        ts.read_trace(write(content.getvalue()))


TABLE = pa.table(
    {
        "time": pa.array([T, T + S], pa.timestamp("ns")),
        "service_ms": [1.5, 2],
        "class": pa.array(["a", "b"]).dictionary_encode(),
    }
)


def arrow_bytes(new):
    content = io.BytesIO()
    with new(content, TABLE.schema) as writer:
        writer.write_table(TABLE, max_chunksize=1)
    return content.getvalue()


def test_arrow_and_feather(write, tmp_path):
    pa.feather.write_feather(TABLE, tmp_path / "t.feather", compression="zstd")
    for path in (tmp_path / "t.feather", write(arrow_bytes(pa.ipc.new_stream))):
        assert ts.read_trace(path).to_arrow() == ts.read_trace(TABLE).to_arrow()


def test_a_glob_keeps_partitions_and_hives_null_is_null(tmp_path):
    for day in ("3", "__HIVE_DEFAULT_PARTITION__"):
        (tmp_path / f"day={day}").mkdir()
        pq.write_table(TABLE[:1], tmp_path / f"day={day}" / "0.parquet")
    for source in (tmp_path, tmp_path / "*" / "*.parquet", tmp_path / "day=*"):
        assert ts.read_trace(source).to_arrow()["day"].to_pylist() == ["3", None]


def by_minute(trace):
    return np.bincount((np.array(ns(trace)) - T) // (60 * S)).tolist()


def test_a_range_query_is_rates_or_a_counter(write):
    assert by_minute(ts.read_trace(write(json.dumps(PROMETHEUS)))) == [30, 120]
    assert by_minute(ts.read_trace(write(json.dumps(PROMETHEUS, sort_keys=True)))) == [30, 120]
    assert by_minute(ts.read_trace(write(json.dumps(PROMETHEUS)), units={"count": "row"})) == [1, 2]
    values = [[1741000000 + 60 * at, str(total)] for at, total in enumerate([100, 110, 130, 4])]
    counter = {"resultType": "matrix", "result": [{"metric": {"__name__": "requests_total"}, "values": values}] * 2}
    assert by_minute(ts.read_trace(write(json.dumps({"data": counter})))) == [20, 40, 8]


@pytest.mark.parametrize(
    ("name", "cell", "jobs"),
    [
        ("requests", "{}", 1),
        ("Requests/s", "{}", 60),
        ("rpm", "{}", 1),
        ("web", "{} req/s", 60),
        ("sum(rate(x[1m]))", "{}", 60),
        ("sum(rate(x[1m])) * 60", "{}", 1),
        ("sum(increase(x[30s]))", "{}", 2),
        ("requests", "{} req/min", 1),
        ("web", "{}000 mreq/s", 60),
    ],
)
def test_a_dashboards_export(write, name, cell, jobs):
    rows = "".join(f"{1741000000 + 60 * at},{cell.format(count)},9\n" for at, count in enumerate([3, 0, 5, 2]))
    trace = ts.read_trace(write(f"Time,{name},latency\n{rows}"))
    assert by_minute(trace) == [3 * jobs, 0, 5 * jobs, 2 * jobs]
    assert "measured_response" not in trace.to_pandas()
    assert ts.run(station(service="exponential(mean=1ms)"), trace).to_dict()["synthetic_share"] == 1


@pytest.mark.parametrize(
    "header", ["size,speed (m/s)", "latency,tokens_per_second", "bytes,rate", "latency,throughput"]
)
def test_jobs_at_even_steps_may_have_a_rate_of_something_else(write, header):
    assert len(ts.read_trace(write(f"time,{header}\n" + "".join(f"{at},5,100\n" for at in range(6))))) == 6


@pytest.mark.parametrize(
    "metrics",
    [[{"le": "0.1"}], [{"quantile": "0.9"}], [{"__name__": "sent_bytes_total"}], [{"__name__": "a_total"}, {}]],
)
def test_series_that_do_not_add_up_to_requests_are_refused(write, metrics):
    result = [{"metric": each, "values": [[1741000060, "1"], [1741000120, "2"]]} for each in metrics]
    with pytest.raises(ts.TraceError, match="Query"):
        ts.read_trace(write(json.dumps({"data": {"resultType": "matrix", "result": result}})))


@pytest.mark.parametrize(("counts", "codes"), [(np.arange(20) * 7, ["may_be_running_total"]), (np.arange(20) % 7, [])])
def test_a_running_total_is_doubted(counts, codes):
    assert [each.code for each in ts.read_trace({"time": np.arange(20), "requests": counts}).warnings] == codes


def test_totals_in_two_units_are_not_merged(tmp_path):
    for name in ("rps", "rpm"):
        (tmp_path / f"{name}.csv").write_text(f"time,{name}\n" + "".join(f"{60 * at},3\n" for at in range(6)))
    with pytest.raises(ts.TraceError, match="different units"):
        ts.read_trace(tmp_path / "*.csv")


def test_totals_under_another_name_need_a_word(write):
    path = write("time,web,api\n" + "".join(f"{1741000000 + 60 * at},0.5,1\n" for at in range(6)))
    assert [each.code for each in ts.read_trace(path).warnings] == ["may_be_totals"]
    assert by_minute(ts.read_trace(path, count="web")) == [1, 0, 1, 0, 1]
    with pytest.raises(ts.TraceError, match="more than the limit"):
        ts.read_trace(path, count="web * 1e9")


def test_mutations_of_any_format_never_crash_or_hang(write):
    rng, outcomes = np.random.default_rng(1), []
    texts = [otlp(), jaeger(), zipkin(), XML, *map(json.dumps, (HAR, PROMETHEUS, ROWS[:3]))]
    texts += [f"{text}\n" * 3 for text, _ in ONE_REQUEST.values()] + [
        "#Fields: date time time-taken\n2025-03-03 11:06:41 9\n"
    ]
    samples = [*map(str.encode, texts), arrow_bytes(pa.ipc.new_file), workbook(a=[["time"], [1]])]
    for turn in range(1000):
        data = bytearray(samples[turn % len(samples)])
        for at in rng.integers(0, len(data), rng.integers(1, 4)):
            data[at : at + rng.integers(3)] = rng.choice(
                [b"", b'"', b"[", b"{", b"-", b"\n", b" ", b"9" * 30, b"\xff", b"null"]
            )
        with contextlib.suppress(ts.TraceError):
            ts.read_trace(write(bytes(data))).to_arrow().validate(full=True)
            outcomes.append(turn)
    assert 200 < len(outcomes) < 1000
