"""Policies with one queue that drop only on arrival: tail drop, and Floyd and Jacobson's random early detection."""

from typing import Any

from ..._base.jit import Handler, Record, inline
from ..._engine.draws import length_at, uniform_for
from ..._engine.state import sim_at
from .state import LinkPolicy, has_room, link_at, pop, push, queue_of, refuse, rouse, size_of


@inline
def _join(sim: Record, link: Record, slot: int) -> None:
    queue = queue_of(link, 0)
    if has_room(link, queue, size_of(sim, link, slot)):
        push(sim, link, queue, slot)
        rouse(sim, link)
    else:
        refuse(sim, link, slot)


@Handler
def enqueue(sim_address: int, address: int, slot: int) -> None:
    _join(sim_at(sim_address), link_at(address), slot)


@Handler
def dequeue(sim_address: int, address: int, _: int) -> None:
    sim, link = sim_at(sim_address), link_at(address)
    link.chosen = pop(sim, link, queue_of(link, 0))


@Handler
def enqueue_red(sim_address: int, address: int, slot: int) -> None:
    """While the link is idle, the average falls as if packets of the mean size had found the queue empty."""
    sim, link = sim_at(sim_address), link_at(address)
    link.seen += 1
    link.mean_size += (size_of(sim, link, slot) - link.mean_size) / link.seen
    if link.is_busy:
        link.average += link.weight * (link.packets - link.average)
    else:
        idle = sim.now - max(link.ended, link.decayed)
        link.average *= (1 - link.weight) ** (idle / max(link.mean_size * link.per_byte / link.divisor, 1e-9))
        link.decayed = sim.now
    is_dropped = link.average >= link.high
    if link.average < link.low:
        link.since_drop = -1
    elif not is_dropped:
        link.since_drop += 1
        chance = link.most_chance * (link.average - link.low) / (link.high - link.low)
        is_dropped = uniform_for(sim, length_at(link.chance), slot) * (1 - link.since_drop * chance) < chance
    if is_dropped:
        link.since_drop = 0
        refuse(sim, link, slot)
    else:
        _join(sim, link, slot)


def _prepare_red(link: Any, states: Any) -> None:
    states["low"], states["high"], states["since_drop"] = link.red_min, link.red_max or 3 * link.red_min, -1
    states["most_chance"], states["weight"] = link.red_chance, link.red_weight


_OF_RED = ("red_min", "red_max", "red_chance", "red_weight")
POLICIES = {
    "tail_drop": LinkPolicy(enqueue, dequeue),
    "red": LinkPolicy(enqueue_red, dequeue, uses=_OF_RED, sheds=True, draws=True, prepare=_prepare_red),
}
