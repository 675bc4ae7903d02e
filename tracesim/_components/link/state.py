"""What all links share: their state, their queues of packets, and the way out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._base.jit import Handler, Record, element_at, inline, record_at
from ..._base.units import NEVER
from ..._engine.core import adjust, count, send
from ..._engine.draws import length_at, length_for, uniform_for
from ..._engine.events import COMPLETION
from ..._engine.flow import later, leave, proceed
from ..._engine.notes import FINISH, note
from ..._engine.state import DROPPED, NOBODY, cell_of, job_of, layout, sim_at, visit_of

LINK = layout(
    "most_packets most_bytes quantum target interval"
    " per_byte divisor carry ended"  # a byte takes per_byte / divisor nanoseconds
    " tokens depth opportunities opportunities_length period passed credit left framing"
    " size column chance"  # the columns of the size and of what picks a queue; a LENGTH for RED's draws
    " queues queues_length packets bytes largest seen occupied new_first new_last old_first old_last"
    " is_busy chosen doomed since_drop decayed"  # the packet that a policy hands out; a chain of those to drop
    " enqueue dequeue wake finish discard wire"  # ports
    " queue busy arrivals offered lost unsized too_large usable used",  # gauges and counters
    "low high most_chance weight average mean_size",
)
# `packets` tells whether `first` and `last` mean anything. The rest is of a flow's turn, and of its CoDel.
QUEUE = layout("first last packets bytes is_listed behind deficit first_above drop_next drops last_drops is_dropping")
WIRE = layout("size delay chance bits flying lost land next", "loss")
link_at, _wire_at, _queue = record_at(LINK), record_at(WIRE), element_at(QUEUE)


@dataclass(frozen=True)
class LinkPolicy:
    enqueue: Handler
    dequeue: Handler | None
    queues: int = 1
    by: str | None = None  # what picks a packet's queue
    buffer: int = NEVER  # where the settings give none; with 0 it never has one
    uses: tuple[str, ...] = ()  # of the settings that only some use
    sheds: bool = False  # whether it drops enough to keep its queue bounded
    discards: bool = False  # whether it drops packets that it had taken in
    draws: bool = False  # whether it needs random numbers
    prepare: Callable[[Any, Any], None] | None = None  # fills in its own fields, from the settings and the record


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, link = sim_at(sim_address), link_at(address)
    size = size_of(sim, link, slot)
    count(sim, link.arrivals, 1)
    count(sim, link.unsized, cell_of(sim, link.size, slot).value < 0)
    count(sim, link.offered, size * (link.per_byte / link.divisor))
    link.largest = max(link.largest, size)
    send(sim, link.enqueue, slot)


@inline
def size_of(sim: Record, link: Record, slot: int) -> int:
    return max(cell_of(sim, link.size, slot).value, 0)


@inline
def queue_of(link: Record, index: int) -> Record:
    return _queue(link.queues, link.queues_length, index)


@inline
def goes_at_once(link: Record) -> bool:
    """Whether a packet that arrives now needs no place in the buffer."""
    return not link.is_busy and not link.opportunities_length and not link.depth


@inline
def has_room(link: Record, queue: Record, size: int) -> bool:
    return goes_at_once(link) or (queue.packets < link.most_packets and size <= link.most_bytes - queue.bytes)


@inline
def push(sim: Record, link: Record, queue: Record, slot: int) -> None:
    if queue.packets:
        job_of(sim, queue.last).next = slot
    else:
        queue.first = slot
    size = size_of(sim, link, slot)
    queue.last, queue.packets, queue.bytes = slot, queue.packets + 1, queue.bytes + size
    link.packets, link.bytes, visit_of(sim, slot).started = link.packets + 1, link.bytes + size, sim.now
    adjust(sim, link.queue, 1)


@inline
def pop(sim: Record, link: Record, queue: Record) -> int:
    if not queue.packets:
        return NOBODY
    slot = queue.first
    size = size_of(sim, link, slot)
    queue.first, queue.packets, queue.bytes = job_of(sim, slot).next, queue.packets - 1, queue.bytes - size
    link.packets, link.bytes = link.packets - 1, link.bytes - size
    adjust(sim, link.queue, -1)
    return slot


@inline
def rouse(sim: Record, link: Record) -> None:
    """Once a packet is queued."""
    if not link.is_busy:
        link.is_busy = 1
        send(sim, link.wake, NOBODY)


@inline
def refuse(sim: Record, link: Record, slot: int) -> None:
    """Drop the packet that is arriving."""
    count(sim, link.lost, 1)
    leave(sim, slot, DROPPED)


@inline
def doom(sim: Record, link: Record, slot: int) -> None:
    """Drop one that was queued. It leaves by an event, since its leaving may bring another packet at once."""
    if link.doomed == NOBODY:
        later(sim, 0, COMPLETION, link.discard, NOBODY)
    job_of(sim, slot).next, link.doomed = link.doomed, slot


@Handler
def discard(sim_address: int, address: int, _: int) -> None:
    sim, link = sim_at(sim_address), link_at(address)
    slot = link.doomed
    link.doomed = job_of(sim, slot).next
    if link.doomed != NOBODY:
        later(sim, 0, COMPLETION, link.discard, NOBODY)
    refuse(sim, link, slot)


@Handler
def fly(sim_address: int, address: int, slot: int) -> None:
    """A packet has been sent. It may be lost on the way, and the way takes time."""
    sim, wire = sim_at(sim_address), _wire_at(address)
    note(sim, FINISH, slot)
    if wire.loss and uniform_for(sim, length_at(wire.chance), slot) < wire.loss:
        count(sim, wire.lost, 1)
        leave(sim, slot, DROPPED)
        return
    count(sim, wire.bits, 8.0 * max(cell_of(sim, wire.size, slot).value, 0))
    if not wire.delay:
        proceed(sim, wire.next, slot)
        return
    delay = length_for(sim, wire.delay, slot)
    job_of(sim, slot).served += delay
    adjust(sim, wire.flying, 1)
    later(sim, delay, COMPLETION, wire.land, slot)


@Handler
def land(sim_address: int, address: int, slot: int) -> None:
    sim, wire = sim_at(sim_address), _wire_at(address)
    adjust(sim, wire.flying, -1)
    proceed(sim, wire.next, slot)
