"""Formats that need no flags: small samples of our own, and the public traces."""

import pandas as pd
import pytest
from helpers import S, ns

import tracesim as ts

REQUEST = '10.0.0.1 - bob [14/Mar/2024:10:05:06 -0400] "GET /a?b=\\"c\\" HTTP/1.1" 200 512'
T = 1710425106 * S


def test_standard_workload_format(write):
    trace = ts.read_trace(
        write(
            "; Version: 2.2\n1 0 5 10 4 -1 -1 8 60 -1 1 3 1 -1 1 -1 -1 -1\n"
            "; note\n  2 7 -1 20 2 -1 -1 -1 -1 -1 1 3 1 -1 1 -1 -1 -1\n"
            "3 9 1 -1 2 -1 -1 2 5 -1 5 3 1 -1 1 -1 -1 -1\n"
        )
    )
    assert [ns(trace, role) for role in ("time", "service", "width", "estimate", "measured_response")] == [
        [0, 7 * S],
        [10 * S, 20 * S],
        [8, 2],
        [60 * S, None],
        [15 * S, None],
    ]
    assert "left out 1 jobs with no known run time" in trace.notes


def test_sacct(write):
    lines = [
        "JobID|JobName|Submit|Start|End|Elapsed|Timelimit|AllocCPUS",
        '7|"odd|2024-03-14T14:05:06|2024-03-14T14:05:16|2024-03-15T14:05:17|1-00:00:01|UNLIMITED|4',
        "7.batch|batch|2024-03-14T14:05:16|2024-03-14T14:05:16|2024-03-15T14:05:17|1-00:00:01||4",
        "8_1|b|2024-03-14T14:05:07|2024-03-14T14:05:08|2024-03-14T14:10:08|05:00|30:00|2",
        "8_2|b|2024-03-14T14:05:07|2024-03-14T14:05:08|Unknown|05:00|30:00|2",
        "9|c|2024-03-14T14:05:09|Unknown|Unknown|00:00:00|30:00|0",
    ]
    trace = ts.read_trace(write("\n".join(lines)))
    assert [ns(trace, role) for role in ("time", "service", "measured_wait", "measured_response", "estimate")] == [
        [T, T + S],
        [86401 * S, 300 * S],
        [10 * S, S],
        [86411 * S, 301 * S],
        [None, 1800 * S],
    ]


def test_a_table_of_jobs_is_not_sacct(write):
    assert ns(ts.read_trace(write("job_id,submit_ms,start_ms,end_ms\n1.pbs,0,1000,5000\n")), "service") == [4 * S]


def test_sacct_without_submit_still_has_no_steps(write):
    assert (
        len(
            ts.read_trace(
                write(
                    "JobID|Start|Elapsed\n" + "".join(f"{job}|2024-03-14T14:05:16|00:01:00\n" for job in ("1", "1.0"))
                )
            )
        )
        == 1
    )


def test_a_formats_unit_goes_with_its_column(write):
    assert ns(
        ts.read_trace(write("timeStamp,elapsed,label,responseCode\n1710425106000,20,a,200\n"), service="elapsed"),
        "service",
    ) == [20_000_000]
    assert ns(ts.read_trace(write(f"{REQUEST} 1 1500\n"), service="extra_2", units={"service": "us"}), "service") == [
        1_500_000
    ]


def test_jmeter_takes_elapsed_and_not_latency(write):
    trace = ts.read_trace(write("timeStamp,elapsed,label,responseCode,Latency\n1710425106000,20,home,200,5\n"))
    assert (ns(trace), ns(trace, "measured_response")) == ([T], [20_000_000])


def test_k6_takes_one_metric_and_its_service_is_a_tag(write):
    trace = ts.read_trace(
        write("metric_name,timestamp,metric_value,service\nvus,1710425106,9,1\nhttp_req_duration,1710425106,2.5,1\n")
    )
    assert ns(trace, "measured_response") == [2_500_000]
    assert "service" not in trace.to_pandas()


