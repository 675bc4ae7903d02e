"""A cluster's books. Its scheduler runs once an instant, after all of that instant's completions and arrivals.

Waiting jobs form a list in the order of arrival. A job's visit has its width as `count`, the time for which it will run
as `length`, the time that the scheduler expects as `remaining`, and once it runs its expected end as `cutoff`.
"""

from dataclasses import dataclass

from ..._base.jit import Handler, Record, element_at, helper, inline, record_at
from ..._base.units import NEVER
from ..._engine.core import adjust, count
from ..._engine.events import COMPLETION, at_end_of_instant, schedule
from ..._engine.flow import leave, proceed
from ..._engine.notes import FINISH, START, note
from ..._engine.state import ABANDONED, DROPPED, NOBODY, cell_of, job_of, layout, sim_at, visit_of

CLUSTER = layout(
    "processors free is_exact kills width estimate"  # the last two are columns; `estimate` is -1 where there is none
    " first last is_due"
    " ends ends_length active"  # the running jobs' expected ends, the latest first
    " decide finish next"  # ports
    " queue running busy offered arrivals lost too_wide overran unestimated widthless"  # gauges and counters
)
END = layout("time width")
NO_ESTIMATE = -1
cluster_at, _end = record_at(CLUSTER), element_at(END)


@dataclass(frozen=True)
class Scheduler:
    decide: Handler  # starts the jobs that may run now
    reserve: int  # the most events that one call of it takes
    plans: bool = True  # whether it uses the estimates


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    width, work = cell_of(sim, cluster.width, slot).value, job_of(sim, slot).service
    estimate = cell_of(sim, cluster.estimate, slot).value if cluster.estimate != NO_ESTIMATE else -1
    count(sim, cluster.arrivals, 1)
    if width > cluster.processors:
        count(sim, cluster.too_wide, 1)
        count(sim, cluster.lost, 1)
        leave(sim, slot, DROPPED)
        return
    count(sim, cluster.widthless, width < 1)
    count(sim, cluster.unestimated, estimate <= 0 < work and not cluster.is_exact)
    estimate, visit = estimate if estimate > 0 else work, visit_of(sim, slot)
    count(sim, cluster.overran, work > estimate and (cluster.kills or not cluster.is_exact))
    visit.count, visit.length = max(width, 1), min(work, estimate) if cluster.kills else work
    visit.remaining = visit.length if cluster.is_exact else estimate
    count(sim, cluster.offered, float(visit.count) * visit.length)
    job_of(sim, slot).next = NOBODY
    if cluster.first == NOBODY:
        cluster.first = slot
    else:
        job_of(sim, cluster.last).next = slot
    cluster.last = slot
    adjust(sim, cluster.queue, 1)
    ask_scheduler(sim, cluster)


@Handler
def finish(sim_address: int, address: int, slot: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    visit = visit_of(sim, slot)
    place = _place_of(cluster, visit.cutoff)
    while end_of(cluster, place).width != visit.count:
        place += 1
    cluster.active, cluster.free = cluster.active - 1, cluster.free + visit.count
    for index in range(place, cluster.active):
        _copy(end_of(cluster, index), end_of(cluster, index + 1))
    adjust(sim, cluster.busy, -visit.count)
    adjust(sim, cluster.running, -1)
    ask_scheduler(sim, cluster)
    if visit.length < job_of(sim, slot).service:
        count(sim, cluster.lost, 1)
        leave(sim, slot, ABANDONED)
    else:
        note(sim, FINISH, slot)
        proceed(sim, cluster.next, slot)


@Handler
def adapt(sim_address: int, address: int, _: int) -> None:
    ask_scheduler(sim_at(sim_address), cluster_at(address))


@inline
def ask_scheduler(sim: Record, cluster: Record) -> None:
    if not cluster.is_due and cluster.first != NOBODY and cluster.free:
        cluster.is_due = 1
        at_end_of_instant(sim, cluster.decide, NOBODY)


@inline
def end_of(cluster: Record, index: int) -> Record:
    return _end(cluster.ends, cluster.ends_length, index)


@helper
def start(sim: Record, cluster: Record, before: int, slot: int) -> None:
    """Take the job from behind `before` in the queue, or from its head, and run it."""
    job, visit = job_of(sim, slot), visit_of(sim, slot)
    if before == NOBODY:
        cluster.first = job.next
    else:
        job_of(sim, before).next = job.next
    cluster.last = before if cluster.last == slot else cluster.last
    visit.cutoff = sim.now + min(visit.remaining, NEVER - sim.now)
    place = _place_of(cluster, visit.cutoff)
    for index in range(cluster.active, place, -1):
        _copy(end_of(cluster, index), end_of(cluster, index - 1))
    end_of(cluster, place).time, end_of(cluster, place).width = visit.cutoff, visit.count
    cluster.active, cluster.free, job.served = cluster.active + 1, cluster.free - visit.count, job.served + visit.length
    adjust(sim, cluster.queue, -1)
    adjust(sim, cluster.busy, visit.count)
    adjust(sim, cluster.running, 1)
    note(sim, START, slot)
    schedule(sim, visit.length, COMPLETION, cluster.finish, slot)


@inline
def _place_of(cluster: Record, time: int) -> int:
    """Of the first end that is not later."""
    low, high = 0, cluster.active
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if end_of(cluster, middle).time > time else (low, middle)
    return low


@inline
def _copy(target: Record, source: Record) -> None:
    target.time, target.width = source.time, source.width
