"""A cluster's books. Its scheduler runs once an instant, after all of that instant's completions and arrivals.

Waiting jobs form a list, in the order of arrival unless the cluster has another. A job's visit has its width as
`count`, the time for which it will run
as `length`, the time that the scheduler expects as `remaining`, and once it runs its expected end as `cutoff`.
"""

from dataclasses import dataclass

from ..._base.jit import Handler, Record, element_at, helper, inline, record_at
from ..._base.units import NEVER
from ..._engine.core import adjust, count, send
from ..._engine.events import CAPACITY, COMPLETION, at_end_of_instant, begin_end_of_instant, schedule
from ..._engine.flow import later, leave, proceed
from ..._engine.notes import FINISH, START, note
from ..._engine.state import (
    ABANDONED,
    DROPPED,
    EXIT,
    NOBODY,
    cell_of,
    integer,
    job_of,
    layout,
    link_of,
    sim_at,
    visit_of,
)

CLUSTER = layout(
    "processors free is_exact kills width estimate"  # the last two are columns; `estimate` is -1 where there is none
    " first last is_due"
    " ends ends_length active"  # the running jobs' expected ends, the latest first
    " most billed times counts steps step period round"  # the most processors that it ever has, and its schedule
    " turns column accounts accounts_length known"  # of its order
    " profile profile_length has_changed alarm"  # of conservative backfilling
    # of its nodes; the last two are columns
    " nodes nodes_length scratch in_service is_best_fit backfills demands held"
    " decide finish next rank charge shift wake"  # ports; `rank` and `charge` may be EXIT
    # gauges and counters
    " queue running busy servers offered arrivals lost too_wide overran unestimated widthless empty"
    " busy_memory busy_gpus all_memory all_gpus",
    "decay",
)
END = layout("time width slot")
NO_ESTIMATE = -1
UNPLANNED = -1  # in place of the time for which a job has a reservation, which is its `started`
BATCH = 64  # jobs started by one event, which must stay within the room that the engine keeps
cluster_at, _end = record_at(CLUSTER), element_at(END)


@dataclass(frozen=True)
class Scheduler:
    decide: Handler  # starts the jobs that may run now
    plans: bool = True  # whether it uses the estimates


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    width = cell_of(sim, cluster.width, slot).value
    if admit(sim, cluster, slot, width <= cluster.most, width if width >= 0 else 1):
        count(sim, cluster.widthless, width < 0)
        count(sim, cluster.empty, width == 0)
        if width:
            enqueue(sim, cluster, slot)
        else:  # it takes no processor, and so waits for none
            run(sim, cluster, slot)


@inline
def admit(sim: Record, cluster: Record, slot: int, can_fit: bool, width: int) -> bool:
    """Drop a job that can never fit. Of any other, work out the times."""
    work = job_of(sim, slot).service
    estimate = cell_of(sim, cluster.estimate, slot).value if cluster.estimate != NO_ESTIMATE else -1
    count(sim, cluster.arrivals, 1)
    if not can_fit:
        count(sim, cluster.too_wide, 1)
        count(sim, cluster.lost, 1)
        leave(sim, slot, DROPPED)
        return False
    count(sim, cluster.unestimated, estimate <= 0 < work and not cluster.is_exact)
    estimate, visit = estimate if estimate > 0 else work, visit_of(sim, slot)
    count(sim, cluster.overran, work > estimate and (cluster.kills or not cluster.is_exact))
    visit.count, visit.length = width, min(work, estimate) if cluster.kills else work
    visit.remaining, visit.started = visit.length if cluster.is_exact else estimate, UNPLANNED
    count(sim, cluster.offered, float(width) * visit.length)
    return True


@inline
def enqueue(sim: Record, cluster: Record, slot: int) -> None:
    cluster.turns += 1
    job_of(sim, slot).next, link_of(sim, slot).turn = NOBODY, cluster.turns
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
    if visit.count:
        place = place_of(cluster, visit.cutoff)
        while end_of(cluster, place).width != visit.count:
            place += 1
        remove_end(cluster, place)
    end(sim, cluster, slot)


@inline
def remove_end(cluster: Record, place: int) -> None:
    cluster.active -= 1
    for index in range(place, cluster.active):
        _copy(end_of(cluster, index), end_of(cluster, index + 1))


@helper
def end(sim: Record, cluster: Record, slot: int) -> None:
    visit = visit_of(sim, slot)
    cluster.has_changed = 1
    _occupy(sim, cluster, slot, -1)
    ask_scheduler(sim, cluster)
    if visit.length < job_of(sim, slot).service:
        count(sim, cluster.lost, 1)
        leave(sim, slot, ABANDONED)
    else:
        note(sim, FINISH, slot)
        proceed(sim, cluster.next, slot)


