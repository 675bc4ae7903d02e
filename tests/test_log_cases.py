"""Small logs, each with a trait that was once misread. The web logs hold the same 200 requests."""

import gzip
from pathlib import Path

import pandas as pd
import pytest
from helpers import S, ns, station

import tracesim as ts

CASES = Path(__file__).parent / "cases"
FIRST = 1741000000354 * 10**6
EXACT = "alb.log caddy.jsonl gatling.log haproxy.log jm_sub.csv ng_msec.log traefik.jsonl vegeta.jsonl"
IN_SECONDS = "apache_D_mid_dst.log iis_browser.log ng_connect_first.log ng_multi.log ua_quote_plain.log vhost.log"


def case(name):
    return next(CASES.glob(f"{name}*"))


def read(name, **options):
    return ts.read_trace(case(name), **options)


def mean(trace, role):
    return trace.to_pandas()[role].mean().total_seconds()


@pytest.mark.parametrize("name", f"{EXACT} {IN_SECONDS}".split())
def test_a_web_log_needs_no_flags(name):
    trace = read(name)
    assert (len(trace), mean(trace, "measured_response")) == (200, pytest.approx(0.10058))
    assert "service" not in trace.to_pandas()
    assert (ns(trace)[-1] - ns(trace)[0]) / S == pytest.approx(102.5, abs=1)
    assert {each.code for each in trace.warnings} <= {"rows_out_of_order", "apache_time_taken"}


@pytest.mark.parametrize("name", EXACT.split())
def test_the_arrivals_are_right_to_the_millisecond(name):
    trace = read(name)
    result = ts.run(station(), {"time": trace.to_arrow()["time"], "service": trace.to_arrow()["measured_response"]})
    assert ns(trace)[0] == FIRST
    assert (result["server.utilization"].value, result["wait.mean"].value) == pytest.approx((0.196, 0.0176), rel=0.005)


