"""Logs of free text and of JSON Lines: known formats, the server's own format line, patterns, and no guessing."""

# ruff: noqa: E501 - a line of a log is easier to check in one piece

import json
import re
import shlex

import numpy as np
import pytest
from helpers import S, ns, station

import tracesim as ts

T, MS = 1741000000 * S, 10**6  # 2025-03-03 11:06:40 UTC
CLF = '10.0.0.1 - - [03/Mar/2025:11:06:40 +0000] "GET /a HTTP/1.1" 200 512 "-" "curl/8 (x; y)"'
HAPROXY = '10.0.0.1:4000 [03/Mar/2025:11:06:40.000] fe be/s1 0/7/1/48/57 200 512 - - ---- 1/1/0/0/0 0/0 {a|b} "GET /a HTTP/1.1"'
ENVOY = '[2025-03-03T11:06:40.000Z] "GET /a HTTP/1.1" 200 - {}0 512 57 56 "-" "curl" "id" "shop" "10.1.0.4:80"{}'
POSTGRES = "2025-03-03 11:06:40.057 UTC [12] bob@shop LOG:  duration: {}"

# Each is one request that came at T and took 57 ms, with the back end that answered it.
ONE_REQUEST = {
    "haproxy": (HAPROXY + "\nProxy fe started.\nServer be/s2 is DOWN, reason: Layer4 timeout", "be/s1"),
    "haproxy for TCP": ("10.0.0.1:4000 [03/Mar/2025:11:06:40.000] fe be/s1 7/1/57 212 -- 0/0/0/0/3 0/0", "be/s1"),
    "envoy": (ENVOY.format("", ""), "10.1.0.4:80"),
    "istio": (
        "2025-03-03T11:06:39.1Z\tinfo\tReady\n"
        + ENVOY.format('via_upstream - "-" ', " inbound|80|| 127.0.0.6:1 - default"),
        "10.1.0.4:80",
    ),
    "istio in JSON": (
        '{"start_time":"2025-03-03T11:06:40.000Z","duration":57,"response_code":200,"upstream_host":"10.1.0.4:80"}\nReady',
        "10.1.0.4:80",
    ),
    "envoy in JSON, with another name for its start": (
        '{"@timestamp":"2025-03-03T11:06:40.000Z","duration":"57","response_code":"200","upstream_host":"a:80"}',
        "a:80",
    ),
    "caddy in nanoseconds": ('{"ts":1741000000.057,"request":{"uri":"/a"},"duration":57000000,"status":200}', None),
    "traefik without its start": (
        '{"DownstreamStatus":200,"Duration":57000000,"time":"2025-03-03T11:06:40.057Z"}',
        None,
    ),
    "IIS as CSV": ("date,time,cs-uri-stem,time-taken\n2025-03-03,11:06:40.057,/a,57", None),
    "IIS's advanced logging": ("#Fields: date time cs-uri-stem TimeTakenMS\n2025-03-03 11:06:40.057 /a 57", None),
    "cloudfront in JSON": ('{"date":"2025-03-03","time":"11:06:40.057","cs-uri-stem":"/a","time-taken":"0.057"}', None),
    "haproxy with an idle connection": (
        HAPROXY
        + '\n10.0.0.2:1 [03/Mar/2025:11:06:41.000] fe fe/<NOSRV> -1/-1/-1/-1/50001 408 0 - - cR-- 1/1/0/0/0 0/0 "<BADREQ>"',
        "be/s1",
    ),
    "a sidecar with all its traffic": (
        ENVOY.format("", " inbound|80||\n")
        + ENVOY.format("", " outbound|80||cart\n")
        + ENVOY.format("", " inbound|5432||").replace('"GET /a HTTP/1.1" 200', '"- - -" 0'),
        "10.1.0.4:80",
    ),
    "envoy for TCP": (
        ENVOY.format("", " outbound|5432||db").replace('"GET /a HTTP/1.1" 200', '"- - -" 0'),
        "10.1.0.4:80",
    ),
    "emissary": ("ACCESS " + ENVOY.format("", ""), "10.1.0.4:80"),
    "caddy with debugging": (
        '{"ts":1741000000.056,"logger":"http.handlers.reverse_proxy","request":{"uri":"/a"},"duration":0.05}\n'
        '{"ts":1741000000.057,"logger":"http.log.access","request":{"uri":"/a"},"duration":0.057}',
        None,
    ),
    "nginx among other JSON": ('{"msec":1741000000.057,"request_time":0.057}\n{"level":"warn"}', None),
    "postgresql with single blanks": (POSTGRES.format("57.000 ms statement: END").replace("  ", " "), None),
    "postgresql with only plans": (POSTGRES.format("57.000 ms  plan:\n\tQuery Text: SELECT 1"), None),
    "k6 for gRPC": ("metric_name,timestamp,metric_value,status\ngrpc_req_duration,1741000000057,57,0", None),
    "jmeter with a parent sample": (
        "timeStamp,elapsed,label,responseCode,responseMessage\n1741000000000,90,buy,200,Number of samples in transaction : 1\n"
        "1741000000000,57,buy-0,200,OK\n1741000000001,9,buy-0-0,200,OK",
        None,
    ),
    "traefik among its messages": (
        'time="2025-03-03T11:06:39Z" level=info msg="Starting"\n2025-03-03T11:06:39Z ERR error="x"\n{"level":"info"}\n'
        + CLF
        + " 57ms",
        None,
    ),
    "ingress-nginx from its start": (
        f"{'-' * 79}\nNGINX Ingress controller\n  Release:       v1.9.4\n  nginx version: nginx/1.21.6\n"
        f"[10.0.0.9] [03/Mar/2025:11:06:39 +0000] TCP 200 0 0 0.001\n{CLF} msec=1741000000.057 rt=0.057",
        None,
    ),
    "envoy in JSON after a long start": (
        "2025-03-03T11:06:39.1Z\tinfo\tFLAG: --x\n" * 150
        + '{"start_time":"2025-03-03T11:06:40.000Z","duration":57,"response_code":200,"response_flags":"-"}',
        None,
    ),
    "postgresql with JSON in a statement": (POSTGRES.format("57.000 ms  statement: SELECT '\n\t{\"a\": 1}\n\t'"), None),
    "gatling with many users at once": (
        "RUN\ta.B\tb\t1741000000000\t \t3.9.5\n"
        + "USER\tshop\tSTART\t1741000000000\n" * 2500
        + "REQUEST\t\thome\t1741000000000\t1741000000057\tOK\t ",
        None,
    ),
    "classic ELB": (
        '2025-03-03T11:06:40.000000Z lb 10.0.0.1:4000 10.1.0.4:80 0.001 0.055 0.001 200 200 0 9 "GET http://a/ HTTP/1.1" "x" - -',
        "10.1.0.4:80",
    ),
    "traefik": (CLF + ' 17 "web@docker" "http://10.1.0.4:80" 57ms', "http://10.1.0.4:80"),
    "caddy for the console": (
        '2025/03/03 11:06:40.057\tINFO\thttp.log.access\thandled request\t{"request": {"remote_ip": "10.0.0.1", '
        '"uri": "/a"}, "duration": 0.057, "size": 5, "status": 200}',
        None,
    ),
    "nginx with retries": (
        '{"msec":"1741000000.057","request_time":"0.057","upstream_addr":"a:80, b:80","upstream_response_time":"0.050, 0.007"}',
        "b:80",
    ),
    "nginx with labels": (CLF + ' gz=2.515 msec=1741000000.057 ua="a:80 : b:80" urt="0.050 : 0.007" rt=0.057', "b:80"),
    "postgresql": (
        "\n".join(
            POSTGRES.format(each)
            for each in ("0.1 ms  parse <unnamed>: SELECT", "57.000 ms  execute <unnamed>: SELECT 1")
        )
        + "\n\tFROM orders\n2025-03-03 11:06:41.000 UTC [9] LOG:  checkpoint starting: time",
        None,
    ),
    "postgresql's csvlog": (
        '2025-03-03 11:06:40.057 UTC,"bob","shop",12,"[local]",1.2,1,"SELECT",2025-03-03 11:00:00 UTC,3/0,0,LOG,00000,'
        '"duration: 57.000 ms  statement: SELECT 1",,,,,,,,,"psql"',
        None,
    ),
    "postgresql's jsonlog": (
        '{"timestamp":"2025-03-03 11:06:40.057 UTC","pid":12,"error_severity":"LOG","message":"duration: 57.000 ms  statement: END"}',
        None,
    ),
    "k6": (
        '{"type":"Metric","data":{"name":"http_req_duration"},"metric":"http_req_duration"}\n'
        '{"metric":"vus","type":"Point","data":{"time":"2025-03-03T11:06:40Z","value":3}}\n'
        '{"metric":"http_req_duration","type":"Point","data":{"time":"2025-03-03T12:06:40.057+01:00","value":57,'
        '"tags":{"status":"200"}}}',
        None,
    ),
    "vegeta": (f"{T},200,57000000,0,5,,aGVsbG8=,,0,GET,http://localhost/,", None),
    "gatling 2": (
        "RUN\ts\t\ts\t1741000000000\t \t2.0\nREQUEST\tshop\t1\t\thome\t1741000000000\t1741000000057\tOK\t ",
        None,
    ),
}


