"""What a cache does with a request, whatever its policy."""

from ..._base.jit import Handler, Record, element_at, helper, inline
from ..._base.units import MISSING, NEVER
from ..._engine.core import count, send
from ..._engine.events import COMPLETION
from ..._engine.flow import hand_on, later, leave, make_copy, open_call, take_over
from ..._engine.notes import HIT, MISS, note
from ..._engine.state import DONE, NOBODY, UNFINISHED, cell_of, integer, job_of, keep_room, layout, sim_at, visit_of
from .table import FETCH, NO_COLUMN, cache_at, entry_of, fetch_ahead, find, is_ghost

READ, WRITE, DELETE = range(3)
OPERATIONS = {
    READ: "get gets read r head lookup",
    WRITE: "set put write w add replace cas append prepend incr decr update insert post patch",
    DELETE: "delete del remove purge invalidate",
}
_DEEPEST = 4  # copies of copies. The chain of an orphan, or of a job from Python, need not end
WORD = layout("cell kind")
_word, _fetch = element_at(WORD), element_at(FETCH)


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    """An object is there from the instant of its miss. It keeps the size that it came with, unless the cache
    resizes."""
    sim, cache = sim_at(sim_address), cache_at(address)
    fetch_ahead(sim, cache)
    key = cell_of(sim, cache.key, slot).value
    size = cell_of(sim, cache.size, slot).value if cache.size != NO_COLUMN else 0
    kind = READ if cache.operation == NO_COLUMN else _kind(sim, cache, slot)
    cache.entry, cache.wanted, cache.weight = find(cache, key), key, max(size, 0) if cache.by_bytes else 1
    count(sim, cache.requests if kind == READ else cache.writes if kind == WRITE else cache.deletes, 1)
    count(sim, cache.bytes, max(size, 0) * (kind == READ))
    if cache.entry and not is_ghost(entry_of(cache, cache.entry)):
        entry = entry_of(cache, cache.entry)
        is_resized = entry.weight != cache.weight and size >= 0
        count(sim, cache.resized, is_resized and kind == READ)
        if kind != DELETE and not (is_resized and (cache.resizes or kind == WRITE)) and sim.now < entry.expires:
            send(sim, cache.touch, slot)
            if kind == READ:
                _hit(sim, cache, slot)
            else:
                entry.expires = _expiry(sim, cache, slot)
                hand_on(sim, cache.next, slot)
            return
        send(sim, cache.forget, slot)
        cache.entry = 0
    if kind != DELETE:
        _store(sim, cache, slot, size)
    if kind == READ:
        _miss(sim, cache, slot, size)
    else:
        if kind == WRITE and cache.entry and cache.fetches_length:
            _fetch(cache.fetches, cache.fetches_length, cache.entry).number = NOBODY
        hand_on(sim, cache.next, slot)


@Handler
def arrive_at_distance(sim_address: int, address: int, slot: int) -> None:
    """For LRU, where it is known how much room each request needs to hit."""
    sim, cache = sim_at(sim_address), cache_at(address)
    size = cell_of(sim, cache.size, slot).value if cache.size != NO_COLUMN else 0
    is_miss = integer(cache.distances, cache.distances_length, job_of(sim, slot).number).value > cache.capacity
    count(sim, cache.requests, 1)
    count(sim, cache.bytes, max(size, 0))
    count(sim, cache.misses, is_miss)
    count(sim, cache.missed_bytes, max(size, 0) * is_miss)
    hand_on(sim, cache.next if is_miss else cache.hit, slot)


@helper
def _kind(sim: Record, cache: Record, slot: int) -> int:
    for index in range(cache.words_length):
        word = _word(cache.words, cache.words_length, index)
        if word.cell == cell_of(sim, cache.operation, slot).value:
            return word.kind
    count(sim, cache.unknown, 1)
    return READ


@inline
def _expiry(sim: Record, cache: Record, slot: int) -> int:
    own = cell_of(sim, cache.lifetime, slot).value if cache.lifetime != NO_COLUMN else 0
    return sim.now + min(own if own > 0 else cache.ttl, NEVER - sim.now)


