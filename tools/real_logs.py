"""Do the logs of real nginx, HAProxy and Apache give the latencies and arrivals that the client saw?

    apt-get install nginx-light haproxy apache2-bin && pip install gunicorn
    python tools/real_logs.py

Each server passes the same requests to gunicorn, on loopback. One of nginx's two back ends is down, so that half of its
lines list two upstream times. Latencies and arrivals are each sorted, and then held against the client's.
"""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import servers
from timing import table

import tracesim as ts

COMBINED = '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
COMBINED += '"$http_referer" "$http_user_agent"'
NGINX = {
    "request_time": f"'{COMBINED} $request_time'",
    "parts_first": f"'{COMBINED} $upstream_connect_time $upstream_header_time $request_time $msec'",
    "labelled": f"""'{COMBINED} urt="$upstream_response_time" ua="$upstream_addr" rt=$request_time'""",
    "ingress": f"'{COMBINED} $request_length $request_time [app] [] $upstream_addr $upstream_response_length "
    "$upstream_response_time $upstream_status $request_id'",
    "json": """escape=json '{"msec":$msec,"request_time":$request_time,"upstream_addr":"$upstream_addr"}'""",
    "own": "'$msec|$upstream_addr|$request|$upstream_response_time|$request_time'",
}
COMMON = r"%h %l %u %t \"%r\" %>s %b"
APACHE = {
    "D": COMMON + r" \"%{Referer}i\" \"%{User-Agent}i\" %D",
    "vhost_T_D": f"%v:%p {COMMON} %T %D",
    "D_inside": r"%h %l %u %t %D \"%r\" %>s %b",
    "own_ms": r"%{usec}t %h \"%r\" %I %O %{ms}T",
    "own_end": "[%{end:%d/%b/%Y:%H:%M:%S}t.%{end:msec_frac}t %{%z}t] %U %D",
}
SOURCE = ts.Source(arrivals="exponential(mean=25ms)", service="gamma(mean=30ms, cv=0.7)")


def compared(name: str, log: Path, log_format: str | None, client: pd.DataFrame, started: int) -> list[str]:
    found = ts.read_trace(log, log_format=log_format).to_pandas()
    found = found[found.measured_response > pd.Timedelta(0)] if "tcp" in name else found  # less the probe for its port
    own, real = (np.sort(each.measured_response.dt.total_seconds()) * 1000 for each in (found, client))
    arrivals = (np.sort(found.time.astype("int64")) - started) / 1e6 - np.sort(client.time.dt.total_seconds()) * 1000
    figures = (
        own.mean(),
        real.mean(),
        np.quantile(np.abs(own - real), 0.99),
        np.ptp(np.quantile(arrivals, [0.05, 0.95])),
    )
    return [name, "--log-format" if log_format else "none", str(len(own)), *(f"{each:.1f}" for each in figures)]


def rows(folder: Path, backend: int) -> Iterator[list[str]]:
    trace = ts.generate(SOURCE, until="400jobs")

    def drive(server: contextlib.AbstractContextManager[int]) -> tuple[pd.DataFrame, int]:
        with server as port:
            started, url = pd.Timestamp.now("UTC").value, f"http://127.0.0.1:{port}/job?s={{service}}"
            return ts.emulate.drive(trace, url, fresh_connections=True).trace.to_pandas(), started

    seen = drive(servers.nginx(folder, [backend, servers.free_port()], NGINX))
    for name, text in NGINX.items():
        yield compared(f"nginx, {name}", folder / name, text if name == "own" else None, *seen)
    for mode, envelope in (("http", "raw"), ("http", "rfc3164"), ("http", "rfc5424"), ("tcp", "short")):
        seen = drive(servers.haproxy(folder / "haproxy.log", backend, 2, mode, envelope))
        yield compared(f"HAProxy, {mode} in {envelope}", folder / "haproxy.log", None, *seen)
    seen = drive(servers.apache(folder, backend, APACHE))
    for name, text in APACHE.items():
        yield compared(f"Apache, {name}", folder / name, text if name.startswith("own") else None, *seen)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, servers.gunicorn(2) as port:
        header = "log | flags | rows | mean, ms | the client's | p99 of the differences | arrivals' scatter, ms"
        table(header, list(rows(Path(folder), port)))