def responses(trace):
    return ns(trace, "measured_response")


@pytest.mark.parametrize("name", ONE_REQUEST)
def test_a_known_format(write, name):
    text, backend = ONE_REQUEST[name]
    trace = ts.read_trace(write(text + "\n"))
    table = trace.to_arrow().to_pydict()
    assert (ns(trace), responses(trace), table.get("backend", [None])) == ([T], [57 * MS], [backend])
    assert "service" not in table


@pytest.mark.parametrize("case", [str, str.upper])
def test_hey_counts_from_its_start(write, case):
    trace = ts.read_trace(
        write(case("response-time,DNS+dialup,Response-delay,status-code,offset\n0.0570,0.001,0.05,200,1.5\n"))
    )
    assert (ns(trace), responses(trace)) == ([1500 * MS], [57 * MS])


@pytest.mark.parametrize("name", ["haproxy", "envoy", "nginx with labels", "nginx with retries"])
@pytest.mark.parametrize(
    "wrap",
    [
        "Mar  3 11:06:41 lb prog[9]: {}".format,
        "<134>1 2025-03-03T11:06:41Z lb prog 9 - - {}".format,
        "2025-03-03T11:06:41.123+00:00 lb prog: {}".format,
        "2025-03-03T11:06:41.123456789Z stdout F {}".format,
        "web-1  | 2025-03-03T11:06:41.1Z {}".format,
        "web.1.zax@node-2    | {}".format,
        "\x1b[36mweb_1  |\x1b[0m {}".format,
        "\x1b[32m{}\x1b[0m".format,
        "[pod/web-7d/proxy] {}".format,
        lambda line: json.dumps({"log": line + "\n", "stream": "stdout"}, separators=(",", ":")),
    ],
)
def test_a_prefix_does_no_harm(write, name, wrap):
    lines = ONE_REQUEST[name][0].split("\n")
    assert (
        ts.read_trace(write("\n".join(map(wrap, lines)))).to_arrow()
        == ts.read_trace(write("\n".join(lines))).to_arrow()
    )


