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
IDLE, PAUSED, OVERFULL, OUT_OF_RANGE = range(4)

# The instants at which a new block may start.
AT_ARRIVAL, AT_DEPARTURE = range(2)

NOBODY = -1  # in place of a job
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
EVENT = layout("time order port job")
PORT = layout("handler component")
GAUGE = layout("level since", "area")  # area: the integral of the level up to `since`
CHANGE = layout("time gauge level block")
INTEGER = layout("value")
REAL = layout("", "value")

ARRAYS = "jobs events listed_events ports gauges changes departures times services slots edges areas"
SIM = layout(
    " ".join(f"{name} {name}_length" for name in ARRAYS.split())
    + " address now horizon steps reason entry"
    + " listed heaped scheduled"  # the events in the list and in the heap, and all there ever were
    + " cursor arrived population max_population departed"
    + " block next_edge block_size edge_instant edge_population cycles"
    + " watched changed"
)

Sims = Annotated[NDArray[np.void], array_type(SIM)]
Jobs = Annotated[NDArray[np.void], array_type(JOB)]

sim_at = record_at(SIM)
_job, _event, _port, _gauge, _change = map(element_at, (JOB, EVENT, PORT, GAUGE, CHANGE))
integer, real = element_at(INTEGER), element_at(REAL)


@inline
def job_of(sim: Record, slot: int) -> Record:
    return _job(sim.jobs, sim.jobs_length, slot)


@inline
def event_of(sim: Record, index: int) -> Record:
    return _event(sim.events, sim.events_length, index)


@inline
def listed_event_of(sim: Record, index: int) -> Record:
    return _event(sim.listed_events, sim.listed_events_length, index)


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
    sim.reason = reason
    sim.steps = 0
