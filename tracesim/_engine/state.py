"""The memory that Python and compiled code share.

One record, SIM, holds the clock, the counters, and the address and length of every array. A handler therefore needs
one pointer to reach everything, and Python may move an array between two visits to the loop.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Record, array_type, element_at, inline, record_at


def layout(integers: str, floats: str = "") -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


OUTCOMES = ("done", "dropped", "abandoned", "unfinished")
DONE, DROPPED, ABANDONED, UNFINISHED = range(4)

# Why the loop came back.
IDLE, PAUSED, COUNTED, OVERFULL, OUT_OF_RANGE, POLICY_FAILED = range(6)

# The instants at which a new block may start.
AT_ARRIVAL, AT_DEPARTURE = range(2)

NOBODY = -1  # in place of a job
EXIT = -1  # in place of a port
OUTSIDE = -1  # in place of a block: outside the measured window
ANY = -1  # in place of a population

JOB = np.dtype(
    [
        ("number", "i8"),  # position among the arrivals
        ("arrival", "i8"),
        ("service", "i8"),  # the work that it brings
        ("served", "i8"),  # the time for which it was served
        ("left", "i8"),
        ("next", "i4"),  # the job behind it in a queue
        ("outcome", "i4"),
        ("block", "i4"),  # the block in which it arrived
        ("left_in", "i4"),  # the block in which it left
    ]
)
# The rest of a job, which only a model beyond one plain FIFO station needs. A copy is a job that another one made
# and waits for: an attempt, or a branch of a fan-out.
VISIT = np.dtype(
    [
        *[(name, "i8") for name in ("timer", "alarm")],  # the orders of its guarded events
        *[(name, "i8") for name in ("cutoff", "started", "length", "remaining")],  # at its present station
        *[(name, "i4") for name in ("state", "parent", "back", "count")],
        *[(name, "i8") for name in ("identity", "lineage")],  # what its random draws depend on
        *[(name, "i8") for name in ("call", "made_in")],  # the call that it waits in, and that which made this copy
        ("rank", "f8"),
    ]
)
# Its place in a heap of jobs. These lie apart, since a long queue is walked at random and must fit in the cache.
LINK = np.dtype([("key", "f8"), ("turn", "i8"), ("child", "i4"), ("sibling", "i4"), ("before", "i4")], align=True)
EVENT = layout("time order port job")
PORT = layout("handler component")
GAUGE = layout("level since", "area")  # area: the integral of the level up to `since`
CHANGE = layout("time gauge level block")
NOTE = layout("time kind job place")
INTEGER = layout("value")
REAL = layout("", "value")

ARRAYS = (
    "jobs visits links columns free events listed_events ports gauges changes departures passages "
    "times services slots edges areas edge_levels notes value_columns"
)
SIM = layout(
    " ".join(f"{name} {name}_length" for name in ARRAYS.split())
    + " address now order horizon steps reason entry"
    + " listed heaped scheduled"  # the events in the list and in the heap, and all there ever were
    + " cursor arrived quota population copies max_population departed passed"
    + " free_count column_count reserve"  # reserve: the most of anything that one event can take
    + " calls initial seed replication mirrored"
    + " unsent client on_leave doors draining"  # of closed loops; no request is sent at `doors` or later
    + " block next_edge block_size edge_instant edge_population edge_client cycles"
    + " watched changed noted place_column"
    + " woken held_steps"  # the token of an event for Python, and the steps that were left
)

Jobs = Annotated[NDArray[np.void], array_type(JOB)]

sim_at = record_at(SIM)
_visit, _link = element_at(VISIT), element_at(LINK)
_job, event_at, _port, _gauge, _change = map(element_at, (JOB, EVENT, PORT, GAUGE, CHANGE))
integer, real = element_at(INTEGER), element_at(REAL)


@inline
def job_of(sim: Record, slot: int) -> Record:
    return _job(sim.jobs, sim.jobs_length, slot)


@inline
def visit_of(sim: Record, slot: int) -> Record:
    return _visit(sim.visits, sim.visits_length, slot)


@inline
def link_of(sim: Record, slot: int) -> Record:
    return _link(sim.links, sim.links_length, slot)


@inline
def cell_of(sim: Record, column: int, slot: int) -> Record:
    """One of the job's further columns."""
    return integer(sim.columns, sim.columns_length, column * sim.jobs_length + slot)


@inline
def set_value(sim: Record, column: int, slot: int, value: float) -> None:
    """Give the job one of a component's own values. A duration is in nanoseconds."""
    real(sim.columns, sim.columns_length, column * sim.jobs_length + slot).value = value


@inline
def passage_of(sim: Record, index: int) -> Record:
    return _job(sim.passages, sim.passages_length, index)


@inline
def event_of(sim: Record, index: int) -> Record:
    return event_at(sim.events, sim.events_length, index)


@inline
def listed_event_of(sim: Record, index: int) -> Record:
    return event_at(sim.listed_events, sim.listed_events_length, index)


@inline
def port_of(sim: Record, index: int) -> Record:
    return _port(sim.ports, sim.ports_length, index)


@inline
def gauge_of(sim: Record, index: int) -> Record:
    return _gauge(sim.gauges, sim.gauges_length, index)


@inline
def change_of(sim: Record, index: int) -> Record:
    return _change(sim.changes, sim.changes_length, index)


@inline
def stop(sim: Record, reason: int) -> None:
    """Return to Python once the current event is handled."""
    sim.reason = max(sim.reason, reason) if reason != IDLE or sim.reason != PAUSED else IDLE  # an error wins
    sim.steps = 0


@inline
def keep_room(sim: Record, left: int) -> None:
    """Let Python make room after this event, if the next might need more than is left."""
    if left < sim.reserve:
        sim.steps = 0
