"""What a capture's connections carry, and frames that are not one packet on the wire."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.dns import DNS
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

import tracesim as ts
from tracesim._trace.formats.captures import capture, connections

CASES = Path(__file__).parent / "cases"
CLIENT, SERVER = {"src": "192.0.2.1", "dst": "192.0.2.2"}, {"src": "192.0.2.2", "dst": "192.0.2.1"}


def framed(ms, packet):
    packet = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / packet
    packet.time = 1000 + ms / 1000
    return packet


def segment(ms, who, seq, ack, size=0, flags="A", port=40_000, first=0):
    ports = {"sport": port, "dport": 443} if who is CLIENT else {"sport": 443, "dport": port}
    header = TCP(seq=(first + seq) % 2**32, ack=(first + ack) % 2**32, flags=flags, **ports)
    return framed(ms, IP(**who) / header / (b"x" * size))


HANDSHAKE = [(0, CLIENT, 0, 0, 0, "S"), (30, SERVER, 0, 1, 0, "SA"), (40, CLIENT, 1, 1)]


def saved(folder, packets):
    wrpcap(str(folder / "a.pcap"), packets)
    return folder / "a.pcap"


def found(path):
    rows = ts.read_trace(path).requests().to_pandas()
    times = ((rows.time.astype("int64") - 10**12) / 1e6).round(), (rows.measured_response.astype("int64") / 1e6).round()
    return list(zip(*times, rows.request_size, rows["size"], strict=True))


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("first", [0, 2**32 - 150])
@pytest.mark.parametrize("at_once", [2, 1000])
def test_turns_allow_for_what_tcp_does(tmp_path, monkeypatch, first, at_once):
    monkeypatch.setattr(capture, "_PACKETS", at_once)
    steps = [
        *HANDSHAKE,
        (50, CLIENT, 101, 1, 100),  # it overtook the first half
        (55, CLIENT, 1, 1, 100),
        (70, CLIENT, 1, 1, 100),  # a needless retransmission
        (100, SERVER, 1, 201, 1000),
        (101, SERVER, 1001, 201, 500),
        (150, CLIENT, 200, 1501, 1),  # a keep-alive
        (200, CLIENT, 201, 1501, 50),
        (205, SERVER, 1001, 201, 500),  # of the last response
        (260, SERVER, 1501, 251, 70),
        (300, CLIENT, 251, 1571, 9),
    ]
    path = saved(tmp_path, [segment(*step, first=first) for step in steps])
    assert found(path) == [(55, 45, 200, 1500), (200, 60, 50, 70)]
    requests = ts.read_trace(path, requests=True)
    row = requests.to_pandas().iloc[0]
    assert (row.client, row.backend, row.round_trip_s) == ("192.0.2.1", "192.0.2.2:443", 0.04)
    assert codes(requests) >= {"unanswered_requests"}


def test_a_port_may_be_used_again_and_a_server_may_speak_first(tmp_path):
    steps = [*HANDSHAKE, (60, SERVER, 1, 1, 20), (70, CLIENT, 1, 21, 5), (90, SERVER, 21, 6, 8)]
    packets = [segment(ms + 500 * turn, *rest, first=7777 * -turn) for turn in (0, 1) for ms, *rest in steps]
    assert found(saved(tmp_path, packets)) == [(70, 20, 5, 8), (570, 20, 5, 8)]


def test_dns_goes_by_its_id(tmp_path):
    def message(ms, number, is_answer):
        ports = UDP(sport=53, dport=999) if is_answer else UDP(sport=999, dport=53)
        return framed(ms, IP(**(SERVER if is_answer else CLIENT)) / ports / DNS(id=number, qr=is_answer))

    steps = [(0, 1, 0), (1, 2, 0), (2, 3, 0), (5, 2, 1), (6, 1, 0), (9, 1, 1), (10, 1, 1), (11, 4, 1)]
    assert [row[:2] for row in found(saved(tmp_path, [message(*step) for step in steps]))] == [(0, 9), (1, 4)]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 300), st.integers(1, 30)), min_size=1, max_size=6))
def test_connections_that_interleave_stay_apart(tmp_path_factory, exchanges):
    packets, expected, state = [], [], {port: (port, 1, 1) for port in range(4)}
    for port, size, lag in exchanges:
        now, sent, got = state[port]
        packets.append(segment(now, CLIENT, sent, got, size, port=5000 + port))
        packets.append(segment(now + 4 * lag, SERVER, got, sent + size, 2 * size, port=5000 + port))
        expected.append((now, 4 * lag, size, 2 * size))
        state[port] = now + 4 * lag + 4, sent + size, got + 2 * size
    path = saved(tmp_path_factory.mktemp("capture"), sorted(packets, key=lambda packet: packet.time))
    assert found(path) == sorted(expected)


def test_past_the_limit_connections_are_ended_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(connections, "MAX_OPEN", 2)
    steps = [(0, CLIENT, 1, 1, 5), (1, SERVER, 1, 6, 5)]
    packets = [segment(ms + 2 * port, *rest, port=5000 + port) for port in range(5) for ms, *rest in steps]
    requests = ts.read_trace(saved(tmp_path, packets)).requests()
    assert len(requests) == 5 and "too_many_connections" in codes(requests)


def test_what_has_no_requests_is_refused():
    with pytest.raises(ts.TraceError, match="no DNS or TCP request"):
        ts.read_trace(CASES / "eth.pcap.gz").requests()
    with pytest.raises(ts.TraceError, match="is no capture"):
        ts.read_trace({"time": [0]}).requests()
    with pytest.raises(ts.TraceError, match="is for pcap"):
        ts.read_trace(CASES / "k6.csv", mtu=1500)


def test_the_figures_of_tshark(public):
    dns = ts.read_trace(public / "captures/dns_out_of_order.pcap.gz").requests().to_pandas()
    assert (len(dns), dns.measured_response.mean().value) == (41, 1_669_146)
    web = ts.read_trace(public / "captures/real_tcp_web.pcap").requests().to_pandas().query("job_class == 'tcp/80'")
    # One of these turns is no HTTP exchange to tshark.
    without_one = (web.measured_response.sum() - web.measured_response).dt.total_seconds() / 336
    assert len(web) == 337 and np.abs(without_one - 0.076655649).min() < 1e-8


def test_a_capture_validates_a_model_of_its_server(public):
    result = ts.validate(ts.Model(dns=ts.Delay(time="1.669146ms")), public / "captures/dns_out_of_order.pcap.gz")
    assert result["response.mean"].measured.value == pytest.approx(0.001669146)


def test_a_closed_replay_keeps_round_trips_and_thinking_and_adds_the_link(tmp_path):
    steps = [*HANDSHAKE, (140, CLIENT, 1, 1, 100), (220, SERVER, 1, 101, 1000), (230, CLIENT, 101, 1001)]
    steps += [(730, SERVER, 1001, 101, 1000)]  # after a pause
    call = framed(5, IP(**CLIENT) / UDP(sport=1, dport=2) / (b"x" * 83))
    path = saved(tmp_path, [segment(*steps[0]), call, *(segment(*step) for step in steps[1:])])

    def replayed(rate):
        jobs = ts.run(ts.Model(link=ts.Link(rate=rate)), path, closed=True).jobs()
        assert jobs.job_class.tolist() == ["tcp handshake", "udp", "tcp", "tcp"]
        return np.array([jobs.arrival_ns, jobs.response_ns]).T / 1e6

    assert replayed("1000Gbit/s") == pytest.approx(np.array([[0, 40], [5, 0], [140, 90], [730, 20]]), abs=1e-3)
    syn, request, response = (0.008 * (size + 66) for size in (0, 100, 1000))
    slow = [
        [0, 40 + syn],
        [5, 1],
        [140 + syn, 90 + request + response],
        [730 + syn + request + response, 20 + response],
    ]
    assert replayed("1Mbit/s") == pytest.approx(np.array(slow), abs=1e-3)


def test_web_browsing_through_a_fast_link_takes_about_as_long_as_it_did(public):
    model, path = ts.Model(link=ts.Link(rate="10Gbit/s")), public / "captures/real_tcp_web.pcap"
    validation = ts.validate(model, path, closed=True, metrics=["response.p50"])
    assert validation.to_dict()["jobs"]["unmeasured"] == 0  # its packets of UDP are no turns
    median = validation["response.p50"]
    assert median.simulated.value == pytest.approx(median.measured.value, rel=0.25)
    assert "senders_would_react" not in codes(
        ts.run(ts.Model(link=ts.Link(rate="1Mbit/s", buffer=9)), path, closed=True)
    )


@pytest.mark.parametrize(
    ("name", "options", "code", "wire"),
    [
        ("any_bond", {"drop_duplicates": True}, "duplicate_packets", "any_once"),
        ("tso", {"mtu": 1500}, "joined_frames", "tso_wire"),
    ],
)
def test_frames_are_named_and_can_be_made_the_packets_of_the_wire(name, options, code, wire):
    plain, mended = (ts.read_trace(CASES / f"{name}.pcap.gz", **each) for each in ({}, options))
    truth = ts.read_trace(CASES / f"{wire}.pcap.gz")
    assert (codes(plain), codes(mended), codes(truth)) == ({code}, set(), set())
    assert mended.to_arrow().equals(truth.to_arrow())


def test_a_full_frame_takes_one_chance_of_a_mahimahi_trace(write):
    model = ts.Model(link=ts.Link(rate=write("1\n", "12mbps.trace"), buffer=1))
    for packets in (CASES / "eth.pcap.gz", {"time": np.arange(200) / 1000, "size": [1514] * 200}):
        result = ts.run(model, packets)
        assert (result.counts["dropped"], result["response.mean"].value) == (0, 0.001)


OFFICE, SLOW = Path(__file__).parents[1] / "traces/office.pcap.gz", ts.Model(link=ts.Link(rate="3Mbit/s", buffer=100))


def test_a_synthetic_call_runs_beside_a_closed_capture():
    result = ts.run(SLOW, {"office": ts.read_trace(OFFICE), "voice": ts.Source(arrivals="21ms", size=200)}, closed=True)
    jobs = result.jobs().groupby("job_class", observed=True).response_ns
    assert jobs.min()["voice"] == pytest.approx(8 * 200 / 3e-3, abs=1)  # one packet, and no handshake
    assert jobs.mean()["voice"] == pytest.approx(jobs.mean()["udp"], rel=0.1)


def test_a_closed_replay_follows_the_mtu_and_needs_a_link():
    sent = [
        ts.run(SLOW, ts.read_trace(OFFICE, mtu=mtu), closed=True).to_dict()["components"]["tcp"] for mtu in (None, 776)
    ]
    whole, halves = (each["packets"] - each["retransmissions"] for each in sent)
    assert 1.9 < halves / whole < 2
    with pytest.raises(ts.ModelError, match="needs a link"):
        ts.run(ts.Model(web=ts.Station()), OFFICE, closed=True)


def test_size_selects_among_the_requests_of_a_capture(cli):
    outcome = cli("size", OFFICE, "--where", 'job_class == "tcp/443"', "--json")
    assert '"captured_requests"' in outcome.out


def test_a_jump_in_the_sequence_numbers_is_no_transfer(tmp_path):
    steps = [(0, CLIENT, 1, 1, 5), (1, SERVER, 1, 6, 7)]
    packets = [segment(ms + 9 * turn, *rest, first=turn * 10**9) for turn in (0, 1) for ms, *rest in steps]
    assert found(saved(tmp_path, packets)) == [(0, 1, 5, 7), (9, 1, 5, 7)]


def test_damaged_headers_never_crash_or_hang(tmp_path):
    steps = [
        *HANDSHAKE,
        (50, CLIENT, 1, 1, 9),
        (60, SERVER, 1, 10, 9),
        (70, CLIENT, 10, 10, 9),
        (80, SERVER, 10, 19, 9),
    ]
    sound, rng, replayed = saved(tmp_path, [segment(*step) for step in steps]).read_bytes(), np.random.default_rng(1), 0
    for _ in range(60):
        data = np.frombuffer(sound, np.uint8).copy()
        data[rng.integers(40, len(data), 8)] = rng.choice([0, 1, 0x12, 0x7F, 0xFF], 8)
        data.tofile(tmp_path / "b.pcap")
        with contextlib.suppress(ts.TracesimError):
            trace = ts.read_trace(tmp_path / "b.pcap", mtu=300)
            assert (trace.requests().to_pandas()["size"] > 0).all()
            replayed += ts.run(ts.Model(link=ts.Link(rate="1Gbit/s")), trace, closed=True).counts["done"] > 0
    assert replayed > 15