@pytest.mark.parametrize(
    ("tail", "response"),
    [
        ("", None),
        (' "-" "curl/8 (x; y)"', None),
        (" 1500", 1_500_000),
        (" 431 5120", None),
        (' "-" "curl" 345 0.012 [web-80] [] 10.0.0.2:80', 12_000_000),
        (' "-" "curl" 17 "web@docker" "http://10.0.0.2" 12ms', 12_000_000),
        (' "http://a.example/" "curl" 0.250', 250_000_000),
        (' "-" "curl" "-" 0.250 0.249', 250_000_000),
        (' "-" "curl" rt=0.250 uct="0.001"', 250_000_000),
    ],
)
def test_access_logs(write, tail, response):
    path = write(f"{REQUEST}{tail}\r\n\r\n{REQUEST[:-3]}-{tail}\r\n")
    table = ts.read_trace(path).to_arrow()
    assert table.select(["key", "client", "size"]).to_pydict() == {
        "key": ['/a?b=\\"c\\"'] * 2,
        "client": ["10.0.0.1"] * 2,
        "size": [512, None],
    }
    assert ("measured_response" in table.column_names) == bool(response)
    assert ns(ts.read_trace(path, time_is="end" if response else "start")) == [T - (response or 0)] * 2


def test_nginx_stamps_the_end_and_a_bad_line_is_named(write):
    assert ns(ts.read_trace(write(f"{REQUEST} 0.250\n"))) == [T - 250_000_000]
    assert ns(ts.read_trace(write(f"{REQUEST} 0.250\n"), time_is="start")) == [T]
    with pytest.raises(ts.TraceError, match="line 3"):
        ts.read_trace(write(f"{REQUEST}\n{REQUEST}\nkernel panic\n"))


CALLS = {"time": "date + vru_entry", "service": "ser_time", "measured_wait": "q_time"}
MSR = {"time": "#1", "measured_response": "#7", "units": {"time": "filetime", "measured_response": "100ns"}}


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("azure_llm_conv.csv", {}, {"rows": 19366, "first_ns": 1700158546680590000, "last_ns": 1700162048402527000}),
        ("azure_functions.csv", {}, {"rows": 199, "first_ns": 1490900, "service": 53.26216}),
        ("mooncake.jsonl.gz", {"units": {"time": "ms"}}, {"rows": 3000, "last_ns": 987 * S}),
        ("kth_sp2.swf.gz", {}, {"rows": 28476, "measured_wait": 15295.87, "cycle": "week"}),
        ("kth_sp2_filtered.swf.gz", {}, {"rows": 28481}),
        ("slurm_sacct.csv", {}, {"rows": 2, "measured_wait": 1.0, "missing": {"measured_response": 1}}),
        ("call_centre.txt.gz", CALLS, {"rows": 33344, "calendar": True}),
        ("call_centre.txt.gz", CALLS | {"where": "outcome == 'AGENT'"}, {"rows": 27162, "measured_wait": 40.7743}),
        ("call_centre.txt.gz", CALLS | {"where": "outcome == 'HANG'"}, {"rows": 5904}),
        ("msr_block_io.csv", MSR, {"rows": 13780, "first_ns": 1172174507523227500, "measured_response": 0.391977e-3}),
        ("jmeter.jtl", {}, {"rows": 599, "first_ns": 1532376558104 * 10**6, "measured_response": 0.8044007}),
        ("k6.csv", {}, {"rows": 145, "measured_response": 0.05835614}),
        (
            "nasa_access.log.gz",
            {},
            {"rows": 20000, "first_ns": pd.Timestamp("1995-08-01 04:00:01").value, "missing": {"size": 251}},
        ),
        ("cloudphysics.csv.gz", {}, {"rows": 113872}),
        ("bellcore_gaps.zip", {"gap": "#1"}, {"rows": 999999, "last_ns": pytest.approx(3142.8204 * S, abs=50_000)}),
        ("nyc_green_taxi.parquet", {}, {"rows": 68211, "stray": 3, "service": 1085.836, "cycle": "day"}),
        (
            "impala_int96.parquet",
            {},
            {
                "rows": 8,
                "first_ns": pd.Timestamp("2009-01-01").value,
                "last_ns": pd.Timestamp("2009-04-01 00:01").value,
            },
        ),
    ],
)
def test_public_tables(public, name, options, expected):
    trace = ts.read_trace(public / "tables" / name, **options)
    found = ts.inspect(trace).to_dict()
    for key, value in expected.items():
        if isinstance(value, float):
            assert trace.to_pandas()[key].mean().value / S == pytest.approx(value, rel=2e-6)
        else:
            assert found[key] == value


def test_sparks_year_9999(public):
    with pytest.raises(ts.TraceError, match="range"):
        ts.read_trace(public / "tables/spark_int96.parquet")
