"""The formats of proxies, load testers and other programs that a declaration is enough for."""

import dataclasses

from ..._base.messages import Message
from . import jmeter, vllm_stats
from .known import Known, Preference
from .logs.upstreams import upstream_lists

FAILED = "requests that failed"
UPGRADED = "connections that were upgraded, as for WebSocket,"
_REQUEST = r'"(?P<method>[^ "]+) (?P<url>[^ "]*)[^"]*"?'

_HAPROXY = Known(
    "haproxy",
    "HAProxy log",
    # The HTTP format has five timers. The TCP format lacks TR, Tr, the status and the request.
    pattern=r"(?:^|\s)(?P<client>\S+):\d+ \[(?P<stamp>\d[^\]]+)\] (?P<frontend>\S+) (?P<backend>\S+/\S+) "
    r"(?:(?P<TR>-?\d+)/)?(?P<Tw>-?\d+)/(?P<Tc>-?\d+)/(?:(?P<Tr>-?\d+)/)?(?P<Ta>\+?\d+) (?:(?P<status>-?\d+) )?"
    r"\+?(?P<bytes>\d+) (?:\S+ \S+ )?(?P<termination>[\w-]{2}|[\w-]{4}) \d+/\d+/\d+/\d+/(?P<retries>\+?\d+) \d+/\d+"
    rf'(?:[^"]* {_REQUEST})?',
    marker=r"\d\] \S+ \S+/\S+ -?\d",
    roles={
        "time": "stamp",
        "measured_response": "Ta",
        "measured_wait": "Tw",
        "backend": "backend",
        "client": "client",
        "key": "url",
        "size": "bytes",
    },
    units=dict.fromkeys(("TR", "Tw", "Tc", "Tr", "Ta"), "ms"),
    keep={'termination not in ("cR--", "CR--")': "connections that sent no request"},
    missing=r"^(-1|.*/<\w+>)$",
    no_response={
        "status == 101": UPGRADED,
        'status == "" and url != ""': FAILED,
        'contains(Ta, "+")': "requests that were logged before their end (option logasap)",
    },
)
_ENVOY_STARTS = ("start_time", "@timestamp", "timestamp")
_ENVOY = Known(
    "envoy",
    "Envoy log",
    # Istio puts further fields behind the flags and at the end.
    pattern=rf"^(?:ACCESS )?\[(?P<start_time>\d{{4}}-[^\]]+)\] {_REQUEST} (?P<status>\d+) (?P<flags>\S+) (?:.*? )??"
    r'(?P<bytes_received>\d+) (?P<bytes_sent>\d+) (?P<duration>\d+) (?P<upstream_service_time>\d+|-) "[^"]*" '
    r'"(?P<agent>.*?)" "(?P<request_id>[^"]*)" "(?P<authority>[^"]*)" "(?P<upstream_host>[^"]*)"'
    r"(?: (?P<upstream_cluster>\S+))?",
    marker=r'^(ACCESS )?\[\d{4}-[^\]]+\] "',
    roles={
        "time": _ENVOY_STARTS,
        "measured_response": "duration",
        "backend": "upstream_host",
        "key": ("url", "path"),
        "size": "bytes_sent",
    },
    units={"duration": "ms", "upstream_service_time": "ms"},
    # A sidecar logs the connections of plain TCP too, and the calls that its service makes.
    keep_if=(
        Preference("method", "^[A-Z]", 'method not in ("", "-")', "TCP connections"),
        Preference("upstream_cluster", "^inbound", 'not contains(upstream_cluster, "outbound|")', "outbound calls"),
    ),
    no_response={
        **{f'{status} == 0 and method not in ("", "-")': FAILED for status in ("status", "response_code")},
        **{f"{status} == 101": UPGRADED for status in ("status", "response_code")},
    },
)
_ELB_FIELDS = (
    r"(?P<stamp>\d{4}-\S+Z) (?P<balancer>\S+) (?P<client>\S+):\d+ (?P<target>\S+) "
    r"(?P<request_processing_time>-?[\d.]+) (?P<target_processing_time>-?[\d.]+) "
    r"(?P<response_processing_time>-?[\d.]+) (?P<status>\d+|-) (?P<target_status>\d+|-) "
    rf"(?P<received_bytes>\d+) (?P<sent_bytes>\d+) {_REQUEST} "
)
_ELB_TIMES = ("request_processing_time", "target_processing_time", "response_processing_time")
_ELB_ROLES = {"backend": "target", "client": "client", "key": "url", "size": "sent_bytes"}
_POSTGRESQL = Known(
    "postgresql",
    "PostgreSQL log",
    # As text, whatever log_line_prefix adds to the time, and as csvlog.
    pattern=r"(?P<stamp>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?:\.\d+)?(?: [A-Z]{3,5}| [-+]\d+)?)\b"
    r'(?:.*?\[(?P<process>\d+)\])?.*?(?:LOG: +(?:00000: )?|,LOG,00000,")duration: (?P<duration>[\d.]+) ms'
    r"(?: +(?P<step>\w+)[^:]*:\s*(?P<statement>(?P<verb>\w*).*))?",
    marker=r'(LOG:\pZ+(00000: )?|,LOG,00000,")duration:',
    roles={"time": "stamp", "measured_response": "duration", "client": "process", "job_class": "verb"},
    units={"duration": "ms"},
    keep={'step not in ("parse", "bind")': "steps before a statement's execution"},
    keep_if=(Preference("step", "^(statement|execute)", 'step != "plan"', "plans"),),
    stamps_end=True,
    note=Message("may_be_only_slow", "unless log_min_duration_statement was 0, this is only the slow part of the load"),
)
_TRAEFIK = Known(
    "traefik",
    "Traefik log",
    columns=("Duration", ("StartUTC", "StartLocal")),
    roles={
        "time": ("StartUTC", "StartLocal"),
        "measured_response": "Duration",
        "backend": ("ServiceAddr", "BackendAddr"),
        "client": "ClientHost",
        "key": "RequestPath",
        "size": "DownstreamContentSize",
    },
    units=dict.fromkeys(("Duration", "OriginDuration", "Overhead"), "ns"),
    no_response={"DownstreamStatus == 101": UPGRADED},
    keep={'Duration != ""': "other messages"},
)
_CADDY = Known(
    "caddy",
    "Caddy log",
    columns=("ts", "duration", "request.uri"),
    roles={
        "time": "ts",
        "measured_response": "duration",
        "backend": ("upstream", "upstream_host"),
        "client": ("request.client_ip", "request.remote_ip"),
        "key": "request.uri",
        "size": "size",
    },
    keep={
        'duration != ""': "other messages",
        'not contains(logger, "http.log.error")': "lines of the error log",
        'not contains(logger, "http.handlers")': "other messages",
    },
    stamps_end=True,
    no_response={"status == 0": FAILED, "status == 101": UPGRADED},
)
NGINX = Known(
    "nginx",
    "nginx log",
    columns=(
        "request_time",
        ("msec", "time_iso8601", "timestamp", "@timestamp", "time", "ts", "time_local"),
        (
            *("upstream_addr", "upstream_response_time", "upstream_time", "body_bytes_sent", "remote_addr"),
            *("http_user_agent", "request_uri", "time_local", "time_iso8601", "msec"),
        ),
    ),
    cells={"request_time": r"^(\d+\.\d+|\d)$"},
    is_json=True,
    roles={
        "time": ("msec", "time_iso8601", "timestamp", "@timestamp", "time", "ts", "time_local"),
        "measured_response": ("request_time", "upstream_response_time"),
        "backend": ("upstream_addr", "upstream"),
        "client": ("client", "remote_addr"),
        "key": ("url", "uri", "request_uri", "path"),
        "size": ("size", "bytes", "body_bytes_sent", "body_bytes", "bytes_sent"),
    },
    units=dict.fromkeys(
        (
            "request_time",
            "upstream_response_time",
            "upstream_time",
            "upstream_connect_time",
            "upstream_header_time",
        ),
        "s",
    ),
    stamps_end=True,
    no_response={"status == 101": UPGRADED},
    is_open=True,
    derived=upstream_lists,
)
_IIS = Known(
    "w3c",
    "W3C log",
    columns=("date", "time", "time-taken", "cs-uri-stem"),
    cells={"time-taken": r"^\d+$"},
    roles={
        "time": "date + time",
        "measured_response": ("time-taken", "TimeTakenMS"),
        "backend": ("s-computername", "s-ip"),
        "client": "c-ip",
        "key": ("cs-uri-stem", "cs-uri"),
        "size": ("sc-bytes", "bytes"),
    },
    units={"time-taken": "ms", "TimeTakenMS": "ms"},
    stamps_end=True,
    no_response={"`sc-status` == 0": FAILED, "`sc-status` == 101": UPGRADED},
)
# The standard has seconds with a fraction, and IIS whole milliseconds.
W3C = [
    _IIS,
    dataclasses.replace(_IIS, cells={}, units={"time-taken": "s"}),
]
_K6_METRICS = '("http_req_duration", "grpc_req_duration")'  # in gRPC, the status 0 is success

