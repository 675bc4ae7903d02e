"""Real sockets on loopback. Times are only ever bounded from below, so a busy machine fails nothing."""

import contextlib
import errno
import http.client
import http.server
import json
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import tracesim as ts
from tracesim.emulate import drive, relay, serve

LONG = 60  # seconds, for what must happen


def rows(count, gap=0.002, **columns):
    return pd.DataFrame({"time": [gap * at for at in range(count)], "service": 0.001} | columns)


def until(condition):
    end = time.monotonic() + LONG
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.005)


class Peer(http.server.ThreadingHTTPServer):
    """The standard library's server. `behave` may return a status, or False to hang up."""

    request_queue_size = 128

    def __init__(self, behave, tls=None):
        self.seen = seen = []

        class Handler(http.server.BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_GET(self):
                seen.append(
                    (self.command, self.path, self.headers, self.rfile.read(int(self.headers["content-length"] or 0)))
                )
                if (status := behave(self)) is False:
                    self.close_connection = True
                    return
                self.send_response(status or 200)
                for header in [("content-length", 100), ("location", "/elsewhere"), ("set-cookie", "a=b")]:
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(bytes(100))

            do_PUT = do_GET

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, *_):
        pass

    def end(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def peer():
    with contextlib.ExitStack() as stack:

        def start(behave=lambda request: None, tls=None):
            stack.callback((server := Peer(behave, tls)).end)
            return server

        yield start


@pytest.fixture
def echo():
    """Its port, and what it has received."""
    seen, own = [], udp()

    def work():
        while (received := own.recvfrom(1 << 16))[0]:
            seen.append(received[0])
            own.sendto(*received)

    (thread := threading.Thread(target=work, daemon=True)).start()
    yield own.getsockname()[1], seen
    own.sendto(b"", own.getsockname())
    thread.join()
    own.close()


@pytest.fixture
def tls(tmp_path):
    """A server's context, with a certificate for 127.0.0.1 that is its own authority, in ca.pem."""
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the certificate")
    command = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -keyout key.pem -out ca.pem "
        "-addext subjectAltName=IP:127.0.0.1 -addext keyUsage=digitalSignature,keyCertSign"
    )
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True, timeout=LONG)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "ca.pem", tmp_path / "key.pem")
    return context


def warning_of(result, outcome):
    """All rows must have ended so."""
    assert list(result.counts) == [outcome], result.warnings
    (warning,) = (each for each in result.warnings if f"ended as {outcome}" in each)
    return warning


def udp():
    own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    own.bind(("127.0.0.1", 0))
    own.settimeout(LONG)
    return own


def get(port, path="/", body=None):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=LONG)) as connection:
        connection.request("POST" if body else "GET", path, body)
        response = connection.getresponse()
        return response.status, json.loads(response.read())


def test_requests_come_from_the_columns(peer, cli):
    server = peer()
    rows(2, service=[0.00002, 1.5], verb=["put", "GET"], who=["a b&c/é", "x"], status=[1, 2]).to_csv(
        "t.csv", index=False
    )
    flags = [
        "--method",
        "{verb}",
        "--http-header",
        "X-Row: {row}",
        "--body",
        '{"who": "{who}"}',
        "--out",
        "m.parquet",
        "--json",
    ]
    result = cli("emulate", "drive", "t.csv", "--url", server.url + "/u/{who}?s={service}", *flags).json
    assert sorted(
        (headers["x-row"], method, path, body.decode(), headers["cookie"])
        for method, path, headers, body in server.seen
    ) == [
        ("0", "PUT", "/u/a%20b%26c%2F%C3%A9?s=0.00002", '{"who": "a b&c/é"}', None),
        ("1", "GET", "/u/x?s=1.5", '{"who": "x"}', None),
    ]
    assert (result["jobs"], result["statuses"]) == ({"arrived": 2, "done": 2}, {"200": 2})
    measured = ts.read_trace("m.parquet").to_pandas()
    assert measured[["status", "status_source", "outcome"]].to_numpy().tolist() == [[200, 1, "done"], [200, 2, "done"]]
    assert (measured["measured_response"].dt.total_seconds() >= measured["lateness_s"]).all()


def test_the_loop_is_open(peer):
    barrier = threading.Barrier(20, timeout=LONG)  # no request is answered until all have come
    result = drive(rows(20, gap=0.01), peer(lambda request: barrier.wait() and None).url, timeout=LONG)
    assert result.counts == {"done": 20}
    assert result.trace.to_pandas()["measured_response"][0].total_seconds() >= 0.19


