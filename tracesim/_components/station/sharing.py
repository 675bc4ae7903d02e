"""Processor sharing: all jobs are served at once, each at a server's speed or at an equal share of all of them.

`virtual` is the service that a job would have had if it had been there since the station was last empty. A job ends
when that reaches its key, so only the first to end needs an event.

With a `curve`, only a share of the work needs the servers, and that table has the throughput.
"""

from ..._base.jit import Handler, Record, element_at, inline
from ..._base.units import NEVER
from ..._engine.core import count
from ..._engine.draws import length_for
from ..._engine.events import COMPLETION, TIMEOUT, schedule
from ..._engine.flow import later, proceed
from ..._engine.notes import FINISH, note
from ..._engine.state import ABANDONED, NOBODY, job_of, layout, link_of, sim_at, visit_of
from . import heap
from .pool import accept, lose, occupy, settle, station_at

_point = element_at(layout("", "throughput"))


@Handler
def arrive(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    _catch_up(sim, station)
    if accept(sim, station, slot):
        visit, timeout = visit_of(sim, slot), length_for(sim, station.timeout, slot)
        visit.started = sim.now
        if station.curve_length:  # what counts against the servers is its part of their capacity
            count(sim, station.offered, int(visit.length * station.demand) - visit.length)
        if timeout < NEVER - sim.now:
            visit.alarm = later(sim, timeout, TIMEOUT, station.expire, slot)
        station.queued = heap.push(sim, station.queued, slot, station.virtual + visit.length)
        _share(sim, station, 1)


@Handler
def finish(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    visit = visit_of(sim, slot)
    if visit.timer == sim.order:
        _remove(sim, station, slot, True)
        note(sim, FINISH, slot)
        count(sim, station.done, 1)
        proceed(sim, station.next, slot)


@Handler
def expire(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    if visit_of(sim, slot).alarm == sim.order:
        _remove(sim, station, slot, False)
        lose(sim, station, slot, ABANDONED)


@Handler
def resize(sim_address: int, station_address: int, failed: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    _catch_up(sim, station)
    _share(sim, station, 0)


@inline
def _catch_up(sim: Record, station: Record) -> None:
    elapsed = sim.now - station.since
    station.virtual += station.rate * elapsed
    if station.curve_length:
        jobs = station.busy + station.waiting
        station.backlog += (station.busy - jobs * station.rate) * elapsed
        count(sim, station.computed, int(_throughput(station, jobs) * station.cpu_share * elapsed))
    settle(sim, station)


@inline
def _throughput(station: Record, jobs: int) -> float:
    return _point(station.curve, station.curve_length, min(jobs, station.curve_length - 1)).throughput


@inline
def _remove(sim: Record, station: Record, slot: int, done: bool) -> None:
    _catch_up(sim, station)
    visit = visit_of(sim, slot)
    left = link_of(sim, slot).key - station.virtual  # of one that is done, what rounding to a nanosecond leaves
    station.backlog -= left
    job_of(sim, slot).served += min(visit.length if done else int(visit.length - left), sim.now - visit.started)
    visit.alarm = 0
    station.queued = heap.remove(sim, station.queued, slot)
    _share(sim, station, -1)


@inline
def _share(sim: Record, station: Record, change: int) -> None:
    jobs = station.busy + station.waiting + change
    busy = min(jobs, station.servers)
    occupy(sim, station, busy - station.busy, jobs - busy - station.waiting)
    if not jobs:
        station.virtual = 0
    timed, rate = station.queued if busy else NOBODY, busy / jobs if busy else 0.0
    if busy and station.curve_length:
        rate = _throughput(station, jobs) / jobs / (1 + station.contention * (jobs - 1))
    if timed == station.timed and rate == station.rate:
        return
    if station.timed != NOBODY:
        visit_of(sim, station.timed).timer = 0
    station.timed, station.rate = timed, rate
    if busy:
        first = visit_of(sim, station.queued)
        delay = max(link_of(sim, station.queued).key - station.virtual, 0.0) / station.rate + 0.5
        first.timer = schedule(sim, int(delay) if delay < 9.2e18 else NEVER, COMPLETION, station.finish, station.queued)