@pytest.mark.parametrize(
    "line",
    [
        HAPROXY.replace("0/7/1/48/57 200", "0/7/1/-1/57 -1"),
        HAPROXY.replace("/57 ", "/+57 "),
        HAPROXY.replace(" 200 ", " 101 "),
        ENVOY.format("", "").replace(" 200 ", " 101 "),
        CLF.replace(" 200 ", " 101 ") + " 57ms",
        '{"msec":1741000000.057,"request_time":0.057,"status":"101"}',
        ENVOY.format("", "").replace("200 -", "0 DC"),
        f"{T},0,57000000,0,0,connection refused,,,0,GET,http://localhost/,",
        "REQUEST\t\thome\t1741000000000\t1741000000057\tKO\tj.n.ConnectException: refused",
        "timeStamp,elapsed,label,responseCode\n1741000000000,57,a,Non HTTP response code: java.net.ConnectException",
    ],
)
def test_a_request_that_got_no_answer_has_no_response_time(write, line):
    trace = ts.read_trace(write(line + "\n"))
    assert (ns(trace), responses(trace)) == ([T], [None])
    assert "no_response" in [each.code for each in trace.notes]


def test_a_cut_line_is_a_bad_row_and_not_another_message(write):
    with pytest.raises(ts.TraceError, match="line 3"):
        ts.read_trace(write(f"{HAPROXY}\n{HAPROXY}\n{HAPROXY[:65]}\n"))