def test_a_row_cannot_change_the_host_or_add_a_header(peer, monkeypatch):
    server, other = peer(lambda request: 302), peer()
    for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, other.url)
    where = other.url.removeprefix("http://")
    trace = rows(5, p=[other.url, f"//{where}/", f"@{where}/", "/a HTTP/1.1\r\nX-Evil: 1\r\n", "/../../x#y"])
    assert drive(trace, server.url, path="p").counts == drive(trace, server.url + "/{p}").counts == {"done": 5}
    assert (len(server.seen), other.seen) == (10, [])
    assert not any(headers["x-evil"] or path == "/elsewhere" for _, path, headers, _ in server.seen)
    for url, options in [
        (server.url + "{p}", {}),
        ("http://{p}/", {}),
        (server.url, {"headers": {"X-P": "{p}"}}),
        (server.url, {"headers": {"Host": "{p}"}}),
        (server.url, {"headers": {"{p}": "x"}}),
        (server.url, {"method": "{p}"}),
    ]:
        with pytest.raises(ts.TracesimError):
            drive(trace, url, **options)
    assert len(server.seen) == 10


@pytest.mark.parametrize(
    "host", ["192.0.2.1", "example.invalid", "127.0.0.1.example.invalid", "[2001:db8::1]", "0.0.0.0"]
)
def test_a_remote_target_is_refused_before_any_socket_is_used(host, monkeypatch):
    for name in ("getaddrinfo", "socket", "socketpair"):
        monkeypatch.setattr(socket, name, lambda *_, **__: pytest.fail("the network was touched"))
    for call in (
        lambda: drive(rows(1), f"http://{host}/"),
        lambda: drive(rows(1), f"udp://{host}:9"),
        lambda: relay(ts.Model(link=ts.Link(rate="1Mbit/s")), f"{host}:9"),
    ):
        with pytest.raises(ts.ModelError, match="allow_remote=True"):
            call()


def test_a_closed_port_is_an_error_before_the_trace_is_through(tmp_path):
    with socket.socket() as held, udp() as other:
        held.bind(("127.0.0.1", 0))
        other.connect(other.getsockname())  # it keeps the port, and refuses all others
        for target in (f"http://127.0.0.1:{held.getsockname()[1]}", f"udp://{other.getsockname()[1]}"):
            with pytest.raises(ts.ModelError, match="Start the server"):
                drive(rows(2, gap=3600), target, out=tmp_path / "m.csv", timeout=LONG)
    assert not list(tmp_path.iterdir())


def test_a_server_that_dies_midway(peer):
    def behave(request):
        if int(request.path[1:]) >= 5:
            server.end()
            return False
        return None

    server = peer(behave)
    result = drive(rows(30, gap=0.01), server.url + "/{row}", timeout=LONG)
    measured = result.trace.to_pandas()
    assert len(measured) == 30
    assert set(measured["outcome"][5:]) <= {"refused", "disconnected"}
    assert (measured["measured_response"].notna() == (measured["outcome"] == "done")).all()
    assert len({path for _, path, _, _ in server.seen}) == len(server.seen)  # none was sent twice
    assert any("no good answer" in warning for warning in result.warnings)


def test_failures_and_limits_are_outcomes(peer, tmp_path):
    release = threading.Event()
    stuck = peer(lambda request: release.wait(LONG) and None)
    result = drive(rows(3, gap=0), stuck.url, timeout="300ms", connections=2, out=tmp_path / "m.csv")
    release.set()
    assert result.counts == {"timeout": 2, "not_sent": 1}
    assert "could not keep up" in ts.read_trace(tmp_path / "m.csv").warnings[0]
    assert drive(rows(1), peer(lambda request: 500).url).counts == {"error": 1}
    assert "max_body=" in warning_of(drive(rows(1), peer().url, max_body=99), "too_large")
    assert any("2 rows ended as timeout. Raise timeout=" in warning for warning in result.warnings)