@inline
def _occupy(sim: Record, cluster: Record, slot: int, sign: int) -> None:
    visit = visit_of(sim, slot)
    cluster.free, visit.state = cluster.free - sign * visit.count, sign
    adjust(sim, cluster.busy, sign * visit.count)
    adjust(sim, cluster.running, sign)
    if cluster.charge != EXIT:
        send(sim, cluster.charge, slot)
    if cluster.steps:
        bill(sim, cluster)


@inline
def bill(sim: Record, cluster: Record) -> None:
    """Processors that are taken out of service count until their jobs end."""
    billed = cluster.processors - min(cluster.free, 0)
    adjust(sim, cluster.servers, billed - cluster.billed)
    cluster.billed = billed


@Handler
def shift(sim_address: int, address: int, slot: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    if slot != NOBODY:
        resize(sim, cluster, integer(cluster.counts, cluster.steps, slot).value)
    plan_shift(sim, cluster)


@inline
def resize(sim: Record, cluster: Record, processors: int) -> None:
    cluster.free, cluster.processors, cluster.has_changed = (
        cluster.free + processors - cluster.processors,
        processors,
        1,
    )
    bill(sim, cluster)
    ask_scheduler(sim, cluster)


@inline
def plan_shift(sim: Record, cluster: Record) -> None:
    """The event's job is the number of its step."""
    if cluster.step == cluster.steps and cluster.period:
        cluster.step, cluster.round = 0, cluster.round + cluster.period
    if cluster.step < cluster.steps:
        time = cluster.round + integer(cluster.times, cluster.steps, cluster.step).value
        later(sim, time - sim.now, CAPACITY, cluster.shift, cluster.step)
        cluster.step += 1


@helper
def begin_decision(sim: Record, cluster: Record) -> None:
    """Rank the waiting jobs afresh, since a rank may move with time. Inserting is quick where little has changed."""
    begin_end_of_instant(sim)
    cluster.is_due = 0
    if cluster.rank == EXIT:
        return
    slot, cluster.first = cluster.first, NOBODY
    while slot != NOBODY:
        following = job_of(sim, slot).next
        send(sim, cluster.rank, slot)
        is_last = cluster.first != NOBODY and not _goes_before(sim, slot, cluster.last)
        before, after = (cluster.last + 0, NOBODY) if is_last else (NOBODY, cluster.first + 0)
        while after != NOBODY and not _goes_before(sim, slot, after):
            before, after = after, job_of(sim, after).next
        job_of(sim, slot).next, cluster.last = after, slot if after == NOBODY else cluster.last
        if before == NOBODY:
            cluster.first = slot
        else:
            job_of(sim, before).next = slot
        slot = following


@inline
def _goes_before(sim: Record, slot: int, other: int) -> bool:
    own, theirs = visit_of(sim, slot).rank, visit_of(sim, other).rank
    return own < theirs or (own == theirs and link_of(sim, slot).turn < link_of(sim, other).turn)


@Handler
def adapt(sim_address: int, address: int, _: int) -> None:
    ask_scheduler(sim_at(sim_address), cluster_at(address))


@inline
def ask_scheduler(sim: Record, cluster: Record) -> None:
    if not cluster.is_due and cluster.first != NOBODY and (cluster.free > 0 or cluster.nodes_length or cluster.wake):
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
    place = place_of(cluster, visit.cutoff)
    for index in range(cluster.active, place, -1):
        _copy(end_of(cluster, index), end_of(cluster, index - 1))
    end_of(cluster, place).time, end_of(cluster, place).width, end_of(cluster, place).slot = (
        visit.cutoff,
        visit.count,
        slot,
    )
    cluster.active += 1
    adjust(sim, cluster.queue, -1)
    run(sim, cluster, slot)


@helper
def run(sim: Record, cluster: Record, slot: int) -> None:
    length = visit_of(sim, slot).length
    job_of(sim, slot).served += length
    _occupy(sim, cluster, slot, 1)
    note(sim, START, slot)
    schedule(sim, length, COMPLETION, cluster.finish, slot)


@inline
def place_of(cluster: Record, time: int) -> int:
    """Of the first end that is not later."""
    low, high = 0, cluster.active
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if end_of(cluster, middle).time > time else (low, middle)
    return low


@inline
def _copy(target: Record, source: Record) -> None:
    target.time, target.width, target.slot = source.time, source.width, source.slot
