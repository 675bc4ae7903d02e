"""The event list, ordered by time, then by phase, then by the order of scheduling.

The phases are the tie rule. At one instant completions come first, then changes of capacity, then arrivals; the
trace's rows come last, in file order.

A few events are kept in a sorted list, the earliest last, which is twice as fast as a heap. While there are more they
go into a binary heap. The start of the list holds the time NEVER.
"""

from .._base.jit import Record, inline
from .._base.units import NEVER
from .state import OUT_OF_RANGE, event_of, listed_event_of, stop

COMPLETION, CAPACITY, ARRIVAL = (phase << 60 for phase in range(3))
LISTED = 24


@inline
def schedule(sim: Record, delay: int, phase: int, port: int, job: int) -> None:
    """Send `job` to `port` after `delay` nanoseconds."""
    if delay >= NEVER - sim.now:
        stop(sim, OUT_OF_RANGE)
        return
    sim.scheduled += 1
    time, order, place = sim.now + delay, phase | sim.scheduled, sim.listed
    if sim.heaped or place == LISTED:
        sim.heaped += 1
        _rise(sim, sim.heaped - 1, time, order, port, job)
        return
    sim.listed = place + 1
    below, hole = listed_event_of(sim, place), listed_event_of(sim, place + 1)
    while not _before(time, order, below):
        _move(hole, below)
        place -= 1
        below, hole = listed_event_of(sim, place), below
    hole.time, hole.order, hole.port, hole.job = time, order, port, job


@inline
def take_first(sim: Record, limit: int) -> tuple[int, int]:
    """Set the clock to the first event, unless it is after `limit`, and give its port and job. Else the port is -1."""
    first = listed_event_of(sim, sim.listed)
    if sim.heaped and not _before(first.time, first.order, event_of(sim, 0)):
        root = event_of(sim, 0)
        if root.time > limit:
            return -1, 0
        sim.now, port, job = root.time, root.port, root.job
        _remove_root(sim)
        return port, job
    if first.time > limit:
        return -1, 0
    sim.now = first.time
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
