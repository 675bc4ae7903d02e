"""The compiled dissection of packets, down to the outermost IP header and the ports behind it."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...._base.jit import Bytes, BytesOut, array_type, inline, kernel
from .records import Packets, byte_at, read16, read32

NUMBERS = ("protocol", "src_port", "dst_port", "dscp", "flow")
ABSENT = -1
LONGEST_ADDRESS = 39
RAW_IP = 101
_ETHERNET, LINUX_COOKED, _LINUX_COOKED_2, _PPPOE = 1, 113, 276, 51
_LOOPBACK, _PPP, _RAW = (0, 108), (9, 50), (RAW_IP, 12, 14, 228, 229)
LINK_TYPES = (_ETHERNET, LINUX_COOKED, _LINUX_COOKED_2, _PPPOE, *_LOOPBACK, *_PPP, *_RAW)

# What the next header is: an EtherType, or one of the two below.
_IPV4, _IPV6, _PPPOE_SESSION, _VLAN, _MPLS = 0x0800, 0x86DD, 0x8864, (0x8100, 0x88A8, 0x9100), (0x8847, 0x8848)
_PPP_FRAME, _NOTHING = -2, -1
_WITH_PORTS = (6, 17, 33, 132, 136)  # TCP, UDP, DCCP, SCTP, UDP-Lite
_OPTIONS, _FRAGMENT, _AUTHENTICATION = (0, 43, 60), 44, 51
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8).copy()
_POINT, _COLON, _ZERO = b".:0"

_Numbers = Annotated[NDArray[np.int64], array_type(np.int64, 2)]
_Offsets = Annotated[NDArray[np.int32], array_type(np.int32, 2)]
_u = np.uint64


@kernel
def dissect(data: Bytes, packets: Packets, numbers: _Numbers, offsets: _Offsets, src: BytesOut, dst: BytesOut) -> None:
    """Fill a row of `numbers` for each of NUMBERS, and the addresses as text, with a row of `offsets` for each side."""
    src_end = dst_end = offsets[0, 0] = offsets[1, 0] = 0
    for index in range(len(packets)):
        packet = packets[index]
        end = packet.end
        kind, at = _link_layer(data, packet.start, end, packet.link)
        kind, at = _to_network_layer(data, at, end, kind)
        protocol = src_port = dst_port = dscp = flow = ABSENT
        addresses, size, network = 0, 0, at
        if kind == _IPV4 and at + 20 <= end and byte_at(data, at) >> 4 == 4 and byte_at(data, at) & 15 >= 5:
            protocol, dscp, addresses, size = byte_at(data, at + 9), byte_at(data, at + 1) >> 2, at + 12, 4
            later_fragment = read16(data, at + 6, True) & 0x1FFF
            at = end if later_fragment else at + 4 * (byte_at(data, at) & 15)
            src_end, dst_end = _dotted(data, addresses, src, src_end), _dotted(data, addresses + 4, dst, dst_end)
        elif kind == _IPV6 and at + 40 <= end and byte_at(data, at) >> 4 == 6:
            dscp, addresses, size = read16(data, at, True) >> 6 & 63, at + 8, 16
            protocol, at = _past_extensions(data, at + 40, end, byte_at(data, at + 6))
            src_end, dst_end = _colons(data, addresses, src, src_end), _colons(data, addresses + 16, dst, dst_end)
        if size:
            packet.network, packet.transport = network, at
            if protocol in _WITH_PORTS and at + 4 <= end:
                src_port, dst_port = read16(data, at, True), read16(data, at + 2, True)
            mixed = mixed_up(_u(protocol << 40 | (src_port + 1) << 20 | (dst_port + 1)))
            for word in range(addresses, addresses + 2 * size, 4):
                mixed = mixed_up(mixed ^ _u(read32(data, word, True)))
            flow = np.int64(mixed >> _u(1))  # type: ignore[assignment]
        numbers[0, index], numbers[1, index], numbers[2, index] = protocol, src_port, dst_port
        numbers[3, index], numbers[4, index] = dscp, flow
        offsets[0, index + 1], offsets[1, index + 1] = src_end, dst_end


@inline
def mixed_up(value: np.uint64) -> np.uint64:
    value *= _u(0x9E3779B97F4A7C15)
    return value ^ value >> _u(29)


@inline
def _by_version(data: Bytes, at: int, end: int) -> int:
    version = byte_at(data, at) >> 4 if at < end else 0
    return _IPV4 if version == 4 else _IPV6 if version == 6 else _NOTHING


@inline
def _link_layer(data: Bytes, at: int, end: int, link: int) -> tuple[int, int]:
    if link == _ETHERNET and at + 14 <= end:
        return read16(data, at + 12, True), at + 14
    if link == LINUX_COOKED and at + 16 <= end:
        return read16(data, at + 14, True), at + 16
    if link == _LINUX_COOKED_2 and at + 20 <= end:
        return read16(data, at, True), at + 20
    if link in _LOOPBACK and at + 4 <= end:
        family = byte_at(data, at) | byte_at(data, at + 3)  # in the byte order of the machine that wrote it
        return _by_version(data, at + 4, end) if family == 2 or 10 <= family <= 30 else _NOTHING, at + 4
    if link in _RAW:
        return _by_version(data, at, end), at
    return _PPPOE_SESSION if link == _PPPOE else _PPP_FRAME if link in _PPP else _NOTHING, at


@inline
def _to_network_layer(data: Bytes, at: int, end: int, kind: int) -> tuple[int, int]:
    """Step over tags, labels and framing. Every turn moves on, so the loop ends."""
    while kind != _IPV4 and kind != _IPV6 and at + 8 <= end:
        if kind in _VLAN:
            kind, at = read16(data, at + 2, True), at + 4
        elif kind in _MPLS:
            kind, at = _by_version(data, at + 4, end) if byte_at(data, at + 2) & 1 else kind, at + 4
        elif kind == _PPPOE_SESSION:
            kind, at = _PPP_FRAME, at + 6
        elif kind == _PPP_FRAME:
            if read16(data, at, True) == 0xFF03:
                at += 2
            short = byte_at(data, at) & 1  # the protocol's leading zero may be left out
            carried, at = byte_at(data, at) if short else read16(data, at, True), at + (1 if short else 2)
            kind = (
                _IPV4
                if carried == 0x21
                else _IPV6
                if carried == 0x57
                else _MPLS[0]
                if carried | 2 == 0x283
                else _NOTHING
            )
        elif (
            0 <= kind <= 1500 and read32(data, at, True) == 0xAAAA0300 and read16(data, at + 4, True) == 0
        ):  # LLC, SNAP
            kind, at = read16(data, at + 6, True), at + 8
        else:
            break
    return kind, at


@inline
def _past_extensions(data: Bytes, at: int, end: int, protocol: int) -> tuple[int, int]:
    while at + 8 <= end and (protocol in _OPTIONS or protocol in (_FRAGMENT, _AUTHENTICATION)):
        following, length = byte_at(data, at), byte_at(data, at + 1)
        if protocol == _FRAGMENT:
            at = end if read16(data, at + 2, True) >> 3 else at + 8
        else:
            at += 4 * (length + 2) if protocol == _AUTHENTICATION else 8 * (length + 1)
        protocol = following
    return protocol, at


@inline
def _dotted(data: Bytes, at: int, out: BytesOut, end: int) -> int:
    for place in range(at, at + 4):
        value = byte_at(data, place)
        out[_u(end)] = _ZERO + value // 100
        end += value >= 100
        out[_u(end)] = _ZERO + value // 10 % 10
        end += value >= 10
        out[_u(end)], out[_u(end + 1)] = _ZERO + value % 10, _POINT
        end += 2
    return end - 1


@inline
def _colons(data: Bytes, at: int, out: BytesOut, end: int) -> int:
    """As RFC 5952 has it: lower case, no leading zeros, and `::` for the first longest run of two or more zeros."""
    skip_from, longest, run = 8, 1, 0
    for group in range(8):
        run = run + 1 if read16(data, at + 2 * group, True) == 0 else 0
        if run > longest:
            skip_from, longest = group - run + 1, run
    for group in range(8):
        skipped = skip_from <= group < skip_from + longest
        if group == skip_from or (group and not skipped):
            out[_u(end)] = _COLON
            end += 1
        value = read16(data, at + 2 * group, True)
        for shift in range(12, -4, -4):
            if not skipped and (value >> shift or shift == 0):
                out[_u(end)] = _HEX[value >> shift & 15]
                end += 1
    if skip_from + longest == 8:
        out[_u(end)] = _COLON
        end += 1
    return end
