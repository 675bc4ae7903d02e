"""Rows as a pcap file with nanosecond stamps. Each packet is stored as its headers, with its full length noted."""

import contextlib
import ipaddress
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._base.errors import TraceError, counted, printable
from ..._base.messages import Message
from ..._base.output import atomic
from ..._base.units import MISSING, SECOND
from ..arrays import Ints, as_text, filled, mask_of, values_of
from ..cells.hashes import hashed

CAPTURE_SUFFIX = ".pcap"
_ETHERNET, _TCP, _UDP = 1, 6, 17
_HEADERS = 54
_SNAP_LENGTH = 262143  # one less than capturing tools use, which tells our files from recordings
_RECORD = np.dtype(
    [
        *[(name, "<u4") for name in ("seconds", "nanoseconds", "stored", "length")],
        ("ethernet", "V14"),
        *[(name, ">u2") for name in ("version", "total", "identity", "fragment", "protocol", "checksum")],
        *[(name, ">u4") for name in ("src", "dst")],
        *[(name, ">u2") for name in ("src_port", "dst_port", "udp_length")],
        ("unused", "V6"),
        ("tcp_flags", ">u2"),
        ("rest", "V6"),
    ]
)
_FRAME = bytes.fromhex("020000000002 020000000001 0800")  # locally administered addresses, and IPv4
_SOURCES, _TARGET = 0xC6120000, 0xC6130001  # 198.18.0.0/15 is set aside for benchmarks


def pcap_header(link: int, longest: int = 0) -> bytes:
    return struct.pack("<IHHIIII", 0xA1B23C4D, 2, 4, 0, 0, max(longest, _SNAP_LENGTH), link)


def is_own_pcap(start: bytes) -> bool:
    return start[:20] == pcap_header(0)[:20] or start[40:].startswith(_FRAME)


def check_times(path: str | os.PathLike[str], times: Ints) -> None:
    if times[0] < 0 or times[-1] >= 2**32 * SECOND:
        raise TraceError(
            f"{printable(path)}: a capture holds times from 1970 to 2106, and these are not. Write a table."
        )


@contextmanager
def packet_writer(path: str | os.PathLike[str], warnings: list[Message]) -> Iterator[Callable[[pa.RecordBatch], None]]:
    """Takes a trace's batches with a `size`. A flow, else a client or a class, that has no address or port gets one."""
    short = 0

    def write(batch: pa.RecordBatch) -> None:
        nonlocal short
        times, sizes = values_of(batch["time"]), values_of(batch["size"])
        check_times(path, times)
        if sizes.min() < 0 or sizes.max() >= 2**32:
            raise TraceError(f"{printable(path)}: a capture needs a size under 4 GiB for every packet. Write a table.")
        records, short = _records(batch, times, sizes), short + int((sizes < 42).sum())
        stored = np.arange(_RECORD.itemsize) < 16 + records["stored"][:, None]
        file.write(
            records.tobytes() if stored.all() else records.view(np.uint8).reshape(stored.shape)[stored].tobytes()
        )

    with atomic(path) as file:
        file.write(pcap_header(_ETHERNET))
        yield write
    if short:
        text = f"{counted(short, 'packet')} are shorter than their headers, and so have no ports or no addresses."
        warnings.append(Message("short_packets", text))


def _records(batch: pa.RecordBatch, times: Ints, sizes: Ints) -> NDArray[Any]:
    def role(name: str, default: int | Ints) -> Ints:
        values = np.full(len(batch), MISSING)
        if name in batch.schema.names:
            values = _ipv4(batch[name]) if name in ("src", "dst") else filled(batch[name], np.int64, MISSING)
        return np.where(values == MISSING, default, values)

    records, flows = np.zeros(len(batch), _RECORD), np.zeros(len(batch), np.int64)
    for name in (name for name in ("job_class", "client", "flow") if name in batch.schema.names):
        flows = np.where(mask_of(batch[name].is_valid()), hashed(as_text(batch[name])), flows)
    flows, protocols = flows ^ flows >> 32, role("protocol", _UDP) & 255
    records["seconds"], records["nanoseconds"] = np.divmod(times, SECOND)
    records["stored"], records["length"], records["ethernet"] = np.minimum(sizes, _HEADERS), sizes, np.void(_FRAME)
    total = np.clip(sizes - 14, 0, 65535)
    sources, targets = role("src", _SOURCES + 1 + flows % 65521), role("dst", _TARGET)
    words = {"version": 0x4500 + (role("dscp", 0) & 63) * 4, "total": total, "protocol": 64 << 8 | protocols}
    checksum = sum(words.values()) + (sources >> 16) + (sources & 0xFFFF) + (targets >> 16) + (targets & 0xFFFF)
    for name, values in (words | {"checksum": 0xFFFF - ((checksum - 1) % 0xFFFF + 1)}).items():
        records[name] = values
    records["src"], records["dst"] = sources, targets
    records["src_port"] = role("src_port", 49152 + (flows >> 16) % 16384) & 0xFFFF
    records["dst_port"] = role("dst_port", 9) & 0xFFFF
    records["udp_length"] = np.where(protocols == _UDP, np.maximum(total - 20, 0), 0)
    records["tcp_flags"] = np.where(protocols == _TCP, 0x5010, 0)  # five words of header, and an acknowledgement
    return records


def _ipv4(labels: pa.Array) -> Ints:
    """MISSING for a label that is no such address."""
    encoded = as_text(labels).dictionary_encode()
    numbers = np.full(len(encoded.dictionary) + 1, MISSING)
    for place, label in enumerate(encoded.dictionary.to_pylist()):
        with contextlib.suppress(ValueError):
            numbers[place] = int(ipaddress.IPv4Address(label))
    return numbers[filled(encoded.indices, np.int32, -1)]
