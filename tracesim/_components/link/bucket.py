"""A token bucket, which starts full. A packet with enough tokens passes at once; others wait, or else are dropped.

A byte costs `per_byte` tokens and a nanosecond brings `divisor` of them, so that all of it is whole numbers.
"""

from ..._base.jit import Handler, Record, inline
from ..._engine.core import count, send
from ..._engine.events import COMPLETION
from ..._engine.flow import later
from ..._engine.state import NOBODY, sim_at
from .state import LinkPolicy, has_room, link_at, pop, push, queue_of, refuse, size_of


@Handler
def enqueue(sim_address: int, address: int, slot: int) -> None:
    """A policer is a shaper with no buffer."""
    sim, link = sim_at(sim_address), link_at(address)
    size, queue = size_of(sim, link, slot), queue_of(link, 0)
    if size > link.depth // link.per_byte:
        count(sim, link.too_large, 1)
        refuse(sim, link, slot)
        return
    if not queue.packets:
        elapsed = min(sim.now - link.ended, link.depth // link.divisor + 1)
        link.tokens, link.ended = min(link.tokens + elapsed * link.divisor, link.depth), sim.now
        if size * link.per_byte <= link.tokens:
            link.tokens -= size * link.per_byte
            count(sim, link.used, size * (link.per_byte / link.divisor))
            send(sim, link.wire, slot)
            return
    if not has_room(link, queue, size):
        refuse(sim, link, slot)
        return
    push(sim, link, queue, slot)
    if queue.packets == 1:
        _await_tokens(sim, link)


@Handler
def release(sim_address: int, address: int, _: int) -> None:
    """What the last nanosecond brought beyond the packet's need is kept, even above the depth, or rounding adds up."""
    sim, link = sim_at(sim_address), link_at(address)
    slot = pop(sim, link, queue_of(link, 0))
    cost = size_of(sim, link, slot) * link.per_byte
    link.tokens, link.ended = link.tokens + (sim.now - link.ended) * link.divisor - cost, sim.now
    count(sim, link.used, cost / link.divisor)
    if link.packets:
        _await_tokens(sim, link)
    send(sim, link.wire, slot)


@inline
def _await_tokens(sim: Record, link: Record) -> None:
    lacking = size_of(sim, link, queue_of(link, 0).first) * link.per_byte - link.tokens
    later(sim, max(-(-lacking // link.divisor), 0), COMPLETION, link.finish, NOBODY)


POLICIES = {
    "shape": LinkPolicy(enqueue, None, uses=("burst",)),
    "police": LinkPolicy(enqueue, None, buffer=0, uses=("burst",), sheds=True),
}
