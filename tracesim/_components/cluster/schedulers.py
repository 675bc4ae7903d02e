"""First come, first served, and Lifka's EASY: later jobs may overtake the first if they do not delay it.

The first job that does not fit gets a reservation at the shadow time, when enough processors are expected to be free.
Another may start now if it is expected to end by then, or if it needs no more than the processors that will be spare.
"""

from ..._base.jit import Handler, Record, helper, inline
from ..._engine.events import begin_end_of_instant
from ..._engine.state import NOBODY, job_of, sim_at, visit_of
from .machine import Scheduler, ask_scheduler, cluster_at, end_of, start

_BATCH = 64  # jobs started by one event, which must stay within the room that the engine keeps
_RESERVE = 4 * _BATCH


@Handler
def fcfs(sim_address: int, address: int, _: int) -> None:
    _start_in_order(sim_at(sim_address), cluster_at(address))


@Handler
def easy(sim_address: int, address: int, _: int) -> None:
    _backfill(sim_at(sim_address), cluster_at(address), False)


@Handler
def easy_shortest(sim_address: int, address: int, _: int) -> None:
    _backfill(sim_at(sim_address), cluster_at(address), True)


@inline
def _start_in_order(sim: Record, cluster: Record) -> int:
    """Returns how many more jobs this event may start."""
    begin_end_of_instant(sim)
    cluster.is_due, allowed = 0, _BATCH
    while allowed and cluster.first != NOBODY and visit_of(sim, cluster.first).count <= cluster.free:
        start(sim, cluster, NOBODY, cluster.first)
        allowed -= 1
    if not allowed:
        ask_scheduler(sim, cluster)
    return allowed


@helper
def _backfill(sim: Record, cluster: Record, shortest_first: bool) -> None:
    allowed = _start_in_order(sim, cluster)
    if not allowed or cluster.first == NOBODY:
        return
    window, spare = _reservation(sim, cluster)
    resume = cluster.first  # those up to here have been passed over, and nothing can make them fit later on
    while allowed and cluster.free:
        before, chosen, best = resume, NOBODY, NOBODY
        while job_of(sim, before).next != NOBODY and (shortest_first or best == NOBODY):
            slot = job_of(sim, before).next
            visit = visit_of(sim, slot)
            fits = visit.count <= cluster.free and (visit.remaining <= window or visit.count <= spare)
            if fits and (best == NOBODY or visit.remaining < visit_of(sim, best).remaining):
                chosen, best = before, slot
            before = slot
        if best == NOBODY:
            return
        spare -= visit_of(sim, best).count if visit_of(sim, best).remaining > window else 0
        start(sim, cluster, chosen, best)
        resume, allowed = cluster.first if shortest_first else chosen, allowed - 1
    ask_scheduler(sim, cluster)


@inline
def _reservation(sim: Record, cluster: Record) -> tuple[int, int]:
    """The time until the shadow, and the spare processors. A job past its estimate is expected to end at once."""
    spare, index, shadow = cluster.free - visit_of(sim, cluster.first).count, cluster.active, sim.now
    while index and (spare < 0 or end_of(cluster, index - 1).time <= shadow):
        index -= 1
        spare, shadow = spare + end_of(cluster, index).width, max(shadow, end_of(cluster, index).time)
    return shadow - sim.now, spare


POLICIES = {
    "easy": Scheduler(easy, _RESERVE),
    "easy_sjf": Scheduler(easy_shortest, _RESERVE),
    "fcfs": Scheduler(fcfs, _RESERVE, plans=False),
}