def test_the_service_is_the_response_less_the_measured_wait(write):
    result = ts.run(station(), write(f"{HAPROXY}\n{HAPROXY.replace('0/7/1/48/57', '0/-1/-1/-1/0')}\n"))
    assert (result.counts["arrived"], result["service.mean"].value) == (1, pytest.approx(0.05))
    assert "left out 1 row that no server answered" in result.notes


def with_tails(write, tail, count=60):
    """`tail` gets a latency in seconds, and another random number."""
    rng = np.random.default_rng(1)
    took = rng.integers(5, 900, count) / 1000
    return write("".join(f"{CLF} {tail(each, rng.random())}\n" for each in took)), sorted(
        round(each * S) for each in took
    )


@pytest.mark.parametrize(
    "tail",
    [
        lambda took, other: f"{2 + other:.2f} {took:.3f}",
        lambda took, other: f"{took * other:.3f} {took:.3f} {took * other**2:.3f}",
        lambda took, other: f"{'-' if other < 0.3 else format(took, '.3f')} {took:.3f}",
        lambda took, other: f"{int(took)} {round(took * 1e6)}",
        lambda took, other: f"cache=HIT took={took * 1000:.0f}ms" if other < 0.5 else f"took={took * 1000:.0f}ms",
        lambda took, other: f"duration_ms={took * 1000:.0f} size={other:.3f}",
        lambda took, other: f"{took * 1000:.3f} ms",
        lambda took, other: f"- {took * 1000:.0f} ms",
    ],
    ids=[
        "a gzip ratio",
        "parts",
        "no upstream",
        "%T and %D",
        "a label that moves",
        "a unit in the label",
        "a unit behind",
        "whole, with a unit",
    ],
)
def test_labels_or_arithmetic_show_the_latency(write, tail):
    path, expected = with_tails(write, tail)
    assert sorted(responses(ts.read_trace(path))) == expected


@pytest.mark.parametrize(
    "tail",
    [
        lambda took, other: f"{took:.3f} {other:.3f}",
        lambda took, other: f"{2 + other:.2f}",
        lambda took, other: f"urt={took:.3f}",
        lambda took, other: f"{round(took * 1e6)} {round(other * 1e4)}",
        lambda took, other: f"duration={took * 1000:.2f}",
        lambda took, other: "8080",
        lambda took, other: f"{512 + 230 + (other < 0.5)}",
        lambda took, other: f"{took:.3f}, {other:.3f}",
    ],
    ids=["two", "a ratio", "a part", "two whole numbers", "a label with no unit", "a port", "the bytes sent", "commas"],
)
def test_no_latency_is_guessed(write, tail):
    assert "measured_response" not in ts.read_trace(with_tails(write, tail)[0]).to_pandas()


@pytest.mark.parametrize("tail", [lambda a, b: f"{a:.3f} {b:.3f}", lambda a, b: f"{round(a * 1e6)} {round(b * 1e4)}"])
def test_the_format_line_that_is_offered_works(write, tail):
    path, expected = with_tails(write, tail)
    (warning,) = (each for each in ts.read_trace(path).warnings if each.code == "no_time_taken")
    assert "extra_1 (like" in warning
    offered = re.search(r"log_format='(.*)'", warning)[1]
    assert sorted(responses(ts.read_trace(path, log_format=offered))) == expected


def test_one_odd_line_does_not_decide(write):
    path, expected = with_tails(write, lambda took, _: f"{took:.3f}")
    trace = ts.read_trace(write(f"{CLF} 9.999 8.888 7\n" + path.read_text()))
    assert sorted(filter(None, responses(trace))) == expected
    assert "ragged_lines" in [each.code for each in trace.warnings]


