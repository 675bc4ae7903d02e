"""A job as a connection: a handshake, perhaps a request and the server's time, and then its bytes.

Each packet is a copy of the job. Each one that arrives is acknowledged selectively, and no acknowledgement is lost, so
the sender learns just which arrived. It takes one for lost once three that were sent later have arrived (RFC 6675). By
going by the order of sending, it finds a lost retransmission too, as Linux does.
"""

import math

from ..._base.jit import Handler, Record, helper, inline
from ..._base.units import MISSING, NEVER, SECOND
from ..._engine.core import adjust, count, send
from ..._engine.events import COMPLETION, TIMEOUT
from ..._engine.flow import later, leave, make_copy, mix, open_call, proceed
from ..._engine.state import DONE, DROPPED, NOBODY, OUTSIDE, cell_of, job_of, keep_room, real, sim_at, visit_of
from .congestion import NO_EPOCH, copy_learned, grow, measure, reduce, start_afresh, timeout_of
from .state import (
    HANDSHAKE,
    NO_COLUMN,
    REQUEST,
    RESPONSE,
    append,
    free_segment,
    memory_of,
    new_segment,
    remove,
    segment_of,
    sender_of,
    tcp_at,
)

BURST = 16  # packets from one event
_TCP = 6
_MOST_TIMEOUTS = 15  # in a row, as in Linux


@inline
def _number(sim: Record, column: int, slot: int) -> float:
    """From one of the trace's own columns, or 0."""
    value = 0.0 if column == NO_COLUMN else real(sim.columns, sim.columns_length, column * sim.jobs_length + slot).value
    return value if 0 < value < 9e18 else 0.0


@inline
def _duration(sim: Record, column: int, slot: int) -> int:
    return int(min(_number(sim, column, slot), 1e9) * SECOND + 0.5)


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, tcp = sim_at(sim_address), tcp_at(address)
    protocol = MISSING if tcp.protocol == NO_COLUMN else cell_of(sim, tcp.protocol, slot).value
    is_persistent = _number(sim, tcp.connection, slot) > 0
    if not is_persistent and (tcp.connection != NO_COLUMN or protocol not in (_TCP, MISSING)):
        cell_of(sim, tcp.delivered, slot).value = -1
        send(sim, tcp.to, slot)
        return
    sender, flow, size = sender_of(tcp, slot), cell_of(sim, tcp.flow, slot), cell_of(sim, tcp.size, slot).value
    visit = visit_of(sim, slot)
    if flow.value < 0:  # in a row, so that they collide in no queue of a link
        flow.value = visit.identity + (mix(visit.lineage + (visit.identity >> 36)) >> 2)
    count(sim, tcp.arrivals, 1)
    count(sim, tcp.unsized, size < 0)
    adjust(sim, tcp.active, 1)
    visit.started, sender.is_persistent, sender.through, sender.mean_wait = sim.now, is_persistent, 0, 0
    sender.one_way = _duration(sim, tcp.round_trip, slot) // 2
    start_afresh(tcp, sender)
    is_open = is_persistent and (size > 0 or _number(sim, tcp.request_size, slot) > 0)
    _begin(sim, tcp, slot, REQUEST if is_open else HANDSHAKE)


