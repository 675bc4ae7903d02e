"""A sender's state, and the lists of its segments that are not yet acknowledged."""

from ..._base.jit import Record, element_at, inline, record_at
from ..._engine.state import NOBODY, layout

COUNTERS = ("packets", "retransmissions", "timeouts", "given_up", "unsized")
GAUGES = (*COUNTERS, "arrivals", "bits", "arrived_packets", "queued", "active")
PORTS = ("arrived", "acknowledged", "pump", "expire", "complete", "respond")
COLUMNS = (
    "size",
    "flow",
    "protocol",
    "delivered",
    "record",
    "seq",
    "request_size",
    "round_trip",
    "server_time",
    "connection",
)
NO_COLUMN = -1

TCP = layout(
    "is_cubic return_delay segment header initial_window receive_window min_timeout to next"
    " senders senders_length segments segments_length memories memories_length"
    " spare used " + " ".join([*GAUGES, *PORTS, *COLUMNS])  # the chain of free segments, and how many were ever taken
)
# What a connection keeps from one turn to the next, in each direction. Windows are in segments, and times in
# nanoseconds.
_LEARNED = "window threshold smoothed variation peak prior reno_window plateau"
MEMORY = layout("is_known epoch active_at", _LEARNED)
# One for each job. `sent` numbers its transmissions, and `top`, `second` and `third` are the last of those that
# arrived.
SENDER = layout(
    "phase is_persistent one_way bytes total next_seq received flying most_flying waiting sent top second third"
    " flight flight_last lost lost_last recovery_seq owed reduced_at deadline alarm backoff is_pumping"
    " through is_known epoch active_at",
    f"mean_wait {_LEARNED}",
)
# It is in its owner's list of those in flight, in the order of sending, or in that of the lost.
SEGMENT = layout("owner seq number sent_at is_repeated is_lost is_received before after")
HANDSHAKE, REQUEST, RESPONSE = range(3)

tcp_at, _sender, _segment, _memory = record_at(TCP), element_at(SENDER), element_at(SEGMENT), element_at(MEMORY)


@inline
def sender_of(tcp: Record, slot: int) -> Record:
    return _sender(tcp.senders, tcp.senders_length, slot)


@inline
def segment_of(tcp: Record, index: int) -> Record:
    """Index 0 is never used, and stands for none."""
    return _segment(tcp.segments, tcp.segments_length, index)


@inline
def memory_of(tcp: Record, index: int) -> Record:
    return _memory(tcp.memories, tcp.memories_length, index)


@inline
def new_segment(tcp: Record, owner: int, seq: int) -> int:
    index = tcp.spare
    if index:
        tcp.spare = segment_of(tcp, index).after
    else:
        index = tcp.used = tcp.used + 1
    segment = segment_of(tcp, index)
    segment.owner, segment.seq, segment.is_repeated, segment.is_received = owner, seq, 0, 0
    return index


@inline
def free_segment(tcp: Record, index: int) -> None:
    segment = segment_of(tcp, index)
    segment.owner, segment.after, tcp.spare = NOBODY, tcp.spare, index


@inline
def append(tcp: Record, sender: Record, index: int, is_lost: bool) -> None:
    segment, last = segment_of(tcp, index), sender.lost_last if is_lost else sender.flight_last
    segment.is_lost, segment.before, segment.after = is_lost, last, 0
    segment_of(tcp, last).after = index
    if is_lost:
        sender.lost, sender.lost_last = sender.lost if last else index, index
    else:
        sender.flight, sender.flight_last, sender.flying = sender.flight if last else index, index, sender.flying + 1


@inline
def remove(tcp: Record, sender: Record, index: int) -> None:
    segment = segment_of(tcp, index)
    before, after = segment.before, segment.after
    segment_of(tcp, before).after, segment_of(tcp, after).before = after, before
    if segment.is_lost:
        sender.lost, sender.lost_last = sender.lost if before else after, sender.lost_last if after else before
    else:
        sender.flight, sender.flight_last = sender.flight if before else after, sender.flight_last if after else before
        sender.flying -= 1