@pytest.mark.parametrize(
    ("log_format", "line"),
    [
        ("$msec|$upstream_addr|$request|$request_time", "1741000000.057|a:1, b:2|GET /a HTTP/1.1|0.057"),
        (
            """log_format main escape=default '[$time_local] ${msec} '\n  '"$request" $upstream_response_time $request_time';""",
            '[03/Mar/2025:11:06:40 +0000] 1741000000.057 "GET /a HTTP/1.1" 0.050, 0.007 0.057',
        ),
        (
            r'LogFormat "%h %t \"%r\" %>s %{ms}T" timed',
            '10.0.0.1 [03/Mar/2025:11:06:40 +0000] "GET /a HTTP/1.1" 200 57',
        ),
        ("%{end:usec}t %U %T %D", "1741000000057000 /a 0 57000"),
        ("[%{%d/%b/%Y:%H:%M:%S}t.%{msec_frac}t %{%z}t] %U 100%% %D", "[03/Mar/2025:12:06:40.000 +0100] /a 100% 57000"),
    ],
)
def test_the_servers_own_format_line(write, log_format, line):
    trace = ts.read_trace(write(f"Mar  3 11:06:41 lb web: {line}\n"), log_format=log_format)
    assert (ns(trace), responses(trace), trace.to_arrow()["key"].to_pylist()) == ([T], [57 * MS], ["/a"])


def test_a_pattern(write):
    path = write("starting\n2025-03-03 11:06:40 INFO (sale) took 57 ms\n")
    trace = ts.read_trace(
        path, pattern=r"^(?<time>\S+ \S+) (INFO|WARN) [(](?P<class>\w+)\) took (?P<latency_ms>\d+) ms$"
    )
    assert (ns(trace), responses(trace), trace.to_arrow()["job_class"].to_pylist()) == ([T], [57 * MS], ["sale"])
    assert "left out 1 line" in trace.warnings[0]


def test_a_pattern_that_would_backtrack_for_ever_does_not(write):
    assert len(ts.read_trace(write("a" * 5000 + "!\n1 aa\n"), pattern=r"^(?P<time>\d*) ?(?P<key>(a+)+)$")) == 1


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"pattern": r"\d+"}, "a group with a name"),
        ({"pattern": r"(?P<time>\d+)(?=x)"}, "no look-around"),
        ({"pattern": r"^(?P<time>x+)"}, "No line .* The first is"),
        ({"log_format": " - [] "}, "single quotes"),
        ({"log_format": "$msec $request_time"}, "do not follow .* The first is"),
        ({"format": "haproxi"}, "Did you mean .haproxy"),
        ({"format": "envoy"}, "is not in the format envoy"),
        ({"format": "parquet"}, "is not in the format parquet"),
        ({"spans": "shop"}, "is for OTLP"),
        ({"pattern": "(?P<a>a)", "records": "a"}, "Give one"),
    ],
)
def test_a_wrong_description_is_explained(write, options, said):
    with pytest.raises(ts.TraceError, match=said):
        ts.read_trace(write(f"{CLF} 0.057\n"), **options)


def test_a_named_format_overrules_the_detection(write):
    path = write('{"ts": 1741000000, "duration": 2, "request": {"uri": "/a"}}\n')
    assert (ns(ts.read_trace(path)), ns(ts.read_trace(path, format="jsonl"), "service")) == ([T - 2 * S], [2 * S])


def test_w3c_fields_may_change(write):
    text = "#Fields: date time time-taken\n2025-03-03 11:06:41 1000\n#Fields: time-taken s-ip date time\n57 a 2025-03-03 11:06:42\n"
    trace = ts.read_trace(write(text))
    assert (ns(trace), trace.to_arrow()["backend"].to_pylist()) == ([T, T + 1943 * MS], [None, "a"])


def test_a_format_of_ones_own(write):
    roles = {"time": "at", "measured_response": "took"}
    pattern = r"^(?P<at>\S+) sold (?P<code>\d+) in (?P<took>\d+)"
    ts.register_format("shop", pattern=pattern, roles=roles, units={"took": "ms"}, time_is="end", failed="code == 0")
    trace = ts.read_trace(write("1741000000.057 sold 1 in 57\n1741000001.003 sold 0 in 3\n"))
    assert (ns(trace), responses(trace)) == ([T, T + S], [57 * MS, None])
    with pytest.raises(ts.TraceError, match="built-in"):
        ts.register_format("nginx", pattern=pattern, roles=roles)


