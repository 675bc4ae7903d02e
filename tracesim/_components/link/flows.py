"""Policies with a queue for each flow: Shreedhar and Varghese's deficit round robin, and FQ-CoDel (RFC 8290).

Active queues stand in two lists, the new and the old, linked through `behind`. A list's ends count from 1, so that 0 is
none. Deficit round robin uses only the old list.
"""

from ..._base.jit import Handler, Record, helper, inline
from ..._engine.state import NOBODY, cell_of, sim_at
from .codel import controlled
from .state import LinkPolicy, doom, goes_at_once, link_at, pop, push, queue_of, rouse, size_of

_MOST_DROPPED = 64


@Handler
def enqueue_drr(sim_address: int, address: int, slot: int) -> None:
    sim, link = sim_at(sim_address), link_at(address)
    _join(sim, link, slot, False)
    while _is_over(link):
        doom(sim, link, pop(sim, link, _fattest(link)))
    rouse(sim, link)


@Handler
def dequeue_drr(sim_address: int, address: int, _: int) -> None:
    """A queue gets its quantum as it joins the back of the round, which comes to the same as when its turn begins."""
    sim, link = sim_at(sim_address), link_at(address)
    link.chosen = NOBODY
    while link.old_first and link.chosen == NOBODY:
        queue = queue_of(link, link.old_first - 1)
        if queue.packets and size_of(sim, link, queue.first) > queue.deficit:
            queue.deficit += link.quantum
            _append(link, _take_first(link, False), False)
            continue
        link.chosen = pop(sim, link, queue)
        queue.deficit -= size_of(sim, link, link.chosen) if link.chosen != NOBODY else 0
        if not queue.packets:
            _take_first(link, False)


@Handler
def enqueue_fq_codel(sim_address: int, address: int, slot: int) -> None:
    sim, link = sim_at(sim_address), link_at(address)
    _join(sim, link, slot, True)
    while _is_over(link):
        queue = _fattest(link)
        for _ in range(min(max(queue.packets // 2, 1), _MOST_DROPPED)):
            doom(sim, link, pop(sim, link, queue))
    rouse(sim, link)


@Handler
def dequeue_fq_codel(sim_address: int, address: int, _: int) -> None:
    """A turn ends when the credits are zero or less, as in the RFC's section 3 and in Linux."""
    sim, link = sim_at(sim_address), link_at(address)
    link.chosen = NOBODY
    while (link.new_first or link.old_first) and link.chosen == NOBODY:
        is_new = link.new_first > 0
        queue = queue_of(link, (link.new_first if is_new else link.old_first) - 1)
        if queue.deficit <= 0:
            queue.deficit += link.quantum
            _append(link, _take_first(link, is_new), False)
            continue
        link.chosen = controlled(sim, link, queue)
        if link.chosen != NOBODY:
            queue.deficit -= size_of(sim, link, link.chosen)
        elif is_new:
            _append(link, _take_first(link, True), False)
        else:
            _take_first(link, False)


@inline
def _join(sim: Record, link: Record, slot: int, as_new: bool) -> None:
    index = cell_of(sim, link.column, slot).value % link.queues_length
    queue = queue_of(link, index)
    push(sim, link, queue, slot)
    if not queue.is_listed:
        queue.deficit = link.quantum
        _append(link, index + 1, as_new)


@inline
def _is_over(link: Record) -> bool:
    return not goes_at_once(link) and (link.packets > link.most_packets or link.bytes > link.most_bytes)


@helper
def _fattest(link: Record) -> Record:
    fattest, most = 0, -1
    for first in (link.new_first, link.old_first):
        number = first
        while number:
            queue = queue_of(link, number - 1)
            if queue.packets and queue.bytes > most:
                fattest, most = number, queue.bytes
            number = queue.behind
    return queue_of(link, fattest - 1)


@helper
def _append(link: Record, number: int, to_new: bool) -> None:
    queue = queue_of(link, number - 1)
    queue.is_listed, queue.behind = 1, 0
    if link.new_first if to_new else link.old_first:
        queue_of(link, (link.new_last if to_new else link.old_last) - 1).behind = number
    elif to_new:
        link.new_first = number
    else:
        link.old_first = number
    link.new_last, link.old_last = (number, link.old_last) if to_new else (link.new_last, number)


@inline
def _take_first(link: Record, of_new: bool) -> int:
    number = link.new_first if of_new else link.old_first
    queue = queue_of(link, number - 1)
    queue.is_listed = 0
    link.new_first, link.old_first = (queue.behind, link.old_first) if of_new else (link.new_first, queue.behind)
    return number


POLICIES = {
    "fq_codel": LinkPolicy(
        enqueue_fq_codel,
        dequeue_fq_codel,
        queues=1024,
        by="flow",
        buffer=10240,
        uses=("target", "interval", "quantum", "queues"),
        sheds=True,
        discards=True,
    ),
    "drr": LinkPolicy(enqueue_drr, dequeue_drr, queues=65536, by="flow", uses=("quantum", "queues"), discards=True),
}
