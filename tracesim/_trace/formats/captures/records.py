"""The compiled walk over the records of pcap and the blocks of pcapng. Every length is checked before it is used."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...._base.jit import Bytes, array_type, inline, kernel
from ...._base.units import MISSING
from ...cells import OUT_OF_RANGE

MAX_RECORD = 16 << 20
SECTION, INTERFACE = 0x0A0D0D0A, 1
_OLD_PACKET, _SIMPLE_PACKET, _PACKET = 2, 3, 6

# Why a walk stopped: the data or the room ran out; Python must read a section or an interface; or at damage.
NEEDS_MORE, FULL, DESCRIPTION, BAD_LENGTH, BAD_INTERFACE = range(5)

# `network` and `transport` are where those headers start. The dissection sets them, and leaves 0 where there is none.
PACKET = np.dtype(
    [(name, "i8") for name in ("time", "size", "start", "end", "link", "interface", "network", "transport")]
)
# A tick is 10**-exponent seconds, or 2**-exponent if binary. The offset is in seconds.
CLOCK = np.dtype([(name, "i8") for name in ("link", "binary", "exponent", "offset")])
Packets = Annotated[NDArray[np.void], array_type(PACKET)]
_Clocks = Annotated[NDArray[np.void], array_type(CLOCK)]
_POWERS = np.array([10**power for power in range(20)], np.uint64)
_u = np.uint64


@inline
def byte_at(data: Bytes, at: int) -> int:
    """Signed, since Numba makes a float of a mix of signed and unsigned."""
    return np.int64(data[_u(at)])  # type: ignore[return-value]


@inline
def read16(data: Bytes, at: int, big: bool) -> int:
    first, second = byte_at(data, at), byte_at(data, at + 1)
    return first << 8 | second if big else second << 8 | first


@inline
def read32(data: Bytes, at: int, big: bool) -> int:
    first, second = read16(data, at, big), read16(data, at + 2, big)
    return first << 16 | second if big else second << 16 | first


@kernel
def walk_pcap(data: Bytes, at: int, big: bool, header: int, tick: int, link: int, out: Packets) -> tuple[int, int, int]:
    """`header` is the size of a record's header, and `tick` the nanoseconds in its fraction of a second.

    Returns why it stopped, where, and the number of packets.
    """
    for count in range(len(out)):
        if at + header > len(data):
            return NEEDS_MORE, at, count
        captured = read32(data, at + 8, big)
        if captured > MAX_RECORD:
            return BAD_LENGTH, at, count
        if at + header + captured > len(data):
            return NEEDS_MORE, at, count
        packet = out[count]
        packet.time = read32(data, at, big) * 10**9 + read32(data, at + 4, big) * tick
        packet.size, packet.link = read32(data, at + 12, big), link
        packet.start, packet.end = at + header, at + header + captured
        at += header + captured
    return FULL, at, len(out)


@kernel
def walk_pcapng(data: Bytes, at: int, big: bool, clocks: _Clocks, out: Packets) -> tuple[int, int, int]:
    count = 0
    while count < len(out):
        if at + 12 > len(data):
            return NEEDS_MORE, at, count
        kind = read32(data, at, big)
        own_order = data[at + 8] == 0x1A if kind == SECTION else big
        length = read32(data, at + 4, own_order)
        if length < 12 or length % 4 or length > MAX_RECORD:
            return BAD_LENGTH, at, count
        if at + length > len(data):
            return NEEDS_MORE, at, count
        if read32(data, at + length - 4, own_order) != length:
            return BAD_LENGTH, at, count
        if kind == SECTION or kind == INTERFACE:  # noqa: SIM109
            return DESCRIPTION, at, count
        packet = out[count]
        if kind == _SIMPLE_PACKET:
            packet.time, packet.size, packet.start, packet.end, packet.link = MISSING, 0, at, at, 1
            count += 1
        elif kind == _PACKET or kind == _OLD_PACKET:  # noqa: SIM109
            if length < 32 or read32(data, at + 20, big) > length - 32:
                return BAD_LENGTH, at, count
            interface = read32(data, at + 8, big) if kind == _PACKET else read16(data, at + 8, big)
            if interface >= len(clocks):
                return BAD_INTERFACE, at, count
            clock = clocks[interface]
            ticks = _u(read32(data, at + 12, big)) << _u(32) | _u(read32(data, at + 16, big))
            packet.time = _nanoseconds(ticks, clock.binary, clock.exponent, clock.offset)
            packet.size, packet.link, packet.interface = read32(data, at + 24, big), clock.link, interface
            packet.start, packet.end = at + 28, at + 28 + read32(data, at + 20, big)
            count += 1
        at += length
    return FULL, at, count


@inline
def _nanoseconds(ticks: np.uint64, binary: int, exponent: int, offset: int) -> int:
    """What is finer than a nanosecond is cut off."""
    if binary:
        seconds, spare = ticks >> _u(exponent), _u(max(exponent - 32, 0))
        rest = ticks - (seconds << _u(exponent))
        high, low = rest >> spare, rest & ((_u(1) << spare) - _u(1))  # in two halves, so that neither product overflows
        fraction = (high * _POWERS[9] + (low * _POWERS[9] >> spare)) >> (_u(exponent) - spare)
    else:
        seconds, rest = ticks // _POWERS[exponent], ticks % _POWERS[exponent]
        fraction = rest * _POWERS[9 - exponent] if exponent <= 9 else rest // _POWERS[exponent - 9]
    if seconds > _u(2**62) or abs(float(seconds) + offset) > 9.2e9:
        return OUT_OF_RANGE
    return (np.int64(seconds) + offset) * 10**9 + np.int64(fraction)  # type: ignore[return-value]
