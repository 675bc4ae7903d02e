"""First come, first served, and Lifka's EASY: later jobs may overtake the first if they do not delay it.

The first job that does not fit gets a reservation at the shadow time, when enough processors are expected to be free.
Another may start now if it is expected to end by then, or if it needs no more than the processors that will be spare.
"""

from ..._base.jit import Handler, Record, helper, inline
from ..._base.units import NEVER
from ..._engine.state import NOBODY, job_of, sim_at, visit_of
from .machine import BATCH, Scheduler, ask_scheduler, begin_decision, cluster_at, end_of, start


@Handler
def fcfs(sim_address: int, address: int, _: int) -> None:
    _start_in_order(sim_at(sim_address), cluster_at(address))


@Handler
def easy(sim_address: int, address: int, _: int) -> None:
    _backfill(sim_at(sim_address), cluster_at(address), False, True)


@Handler
def easy_shortest(sim_address: int, address: int, _: int) -> None:
    _backfill(sim_at(sim_address), cluster_at(address), True, True)


@Handler
def greedy(sim_address: int, address: int, _: int) -> None:
    """Whatever fits starts, with no reservation."""
    _backfill(sim_at(sim_address), cluster_at(address), False, False)


@inline
def _start_in_order(sim: Record, cluster: Record) -> int:
    """Returns how many more jobs this event may start."""
    begin_decision(sim, cluster)
    allowed = BATCH
    while allowed and cluster.first != NOBODY and visit_of(sim, cluster.first).count <= cluster.free:
        start(sim, cluster, NOBODY, cluster.first)
        allowed -= 1
    if not allowed:
        ask_scheduler(sim, cluster)
    return allowed


@helper
def _backfill(sim: Record, cluster: Record, shortest_first: bool, reserves: bool) -> None:
    allowed = _start_in_order(sim, cluster)
    if not allowed or cluster.first == NOBODY:
        return
    window, spare = _reservation(sim, cluster) if reserves else (NEVER, 0)
    resume = cluster.first  # those up to here have been passed over, and nothing can make them fit later on
    while allowed and cluster.free > 0:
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
    if not allowed:
        ask_scheduler(sim, cluster)


@inline
def _reservation(sim: Record, cluster: Record) -> tuple[int, int]:
    """The time until the shadow, and the spare processors. A job past its estimate is expected to end at once."""
    spare, index, shadow = cluster.free - visit_of(sim, cluster.first).count, cluster.active, sim.now
    while index and (spare < 0 or end_of(cluster, index - 1).time <= shadow):
        index -= 1
        spare, shadow = spare + end_of(cluster, index).width, max(shadow, end_of(cluster, index).time)
    return shadow - sim.now if spare >= 0 else NEVER, spare  # in an outage it may have to wait for more processors


POLICIES = {
    "easy": Scheduler(easy),
    "easy_sjf": Scheduler(easy_shortest),
    "fcfs": Scheduler(fcfs, plans=False),
    "greedy": Scheduler(greedy, plans=False),
}
