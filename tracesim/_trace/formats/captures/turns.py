"""The compiled search for turns: a client sends, and then the server answers. It needs the headers alone.

Only bytes that are new count, so a retransmission or a keep-alive starts no turn. A segment that fills a hole makes its
turn later. Each side's `leg` is the shortest time that it took to acknowledge: the round trip from the capture to it.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ...._base.jit import Ints, Record, array_type, helper, inline, kernel
from ...._base.units import NEVER
from .segments import ACK, ANSWER, FIN, RESET, SYN, TCP, Segments

NOT_YET = -NEVER  # in place of a time
CLIENT, SERVER = range(2)
_PAUSE = 20_000_000  # nanoseconds for which a sender that could send does not, after which its application was idle
_FAR_OFF = 1 << 26  # bytes, beyond any window: the ports were used again, and the handshake was not captured
_SILENCE = 1_000_000_000  # the same, where its acknowledgements were not captured

_SIDE = np.dtype(
    [
        (name, "i8")
        for name in ("is_seen", "high", "hole", "hole_end", "probe", "probed", "acknowledged", "leg", "has_ended")
    ]
)
# A connection, with its present turn. The request lasts from `begun` to `asked`, the response from `answered` to
# `ended`.
TURN = np.dtype(
    [
        *[(name, "i8") for name in ("key", "number", "place", "first_side", "client_side", "first_seq", "last")],
        *[(name, "i8") for name in ("protocol", "dscp", "is_over", "request", "response", "request_seq")],
        *[(name, "i8") for name in ("opened", "begun", "asked", "answered", "ended")],
        ("client", _SIDE),
        ("server", _SIDE),
    ]
)
_Turns = Annotated[NDArray[np.void], array_type(TURN)]


@kernel
def follow(
    segments: Segments, places: Ints, connections: _Turns, numbered: int, is_replay: bool, out: _Turns
) -> tuple[int, int]:
    """`places` has each segment's connection. Returns the turns that ended, and the connections that there were so far.

    For a replay, a handshake is a turn of no bytes, and a pause of the application ends a turn.
    """
    count = 0
    for index in range(len(segments)):
        segment, turn = segments[index], connections[places[index]]
        turn.place, turn.last = places[index], segment.time
        opens = segment.flags & (SYN | ACK) == SYN and segment.protocol == TCP
        if not turn.number or (opens and segment.seq != turn.first_seq):
            count, numbered = _close(connections, turn, out, count), numbered + 1
            _open(turn, segment, numbered)
        if segment.protocol != TCP:
            count = _dns(connections, turn, segment, out, count)
            continue
        is_client = segment.side == turn.client_side
        own, other = (turn.client, turn.server) if is_client else (turn.server, turn.client)
        own.has_ended |= segment.flags & FIN
        turn.is_over |= segment.flags & RESET | (own.has_ended & other.has_ended)
        if segment.flags & ACK and other.is_seen:
            _acknowledge(own, other, segment)
        if segment.flags & SYN:
            if not own.is_seen or own.high == segment.seq + 1:
                own.is_seen, own.high, own.probe, own.probed = 1, segment.seq + 1, segment.seq + 1, segment.time
            if is_client:
                turn.opened = segment.time
            elif is_replay and turn.opened != NOT_YET and not turn.request + turn.response:
                out[count] = turn
                out[count].begun, out[count].ended = turn.opened, segment.time
                count, turn.opened = count + 1, NOT_YET
        if segment.payload and not segment.flags & RESET:
            count = _data(connections, turn, own, segment, is_replay, out, count)
    return count, numbered


@inline
def _ahead(seq: int, other: int) -> int:
    """Sequence numbers wrap round."""
    return (seq - other + 2**31) % 2**32 - 2**31


@helper
def _close(connections: _Turns, turn: Record, out: _Turns, count: int) -> int:
    is_real = turn.request + turn.response > 0
    if is_real:
        out[count] = connections[turn.place]
    turn.request = turn.response = 0
    turn.begun = turn.asked = turn.answered = turn.ended = NOT_YET
    return count + is_real


@inline
def _open(turn: Record, segment: Record, number: int) -> None:
    """Where the handshake was not captured, the server is the side with the lower port."""
    if segment.protocol != TCP:
        is_client = segment.flags != ANSWER
    else:
        is_client = segment.flags & ACK == 0 if segment.flags & SYN else segment.has_higher_port > 0
    turn.number, turn.protocol, turn.first_seq, turn.is_over = number, segment.protocol, segment.seq, 0
    turn.client_side, turn.dscp, turn.opened = segment.side if is_client else 1 - segment.side, segment.dscp, NOT_YET
    for side in (turn.client, turn.server):
        side.is_seen = side.hole = side.hole_end = side.has_ended = 0
        side.probed, side.acknowledged, side.leg = NOT_YET, NOT_YET, NEVER


@inline
def _dns(connections: _Turns, turn: Record, segment: Record, out: _Turns, count: int) -> int:
    """A query that is sent again counts from its first sending."""
    if segment.flags != ANSWER and not turn.request:
        turn.begun, turn.asked, turn.request = segment.time, segment.time, segment.payload
        turn.client_side, turn.is_over = segment.side, 0
    elif segment.flags == ANSWER and turn.request:
        turn.answered, turn.ended, turn.response, turn.is_over = segment.time, segment.time, segment.payload, 1
        return _close(connections, turn, out, count)
    return count


@inline
def _acknowledge(own: Record, other: Record, segment: Record) -> None:
    if other.probed != NOT_YET and _ahead(segment.ack, other.probe) >= 0:
        own.leg, other.probed = min(own.leg, max(segment.time - other.probed, 0)), NOT_YET
    if other.acknowledged == NOT_YET and _ahead(segment.ack, other.high) >= 0:
        other.acknowledged = segment.time


@helper
def _data(
    connections: _Turns, turn: Record, own: Record, segment: Record, is_replay: bool, out: _Turns, count: int
) -> int:
    start, now, is_client = segment.seq + (segment.flags & SYN > 0), segment.time, segment.side == turn.client_side
    if not own.is_seen or abs(_ahead(start, own.high)) > _FAR_OFF:
        own.is_seen, own.high, own.probed = 1, start, NOT_YET
    new = _ahead(start + segment.payload, own.high)
    if new <= 0:
        own.probed = NOT_YET
        is_missing = own.hole != own.hole_end and own.acknowledged == NOT_YET  # else only the capture lacked it
        if is_missing and _ahead(start + segment.payload, own.hole) > 0 > _ahead(start, own.hole_end):
            if _ahead(start, own.hole) <= 0:
                own.hole += min(_ahead(start + segment.payload, own.hole), _ahead(own.hole_end, own.hole))
            if is_client and turn.request and turn.answered == NOT_YET:
                turn.asked = now
            elif not is_client and turn.answered != NOT_YET:
                turn.ended = now
        return count
    before = turn.asked if is_client else turn.ended
    could_send = own.acknowledged != NOT_YET and own.leg < NEVER and now - own.acknowledged > own.leg + _PAUSE
    has_paused = is_replay and before != NOT_YET and (could_send or now - before > _SILENCE)
    if has_paused or (is_client and turn.answered != NOT_YET):
        count = _close(connections, turn, out, count)
    if turn.begun == NOT_YET:
        turn.begun, turn.request_seq = now, own.high
    if is_client:
        turn.request, turn.asked = turn.request + new, now
    else:  # what the server sent before it had any of the request is no answer to that
        if turn.answered == NOT_YET and (not turn.request or _ahead(segment.ack, turn.request_seq) > 0):
            turn.answered = now
        turn.response, turn.ended = turn.response + new, now
    if new > segment.payload:
        is_stale = own.hole == own.hole_end or own.acknowledged != NOT_YET
        own.hole, own.hole_end = own.high if is_stale else own.hole, own.high + new - segment.payload
    own.high, own.acknowledged, turn.dscp = own.high + new, NOT_YET, segment.dscp
    if own.probed == NOT_YET:
        own.probe, own.probed = own.high, now
    return count
