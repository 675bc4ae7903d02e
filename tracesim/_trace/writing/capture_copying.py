"""The packets of captures, written again in another order and with other times."""

import os
import struct
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import TraceError, listed, printable
from ..._base.jit import Bytes, BytesOut, Ints, kernel
from ..._base.output import atomic
from ..._base.units import SECOND
from ..arrays import Ints as Numbers
from ..formats.captures.capture import Capture
from ..formats.captures.records import INTERFACE, SECTION
from .capture_writing import check_times, pcap_header

_AT_ONCE = 4096  # packets


@kernel
def _copy(source: Bytes, starts: Ints, lengths: Ints, places: Ints, out: BytesOut) -> None:
    for index in range(len(starts)):
        piece, target = source[starts[index] :], out[places[index] :]
        for at in range(lengths[index]):
            target[at] = piece[at]


@contextmanager
def packet_copier(
    path: str | os.PathLike[str], captures: Sequence[Capture]
) -> Iterator[Callable[[Numbers, Numbers], None]]:
    """Gives a function that writes the packets of these rows at these times. Their bytes wait in a temporary file."""
    is_ng = Path(path).suffix.lower() == ".pcapng"
    with atomic(path) as file, tempfile.TemporaryFile(prefix="tracesim-") as spool:
        packets = _spooled(captures, spool)
        data, links = np.memmap(spool, np.uint8, "r"), np.unique(packets["link"]).tolist()
        if len(links) > 1 and not is_ng:
            raise TraceError(
                f"{printable(path)}: the packets have the link types {listed(links)}, but pcap holds one. "
                "Write .pcapng."
            )
        file.write(
            _ng_header(links) if is_ng else pcap_header(links[0], int((packets["end"] - packets["start"]).max()))
        )

        def write(rows: Numbers, times: Numbers) -> None:
            for first in range(0, len(rows), _AT_ONCE):
                own, when = packets[rows[first : first + _AT_ONCE]], times[first : first + _AT_ONCE]
                check_times(path, when)
                file.write(_records(data, own, when, np.searchsorted(links, own["link"]) if is_ng else None).data)

        yield write


def _spooled(captures: Sequence[Capture], spool: IO[bytes]) -> NDArray[Any]:
    """By row, with `start` and `end` in the spool."""
    found = []
    for data, packets in (piece for capture in captures for piece in capture._packets([])):
        first, moved = int(packets["start"][0]), packets.copy()
        for end in ("start", "end"):
            moved[end] += spool.tell() - first
        spool.write(data[first : packets["end"][-1]].data)
        found.append(moved)
    spool.write(b"\0")  # an empty file cannot be mapped
    spool.flush()
    return np.concatenate(found)


def _ng_header(links: list[int]) -> bytes:
    """A section, and an interface that counts in nanoseconds for each link type."""
    section = struct.pack("<IIIHHqI", SECTION, 28, 0x1A2B3C4D, 1, 0, -1, 28)
    return section + b"".join(struct.pack("<IIHHIHHIII", INTERFACE, 32, link, 0, 0, 9, 1, 9, 0, 32) for link in links)


def is_own_pcapng(start: bytes) -> bool:
    """Capturing tools name themselves in the section, and give the interface a snap length."""
    return len(start) >= 60 and start.startswith(_ng_header([int.from_bytes(start[36:38], "little")]))


def _records(data: Bytes, packets: NDArray[Any], times: Numbers, interfaces: Numbers | None) -> NDArray[np.uint8]:
    """Of pcapng if there are `interfaces`."""
    lengths = packets["end"] - packets["start"]
    if interfaces is None:
        totals, fields = 16 + lengths, [*np.divmod(times, SECOND), lengths, packets["size"]]
    else:
        totals = 32 + (lengths + 3) // 4 * 4
        fields = [np.full(len(times), 6), totals, interfaces, times >> 32, times, lengths, packets["size"]]
    out, places = np.zeros(int(totals.sum()), np.uint8), np.cumsum(totals) - totals

    def put(columns: list[Any], at: Numbers) -> None:
        words = np.stack(columns, axis=1).astype("<u4")
        out[at[:, None] + np.arange(4 * len(columns))] = words.view(np.uint8)

    put(fields, places)
    if interfaces is not None:
        put([totals], places + totals - 4)
    _copy(np.asarray(data), np.ascontiguousarray(packets["start"]), lengths, places + 4 * len(fields), out)
    return out
