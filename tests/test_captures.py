"""pcap and pcapng, against scapy, tshark's readings, and files built by hand."""

import contextlib
import csv
import ipaddress
import struct
from decimal import Decimal

import numpy as np
import pytest
from helpers import S, ns
from hypothesis import given
from hypothesis import strategies as st
from scapy.contrib.mpls import MPLS
from scapy.layers import inet6
from scapy.layers.dot11 import Dot11, RadioTap
from scapy.layers.inet import ICMP, IP, TCP, UDP
from scapy.layers.l2 import ARP, LLC, SNAP, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Ether, Loopback
from scapy.layers.ppp import HDLC, PPP, PPPoE
from scapy.utils import PcapNgWriter, PcapWriter

import tracesim as ts
from tracesim._trace import inputs

ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
FRAMINGS = [
    (1, lambda ip: ETHER / ip),
    (1, lambda ip: ETHER / Dot1AD() / Dot1Q() / ip),
    (1, lambda ip: ETHER / MPLS(s=0) / MPLS(s=1) / ip),
    (1, lambda ip: ETHER / PPPoE() / PPP() / ip),
    (9, lambda ip: PPP() / ip),
    (50, lambda ip: HDLC() / PPP() / ip),
    (113, lambda ip: CookedLinux(proto=0x800 if ip.version == 4 else 0x86DD) / ip),
    (276, lambda ip: CookedLinuxV2(proto=0x800 if ip.version == 4 else 0x86DD) / ip),
    (101, lambda ip: ip),
    (108, lambda ip: Loopback(type=2 if ip.version == 4 else 30) / ip),
    (127, lambda ip: RadioTap() / Dot11(type=2) / LLC() / SNAP() / ip),
]
GROUPS = st.lists(st.sampled_from([0, 0, 0, 1, 0xAB, 0xFFF, 0xF00F]), min_size=8, max_size=8)
V6 = GROUPS.map(lambda groups: str(ipaddress.IPv6Address(struct.pack("!8H", *groups))))
ADDRESSES = st.tuples(V6, V6) | st.tuples(*[st.ip_addresses(v=4).map(str)] * 2)
PORT = st.integers(0, 65535)
PACKETS = st.tuples(
    st.integers(0, 2**32 * 10**6 - 1),
    ADDRESSES,
    st.sampled_from([6, 17]),
    PORT,
    PORT,
    st.integers(0, 63),
    st.booleans(),
)
FIELDS = ["size", "src", "dst", "protocol", "src_port", "dst_port", "dscp"]
DATAGRAM = bytes(ETHER / IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=1, dport=2))


def build(addresses, protocol, sport, dport, dscp, extras):
    src, dst = addresses
    if ":" in src:
        ip = inet6.IPv6(src=src, dst=dst, tc=dscp << 2 | 1)
        ip = ip / inet6.IPv6ExtHdrHopByHop() / inet6.IPv6ExtHdrFragment(m=1) if extras else ip
    else:
        ip = IP(src=src, dst=dst, tos=dscp << 2 | 1, options=[b"\x01" * 8] if extras else [])
    return ip / (TCP if protocol == 6 else UDP)(sport=sport, dport=dport) / b"payload"


@given(st.lists(PACKETS, min_size=1, max_size=6), st.sampled_from(FRAMINGS), st.sampled_from("<>"), st.booleans())
def test_what_scapy_writes_reads_back(tmp_path_factory, packets, framing, order, nano):
    path, expected = tmp_path_factory.mktemp("capture") / "a", []
    with PcapWriter(str(path), linktype=framing[0], endianness=order, nano=nano) as writer:
        writer.write_header(None)
        for micros, addresses, *rest in sorted(packets):
            data = bytes(framing[1](build(addresses, *rest)))
            writer.write_packet(
                data[:-5], sec=micros // 10**6, usec=micros % 10**6 * (1000 if nano else 1), wirelen=len(data)
            )
            expected.append((micros * 1000, len(data), *addresses, *rest[:4]))
    trace = ts.read_trace(path)
    assert list(zip(ns(trace), *trace.to_arrow().select(FIELDS).to_pydict().values(), strict=True)) == expected


def test_scapys_pcapng_with_fragments_and_other_protocols(tmp_path):
    ip = IP(src="192.0.2.1", dst="192.0.2.2")
    pieces = (ip / UDP(sport=5, dport=6) / bytes(40)).fragment(24)
    packets = [
        ETHER / part
        for part in (
            *pieces,
            ip / ICMP(type=3) / ip / UDP(),
            ARP(hwsrc=ETHER.src, psrc=ip.src),
            ip / UDP(sport=5, dport=6),
        )
    ]
    with PcapNgWriter(str(tmp_path / "a")) as writer:
        for place, packet in enumerate(packets):
            packet.time = Decimal(place) / 4
            writer.write(packet)
    trace = ts.read_trace(tmp_path / "a")
    table = trace.to_arrow().to_pydict()
    assert ns(trace) == [place * S // 4 for place in range(5)]
    assert (table["protocol"], table["src_port"], table["src"][3]) == (
        [17, 17, 1, None, 17],
        [5, None, None, None, 5],
        None,
    )
    assert table["flow"][0] == table["flow"][4] != table["flow"][2]


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    length = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + length + body + length


def section(order):
    return block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))