@helper
def _begin(sim: Record, tcp: Record, slot: int, phase: int) -> None:
    sender = sender_of(tcp, slot)
    request, response = int(_number(sim, tcp.request_size, slot)), max(cell_of(sim, tcp.size, slot).value, 0)
    sender.phase, sender.bytes = phase, 0 if phase == HANDSHAKE else request if phase == REQUEST else response
    sender.total = 1 if phase == HANDSHAKE else -(-sender.bytes // tcp.segment)
    sender.next_seq = sender.received = sender.flying = sender.most_flying = sender.waiting = sender.sent = 0
    sender.top = sender.second = sender.third = sender.owed = sender.reduced_at = sender.backoff = 0
    sender.flight = sender.flight_last = sender.lost = sender.lost_last = sender.is_pumping = 0
    sender.deadline = sender.alarm = NEVER
    if not sender.total:
        later(sim, 0, COMPLETION, tcp.complete, slot)
        return
    if sender.is_persistent and phase != HANDSHAKE and _memory(sim, tcp, slot).window:
        copy_learned(_memory(sim, tcp, slot), sender)
        if sim.now - sender.active_at > timeout_of(tcp, sender):  # RFC 5681, section 4.1
            sender.window, sender.epoch = min(sender.window, tcp.initial_window), NO_EPOCH
        elif sender.epoch != NO_EPOCH:
            sender.epoch += sim.now - sender.active_at
    elif phase != HANDSHAKE:
        sender.window, sender.threshold, sender.epoch, sender.peak = tcp.initial_window, math.inf, NO_EPOCH, 0
        if sender.is_persistent and not sender.is_known and sender.one_way:  # as its handshake found it
            measure(sender, 2 * sender.one_way + tcp.return_delay)
    open_call(sim, slot)
    _send(sim, tcp, slot, False)


@inline
def _memory(sim: Record, tcp: Record, slot: int) -> Record:
    connection = int(_number(sim, tcp.connection, slot)) % (tcp.memories_length // 2)
    return memory_of(tcp, 2 * connection + (sender_of(tcp, slot).phase == RESPONSE))


@helper
def _send(sim: Record, tcp: Record, slot: int, is_forced: bool) -> None:
    """As much as the window allows, the lost first. A fast retransmission goes whatever that is."""
    sender = sender_of(tcp, slot)
    for _ in range(BURST):
        index = sender.lost
        has_new = sender.next_seq < sender.total and sender.waiting < tcp.receive_window
        if not (index or has_new) or (sender.flying + 1 > sender.window and not is_forced):
            return
        if index:
            remove(tcp, sender, index)
            segment_of(tcp, index).is_repeated = 1
            count(sim, tcp.retransmissions, 1)
        else:
            index = new_segment(tcp, slot, sender.next_seq)
            sender.next_seq, sender.waiting = sender.next_seq + 1, sender.waiting + 1
            keep_room(sim, tcp.segments_length - tcp.used)
        segment, is_forced = segment_of(tcp, index), False
        sender.sent += 1
        segment.number, segment.sent_at = sender.sent, sim.now
        append(tcp, sender, index, False)
        sender.most_flying = max(sender.most_flying, sender.flying)
        if sender.deadline == NEVER:
            _set_timer(sim, tcp, slot)
        copy = make_copy(sim, slot, tcp.arrived, 3 * sender.sent + sender.phase)
        cell_of(sim, tcp.size, copy).value = _payload(tcp, sender, segment.seq) + tcp.header
        cell_of(sim, tcp.record, copy).value, cell_of(sim, tcp.seq, copy).value = index, segment.seq
        job_of(sim, copy).arrival = sim.now
        count(sim, tcp.packets, 1)
        send(sim, tcp.to, copy)
    if not sender.is_pumping:
        sender.is_pumping = 1
        visit_of(sim, slot).alarm = later(sim, 0, COMPLETION, tcp.pump, slot)


@Handler
def pump(sim_address: int, address: int, slot: int) -> None:
    sim, tcp = sim_at(sim_address), tcp_at(address)
    if visit_of(sim, slot).alarm == sim.order:
        sender_of(tcp, slot).is_pumping = 0
        _send(sim, tcp, slot, False)


@inline
def _payload(tcp: Record, sender: Record, seq: int) -> int:
    return min(tcp.segment, sender.bytes - seq * tcp.segment)


@Handler
def arrived(sim_address: int, address: int, copy: int) -> None:
    """A packet has left the model's links. All that follows is an event, since the sender may be in mid-burst."""
    sim, tcp = sim_at(sim_address), tcp_at(address)
    packet, slot, index = job_of(sim, copy), visit_of(sim, copy).parent, cell_of(sim, tcp.record, copy).value
    if packet.next != DONE:
        return
    wait = sim.now - packet.arrival - packet.served
    count(sim, tcp.arrived_packets, 1)
    count(sim, tcp.queued, wait)
    sender, segment = sender_of(tcp, slot), segment_of(tcp, index)
    sender.through += 1
    sender.mean_wait += (wait - sender.mean_wait) / sender.through
    if segment.owner != slot or segment.seq != cell_of(sim, tcp.seq, copy).value or segment.is_received:
        return
    segment.is_received, sender.received, payload = 1, sender.received + 1, _payload(tcp, sender, segment.seq)
    count(sim, tcp.bits, 8.0 * payload)
    cell_of(sim, tcp.delivered, slot).value += payload * (sim.block != OUTSIDE)
    back = 2 * sender.one_way + tcp.return_delay
    later(sim, back, COMPLETION, tcp.acknowledged, index)
    if sender.received == sender.total:
        visit_of(sim, slot).timer, sender.alarm = 0, 0  # so that no timer is set again
        later(sim, back if sender.phase == HANDSHAKE else sender.one_way, COMPLETION, tcp.complete, slot)


@Handler
def acknowledged(sim_address: int, address: int, index: int) -> None:
    sim, tcp = sim_at(sim_address), tcp_at(address)
    segment = segment_of(tcp, index)
    slot, number = segment.owner, segment.number
    if slot == NOBODY:
        free_segment(tcp, index)
        return
    sender = sender_of(tcp, slot)
    if not segment.is_repeated:  # Karn's rule
        measure(sender, sim.now - segment.sent_at)
    if sender.window < sender.threshold if sender.owed else index == sender.flight:  # no growth from duplicates
        grow(tcp, sender, sim.now)
    sender.owed -= sender.owed > 0 and segment.seq < sender.recovery_seq
    sender.waiting -= 1
    # An acknowledgement that comes too soon for the retransmission is of the first sending, and says nothing of order.
    if number > sender.third and not (segment.is_repeated and sim.now - segment.sent_at < sender.smoothed / 4):
        sender.third, sender.second = min(number, sender.second), min(max(number, sender.second), sender.top)
        sender.top = max(number, sender.top)
    remove(tcp, sender, index)
    free_segment(tcp, index)
    is_forced = False
    while sender.flight and segment_of(tcp, sender.flight).number < sender.third:
        if not sender.owed and segment_of(tcp, sender.flight).number > sender.reduced_at:
            reduce(tcp, sender)
            _recover(sender)
            is_forced = True
        _give_up_first(tcp, sender)
    sender.deadline = NEVER
    if sender.waiting:
        _set_timer(sim, tcp, slot)
    if sender.received < sender.total:
        _send(sim, tcp, slot, is_forced)


@inline
def _recover(sender: Record) -> None:
    """The window is not reduced again until all that was sent so far has arrived."""
    sender.recovery_seq, sender.owed, sender.reduced_at = sender.next_seq, sender.waiting, sender.sent


@inline
def _give_up_first(tcp: Record, sender: Record) -> None:
    index = sender.flight
    remove(tcp, sender, index)
    append(tcp, sender, index, True)


@inline
def _set_timer(sim: Record, tcp: Record, slot: int) -> None:
    """Nearly every acknowledgement puts the deadline off, so the event stays, and looks again when it comes."""
    sender = sender_of(tcp, slot)
    sender.deadline = sim.now + timeout_of(tcp, sender)
    if sender.deadline < sender.alarm:
        sender.alarm = sender.deadline
        visit_of(sim, slot).timer = later(sim, sender.deadline - sim.now, TIMEOUT, tcp.expire, slot)


@Handler
def expire(sim_address: int, address: int, slot: int) -> None:
    sim, tcp = sim_at(sim_address), tcp_at(address)
    sender, visit = sender_of(tcp, slot), visit_of(sim, slot)
    if visit.timer != sim.order:
        return
    sender.alarm = sender.deadline
    if sender.deadline > sim.now:
        if sender.deadline < NEVER:
            visit.timer = later(sim, sender.deadline - sim.now, TIMEOUT, tcp.expire, slot)
        return
    count(sim, tcp.timeouts, 1)
    if sender.backoff == _MOST_TIMEOUTS:
        count(sim, tcp.given_up, 1)
        _end_transfer(sim, tcp, slot)
        adjust(sim, tcp.active, -1)
        leave(sim, slot, DROPPED)
        return
    if not sender.backoff and not sender.owed:
        reduce(tcp, sender)
    sender.window, sender.peak, sender.epoch, sender.backoff = 1, 0, NO_EPOCH, sender.backoff + 1
    sender.deadline = sender.alarm = NEVER
    _recover(sender)
    while sender.flight:
        _give_up_first(tcp, sender)
    _send(sim, tcp, slot, False)


@helper
def _end_transfer(sim: Record, tcp: Record, slot: int) -> None:
    """A segment whose acknowledgement is on its way is freed by that."""
    sender, visit = sender_of(tcp, slot), visit_of(sim, slot)
    while sender.flight or sender.lost:
        index = sender.flight if sender.flight else sender.lost
        remove(tcp, sender, index)
        segment_of(tcp, index).owner = NOBODY
        if not segment_of(tcp, index).is_received:
            free_segment(tcp, index)
        elif not sender.owed:
            grow(tcp, sender, sim.now)
    visit.timer = visit.alarm = 0
    open_call(sim, slot)


@Handler
def complete(sim_address: int, address: int, slot: int) -> None:
    """The receiver has all of this phase."""
    sim, tcp = sim_at(sim_address), tcp_at(address)
    sender = sender_of(tcp, slot)
    _end_transfer(sim, tcp, slot)
    if sender.is_persistent and sender.bytes:
        sender.active_at = sim.now
        copy_learned(sender, _memory(sim, tcp, slot))
    if sender.phase == HANDSHAKE:
        _begin(sim, tcp, slot, REQUEST)
    elif sender.phase == REQUEST:
        later(sim, _duration(sim, tcp.server_time, slot), COMPLETION, tcp.respond, slot)
    else:
        job_of(sim, slot).served += sim.now - visit_of(sim, slot).started - int(sender.mean_wait)
        adjust(sim, tcp.active, -1)
        proceed(sim, tcp.next, slot)


@Handler
def respond(sim_address: int, address: int, slot: int) -> None:
    _begin(sim_at(sim_address), tcp_at(address), slot, RESPONSE)
