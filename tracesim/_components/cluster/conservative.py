"""Conservative backfilling (Mu'alem and Feitelson, 2001): every job gets a reservation when it arrives.

That is the earliest time at which it delays no other. When a job ends, each reservation in turn moves as far forward as
it can, so none is ever later than it was. Only where a job overruns or processors fail are all made anew.
Under an order other than arrival, so are those behind a newcomer: else the order would hardly count.

The profile has the processors that are expected to be free, from each of its times to the next.
"""

from ..._base.jit import Handler, Record, element_at, helper, inline
from ..._base.units import NEVER, SECOND
from ..._engine.events import COMPLETION
from ..._engine.flow import later
from ..._engine.state import EXIT, NOBODY, job_of, layout, sim_at, visit_of
from .machine import BATCH, UNPLANNED, Scheduler, ask_scheduler, begin_decision, cluster_at, end_of, start

STEP = layout("time free")
_step = element_at(STEP)


@Handler
def decide(sim_address: int, address: int, _: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    begin_decision(sim, cluster)
    count = _of_running(sim, cluster)
    slot, is_outranked = cluster.first, False
    while slot != NOBODY:
        visit = visit_of(sim, slot)
        is_outranked |= visit.started == UNPLANNED and cluster.rank != EXIT
        if is_outranked:
            visit.started = UNPLANNED
        elif visit.started != UNPLANNED:
            count = _book(cluster, count, max(visit.started, sim.now), visit, -1)
        slot = job_of(sim, slot).next
    if _is_overbooked(cluster, count):
        count, slot = _of_running(sim, cluster), cluster.first
        while slot != NOBODY:
            visit_of(sim, slot).started, slot = UNPLANNED, job_of(sim, slot).next
    # Those that have a reservation move up first, and then the newcomers get theirs.
    for is_new in range(0 if cluster.has_changed else 1, 2):
        slot = cluster.first
        while slot != NOBODY:
            visit = visit_of(sim, slot)
            if (visit.started == UNPLANNED) == is_new:
                count = count if is_new else _book(cluster, count, max(visit.started, sim.now), visit, 1)
                visit.started = _earliest(cluster, count, visit)
                count = count if visit.started == UNPLANNED else _book(cluster, count, visit.started, visit, -1)
            slot = job_of(sim, slot).next
    cluster.has_changed = 0
    _start_due(sim, cluster)


@Handler
def wake(sim_address: int, address: int, _: int) -> None:
    ask_scheduler(sim_at(sim_address), cluster_at(address))


@inline
def _start_due(sim: Record, cluster: Record) -> None:
    before, slot, allowed, soonest = NOBODY, cluster.first, BATCH, NEVER
    while slot != NOBODY and allowed:
        following, visit = job_of(sim, slot).next, visit_of(sim, slot)
        if visit.started != UNPLANNED and visit.started <= sim.now:
            start(sim, cluster, before, slot)
            allowed -= 1
        else:
            before, soonest = slot, soonest if visit.started == UNPLANNED else min(soonest, visit.started)
        slot = following
    # The end of a job calls the scheduler anyway. One that has overrun may go on for any time, so it sets no alarm.
    is_overrun = cluster.active > 0 and end_of(cluster, cluster.active - 1).time < sim.now
    if not allowed:
        ask_scheduler(sim, cluster)
    elif soonest != cluster.alarm and soonest < NEVER and not is_overrun:
        cluster.alarm = soonest
        later(sim, soonest - sim.now, COMPLETION, cluster.wake, NOBODY)


@inline
def _at(cluster: Record, index: int) -> Record:
    return _step(cluster.profile, cluster.profile_length, index)


@helper
def _of_running(sim: Record, cluster: Record) -> int:
    """Returns the profile's length. A job past its estimate is expected to end within a second."""
    count, _at(cluster, 0).time, _at(cluster, 0).free = 1, sim.now, cluster.free
    for index in range(cluster.active - 1, -1, -1):
        end, last = end_of(cluster, index), _at(cluster, count - 1)
        time = max(end.time if end.time > sim.now else sim.now + (SECOND if end.time < sim.now else 1), last.time)
        count += time > last.time
        _at(cluster, count - 1).time, _at(cluster, count - 1).free = time, last.free + end.width
    return count


@inline
def _is_overbooked(cluster: Record, count: int) -> bool:
    for index in range(count):  # noqa: SIM110 - Numba knows no generators
        if _at(cluster, index).free < 0:
            return True
    return False


@inline
def _end(begin: int, visit: Record) -> int:
    return begin + min(max(visit.remaining, 1), NEVER - begin)


@helper
def _book(cluster: Record, count: int, begin: int, visit: Record, sign: int) -> int:
    """Take the job's processors from `begin` on, or give them back. Returns the profile's new length."""
    end = _end(begin, visit)
    for time in (begin, end):
        place = count
        while _at(cluster, place - 1).time > time:
            place -= 1
        if _at(cluster, place - 1).time < time:
            for index in range(count, place - 1, -1):
                _at(cluster, index).time, _at(cluster, index).free = (
                    _at(cluster, index - 1).time,
                    _at(cluster, index - 1).free,
                )
            _at(cluster, place).time, count = time, count + 1
    for index in range(count):
        step = _at(cluster, index)
        step.free += sign * visit.count * (begin <= step.time < end)
    return count


@helper
def _earliest(cluster: Record, count: int, visit: Record) -> int:
    """UNPLANNED for a job that is wider than the processors in service."""
    begin = UNPLANNED
    for index in range(count):
        step = _at(cluster, index)
        if begin != UNPLANNED and step.time >= _end(begin, visit):
            break
        begin = UNPLANNED if step.free < visit.count else step.time if begin == UNPLANNED else begin
    return begin


POLICIES = {"conservative": Scheduler(decide)}
