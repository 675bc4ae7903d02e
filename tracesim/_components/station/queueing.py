"""A station whose servers each take one job, the one that its discipline ranks lowest. Ties go by arrival."""

from ..._base.jit import Handler, Record, helper, inline
from ..._base.units import NEVER
from ..._engine.core import count, send
from ..._engine.draws import length_for
from ..._engine.events import COMPLETION, TIMEOUT, schedule
from ..._engine.flow import later, proceed
from ..._engine.notes import FINISH, PAUSE, START, note
from ..._engine.state import ABANDONED, EXIT, NOBODY, job_of, link_of, sim_at, visit_of
from . import heap
from .pool import SERVED, WAITING, WAITING_AGAIN, accept, lose, occupy, settle, station_at


@Handler
def arrive(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    if not accept(sim, station, slot):
        return
    visit = visit_of(sim, slot)
    free = station.busy < station.servers
    if not free or station.preempts:
        _rank(sim, station, slot)
    if free:
        occupy(sim, station, 1, 0)
    else:
        occupy(sim, station, 0, 1)
        may_preempt = station.preempts and 0 < station.busy == station.servers  # not a server that works late
        if not (may_preempt and _outranks(sim, station, visit)):
            station.queued = heap.push(sim, station.queued, slot, visit.rank)
            _set_alarm(sim, station, slot, length_for(sim, station.patience, slot))
            return
        _send_back(sim, station, station.running)
    _set_alarm(sim, station, slot, NEVER)
    _start(sim, station, slot)


@Handler
def finish(sim_address: int, station_address: int, slot: int) -> None:
    """The job is done, or its quantum is."""
    sim, station = sim_at(sim_address), station_at(station_address)
    visit = visit_of(sim, slot)
    if visit.timer != sim.order:
        return
    settle(sim, station)
    _stop(sim, station, slot)
    goes_on = visit.remaining > 0
    note(sim, PAUSE if goes_on else FINISH, slot)
    if goes_on:
        station.turns += 1
        link_of(sim, slot).turn = station.turns
        _queue_again(sim, station, slot)
    _refill(sim, station, -1, 1 if goes_on else 0)
    if not goes_on:
        visit.alarm = 0
        count(sim, station.done, 1)
        proceed(sim, station.next, slot)


@Handler
def expire(sim_address: int, station_address: int, slot: int) -> None:
    """Its patience ends, if it has not yet been served, or else its time at the station."""
    sim, station = sim_at(sim_address), station_at(station_address)
    visit = visit_of(sim, slot)
    if visit.alarm != sim.order:
        return
    visit.alarm = 0
    if visit.state != WAITING and sim.now < visit.cutoff:
        visit.alarm = later(sim, visit.cutoff - sim.now, TIMEOUT, station.expire, slot)
        return
    settle(sim, station)
    if visit.state == SERVED:
        _stop(sim, station, slot)
        _refill(sim, station, -1, 0)
    else:
        station.queued = heap.remove(sim, station.queued, slot)
        occupy(sim, station, 0, -1)
    station.backlog -= visit.remaining
    lose(sim, station, slot, ABANDONED)


@Handler
def resize(sim_address: int, station_address: int, failed: int) -> None:
    """`servers` has changed. One that is sent home ends its job first, but one that has `failed` does not."""
    sim, station = sim_at(sim_address), station_at(station_address)
    settle(sim, station)
    if failed and station.busy > station.servers:
        _send_back(sim, station, station.running)
        occupy(sim, station, -1, 1)
    _refill(sim, station, 0, 0)


@Handler
def adapt(sim_address: int, station_address: int, _: int) -> None:
    """After a checkpoint, with other settings: rank the waiting jobs afresh, and give new servers work."""
    sim, station = sim_at(sim_address), station_at(station_address)
    settle(sim, station)
    old, station.queued, station.rank, station.last_rank = station.queued, NOBODY, 0.0, 0.0
    while old != NOBODY:
        slot, old = old, heap.remove(sim, old, old)
        _rank(sim, station, slot)
        station.queued = heap.push(sim, station.queued, slot, visit_of(sim, slot).rank)
    _refill(sim, station, 0, 0)


@inline
def _rank(sim: Record, station: Record, slot: int) -> None:
    if station.ranking != EXIT:
        send(sim, station.ranking, slot)
    visit_of(sim, slot).rank = station.rank


@inline
def _outranks(sim: Record, station: Record, visit: Record) -> bool:
    """Whether it goes strictly before the last of those in service."""
    last = visit_of(sim, station.running)
    return visit.rank < (last.remaining - (sim.now - last.started) if station.by_remaining else last.rank)


@inline
def _set_alarm(sim: Record, station: Record, slot: int, patience: int) -> None:
    visit, timeout = visit_of(sim, slot), length_for(sim, station.timeout, slot)
    visit.cutoff = sim.now + timeout if timeout < NEVER - sim.now else NEVER
    if min(patience, timeout) < NEVER - sim.now:
        visit.alarm = later(sim, min(patience, timeout), TIMEOUT, station.expire, slot)


@inline
def _start(sim: Record, station: Record, slot: int) -> None:
    visit = visit_of(sim, slot)
    visit.started, visit.state = sim.now, SERVED
    note(sim, START, slot)
    if visit.cutoff == NEVER:
        visit.alarm = 0
    visit.timer = schedule(sim, min(visit.remaining, station.quantum), COMPLETION, station.finish, slot)
    if station.tracks:  # the last in rank on top, and among equals the latest to come
        key = float(sim.now) + visit.remaining if station.by_remaining else visit.rank if station.preempts else 0.0
        link_of(sim, slot).turn *= -1
        station.running = heap.push(sim, station.running, slot, -key)


@inline
def _stop(sim: Record, station: Record, slot: int) -> None:
    visit = visit_of(sim, slot)
    job_of(sim, slot).served += sim.now - visit.started
    visit.remaining -= sim.now - visit.started
    visit.timer = 0
    if station.tracks:
        station.running = heap.remove(sim, station.running, slot)
        link_of(sim, slot).turn *= -1


@helper
def _send_back(sim: Record, station: Record, slot: int) -> None:
    _stop(sim, station, slot)
    note(sim, PAUSE, slot)
    visit = visit_of(sim, slot)
    if station.restarts:
        station.backlog += visit.length - visit.remaining
        visit.remaining = visit.length
    _queue_again(sim, station, slot)


@helper
def _queue_again(sim: Record, station: Record, slot: int) -> None:
    _rank(sim, station, slot)
    visit = visit_of(sim, slot)
    visit.state = WAITING_AGAIN
    station.queued = heap.push(sim, station.queued, slot, visit.rank)


@inline
def _refill(sim: Record, station: Record, busy: int, waiting: int) -> None:
    """Give the free servers jobs. `busy` and `waiting` are changes that are not yet in the books."""
    while station.queued != NOBODY and station.busy + busy < station.servers:
        slot = station.queued
        station.queued, station.last_rank = heap.remove(sim, slot, slot), visit_of(sim, slot).rank
        _start(sim, station, slot)
        busy, waiting = busy + 1, waiting - 1
    occupy(sim, station, busy, waiting)