OK = b"HTTP/1.1 200 OK\r\n"
BAD_ANSWERS = {
    "long header": (OK + b"X: " + b"x" * 9000 + b"\r\n\r\n", "headers_too_large", "shorter headers"),
    "long status": (b"HTTP/1.1 200 " + b"x" * 9000 + b"\r\n\r\n", "headers_too_large", "shorter headers"),
    "other protocol": (b"SSH-2.0-server\r\n\r\n", "bad_response", "speaks HTTP"),
    "bad length": (OK + b"Content-Length: many\r\n\r\n", "bad_response", "speaks HTTP"),
    "bad chunk": (OK + b"Transfer-Encoding: chunked\r\n\r\nxyz\r\n", "bad_response", "speaks HTTP"),
    "nothing": (b"", "disconnected", "fresh_connections=True"),
    "half a head": (OK + b"Content-Le", "disconnected", "server's log"),
    "half a body": (OK + b"Content-Length: 9\r\n\r\nhalf", "disconnected", "server's log"),
    "half a chunk": (OK + b"Transfer-Encoding: chunked\r\n\r\n9\r\nhalf", "disconnected", "server's log"),
}


@pytest.mark.parametrize("name", BAD_ANSWERS)
def test_a_bad_answer_gets_its_own_name_and_cure(peer, name):
    answer, outcome, cure = BAD_ANSWERS[name]

    def behave(request):
        request.wfile.write(answer)
        return False

    assert cure in warning_of(drive(rows(2), peer(behave).url, timeout=LONG), outcome)


