"""A capture seen as its requests, or as the turns of its connections for a closed replay."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...._base.errors import TraceError, counted
from ...._base.messages import Message
from ...._base.units import NEVER, SECOND
from ...arrays import arrow, as_text, counting, texts
from ..format import Chunk, Format, Preset
from .capture import Capture
from .connections import MAX_OPEN, Connections, Found
from .segments import TCP, UDP
from .turns import NOT_YET

_OF_BOTH = (
    "time",
    "size",
    "measured_response",
    "job_class",
    "client",
    "protocol",
    "src",
    "dst",
    "src_port",
    "dst_port",
)
_FAR = 0.2  # of the measured responses, as the share that is the way to the server and back
Cells = dict[str, pa.Array]


class Reassembled(Format):
    place_word = "row"
    typed = True
    is_unordered = True

    def __init__(self, capture: Capture, roles: Sequence[str], others: Sequence[str]) -> None:
        super().__init__(capture.origin, [*_OF_BOTH, *roles, *others])
        self.capture, self.format = capture, capture.format
        self.preset = Preset({name: name for name in (*_OF_BOTH, *roles)})

    def _batches(self) -> Iterator[Cells]:
        raise NotImplementedError

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        first = 0
        for cells in self._batches():
            if count := len(cells["time"]):
                yield Chunk({position: cells[self.columns[position]] for position in wanted}, counting(first, count))
            first += count

    def _warn_of(self, connections: Connections, others: list[Message]) -> None:
        if connections.pushed_out:
            text = (
                f"{self.name} has more than the limit of {MAX_OPEN:,} open connections, so the turns of "
                f"{connections.pushed_out:,} were ended early. Split it by address."
            )
            others = [*others, Message("too_many_connections", text)]
        for warning in others:
            self.warn_once(warning)


class CapturedRequests(Reassembled):
    def __init__(self, capture: Capture) -> None:
        super().__init__(capture, ["backend"], ["request_size", "round_trip_s", "transfer_s"])
        text = "a request's time is that of its last byte, and its measured_response lasts until the answer's first"
        self.notes.append(Message("captured_requests", text))

    def _found(self) -> Iterator[Found]:
        connections, warnings = Connections(is_replay=False), list[Message]()
        for columns, segments in self.capture.dissected(warnings):
            is_used = (segments["header"] > 0) & ((segments["protocol"] == TCP) | (segments["flags"] > 0))
            yield connections.add(segments, np.flatnonzero(is_used & (segments["is_duplicate"] == 0)), columns)
        yield connections.rest()
        self._warn_of(connections, warnings)

    def _batches(self) -> Iterator[Cells]:
        answered = unanswered = far = 0
        for turns, ends in self._found():
            is_whole = (turns["request"] > 0) & (turns["answered"] != NOT_YET)
            unanswered += int(((turns["request"] > 0) & ~is_whole).sum())
            if not len(turns := turns[is_whole]):
                continue
            ends = {name: cells.filter(arrow(is_whole)) for name, cells in ends.items()}
            measured, legs = np.maximum(turns["answered"] - turns["asked"], 0), _legs(turns)
            answered, far = answered + len(turns), far + int((legs[1] > np.maximum(_FAR * measured, 10**6)).sum())
            port, is_tcp = as_text(ends["dst_port"]), turns["protocol"] == TCP
            yield _common(turns, ends, turns["asked"], measured) | {
                "job_class": pc.if_else(arrow(is_tcp), _joined("tcp/", port), texts(["dns"])[0]),
                "client": ends["src"],
                "backend": pc.if_else(
                    pc.match_substring(ends["dst"], ":"),
                    _joined("[", ends["dst"], "]:", port),
                    _joined(ends["dst"], ":", port),
                ),
                "round_trip_s": arrow(legs.sum(axis=0) / SECOND, valid=turns["server"]["leg"] < NEVER),
                "transfer_s": arrow((turns["ended"] - turns["answered"]) / SECOND),
            }
        if not answered:
            raise TraceError(
                f"{self.name} has no DNS or TCP request with its answer ({unanswered:,} without). "
                "Capture both directions, with at least 100 bytes of each packet."
            )
        if unanswered:
            text = (
                f"{self.name}: left out {counted(unanswered, 'request')} with no answer, of {answered + unanswered:,}."
            )
            self.warn_once(Message("unanswered_requests", text))
        if 2 * far > answered:
            text = (
                f"{self.name} seems to be captured far from the servers, so its responses are partly the network's "
                "round trip. To size or validate a server, capture on it."
            )
            self.warn_once(Message("captured_far_away", text))


class CapturedTurns(Reassembled):
    """Times are as the client saw them. Packets that are not TCP stay as they are, and have no client."""

    def __init__(self, capture: Capture) -> None:
        super().__init__(capture, ["dscp", "flow"], ["request_size", "round_trip_s", "server_time_s", "connection"])
        self.framing = capture.framing
        text = "each TCP connection is replayed as its handshake and its turns, and all other packets as recorded"
        self.notes.append(Message("captured_turns", text))

    def _batches(self) -> Iterator[Cells]:
        connections, warnings, found = Connections(is_replay=True), list[Message](), list[Found]()
        for columns, segments in self.capture.dissected(warnings):
            is_tcp, is_new = (segments["protocol"] == TCP) & (segments["header"] > 0), segments["is_duplicate"] == 0
            found.append(connections.add(segments, np.flatnonzero(is_tcp & is_new), columns))
            yield self._packets(columns, segments, np.flatnonzero(~is_tcp & is_new))
        found.append(connections.rest())
        self._warn_of(connections, warnings)
        shortest = np.full((2, 1 + max(turns["number"].max(initial=0) for turns, _ in found)), NEVER)
        for turns, _ in found:
            for side, name in enumerate(("client", "server")):
                np.minimum.at(shortest[side], turns["number"], turns[name]["leg"])
        for turns, ends in found:
            turns["client"]["leg"], turns["server"]["leg"] = shortest[:, turns["number"]]
            yield from [self._turns(turns, ends)] if len(turns) else []

    def _packets(self, columns: Cells, segments: NDArray[Any], chosen: NDArray[np.int64]) -> Cells:
        cells, chosen = self.capture.on_the_wire(columns, segments, chosen, self.capture.mtu or 1500)
        nothing = pa.nulls(len(chosen), pa.float64())
        return (
            dict.fromkeys(self.columns, nothing)
            | cells
            | {
                "job_class": texts(["other", "udp"]).take(arrow((segments["protocol"][chosen] == UDP).astype(np.int8))),
                "client": nothing.cast(pa.int64()),
                "request_size": nothing.cast(pa.int64()),
                "measured_response": pa.nulls(len(chosen), pa.duration("ns")),
            }
        )

    def _turns(self, turns: NDArray[Any], ends: Cells) -> Cells:
        client, server = _legs(turns)
        has_bytes, has_both = turns["request"] + turns["response"] > 0, (turns["request"] > 0) & (turns["response"] > 0)
        unseen = np.where(has_both | ~has_bytes, client, (client + server) // 2)  # of the way, by the capture
        measured = np.maximum(turns["ended"], turns["asked"]) - turns["begun"] + unseen
        is_timed = has_both & (turns["answered"] != NOT_YET)
        thought = np.maximum(np.where(is_timed, turns["answered"] - turns["asked"] - server, 0), 0)
        return _common(turns, ends, turns["begun"], measured) | {
            "job_class": texts(["tcp handshake", "tcp"]).take(arrow(has_bytes.astype(np.int8))),
            "client": arrow(turns["number"]),
            "dscp": arrow(turns["dscp"]),
            "flow": arrow(turns["key"]),
            "round_trip_s": arrow((client + server) / SECOND),
            "server_time_s": arrow(thought / SECOND),
            "connection": arrow(turns["number"].astype(np.float64)),
        }


def _legs(turns: NDArray[Any]) -> NDArray[np.int64]:
    """Of the client and the server; 0 where it never acknowledged."""
    legs = np.stack([turns["client"]["leg"], turns["server"]["leg"]])
    return np.where(legs < NEVER, legs, 0)


def _common(turns: NDArray[Any], ends: Cells, times: NDArray[np.int64], measured: NDArray[np.int64]) -> Cells:
    return ends | {
        "time": arrow(times, pa.timestamp("ns", "UTC")),
        "size": arrow(turns["response"]),
        "request_size": arrow(turns["request"]),
        "protocol": arrow(turns["protocol"]),
        "measured_response": arrow(measured, pa.duration("ns")),
    }


def _joined(*parts: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*(texts([part])[0] if isinstance(part, str) else part for part in (*parts, "")))
