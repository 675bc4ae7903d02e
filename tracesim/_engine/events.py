"""The event list: a binary heap ordered by time, then by phase, then by the order of scheduling.

The phases are the tie rule. At one instant completions come first, then changes of capacity, then arrivals; the
trace's rows come last, in file order. The root of an empty heap holds the time NEVER.
"""

from .._base.jit import Record, inline
from .._base.units import NEVER
from .state import OUT_OF_RANGE, event_of, stop

COMPLETION, CAPACITY, ARRIVAL = (phase << 60 for phase in range(3))


@inline
def schedule(sim: Record, delay: int, phase: int, port: int, job: int) -> None:
    """Send `job` to `port` after `delay` nanoseconds."""
    if delay >= NEVER - sim.now:
        stop(sim, OUT_OF_RANGE)
        return
    sim.scheduled += 1
    sim.pending += 1
    _rise(sim, sim.pending - 1, sim.now + delay, phase | sim.scheduled, port, job)


@inline
def remove_first(sim: Record) -> None:
    """Sink the hole to a leaf, then let the last event rise from there: the sinking has no branch to mispredict."""
    count = sim.pending - 1
    sim.pending = count
    if count == 0:
        event_of(sim, 0).time = NEVER
        return
    last = event_of(sim, count)
    time, order, port, job = last.time, last.order, last.port, last.job
    last.time = NEVER  # so that an only child wins against it
    hole, child = 0, 1
    while child < count:
        right = event_of(sim, child + 1)
        child += _before(right.time, right.order, event_of(sim, child))
        _move(event_of(sim, hole), event_of(sim, child))
        hole, child = child, 2 * child + 1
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