@pytest.mark.parametrize(
    ("error", "outcome", "cure"),
    [
        (OSError(errno.ECONNREFUSED, "Connection refused"), "refused", "stays up"),
        (OSError(errno.EHOSTUNREACH, "No route to host"), "unreachable", "route"),
        (OSError(errno.ETIMEDOUT, "Connection timed out"), "timeout", "lower the load"),
        (OSError(errno.EMFILE, "Too many open files"), "not_sent", "open files"),
        (OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address"), "not_sent", "ports"),
        (socket.gaierror(socket.EAI_AGAIN, "Temporary failure"), "unknown_host", "name server"),
    ],
)
def test_a_connection_that_fails_gets_its_own_name_and_cure(peer, monkeypatch, error, outcome, cure):
    async def fail(*_, **__):
        raise error

    step = "aiohttp.TCPConnector._resolve_host" if outcome == "unknown_host" else "aiohappyeyeballs.start_connection"
    monkeypatch.setattr(step, fail)
    warning = warning_of(drive(rows(2), peer().url, timeout=LONG), outcome)
    assert error.strerror in warning and cure in warning


def test_a_failure_of_tls_gets_its_own_name_and_cure(peer, tls):
    assert "ca_file=" in warning_of(drive(rows(2), peer(tls=tls).url, timeout=LONG), "bad_certificate")
    with serve(ts.Model(web=ts.Station())) as plain:
        result = drive(rows(2), f"https://127.0.0.1:{plain.port}", timeout=LONG)
    assert "use http://" in warning_of(result, "tls_failed")


def test_a_ca_file_is_trusted_for_the_hosts_that_the_certificate_lists(peer, tls, cli):
    server = peer(tls=tls)
    rows(2).to_csv("t.csv", index=False)
    result = cli("emulate", "drive", "t.csv", "--url", server.url, "--ca-file", "ca.pem", "--json").json
    assert result["jobs"] == {"arrived": 2, "done": 2}
    other_name = server.url.replace("127.0.0.1", "localhost")
    assert "mismatch" in warning_of(drive(rows(1), other_name, ca_file="ca.pem"), "bad_certificate")
    for target, options, message in [
        (server.url, {"ca_file": "none.pem"}, "none.pem cannot be read: No such file"),
        (server.url, {"ca_file": "key.pem"}, "key.pem holds no valid certificate"),
        (peer().url, {"ca_file": "ca.pem"}, "ca_file= is for HTTPS"),
        (print, {"ca_file": "ca.pem"}, "ca_file is for HTTP requests"),
        (print, {"fresh_connections": True}, "fresh_connections is for HTTP requests"),
    ]:
        with pytest.raises(ts.ModelError, match=message):
            drive(rows(1), target, **options)
    assert len(server.seen) == 2


def test_a_drive_whose_rows_all_fail_gives_its_output_and_exits_with_1(peer, cli):
    rows(2).to_csv("t.csv", index=False)
    outcome = cli("emulate", "drive", "t.csv", "--url", peer(lambda request: 500).url, "--out", "m.csv", "--json")
    assert (outcome.status, json.loads(outcome.out)["jobs"]) == (1, {"arrived": 2, "done": 0, "error": 2})
    assert pd.read_csv("m.csv")["outcome"].tolist() == ["error", "error"]


def test_fresh_connections_are_never_reused(peer, cli):
    connections = []  # the peer has one handler for each

    def behave(request):
        connections.append(request)
        request.close_connection = False  # so that it is the driver that ends it

    rows(10, gap=0.03).to_csv("t.csv", index=False)
    server = peer(behave)
    assert cli("emulate", "drive", "t.csv", "--url", server.url, "--fresh-connections").status == 0
    assert len(set(connections)) == 10
    assert {headers["connection"] for _, _, headers, _ in server.seen} == {"close"}
    assert drive(rows(1), server.url).counts == {"done": 1}
    assert server.seen[-1][2]["connection"] is None


@pytest.mark.parametrize("name", ["m.csv", "m.parquet"])
def test_lateness_counts_and_its_warning_follows_into_a_validation(name, tmp_path):
    async def blocking(row):
        time.sleep(0.02)

    result = drive(rows(10, gap=0.001), blocking, out=tmp_path / name)
    assert result.trace.to_pandas()["measured_response"][9].total_seconds() >= 0.19
    assert result.lateness["max"] >= 0.17
    for each in (result, ts.validate(ts.Model(web=ts.Station()), tmp_path / name)):
        assert sum("could not keep up" in warning for warning in each.warnings) == 1
    assert set(ts.inspect(tmp_path / name).to_dict()["columns"]) == {"time", "service", "measured_response"}


def test_a_function_is_called_for_each_row(cli, write):
    write("def send(row):\n    return 200 // row.size\n", "my_client.py")
    rows(3, size=[1, 0, 1]).to_csv("t.csv", index=False)
    outcome = cli("emulate", "drive", "t.csv", "--function", "my_client.py:send", "--json")
    assert outcome.json["jobs"] == {"arrived": 3, "done": 2, "error": 1}
    assert "ZeroDivisionError" in outcome.err


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interruption_keeps_what_was_measured(peer, tmp_path, ending, status):
    release = threading.Event()
    server = peer(lambda request: release.wait(LONG) and None if request.path == "/1" else None)
    pd.DataFrame({"time": [0, 0.01, 3600]}).to_csv(tmp_path / "t.csv", index=False)
    command = [
        sys.executable,
        "-m",
        "tracesim",
        "emulate",
        "drive",
        "t.csv",
        "--url",
        server.url + "/{row}",
        "--out",
        "m.csv",
    ]
    with subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as child:
        try:
            until(lambda: len(server.seen) == 2)
            child.send_signal(ending)
            assert child.wait(LONG) == status
        finally:
            child.kill()
            release.set()
    assert pd.read_csv(tmp_path / "m.csv")["outcome"].tolist()[1:] == ["unfinished"]


def test_datagrams_have_the_rows_sizes(echo):
    port, seen = echo
    result = drive(rows(3, size=[100, 1400, 8], dst="192.0.2.1"), f"udp://127.0.0.1:{port}", timeout=LONG)
    assert (result.counts, sorted(map(len, seen))) == ({"done": 3}, [8, 100, 1400])
    with udp() as sink:
        assert drive(rows(2), f"udp://{sink.getsockname()[1]}", timeout="50ms").counts == {"timeout": 2}


def test_the_server_queues_and_drops_as_the_model_does():
    with serve(ts.Model(web=ts.Station(buffer=1, timeout="10h"))) as server, ThreadPoolExecutor(2) as pool:
        start = time.monotonic()
        assert get(server.port, "/?service=50ms") == (200, {"outcome": "done", "response": 0.05, "wait": 0})
        assert time.monotonic() - start >= 0.05
        assert (
            get(server.port)[0]
            == get(server.port, "/?service=soon")[0]
            == get(server.port, "/?service=9.2e9")[0]
            == 400
        )
        held = [pool.submit(get, server.port, "/?service=1h") for _ in range(2)]
        until(lambda: server.counts["unfinished"] == 2)
        assert get(server.port, "/?service=1ms")[0] == 503
        server.close()
        assert all(each.exception() for each in held)
    assert server.to_dict()["jobs"] == {"arrived": 4, "done": 1, "dropped": 1, "abandoned": 0, "unfinished": 2}


def test_the_server_draws_what_the_offline_run_does():
    trace = rows(4, gap=10, service=[0.001, 0.004, 0.002, 0.003])
    model = ts.Model(web=ts.Station(next="far"), far=ts.Delay(time="exponential(mean=2ms)"))
    with serve(model, trace, seed=5) as server:
        responses = [get(server.port)[1]["response"] for _ in range(5)]
    assert responses[:4] == pytest.approx(ts.run(model, trace, seed=5).jobs()["response_ns"] / 1e9, abs=1e-12)
    with serve(ts.Model(edge=ts.Cache(capacity=9, next="web"), web=ts.Station(service="3ms"))) as server:
        assert [get(server.port, path)[1]["response"] for path in ("/a", "/b", "/a")] == [0.003, 0.003, 0]


def test_a_client_that_hangs_up_leaves_its_job_and_the_server_working():
    with serve(ts.Model(web=ts.Station(service="100ms")), max_body=1000) as server:
        for request in (
            b"GET / HTTP/1.1\r\nHost: x\r\n\r\n",
            b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nhalf",
        ):
            with socket.create_connection(("127.0.0.1", server.port)) as client:
                client.sendall(request)
                until(lambda: server.counts["arrived"] == 1)
        assert get(server.port)[0] == 200
        assert get(server.port, body=bytes(1001))[0] == 413
        assert server.counts["done"] == 2


@pytest.mark.parametrize(
    ("version", "headers", "body", "statuses"),
    [
        ("1.1", "Expect: 100-continue\r\nContent-Length: 4", b"four", [100, 200]),
        ("1.1", "Expect: 100-Continue,\r\nTransfer-Encoding: chunked", b"4\r\nfour\r\n0\r\n\r\n", [100, 200]),
        ("1.1", "Expect: 100-continue\r\nTransfer-Encoding: chunked", b"5\r\nfives\r\n", [100, 413]),
        ("1.1", "Expect: 100-continue\r\nContent-Length: 5", b"", [413]),
        ("1.1", "Expect: 100-continue", b"", [200]),
        ("1.1", "Expect: 100-continue, more\r\nContent-Length: 4", b"", [417]),
        ("1.1", "Expect: 100-continue\r\nExpect: more\r\nContent-Length: 4", b"", [417]),
        ("1.0", "Expect: 100-continue\r\nContent-Length: 4", b"four", [200]),
    ],
)
def test_an_expectation_is_answered_before_the_body_is_sent(version, headers, body, statuses):
    with (
        serve(ts.Model(web=ts.Station(service="1ms")), max_body=4, max_time=LONG / 2) as server,
        socket.create_connection(("127.0.0.1", server.port), LONG) as client,
        client.makefile("rb") as answers,
    ):
        client.sendall(f"POST / HTTP/{version}\r\nHost: x\r\n{headers}\r\n\r\n".encode())
        for status in statuses:
            if status != 100:
                client.sendall(body)
            assert int(answers.readline().split()[1]) == status
            assert (http.client.parse_headers(answers)["connection"] == "close") == (status > 400)
    assert server.counts["arrived"] == statuses.count(200)


def test_the_servers_limits():
    with serve(ts.Model(web=ts.Station(service="1h")), max_time="50ms") as server:
        assert get(server.port)[0] == 504
        with pytest.raises(ts.ModelError, match="cannot be listened on"):
            serve(ts.Model(web=ts.Station()), port=server.port)
    with (
        serve(ts.Model(web=ts.Station(service="1h")), connections=1) as server,
        socket.create_connection(("127.0.0.1", server.port)) as first,
    ):
        first.sendall(b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
        until(lambda: server.counts["arrived"])
        with pytest.raises(ConnectionError):
            get(server.port)
    assert "limit of the emulation" in server.warnings[0]


def test_the_relay_delays_both_ways_and_tells_clients_apart(echo):
    model = ts.Model(link=ts.Link(rate="400kbit/s", delay="15ms"))
    with relay(model, echo[0]) as middle, udp() as first, udp() as second:
        start = time.monotonic()
        for client, payload in ((first, b"a" * 500), (second, b"b" * 500)):
            client.sendto(payload, ("127.0.0.1", middle.port))
        assert (second.recv(999), first.recv(999)) == (b"b" * 500, b"a" * 500)
        assert time.monotonic() - start >= 0.06
    assert middle.counts["done"] == 4


def test_the_relay_drops_what_the_link_does(echo):
    port, seen = echo
    model = ts.Model(link=ts.Link(rate="8bit/s", policy="police", burst=2500))
    with relay(model, port) as middle, udp() as client:
        for _ in range(5):
            client.sendto(bytes(1000), ("127.0.0.1", middle.port))
        until(lambda: middle.counts["arrived"] == 7)
    assert (len(seen), middle.counts["dropped"]) == (2, 3)


def test_the_commands_listen(cli, write, echo):
    scenario = write('version = 1\n[model.wan]\ntype = "link"\nrate = "1Mbit/s"\n', "wan.toml")
    assert cli("emulate", "relay", scenario, "--to", echo[0], "--for", "10ms", "--json").json["jobs"]["arrived"] == 0
    assert "http://127.0.0.1:" in cli("emulate", "serve", "--servers", 2, "--service", "5ms", "--for", "10ms").err
    assert "only a size" in cli("emulate", "relay", "--to", echo[0]).err
    assert "names no trace" in cli("run", scenario).err


@pytest.mark.parametrize("fault", [SystemExit(1), StopIteration(), KeyboardInterrupt()])
def test_whatever_a_function_raises_is_an_error(fault):
    def send(row):
        raise fault

    assert drive(rows(2), send, timeout=LONG).counts == {"error": 2}


def test_rows_that_were_never_sent_are_no_load_in_a_validation():
    driven = rows(200, gap=0.5, service=0.8, outcome=["done", "not_sent"] * 100, lateness_s=0.0)
    result = ts.validate(ts.Model(web=ts.Station()), driven.assign(measured_response=[0.8, None] * 100))
    assert result["response.mean"].simulated.value == pytest.approx(0.8)
    assert any("100 rows could not be sent" in warning for warning in result.warnings)


def test_nothing_is_timed_by_the_monotonic_clock(monkeypatch, echo):
    """It ticks at 15.6 ms on Windows. Here it is also far from the precise clock, so that the two cannot be mixed."""
    readers, real = set(), time.monotonic_ns

    def coarse():
        readers.add(sys._getframe(2).f_globals["__name__"].partition(".")[0])
        return real() // 15_625_000 * 15_625_000 + 10**15

    monkeypatch.setattr(time, "monotonic_ns", lambda: coarse())
    monkeypatch.setattr(time, "monotonic", lambda: coarse() / 1e9)
    measured = drive(rows(5), lambda row: time.sleep(0.002)).trace.to_pandas()
    assert (measured["measured_response"].dt.total_seconds() - measured["lateness_s"] >= 0.0019).all()
    with serve(ts.Model(web=ts.Station(service="2ms"))) as server:
        assert get(server.port)[0] == 200
        server.wait(0.001)
    with relay(ts.Model(link=ts.Link(rate="1Mbit/s", delay="1ms")), echo[0]) as middle:
        assert drive(rows(2), f"udp://{middle.port}", timeout=LONG).counts == {"done": 2}
    sim = ts.Simulation()
    sim.post(lambda: None)
    sim.run(until=0.01, pace=1)
    assert not readers & {"tracesim", "asyncio"}


@pytest.mark.parametrize("outcome", ["refused", "unreachable", "unknown_host", "bad_certificate", "tls_failed"])
def test_rows_that_never_reached_the_server_are_no_load_in_a_validation(outcome):
    driven = rows(200, gap=0.5, service=0.8, outcome=["done", outcome] * 100, lateness_s=0.0)
    result = ts.validate(ts.Model(web=ts.Station()), driven.assign(measured_response=[0.8, None] * 100))
    assert result["response.mean"].simulated.value == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("ending", "flags", "keywords", "flag", "keyword"),
    [
        ("/{nope}", [], {}, "the URL", "the URL"),
        ("", ["--method", "{nope}"], {"method": "{nope}"}, "--method", "method"),
        ("", ["--path", "nope"], {"path": "nope"}, "--path", "path"),
        ("", ["--body", "{nope}"], {"body": "{nope}"}, "--body", "body"),
        ("", ["--http-header", "X: {nope}"], {"headers": {"X": "{nope}"}}, '--http-header "X"', 'headers "X"'),
    ],
)
def test_a_template_with_no_such_column_is_named_as_it_was_given(peer, cli, ending, flags, keywords, flag, keyword):
    url = peer().url + ending
    rows(2).to_csv("t.csv", index=False)
    assert f"error: {flag}: the trace has no column" in cli("emulate", "drive", "t.csv", "--url", url, *flags).err
    with pytest.raises(ts.ModelError, match=f"^{keyword}: the trace has no column"):
        ts.emulate.drive("t.csv", url, **keywords)
