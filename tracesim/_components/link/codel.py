"""CoDel, as RFC 8289 gives it in section 5. The largest packet so far stands for the MTU."""

import math

from ..._base.jit import Handler, Record, helper, inline
from ..._engine.state import NOBODY, sim_at, visit_of
from .fifo import enqueue
from .state import LinkPolicy, doom, link_at, pop, queue_of


@Handler
def dequeue(sim_address: int, address: int, _: int) -> None:
    link = link_at(address)
    link.chosen = controlled(sim_at(sim_address), link, queue_of(link, 0))


@helper
def controlled(sim: Record, link: Record, queue: Record) -> int:
    """The queue's next packet that is not dropped, or NOBODY."""
    slot, is_overdue = _take(sim, link, queue)
    if not is_overdue:
        queue.is_dropping = 0
    elif not queue.is_dropping:
        doom(sim, link, slot)
        slot, _ = _take(sim, link, queue)
        lately = queue.drops - queue.last_drops
        queue.drops = lately if lately > 1 and sim.now - queue.drop_next < 16 * link.interval else 1
        queue.is_dropping, queue.last_drops, queue.drop_next = 1, queue.drops, sim.now + _spacing(link, queue)
        return slot
    while queue.is_dropping and sim.now >= queue.drop_next:
        doom(sim, link, slot)
        queue.drops += 1
        slot, is_overdue = _take(sim, link, queue)
        queue.is_dropping = is_overdue
        queue.drop_next += _spacing(link, queue) if is_overdue else 0
    return slot


@inline
def _spacing(link: Record, queue: Record) -> int:
    return int(link.interval / math.sqrt(queue.drops) + 0.5)


@helper
def _take(sim: Record, link: Record, queue: Record) -> tuple[int, bool]:
    """With whether the delay has stayed above the target for a whole interval. All queues count for the backlog."""
    slot = pop(sim, link, queue)
    if slot == NOBODY or sim.now - visit_of(sim, slot).started < link.target or link.bytes <= link.largest:
        queue.first_above = 0
    elif not queue.first_above:
        queue.first_above = sim.now + link.interval
    return slot, 0 < queue.first_above <= sim.now


POLICIES = {"codel": LinkPolicy(enqueue, dequeue, uses=("target", "interval"), sheds=True, discards=True)}
