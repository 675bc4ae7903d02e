"""Strict priority: the highest DSCP first, each with a buffer of its own. A packet under way is never interrupted."""

from ..._base.jit import Handler
from ..._engine.state import cell_of, sim_at
from .state import LinkPolicy, has_room, link_at, pop, push, queue_of, refuse, rouse, size_of

LEVELS = 64


@Handler
def enqueue(sim_address: int, address: int, slot: int) -> None:
    sim, link = sim_at(sim_address), link_at(address)
    level = min(max(cell_of(sim, link.column, slot).value, 0), LEVELS - 1)
    if not has_room(link, queue_of(link, level), size_of(sim, link, slot)):
        refuse(sim, link, slot)
        return
    push(sim, link, queue_of(link, level), slot)
    link.occupied = max(link.occupied, level)
    rouse(sim, link)


@Handler
def dequeue(sim_address: int, address: int, _: int) -> None:
    """No level above `occupied` holds a packet."""
    sim, link = sim_at(sim_address), link_at(address)
    while link.occupied and not queue_of(link, link.occupied).packets:
        link.occupied -= 1
    link.chosen = pop(sim, link, queue_of(link, link.occupied))


POLICIES = {"priority": LinkPolicy(enqueue, dequeue, queues=LEVELS, by="dscp")}
