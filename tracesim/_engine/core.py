"""The compiled loop, and the verbs that handlers use beside `schedule`: send, depart and adjust."""

from .._base.jit import Record, call_handler, inline, kernel
from .events import take_first
from .state import (
    ANY,
    AT_ARRIVAL,
    AT_DEPARTURE,
    DONE,
    IDLE,
    OUTSIDE,
    OVERFULL,
    PAUSED,
    UNFINISHED,
    Sims,
    change_of,
    gauge_of,
    integer,
    job_of,
    port_of,
    real,
    stop,
)


@kernel
def advance(sims: Sims) -> int:
    """Take at most `steps` events and rows, in time order. After the last row, go on to the horizon, inclusive."""
    sim = sims[0]
    sim.reason = PAUSED
    while sim.steps > 0:
        sim.steps -= 1
        has_row = sim.cursor < sim.times_length
        limit = integer(sim.times, sim.times_length, sim.cursor).value if has_row else sim.horizon
        port, slot = take_first(sim, limit)
        if port >= 0:
            send(sim, port, slot)
        elif has_row:
            sim.now = limit
            send(sim, sim.entry, _admit(sim))
            if sim.population > sim.max_population:
                stop(sim, OVERFULL)
        else:
            return IDLE
    return sim.reason


@inline
def _admit(sim: Record) -> int:
    _start_block_if_due(sim, AT_ARRIVAL)
    cursor, number, now, block = sim.cursor, sim.arrived, sim.now, sim.block
    slot = integer(sim.slots, sim.slots_length, cursor).value
    job, service = job_of(sim, slot), integer(sim.services, sim.services_length, cursor).value
    job.number, job.arrival, job.service, job.served, job.outcome, job.block = (
        number,
        now,
        service,
        0,
        UNFINISHED,
        block,
    )
    sim.cursor, sim.arrived = cursor + 1, number + 1
    sim.population += 1
    return slot


@inline
def send(sim: Record, port: int, slot: int) -> None:
    """Hand a job to the handler behind `port`, now."""
    target = port_of(sim, port)
    call_handler(target.handler, sim.address, target.component, slot)


@inline
def depart(sim: Record, slot: int, outcome: int) -> None:
    """The job leaves the system. Its slot is free again once the recorder has seen it."""
    job = job_of(sim, slot)
    job.left = sim.now
    job.outcome = outcome
    job.left_in = sim.block
    integer(sim.departures, sim.departures_length, sim.departed).value = slot
    sim.departed += 1
    sim.population -= 1
    if sim.edge_instant == AT_DEPARTURE and outcome == DONE:
        _start_block_if_due(sim, AT_DEPARTURE)


@inline
def adjust(sim: Record, index: int, change: int) -> None:
    """Change the level of a gauge: a state that is averaged over time."""
    gauge, now = gauge_of(sim, index), sim.now
    level = gauge.level
    gauge.area, gauge.since, gauge.level = gauge.area + level * float(now - gauge.since), now, level + change
    if sim.watched:
        entry = change_of(sim, sim.changed)
        entry.time, entry.gauge, entry.level, entry.block = sim.now, index, gauge.level, sim.block
        sim.changed += 1


@inline
def _start_block_if_due(sim: Record, instant: int) -> None:
    """A block ends when it is full. Under the regenerative method it also waits for the end of a cycle."""
    if sim.edge_population != ANY:
        if sim.edge_instant != instant or sim.population != sim.edge_population or sim.block == OUTSIDE:
            return
        sim.cycles += 1
    if sim.arrived < sim.next_edge or sim.block + 2 == sim.edges_length:
        return
    sim.next_edge += sim.block_size
    sim.block += 1
    integer(sim.edges, sim.edges_length, sim.block).value = sim.now
    for index in range(sim.gauges_length):
        gauge = gauge_of(sim, index)
        area = real(sim.areas, sim.areas_length, sim.block * sim.gauges_length + index)
        area.value = gauge.area + gauge.level * float(sim.now - gauge.since)