def interface(order, resolution=6, offset=0, link=1):
    return block(order, 1, struct.pack(order + "HHI HHB3x HHq I", link, 0, 0, 9, 1, resolution, 14, 8, offset, 0))


def packet(order, ticks, index=0, data=DATAGRAM):
    return block(order, 6, struct.pack(order + "5I", index, ticks >> 32, ticks & 0xFFFFFFFF, len(data), 1000) + data)


def pcap(*frames, link=1):
    records = (struct.pack("<4I", place, 0, len(frame), len(frame)) + frame for place, frame in enumerate(frames))
    return struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link) + b"".join(records)


SECTIONS = b"".join(
    [
        *(section("<"), interface("<", 3, -5), interface("<", 0x80 + 40, 100, link=101)),
        *(packet("<", 6001), block("<", 0xBAD, b"custom"), packet("<", 3 << 39 | 1 << 20, 1, DATAGRAM[14:])),
        *(
            section(">"),
            interface(">", 12),
            block(">", 3, struct.pack(">I", 4) + b"data"),
            packet(">", 200 * 10**12 + 1999),
        ),
    ]
)


@pytest.mark.parametrize("piece", [inputs.PIECE, 30])
def test_sections_byte_orders_resolutions_and_signed_offsets(write, piece, monkeypatch):
    monkeypatch.setattr(inputs, "PIECE", piece)
    trace = ts.read_trace(write(SECTIONS))
    assert ns(trace) == [1_001_000_000, 101_500_000_953, 200 * S + 1]
    assert (ns(trace, "size"), ns(trace, "dst_port")) == ([1000] * 3, [2] * 3)
    assert "1 packet with no timestamp" in trace.warnings[0]


@pytest.mark.parametrize("cut", [1, 20, 50])
@pytest.mark.parametrize(
    "whole", [pcap(*[DATAGRAM] * 3), section("<") + interface("<") + packet("<", 1) * 3], ids=["pcap", "pcapng"]
)
def test_a_cut_last_record_keeps_the_good_packets(write, whole, cut):
    trace = ts.read_trace(write(whole[:-cut]))
    assert len(trace) == 2
    assert "cut short" in trace.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pcap(DATAGRAM)[:10], "inside its header"),
        (pcap(DATAGRAM) + struct.pack("<4I", 0, 0, 2**31, 0), "after packet 1 has a length"),
        (section("<") + packet("<", 1), "interface that was not described"),
        (section("<") + struct.pack("<3I", 6, 0, 0), "has a length"),
        (section("<") + interface("<", 0) + packet("<", 2**63), "range"),
        (section("<") + interface("<", 99), "too finely"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_refused(write, content, message):
    with pytest.raises(ts.TraceError, match=message):
        ts.read_trace(write(content))


def test_an_unknown_link_type_still_has_times_and_sizes(write):
    trace = ts.read_trace(write(pcap(DATAGRAM, link=999)))
    assert (ns(trace, "size"), ns(trace, "protocol")) == ([42], [None])
    assert "link type 999" in trace.warnings[0]


def test_mutations_never_crash_or_hang(write):
    """CI runs this under NUMBA_BOUNDSCHECK=1 too, where a read past the end raises IndexError."""
    rng = np.random.default_rng(1)
    ips = [build(pair, 6, 1, 2, 0, True) for pair in (("192.0.2.1", "192.0.2.2"), ("2001:db8::1", "::2"))]
    frames = [(link, bytes(frame(ip))) for link, frame in FRAMINGS[:-1] for ip in ips]
    read = 0
    for turn in range(2500):
        link, frame = frames[turn % len(frames)]
        # The last packet ends the buffer, so that reading past it is out of bounds.
        data = bytearray(SECTIONS if turn % 3 == 0 else pcap(frame, frame[: rng.integers(len(frame) + 1)], link=link))
        for at in rng.integers(4, len(data), rng.integers(0, 6)):
            data[at] = rng.choice([0, 1, 0x7F, 0xFF, rng.integers(256)])
        with contextlib.suppress(ts.TraceError):
            ts.read_trace(write(bytes(data))).to_arrow().validate(full=True)
            read += 1
    assert 1000 < read < 2500


def test_the_public_captures_read_as_tshark_reads_them(public):
    for row in csv.DictReader((public / "captures/expected.csv").read_text().splitlines()):
        path = public / "captures" / row["file"]
        if "spb_only" in path.name or "far_future" in path.name:
            with pytest.raises(ts.TraceError, match=r"no timestamps|range"):
                ts.read_trace(path)
            continue
        trace = ts.read_trace(path)
        found, protocols = ts.inspect(trace).to_dict(), ns(trace, "protocol")
        untimed = int(row["note"].partition("(SPB): ")[2][:1] or 0)
        assert [found["rows"] + untimed, found["first_ns"], found["last_ns"]] == [
            int(row[key]) if row[key] else None for key in ("packets", "first_ns", "last_ns")
        ]
        if not untimed:
            assert [sum(ns(trace, "size")), protocols.count(6), protocols.count(17)] == [
                int(row[key]) for key in ("wire_bytes", "tcp_packets", "udp_packets")
            ]
