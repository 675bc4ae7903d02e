"""The compiled loop, and the verbs that handlers use beside `schedule`: send, depart, adjust and count."""

from collections.abc import Callable

from .._base.jit import Record, call_handler, inline, kernel, prefetch
from .events import take_first
from .state import (
    ANY,
    AT_ARRIVAL,
    AT_DEPARTURE,
    COUNTED,
    DONE,
    IDLE,
    JOB,
    LINK,
    NOBODY,
    OUTSIDE,
    OVERFULL,
    PAUSED,
    UNFINISHED,
    VISIT,
    change_of,
    gauge_of,
    integer,
    job_of,
    keep_room,
    port_of,
    real,
    sim_at,
    stop,
)

_JOB_BYTES, _VISIT_BYTES, _LINK_BYTES = JOB.itemsize, VISIT.itemsize, LINK.itemsize


def loop_with(
    on_event: Callable[[Record, int, int], None], on_row: Callable[[Record, int, int], None]
) -> Callable[[int], int]:
    """The loop, with what takes an event and a row built in. Both get the engine, a port and a job."""

    @inline
    def loop(address: int) -> int:
        """Take at most `steps` events and rows, in time order. After the last row, go on to the horizon, inclusive."""
        sim = sim_at(address)
        sim.reason = PAUSED
        while sim.steps > 0:
            sim.steps -= 1
            has_row = sim.cursor < sim.times_length
            limit = integer(sim.times, sim.times_length, sim.cursor).value if has_row else sim.horizon
            port, slot = take_first(sim, limit)
            if port >= 0:
                on_event(sim, port, slot)
            elif has_row:
                sim.now = limit
                cursor = sim.cursor
                sim.cursor = cursor + 1
                slot = integer(sim.slots, sim.slots_length, cursor).value
                _fetch_ahead(sim, cursor)
                admit(sim, slot, integer(sim.services, sim.services_length, cursor).value)
                on_row(sim, sim.entry, slot)
            else:
                return IDLE
        return sim.reason

    return loop


@kernel
def poke(address: int, port: int) -> int:
    """Let a component schedule its first events."""
    sim = sim_at(address)
    sim.reason = PAUSED
    send(sim, port, NOBODY)
    return sim.reason


@inline
def _fetch_ahead(sim: Record, cursor: int) -> None:
    """A slice of jobs outgrows the cache. Smaller slices would mend that too, but need the GIL more."""
    slot = integer(sim.slots, sim.slots_length, min(cursor + 8, sim.slots_length - 1)).value
    prefetch(sim.jobs + _JOB_BYTES * slot)
    prefetch(sim.jobs + _JOB_BYTES * (slot + 1) - 1)
    if sim.visits_length:
        prefetch(sim.visits + _VISIT_BYTES * slot)
        prefetch(sim.visits + _VISIT_BYTES * slot + 64)
        prefetch(sim.links + _LINK_BYTES * slot)


@inline
def admit(sim: Record, slot: int, service: int) -> None:
    """A job arrives in the system."""
    _start_block_if_due(sim, AT_ARRIVAL)
    job, number, now, block = job_of(sim, slot), sim.arrived, sim.now, sim.block
    job.number, job.arrival, job.service, job.served = number, now, service, 0
    job.outcome, job.block = UNFINISHED, block
    sim.arrived = number + 1
    sim.population += 1
    if sim.arrived == sim.quota:
        stop(sim, COUNTED)
    if sim.population > sim.max_population:
        stop(sim, OVERFULL)


@inline
def send(sim: Record, port: int, slot: int) -> None:
    """Hand a job to the handler behind `port`, now."""
    target = port_of(sim, port)
    call_handler(target.handler, sim.address, target.component, slot)


_through_ports = loop_with(send, send)


@kernel
def advance(address: int) -> int:
    return _through_ports(address)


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
        keep_room(sim, sim.changes_length - sim.changed)


@inline
def count(sim: Record, index: int, amount: float) -> None:
    """Add to a counter: a gauge whose level stays 0, so that it is summed by block like the others."""
    gauge_of(sim, index).area += amount


@inline
def _start_block_if_due(sim: Record, instant: int) -> None:
    """A block ends when it is full. Under the regenerative method it also waits for the end of a cycle."""
    if sim.edge_population != ANY:
        if sim.edge_instant != instant or sim.population != sim.edge_population or sim.block == OUTSIDE:
            return
        if not _in_regeneration_state(sim):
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


@inline
def _in_regeneration_state(sim: Record) -> bool:
    for index in range(sim.edge_levels_length):
        wanted = integer(sim.edge_levels, sim.edge_levels_length, index).value
        if wanted != ANY and gauge_of(sim, index).level != wanted:
            return False
    return sim.edge_client == ANY or sim.edge_client == sim.client
