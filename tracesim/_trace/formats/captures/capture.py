"""Packet captures: pcap and pcapng, as the IETF's drafts draft-ietf-opsawg-pcap and -pcapng describe them."""

import functools
import struct
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...._base.errors import TraceError, counted, listed
from ...._base.messages import Message
from ...._base.units import MISSING
from ...arrays import Ints, arrow, values_of
from ...inputs import Input
from ..format import Chunk, Format, Preset
from . import headers, records, segments

MAX_INTERFACES = 4096
_COLUMNS = ("time", "size", "protocol", "src", "dst", "src_port", "dst_port", "dscp", "flow")
_PACKETS = 1 << 16
_USUAL_MTU = 1500
# For each magic number: the size of a record's header, and the nanoseconds in a tick.
_PCAP = {b"\xa1\xb2\xc3\xd4": (16, 1000), b"\xa1\xb2\x3c\x4d": (16, 1), b"\xa1\xb2\xcd\x34": (24, 1000)}
_RESOLUTION, _OFFSET = 9, 14  # the options if_tsresol and if_tsoffset

_Walk = Callable[[NDArray[np.uint8], int, NDArray[Any]], tuple[int, int, int]]


def recognise(origin: Input, head: bytes) -> Format | None:
    if head[:4] in _PCAP or head[3::-1] in _PCAP:
        return Capture(origin, head, "pcap")
    if head.startswith(b"\n\r\r\n") and (len(head) < 12 or b"\x1a\x2b\x3c\x4d" in (head[8:12], head[11:7:-1])):
        return Capture(origin, head, "pcapng")
    return None