def test_a_column_keeps_its_name_beside_the_role_backend(write):
    frame = ts.read_trace(write("time,service,server,count\n0,1,7,3\n")).to_pandas()
    assert frame[["backend", "server", "count"]].to_numpy().tolist() == [[7, 7, 3]]


def test_a_stations_count_is_still_a_setting_by_itself(cli, write):
    write("time,service\n0,1\n0,1\n")
    scenario = write(
        'version = 1\n[trace]\npath = "trace.csv"\n[model.front]\ntype = "router"\npolicy = "round_robin"\nto = "web"\n[model.web]\ntype = "station"\n',
        "s.toml",
    )
    assert cli("run", scenario, "--set", "count=2", "--json").json["metrics"]["wait.mean"]["value"] == 0


def test_inspect_shows_what_was_measured_and_a_command_that_works(cli, write):
    rows = [(0, 4, "a", 200), (1, 1, "b", 200), (1.5, 2, "a", 503), (7, 1, "a", 200)]
    path = write("time,took,backend,status\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    found = cli("inspect", path, "--measured-response", "took", "--json").json
    assert found["measured_response"] == {"n": 4, "mean": 2, "p50": 1, "p95": 4, "p99": 4, "max": 4}
    assert found["concurrency"] == {"mean": 1, "max": 3}
    assert (found["backends"], found["statuses"]) == ({"a": 3, "b": 1}, {"200": 3, "503": 1})
    assert cli("inspect", path, "--measured-response", "took").out.splitlines()[-1].endswith(found["next"])
    assert cli(*shlex.split(found["next"])[1:]).status in (0, 3)


@pytest.mark.parametrize(
    ("gap", "column", "value", "cure"),
    [
        (1, "latency", 57e6, '"measured_response": "ns"'),
        (0.2, "service", 100, '"service": "ms"'),
        (1000, "service_s", 0.7, '"time": "ms"'),
        (1, "service", 0.7, None),
        (1, "service_s", 300, None),
    ],
)
def test_a_senseless_load_names_the_likely_unit(gap, column, value, cure):
    warnings = ts.read_trace({"time": np.arange(200) * gap, column: [value] * 200}).warnings
    assert [cure in each for each in warnings if each.code == "unit_doubtful"] == ([True] if cure else [])


@pytest.mark.parametrize(("scale", "unit"), [(1e3, "ms"), (1e6, "us")])
def test_stamps_of_the_end_do_not_hide_a_senseless_load(scale, unit):
    table = {"end_time": np.arange(200) * 0.2, "latency": np.random.default_rng(1).exponential(0.1, 200) * scale}
    assert [f'"{unit}"' in each for each in ts.read_trace(table).warnings if each.code == "unit_doubtful"] == [True]


def test_one_unit_sets_all_durations(cli, write):
    path = write("time,service,wait,latency_us\n0,2,3,5000\n1,2,3,5000\n")
    trace = ts.read_trace(path, units="ms")
    assert [ns(trace, role)[1] for role in ("time", "service", "measured_wait", "measured_response")] == [
        S,
        2 * MS,
        3 * MS,
        5 * MS,
    ]
    assert cli("inspect", path, "--unit", "ms", "--json").json["mean_service"] == 0.002


@pytest.mark.parametrize(
    "text",
    [
        "start_time,duration,response_code\n1741000000,0.057,200",
        '{"start_time":1741000000,"duration":0.057,"response_code":200,"upstream_host":"a"}',
        "timestamp,remote_addr,request_time,service_time\n1741000000,a,0.5,0.057",
        '{"time":1741000000,"remote_addr":"a","request_time":"2025-03-03T11:06:40Z","work":0.057}',
    ],
)
def test_common_names_do_not_make_a_table_a_known_log(write, text):
    trace = ts.read_trace(write(text + "\n"))
    assert (ns(trace), ns(trace, "service")) == ([T], [57 * MS])


def test_a_lone_line_after_an_empty_one_is_read(write):
    assert ns(ts.read_trace(write("\n" + HAPROXY))) == [T]


def test_a_table_that_quotes_a_log_is_a_table(write):
    assert len(ts.read_trace(write(f"time,message\n1,a\n2,b\n3,c\n4,d\n5,{POSTGRES.format('5.0 ms')}\n"))) == 5