@pytest.mark.parametrize("name", f"{EXACT} {IN_SECONDS}".split())
@pytest.mark.parametrize(
    "save",
    [lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"), lambda text: ("\n" + text.rstrip()).encode("utf-16")],
    ids=["Windows", "wide"],
)
def test_a_log_that_was_saved_again_reads_the_same(write, name, save):
    again = ts.read_trace(write(save(gzip.decompress(case(name).read_bytes()).decode())))
    assert again.to_arrow() == read(name).to_arrow()


def test_a_label_counts_on_every_line():
    assert mean(read("ng_retry_late.log"), "measured_response") == pytest.approx(0.30058)
    assert mean(read("ng_retry_late.log", service="upstream_response_time"), "service") == pytest.approx(0.30058)


def test_a_list_of_upstream_times_is_their_sum():
    assert mean(read("ng_multi.log", service="extra_2"), "service") == pytest.approx(0.10058)


def test_a_site_in_front_is_not_the_client():
    assert read("vhost.log").to_pandas().client.nunique() == 5


def test_a_bare_quote_stays_in_the_agent():
    assert set(read("ua_quote_plain.log").to_pandas().agent) == {"demo", 'Tab 9" Build/X'}


def test_a_parquet_interval_is_a_duration():
    assert mean(read("duck_interval.parquet"), "service") == pytest.approx(0.15)


def test_stamps_that_a_spreadsheet_has_cut_are_refused():
    with pytest.raises(ts.TraceError, match=r"a spreadsheet has cut .* to 10,000 s"):
        read("jm_excel.csv")


def test_a_refused_request_has_no_response():
    assert ns(read("k6.csv"), "measured_response") == [120_500_000, None]


def test_a_row_of_locusts_history_is_50_requests():
    frame = read("locust_history.csv").to_pandas()
    assert frame.synthetic.all()
    assert frame.groupby(frame.time.dt.ceil("s")).size().to_list() == [50] * 200


def test_partial_runs_and_the_header_of_a_standard_workload():
    trace = read("partial.swf")
    assert (ns(trace, "service"), ns(trace, "width")) == ([300 * S, 100 * S, 100 * S], [8, 4, 4])
    assert ns(trace)[0] == 843480031 * S
    (day,) = ts.run(ts.Model(c=ts.Cluster(processors=8)), trace, per="day").periods
    assert day["start_ns"] == pd.Timestamp("1996-09-23", tz="Europe/Stockholm").value


def test_a_duration_still_counts_from_the_start_of_a_standard_workload(write):
    later = case("partial.swf").read_text().replace("\n1 0 ", "\n1 500 ")
    assert len(ts.read_trace(write(later), from_time="900s")) == 2


@pytest.mark.parametrize("name", ["sacct_elig", "sacct_susp", "sacct_raw", "sacct_pipe", "sacct_fixed"])
def test_sacct_in_its_forms(name):
    frame = read(name).to_pandas()
    found = (frame[role].dt.total_seconds() for role in ("service", "measured_wait", "measured_response"))
    assert (len(frame), *(set(each) for each in found)) == (200, {600}, {5}, {605})
    assert name == "sacct_fixed" or set(frame.estimate.dropna()) == {pd.Timedelta("1h")}
    assert name != "sacct_pipe" or set(frame.JobName) == {"sim", "a|b"}


def test_only_finished_jobs_of_sacct_count():
    trace = read("sacct_mix.txt")
    assert list(trace.to_pandas().JobID) == ["100", "101_1", "102+0", "102+1", "106"]
    assert {"left out 3 jobs that never started", "left out 1 jobs that have not ended"} <= set(trace.notes)
    assert len(read("sacct_nojobid.txt")) == 1


@pytest.mark.parametrize("name", ["sched_iso.csv", "sched_serial.csv", "sched_wrong_year.csv"])
def test_a_schedule_is_used_or_else_there_is_a_warning(name):
    result = ts.run(station(servers=4, schedule=case(name)), case("dated.csv"))
    is_used = name == "sched_iso.csv"
    assert (result["wait.mean"].value > 500) == is_used
    assert ("schedule_unused" in [each.code for each in result.warnings]) != is_used


def test_a_schedules_dates_and_columns_are_settled():
    day_first, servers_first = (
        ts.run(station(schedule=case(name)), case("dated.csv")) for name in ("sched_day_first", "sched_servers_first")
    )
    assert not [each for each in day_first.warnings + servers_first.warnings if each.code == "schedule_unused"]


@pytest.mark.parametrize(
    ("name", "rows", "response"),
    [
        ("logs/haproxy.log.gz", 1999, 0.403136),
        ("logs/iis.log", 78, 0.0286795),
        ("logs/cloudfront.log", 6, 0.0523333),
        ("logs/traefik.jsonl.gz", 243, 0.00666643),
        ("logs/nginx.jsonl.gz", 938, 0.0317985),
        ("logs/nginx_ragged.log", 14, 5.15967),
        ("logs/jmeter.xml.gz", 1010, 0.0626842),
        ("logs/github_jobs.json.gz", 21, 400.857),
        ("logs/jaeger.json.zst", 1000, 0.024744),
        ("logs/otlp.jsonl.zst", 140, 0.753645),
        ("logs/zipkin.json.zst", 1, 0.131848),
        ("recordings/haproxy_4_1x.log.gz", 3000, 0.425232),
        ("recordings/nginx_3x2_1x.jsonl.gz", 3000, 0.568206),
        ("recordings/nginx_3x2_1x.log.gz", 3000, 0.568206),
    ],
)
def test_public_logs(public, name, rows, response):
    found = ts.inspect(public / name).to_dict()
    assert (found["rows"], found["measured_response"]["mean"]) == (rows, pytest.approx(response, rel=1e-5))
    assert ("trace_sampled" in [each["code"] for each in found["messages"]]) == ("jaeger" in name)


def test_haproxys_timers_are_enough_to_find_its_pool(public):
    fitted = ts.calibrate(station(), public / "recordings/haproxy_4_1x.log.gz", free="servers")
    assert (fitted.parameters, fitted.validation.verdict) == ({"server.servers": 4}, "matches")