class Capture(Format):
    place_word = "packet"
    typed = True

    def __init__(self, origin: Input, head: bytes, kind: str) -> None:
        super().__init__(origin, _COLUMNS)
        if len(head) < 24:
            raise TraceError(f"{self.name} is cut short inside its header. Capture or copy it again.")
        self.format, self._origin, self._head = kind, origin, head
        self.preset = Preset({name: name for name in _COLUMNS})
        self.mtu: int | None = None  # to which joined frames are split
        self.drops_duplicates = False

    def sample(self, position: int) -> pa.Array:
        return _columns(np.empty(0, np.uint8), np.empty(0, records.PACKET))[_COLUMNS[position]]

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        warnings, first, framings, joined, duplicates, largest = list[Message](), 0, Counter[int](), 0, 0, 0
        for columns, details in self.dissected(warnings):
            numbers, is_duplicate = values_of(columns["number"]), details["is_duplicate"] > 0
            chosen = np.flatnonzero(~is_duplicate) if self.drops_duplicates else np.arange(len(details))
            lengths = details["header"] + details["payload"]
            joined, largest = joined + int((lengths > _USUAL_MTU).sum()), max(largest, int(lengths.max(initial=0)))
            duplicates += int(is_duplicate.sum())
            framings.update(details["framing"][::64].tolist())
            if self.mtu or self.drops_duplicates:
                columns, chosen = self.on_the_wire(columns, details, chosen, self.mtu)
            rows = np.arange(first, first + len(chosen)) if self.mtu else numbers[chosen]
            first += len(chosen)
            yield Chunk({position: columns[_COLUMNS[position]] for position in wanted}, rows, numbers[chosen] + 1)
        self.framing = max(framings, key=framings.__getitem__, default=0)
        if joined and not self.mtu:
            text = (
                f"{self.name} has {counted(joined, 'frame')} of up to {largest:,} bytes, more than Ethernet carries. "
                "If "
                "offloading joined them, a link sees fewer packets than the wire did. Pass --mtu 1500 to split them."
            )
            warnings.append(Message("joined_frames", text))
        if duplicates and not self.drops_duplicates:
            text = (
                f"{self.name} has {counted(duplicates, 'packet')} a second time, from another interface. "
                "Pass --drop-duplicates to count each once."
            )
            warnings.append(Message("duplicate_packets", text))
        for warning in warnings:
            self.warn_once(warning)

    def on_the_wire(
        self, columns: dict[str, pa.Array], details: NDArray[Any], chosen: Ints, mtu: int | None
    ) -> tuple[dict[str, pa.Array], Ints]:
        """The `chosen` frames, those past the `mtu` in pieces that each have the headers; and each piece's frame."""
        own = details[chosen]
        room = np.maximum(mtu - own["header"], 1) if mtu else np.maximum(own["payload"], 1)
        pieces = np.maximum(-(-own["payload"] // room), 1)
        frames = np.repeat(np.arange(len(own)), pieces)
        left = own["payload"][frames] - room[frames] * (np.arange(len(frames)) - (np.cumsum(pieces) - pieces)[frames])
        sizes = (own["framing"] + own["header"])[frames] + np.minimum(left, room[frames])
        cells = {name: columns[name].take(arrow(chosen[frames])) for name in _COLUMNS}
        return cells | {"size": arrow(np.where(pieces[frames] > 1, sizes, values_of(cells["size"])))}, chosen[frames]

    def dissected(self, warnings: list[Message]) -> Iterator[tuple[dict[str, pa.Array], NDArray[Any]]]:
        """The columns, with each packet's `number` from 0, and its SEGMENT."""
        row, untimed, unknown, seen = 0, 0, set[int](), np.zeros(segments.SIGHTINGS, segments.SIGHTING)
        for data, packets in self._packets(warnings):
            timed = packets["time"] != MISSING
            rows = np.arange(row, row + len(packets))
            row, untimed = row + len(packets), untimed + int((~timed).sum())
            if not timed.all():
                packets, rows = packets[timed], rows[timed]
            data, details = _unwrap_other_links(data, packets, unknown), np.zeros(len(packets), segments.SEGMENT)
            columns = _columns(data, packets) | {"number": arrow(rows)}
            segments.describe(data, packets, values_of(columns["protocol"]), values_of(columns["dscp"]), seen, details)
            yield columns, details
        if untimed and untimed == row:
            raise TraceError(f"{self.name} has only simple packet blocks, which have no timestamps. Capture it again.")
        if untimed:
            warnings.append(
                Message(
                    "untimed_packets",
                    f"{self.name}: left out {counted(untimed, 'packet')} with no timestamp (simple packet blocks).",
                )
            )
        if unknown:
            warnings.append(
                Message(
                    "unknown_link_type",
                    f"{self.name}: packets of link type {listed(unknown)} have only a time and a size.",
                )
            )

    def _packets(self, warnings: list[Message]) -> Iterator[tuple[NDArray[np.uint8], NDArray[Any]]]:
        walk, at = (self._pcap_walk(), 24) if self.format == "pcap" else (_Sections(self.name).walk, 0)
        rest, seen = b"", 0
        for piece in self._origin.pieces():
            data, reason = np.frombuffer(rest + piece, np.uint8), records.FULL
            while reason == records.FULL:
                packets = np.zeros(_PACKETS, records.PACKET)
                reason, at, count = walk(data, at, packets)
                seen += count
                if count:
                    yield data, packets[:count]
            if reason != records.NEEDS_MORE:
                cause = "names an interface that was not described"
                if reason == records.BAD_LENGTH:
                    cause = f"has a length that is wrong, or past the limit of {records.MAX_RECORD >> 20} MiB"
                raise TraceError(
                    f"{self.name} is damaged: the record after packet {seen:,} {cause}. "
                    f"Keep the packets before it with editcap, or capture it again."
                )
            rest, at = data[at:].tobytes(), 0
        if rest:
            warnings.append(
                Message(
                    "capture_truncated",
                    f"{self.name}: the last record is cut short (truncated). Kept the {counted(seen, 'packet')} "
                    "before it.",
                )
            )

    def _pcap_walk(self) -> _Walk:
        big = self._head[:4] in _PCAP
        header, tick = _PCAP[self._head[:4] if big else self._head[3::-1]]
        link = int.from_bytes(self._head[20:24], "big" if big else "little") & 0xFFFF  # the rest describes the FCS
        return lambda data, at, out: records.walk_pcap(data, at, big, header, tick, link, out)


def _columns(data: NDArray[np.uint8], packets: NDArray[Any]) -> dict[str, pa.Array]:
    columns = {"time": arrow(packets["time"], pa.timestamp("ns", "UTC")), "size": arrow(packets["size"])}
    count = len(packets)
    numbers, offsets = np.empty((len(headers.NUMBERS), count), np.int64), np.empty((2, count + 1), np.int32)
    sides = np.empty((2, count * headers.LONGEST_ADDRESS + 4), np.uint8)
    headers.dissect(data, packets, numbers, offsets, sides[0], sides[1])
    for name, values in zip(headers.NUMBERS, numbers, strict=True):
        columns[name] = arrow(values, valid=values != headers.ABSENT)
    is_ip = columns["protocol"].buffers()[0]
    for name, ends, text in zip(("src", "dst"), offsets, sides, strict=True):
        buffers = [is_ip, pa.py_buffer(ends), pa.py_buffer(text[: ends[-1]].copy())]
        columns[name] = pa.Array.from_buffers(pa.string(), count, buffers)
    return columns


class _Sections:
    """The state of a walk over pcapng: the byte order and the interfaces of the current section."""

    def __init__(self, name: str) -> None:
        self._name, self._order, self._clocks = name, "<", np.empty(0, records.CLOCK)

    def walk(self, data: NDArray[np.uint8], at: int, out: NDArray[Any]) -> tuple[int, int, int]:
        total = 0
        while True:
            reason, at, count = records.walk_pcapng(data, at, self._order == ">", self._clocks, out[total:])
            total += count
            if reason != records.DESCRIPTION:
                return reason, at, total
            is_section = bytes(data[at : at + 4]) == b"\n\r\r\n"
            if is_section:
                self._order, self._clocks = ">" if data[at + 8] == 0x1A else "<", self._clocks[:0]
            (length,) = struct.unpack_from(self._order + "I", data.data, at + 4)
            try:
                (self._check_section if is_section else self._add_interface)(bytes(data[at + 8 : at + length - 4]))
            except struct.error:
                return records.BAD_LENGTH, at, total
            at += length

    def _check_section(self, body: bytes) -> None:
        if struct.unpack_from(self._order + "IH", body) != (0x1A2B3C4D, 1):
            raise TraceError(
                f"{self._name} has a section that is damaged, or not of version 1. Save it again as pcapng."
            )

    def _add_interface(self, body: bytes) -> None:
        link, _, _ = struct.unpack_from(self._order + "HHI", body)
        resolution, offset, at = 6, 0, 8
        while at + 4 <= len(body):
            code, length = struct.unpack_from(self._order + "HH", body, at)
            (value,) = struct.unpack_from(f"{length}s", body, at + 4)
            if code == 0:
                break
            if code == _RESOLUTION:
                (resolution,) = struct.unpack("B", value)
            elif code == _OFFSET:
                (offset,) = struct.unpack(self._order + "q", value)
            at += 4 + (length + 3) // 4 * 4
        binary, exponent = divmod(resolution, 128)
        if exponent > (63 if binary else 19):
            raise TraceError(
                f"{self._name} is damaged: an interface's clock ticks too finely for 64 bits. Copy it again."
            )
        if len(self._clocks) == MAX_INTERFACES:
            raise TraceError(
                f"{self._name} has more than the limit of {MAX_INTERFACES:,} interfaces in a section. Split it."
            )
        self._clocks = np.append(self._clocks, np.array((link, binary, exponent, offset), records.CLOCK))


def _unwrap_other_links(data: NDArray[np.uint8], packets: NDArray[Any], unknown: set[int]) -> NDArray[np.uint8]:
    """Have scapy find the IP header behind any other link type. It is added to `data`, and the packet points there."""
    others = np.flatnonzero(~np.isin(packets["link"], headers.LINK_TYPES))
    if not len(others):
        return data
    decoders, ip_layers = _scapy()
    extra = bytearray()
    for index in others:
        packet = packets[index]
        link = int(packet["link"])
        if link not in decoders:
            unknown.add(link)
            continue
        try:
            layers = decoders[link](data[packet["start"] : packet["end"]].tobytes()).iterpayloads()
            inner = next((layer.original for layer in layers if isinstance(layer, ip_layers)), b"")
        except Exception:  # scapy raises all sorts on a malformed frame, which then is a packet without an IP header
            inner = b""
        packet["start"], packet["link"] = len(data) + len(extra), headers.RAW_IP
        extra += inner
        packet["end"] = len(data) + len(extra)
    return np.concatenate([data, np.frombuffer(extra, np.uint8)])


@functools.cache
def _scapy() -> tuple[dict[int, Any], Any]:
    import logging

    logging.getLogger("scapy").setLevel(logging.ERROR)
    from scapy.config import conf
    from scapy.layers import dot11, inet, inet6, ppi, ppp, sixlowpan  # noqa: F401 - each registers its link types

    return dict(conf.l2types.num2layer), (inet.IP, inet6.IPv6)
