"""Policies with one list: FIFO, LRU, CLOCK, and SIEVE (Zhang and others, 2024)."""

from ..._base.jit import Handler
from .table import MAIN, CachePolicy, cache_at, create, destroy, entry_of, lacks_room, link, oldest, unlink


@Handler
def leave_alone(sim_address: int, address: int, slot: int) -> None:
    pass


@Handler
def renew(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    unlink(cache, cache.entry)
    link(cache, cache.entry, MAIN)


@Handler
def admit(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    while lacks_room(cache):
        victim = oldest(cache, MAIN)
        unlink(cache, victim)
        destroy(cache, victim)
    create(cache)
    link(cache, cache.entry, MAIN)


@Handler
def forget(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    if cache.hand == cache.entry:
        cache.hand = entry_of(cache, cache.entry).newer
    unlink(cache, cache.entry)
    destroy(cache, cache.entry)


@Handler
def mark(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    entry_of(cache, cache.entry).rank = 1


@Handler
def admit_sieve(sim_address: int, address: int, slot: int) -> None:
    """The hand goes from the oldest to the newest, clears marks, and evicts the first object that has none."""
    cache = cache_at(address)
    while lacks_room(cache):
        index = cache.hand if cache.hand > MAIN else oldest(cache, MAIN)
        entry = entry_of(cache, index)
        cache.hand = entry.newer
        if entry.rank:
            entry.rank = 0
        else:
            unlink(cache, index)
            destroy(cache, index)
    create(cache)
    link(cache, cache.entry, MAIN)


@Handler
def admit_clock(sim_address: int, address: int, slot: int) -> None:
    """The oldest is evicted, unless it has a mark: then it loses that, and goes round again."""
    cache = cache_at(address)
    while lacks_room(cache):
        index = oldest(cache, MAIN)
        unlink(cache, index)
        if entry_of(cache, index).rank:
            entry_of(cache, index).rank = 0
            link(cache, index, MAIN)
        else:
            destroy(cache, index)
    create(cache)
    link(cache, cache.entry, MAIN)


POLICIES = {
    "clock": CachePolicy(mark, admit_clock, forget),
    "lru": CachePolicy(renew, admit, forget),
    "fifo": CachePolicy(leave_alone, admit, forget),
    "sieve": CachePolicy(mark, admit_sieve, forget),
}