@inline
def _store(sim: Record, cache: Record, slot: int, size: int) -> None:
    if cache.wanted == MISSING or (size < 0 and cache.by_bytes) or cache.weight > cache.capacity:
        count(
            sim,
            cache.keyless
            if cache.wanted == MISSING
            else cache.too_large
            if cache.weight > cache.capacity
            else cache.unsized,
            1,
        )
        cache.entry = 0
        return
    send(sim, cache.admit, slot)
    if cache.entry:
        entry_of(cache, cache.entry).expires = _expiry(sim, cache, slot)
    keep_room(sim, cache.free)


@inline
def _hit(sim: Record, cache: Record, slot: int) -> None:
    note(sim, HIT, slot)
    if cache.fetches_length:
        fetch = _fetch(cache.fetches, cache.fetches_length, cache.entry)
        fetcher = job_of(sim, fetch.slot)
        if fetch.number == fetcher.number + 1 and (cache.coalesces or fetcher.outcome == UNFINISHED):
            count(sim, cache.early_hits, 1)
            if cache.coalesces:  # the fetcher's `count` leads to those that wait, and its `state` to the last of them
                visit = visit_of(sim, fetch.slot)
                job_of(sim, slot).next = NOBODY
                if visit.count == NOBODY:
                    visit.count = slot
                else:
                    job_of(sim, visit.state).next = slot
                visit.state = slot
                return
    hand_on(sim, cache.hit, slot)


@inline
def _miss(sim: Record, cache: Record, slot: int, size: int) -> None:
    note(sim, MISS, slot)
    count(sim, cache.misses, 1)
    count(sim, cache.missed_bytes, max(size, 0))
    if cache.fetches_length and cache.entry:
        fetch, root = _fetch(cache.fetches, cache.fetches_length, cache.entry), slot
        for _ in range(0 if cache.coalesces else _DEEPEST):  # only the job behind a copy shows that it is unfinished
            root = root if visit_of(sim, root).parent == NOBODY else visit_of(sim, root).parent
        fetch.slot, fetch.number = root, job_of(sim, slot).number + 1
    if cache.coalesces:
        _send_copy(sim, cache, slot)
    else:
        hand_on(sim, cache.next, slot)


@helper
def _send_copy(sim: Record, cache: Record, slot: int) -> None:
    """It draws the numbers that the job itself would, so that runs with and without coalescing pair up."""
    open_call(sim, slot)
    copy = make_copy(sim, slot, cache.fetched, 0)
    visit_of(sim, slot).count, visit_of(sim, copy).lineage = NOBODY, visit_of(sim, slot).lineage
    hand_on(sim, cache.next, copy)


@Handler
def fetched(sim_address: int, address: int, copy: int) -> None:
    """Those that waited share the fetch's outcome. A fetch that was lost leaves nothing in the cache."""
    sim, cache = sim_at(sim_address), cache_at(address)
    slot, outcome = visit_of(sim, copy).parent, job_of(sim, copy).next
    cache.entry = find(cache, cell_of(sim, cache.key, slot).value)
    fetch = _fetch(cache.fetches, cache.fetches_length, cache.entry)
    if cache.entry and fetch.slot == slot and fetch.number == job_of(sim, slot).number + 1:
        fetch.number = NOBODY
        if outcome != DONE and not is_ghost(entry_of(cache, cache.entry)):
            send(sim, cache.forget, slot)
    take_over(sim, slot, copy)
    first = waiter = visit_of(sim, slot).count
    while waiter != NOBODY:
        visit_of(sim, waiter).state, waiter = outcome, job_of(sim, waiter).next
    if first != NOBODY:
        later(sim, 0, COMPLETION, cache.release, first)
    leave(sim, slot, outcome)


@Handler
def release(sim_address: int, address: int, slot: int) -> None:
    """One at a time, so that what follows has room however many waited."""
    sim, cache = sim_at(sim_address), cache_at(address)
    if job_of(sim, slot).next != NOBODY:
        later(sim, 0, COMPLETION, cache.release, job_of(sim, slot).next)
    if visit_of(sim, slot).state == DONE:
        hand_on(sim, cache.hit, slot)
    else:
        leave(sim, slot, visit_of(sim, slot).state)
