"""The event list, ordered by time, then by phase, then by the order of scheduling.

The phases are the tie rule. At one instant completions come first, then changes of capacity, then time-outs, then
arrivals: those from other components, those of a closed loop's clients, and the trace's rows, in file order. A
scheduler that must see all of those comes at the end of the instant.

A few events are kept in a sorted list, the earliest last, which is twice as fast as a heap. While there are more they
go into a binary heap. The start of the list holds the time NEVER.
"""

from .._base.jit import Record, inline, prefetch
from .._base.units import NEVER
from .state import EVENT, OUT_OF_RANGE, event_at, event_of, keep_room, listed_event_of, stop

COMPLETION, CAPACITY, TIMEOUT, ARRIVAL, REQUEST = (phase << 60 for phase in range(5))
BEFORE_ALL = -1 << 60
LISTED, _FEW = 24, 10
_EVENT_BYTES = EVENT.itemsize


@inline
def schedule(sim: Record, delay: int, phase: int, port: int, job: int) -> int:
    """Send `job` to `port` after `delay` nanoseconds. Returns the event's order, which no other event has.

    An event is never taken off the list. One that may be called off is guarded: its order is kept in the job's `timer`
    or `alarm`, and its handler does nothing unless it still finds it there.
    """
    if delay >= NEVER - sim.now:
        stop(sim, OUT_OF_RANGE)
        return 0
    sim.scheduled += 1
    order = phase | sim.scheduled
    insert(sim, sim.now + delay, order, port, job)
    return order


@inline
def at_end_of_instant(sim: Record, port: int, job: int) -> None:
    """It comes first in the next nanosecond, so the loop needs no further test. Its handler sets the clock back."""
    schedule(sim, 1, BEFORE_ALL, port, job)


@inline
def begin_end_of_instant(sim: Record) -> None:
    sim.now -= 1


@inline
def is_due_now(sim: Record) -> bool:
    """Whether another event waits at this instant."""
    return listed_event_of(sim, sim.listed).time == sim.now or (sim.heaped > 0 and event_of(sim, 0).time == sim.now)


@inline
def insert(sim: Record, time: int, order: int, port: int, job: int) -> None:
    place = sim.listed
    if sim.heaped or place == LISTED:
        sim.heaped += 1
        _rise(sim, sim.heaped - 1, time, order, port, job)
        keep_room(sim, sim.events_length - sim.heaped)
        return
    sim.listed = place + 1
    goal, events, length = place + 1, sim.listed_events, sim.listed_events_length  # or each move would fetch them anew
    if place > _FEW:
        while event_at(events, length, goal - 1).time < time:
            _move(event_at(events, length, goal), event_at(events, length, goal - 1))
            goal -= 1
        while not _before(time, order, event_at(events, length, goal - 1)):  # past those of the same instant
            _move(event_at(events, length, goal), event_at(events, length, goal - 1))
            goal -= 1
    else:  # each is moved, up or onto itself: that is cheaper than one mispredicted guess of where to stop
        for index in range(place, 0, -1):
            event = event_at(events, length, index)
            is_earlier = not _before(time, order, event)
            _move(event_at(events, length, index + is_earlier), event)
            goal -= is_earlier
    hole = event_at(events, length, goal)
    hole.time, hole.order, hole.port, hole.job = time, order, port, job


@inline
def take_first(sim: Record, limit: int) -> tuple[int, int]:
    """Set the clock to the first event, unless it is after `limit`, and give its port and job. Else the port is -1."""
    first = listed_event_of(sim, sim.listed)
    if sim.heaped and not _before(first.time, first.order, event_of(sim, 0)):
        root = event_of(sim, 0)
        if root.time > limit:
            return -1, 0
        sim.now, sim.order, port, job = root.time, root.order, root.port, root.job
        _remove_root(sim)
        return port, job
    if first.time > limit:
        return -1, 0
    sim.now, sim.order = first.time, first.order
    sim.listed -= 1
    return first.port, first.job


@inline
def _remove_root(sim: Record) -> None:
    """Sink the hole to a leaf, then let the last event rise from there: the sinking has no branch to mispredict."""
    count = sim.heaped - 1
    sim.heaped = count
    last = event_of(sim, count)
    time, order, port, job = last.time, last.order, last.port, last.job
    last.time = NEVER  # so that an only child wins against it
    hole, child = 0, 1
    while child < count:
        for line in range(5):  # the descendants two levels further down
            prefetch(sim.events + (4 * child + 3) * _EVENT_BYTES + 64 * line)
        right = event_of(sim, child + 1)
        child += _before(right.time, right.order, event_of(sim, child))
        _move(event_of(sim, hole), event_of(sim, child))
        hole, child = child, 2 * child + 1
    if count:
        _rise(sim, hole, time, order, port, job)


@inline
def _rise(sim: Record, hole: int, time: int, order: int, port: int, job: int) -> None:
    while hole > 0:
        parent = (hole - 1) >> 1
        if not _before(time, order, event_of(sim, parent)):
            break
        _move(event_of(sim, hole), event_of(sim, parent))
        hole = parent
    event = event_of(sim, hole)
    event.time, event.order, event.port, event.job = time, order, port, job


@inline
def _before(time: int, order: int, other: Record) -> bool:
    return time - (order < other.order) < other.time


@inline
def _move(target: Record, source: Record) -> None:
    target.time, target.order, target.port, target.job = source.time, source.order, source.port, source.job