CATALOGUE = [
    _HAPROXY,
    _ENVOY,
    Known(
        "envoy",
        "Envoy log in JSON",
        columns=(_ENVOY_STARTS, "duration", "response_code", ("upstream_host", "upstream_cluster", "response_flags")),
        cells={"duration": r"^\d+$"},
        roles=_ENVOY.roles,
        units=_ENVOY.units,
        keep={'duration != ""': "other messages"},
        keep_if=_ENVOY.keep_if,
        no_response=_ENVOY.no_response,
        is_open=True,
    ),
    Known(
        "alb",
        "AWS Application Load Balancer log",
        # Its three timers are -1 where it answered by itself, and leave out the time to read the request.
        pattern=rf"^(?P<scheme>https?|h2|grpcs?|wss?) {_ELB_FIELDS}.* (?P<request_creation_time>\d{{4}}-\S+Z) ",
        roles={"time": "request_creation_time", "measured_response": "stamp - request_creation_time"} | _ELB_ROLES,
        units=dict.fromkeys(_ELB_TIMES, "s"),
        missing=r"^-1$",
        no_response={"status in (0, 460)": FAILED, "status == 101": UPGRADED},
    ),
    Known(
        "elb",
        "AWS Classic Load Balancer log",
        pattern=f"^{_ELB_FIELDS}",
        roles={"time": "stamp", "measured_response": " + ".join(_ELB_TIMES)} | _ELB_ROLES,
        units=dict.fromkeys(_ELB_TIMES, "s"),
        missing=r"^-1$",
    ),
    _TRAEFIK,
    dataclasses.replace(  # with the fields of the start dropped
        _TRAEFIK,
        columns=("Duration", "time", "DownstreamStatus"),
        roles=dict(_TRAEFIK.roles) | {"time": "time"},
        stamps_end=True,
    ),
    dataclasses.replace(_CADDY, cells={"duration": r"^\d{4,}$"}, units={"duration": "ns"}),
    _CADDY,
    Known(
        "caddy",
        "Caddy log for the console",
        pattern=r'^(?P<ts>\d[^\t]+)\t[^{]*http\.log\.access[^{]*\{.*"remote_ip": "(?P<client>[^"]*)".*'
        r'"uri": "(?P<url>[^"]*)".*"duration": (?P<duration>[\d.e-]+), '
        r'"size": (?P<size>\d+), "status": (?P<status>\d+)',
        marker=r"\thttp\.log\.access",
        roles={"time": "ts", "measured_response": "duration", "client": "client", "key": "url", "size": "size"},
        units={"duration": "s"},
        stamps_end=True,
        no_response=_CADDY.no_response,
    ),
    dataclasses.replace(NGINX, keep={'request_time != ""': "other messages"}),
    *W3C,
    _POSTGRESQL,
    dataclasses.replace(
        _POSTGRESQL,
        head=r'\{"timestamp":"[^\n]*"error_severity":',
        pattern=r'^\{"timestamp":"(?P<stamp>[^"]+)".*?"pid":(?P<process>\d+)'
        r'.*?"message":"duration: (?P<duration>[\d.]+) ms'
        r'(?:  (?P<step>\w+)[^:]*:\s*(?P<statement>(?P<verb>\w*)(?:[^"\\]|\\.)*))?',
        marker='"message":"duration: ',
    ),
    jmeter.CSV,
    Known(
        "k6",
        "k6 CSV",
        columns=("metric_name", "timestamp", "metric_value"),
        roles={"time": "timestamp", "measured_response": "metric_value", "key": "url", "job_class": "scenario"},
        units={"metric_value": "ms"},
        keep={f"metric_name in {_K6_METRICS}": "other metrics"},
        stamps_end=True,
        no_response={'status == 0 and metric_name == "http_req_duration"': FAILED},
    ),
    Known(
        "k6",
        "k6 JSON",
        columns=("metric", "type", "data.time", "data.value"),
        roles={
            "time": "data.time",
            "measured_response": "data.value",
            "key": "data.tags.url",
            "job_class": "data.tags.scenario",
        },
        units={"data.value": "ms"},
        keep={f'metric in {_K6_METRICS} and type == "Point"': "other metrics"},
        stamps_end=True,
        no_response={'data.tags.status == 0 and metric == "http_req_duration"': FAILED},
    ),
    Known(
        "gatling",
        "Gatling log",
        pattern=r"^REQUEST\t(?:.*\t)?(?P<name>[^\t]*)\t(?P<start>\d{13})\t(?P<end>\d{13})\t(?P<status>OK|KO)"
        r"(?:\t(?P<message>.*))?",
        marker=r"^REQUEST\t",
        head=r"(ASSERTION\t.*\n)*RUN\t",
        roles={"time": "start", "measured_response": "end - start", "job_class": "name"},
        units={"start": "ms", "end": "ms"},
        # A check that failed, like status.find.is(200), had an answer to look at.
        no_response={'status == "KO" and not (contains(message, ".find") or contains(message, " found "))': FAILED},
    ),
    Known(
        "vegeta",
        "vegeta results",
        columns=("timestamp", "latency", "code", "bytes_in", "bytes_out"),
        roles={"time": "timestamp", "measured_response": "latency", "key": "url", "size": "bytes_in"},
        units={"latency": "ns"},
        no_response={"code == 0": FAILED},
    ),
    Known(
        "vegeta",
        "vegeta results",
        columns=("#9",),
        head=r'\d{19},\d{1,3},\d+,\d+,\d+,("[^"]*"|[^,\n]*),[\w+/=]*,[^,\n]*,\d+\b',
        roles={"time": "#1", "measured_response": "#3", "key": "#11", "size": "#5"},
        units={"#3": "ns"},
        no_response={"#2 == 0": FAILED},
    ),
    Known(
        "hey",
        "hey CSV",
        columns=("response-time", "status-code", "offset"),
        roles={"time": "offset", "measured_response": "response-time"},
        units={"offset": "s", "response-time": "s"},
    ),
    Known(
        "locust",
        "Locust history",
        columns=("Timestamp", "User Count", "Name", "Requests/s"),
        roles={"time": "Timestamp", "count": "Requests/s"},
        units={"Requests/s": "/s"},
        keep={'Name == "Aggregated"': "rows of single endpoints"},
        stamps_end=True,
    ),
    Known(
        "mooncake",
        "Mooncake trace",
        columns=("timestamp", "input_length", "output_length", "hash_ids"),
        roles={
            "time": "timestamp",
            "prompt_tokens": "input_length",
            "output_tokens": "output_length",
            "block_hashes": "hash_ids",
        },
        units={"timestamp": "ms"},
        is_open=True,
    ),
    vllm_stats.KNOWN,
    Known(
        "har",
        "HAR",
        head=r'\s*\{\s*"log"\s*:\s*\{\s*"(version|creator|entries|pages|browser|comment|_\w+)"',
        records="log.entries",
        columns=("startedDateTime", "time"),
        roles={
            "time": "startedDateTime",
            "measured_response": "time",
            "measured_wait": "timings.blocked",
            "backend": "serverIPAddress",
            "key": "request.url",
            "size": "response.bodySize",
        },
        units=dict.fromkeys(("time", "timings.blocked", "timings.connect", "timings.wait", "timings.receive"), "ms"),
        missing=r"^-1$",
        no_response={"response.status == 0": FAILED, "response.status == 101": UPGRADED},
    ),
    Known(
        "github",
        "GitHub Actions jobs",
        head=r'\s*\[?\s*\{\s*("total_count"\s*:\s*\d+\s*,\s*)?"jobs"\s*:\s*\[',
        records="jobs",
        columns=("run_id", "created_at", "started_at", "completed_at"),
        roles={
            "time": "created_at",
            "measured_wait": "started_at - created_at",
            "measured_response": "completed_at - created_at",
            "backend": "runner_name",
            "job_class": "labels",
        },
        keep={'completed_at != ""': "jobs that have not ended", 'conclusion != "skipped"': "skipped jobs"},
    ),
]
