"""What TCP, UDP and DNS headers say beyond the ports, and which frames are not one packet on the wire."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...._base.jit import Bytes, Ints, array_type, inline, kernel
from .headers import LINUX_COOKED, mixed_up
from .records import Packets, byte_at, read16, read32

TCP, UDP = 6, 17
FIN, SYN, RESET, ACK = 1, 2, 4, 16
QUERY, ANSWER = 1, 2  # as the flags of DNS
_DNS_PORT = 53
_LARGEST = 1 << 19  # bytes that Linux joins into one frame
# `framing` counts the bytes before the IP header, and `header` those of IP and of TCP or UDP; it is 0 for all else.
# `connection` is the same in both directions, which `side` tells apart. Each DNS id is a connection of its own.
SEGMENT = np.dtype(
    [
        (name, "i8")
        for name in (
            *("time", "framing", "header", "payload", "protocol", "dscp", "connection", "side", "has_higher_port"),
            *("seq", "ack", "flags", "is_duplicate"),
        )
    ]
)
SIGHTING = np.dtype([(name, "i8") for name in ("packet", "interface", "time")])
SIGHTINGS = 1 << 16
Segments = Annotated[NDArray[np.void], array_type(SEGMENT)]
_Sightings = Annotated[NDArray[np.void], array_type(SIGHTING)]
_FORWARDING, _SAME_INSTANT = 50_000_000, 100_000  # nanoseconds from one interface to the next
_u = np.uint64


@kernel
def describe(data: Bytes, packets: Packets, protocols: Ints, dscps: Ints, seen: _Sightings, out: Segments) -> None:
    """After the dissection. `out` starts as zeros, and `seen` has the packets that came lately."""
    for index in range(len(packets)):
        packet, own = packets[index], out[index]
        own.time, own.protocol, own.dscp = packet.time, protocols[index], dscps[index]
        if not packet.transport:
            continue
        network, at, end = packet.network, packet.transport, packet.end
        is_v4 = byte_at(data, network) >> 4 == 4
        addresses, width = (network + 12, 4) if is_v4 else (network + 8, 16)
        own.framing = network - packet.start
        source, target = (
            _hash(data, addresses, addresses + width),
            _hash(data, addresses + width, addresses + 2 * width),
        )
        # Forwarding changes neither these fields, nor the start of the next header.
        content = source ^ mixed_up(target ^ _hash(data, network + 2, network + (8 if is_v4 else 6)))
        content = mixed_up(content ^ _hash(data, at, min(at + 32, end)))
        interface = np.int64(_hash(data, packet.start, network)) + packet.interface
        before = seen[np.int64(content >> _u(48))]
        lag = abs(packet.time - before.time)
        is_elsewhere = interface != before.interface or (packet.link == LINUX_COOKED and lag < _SAME_INSTANT)
        own.is_duplicate = before.packet == np.int64(content) and lag < _FORWARDING and is_elsewhere
        if not own.is_duplicate:
            before.packet, before.interface, before.time = np.int64(content), interface, packet.time
        if own.protocol == TCP and at + 14 <= end:
            own.header = at - network + max(byte_at(data, at + 12) >> 4, 5) * 4
            own.seq, own.ack, own.flags = read32(data, at + 4, True), read32(data, at + 8, True), byte_at(data, at + 13)
        elif own.protocol == UDP and at + 4 <= end:
            own.header = at - network + 8
        else:
            continue
        length = read16(data, network + (2 if is_v4 else 4), True)  # offloading may leave it at 0
        length = length + (0 if is_v4 else 40) if length else min(packet.size - own.framing, _LARGEST)
        own.payload = max(length - own.header, 0)
        source_port, target_port = read16(data, at, True), read16(data, at + 2, True)
        source, target = mixed_up(source + _u(source_port)), mixed_up(target + _u(target_port))
        own.side, own.has_higher_port, query = source > target, source_port >= target_port, 0
        if own.protocol == UDP and _DNS_PORT in (source_port, target_port) and own.payload >= 12 and at + 11 <= end:
            query, own.flags = read16(data, at + 8, True) + 1, ANSWER if byte_at(data, at + 10) >> 7 else QUERY
        own.connection = np.int64(mixed_up(mixed_up(min(source, target) + _u(query)) ^ max(source, target)) >> _u(1))


@inline
def _hash(data: Bytes, at: int, end: int) -> np.uint64:
    value = _u(1)
    for place in range(at, end - 1, 2):
        value = (value ^ _u(read16(data, place, True))) * _u(0x100000001B3)
    return mixed_up(value)
