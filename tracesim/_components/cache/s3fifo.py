"""Policies with a small queue for newcomers, a main one, and the ghosts of evicted newcomers.

Neither admits an object that is larger than the small queue. In 2Q (Johnson and Shasha, 1994) that has a quarter of the
room, only a miss on a ghost leads to the main queue, and that is an LRU list.

In S3-FIFO (Yang and others, 2023) it has a tenth. Two hits there, or a miss on a ghost, lead to the main queue, where
each of up to three hits buys another round.
"""

from ..._base.jit import Handler, Record, inline
from .table import (
    GHOST,
    MAIN,
    SMALL,
    CachePolicy,
    cache_at,
    create,
    destroy,
    entry_of,
    lacks_room,
    link,
    move,
    oldest,
    unlink,
)

_PROMOTED_AT, _MOST_ROUNDS = 2, 3


@Handler
def touch(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    entry = entry_of(cache, cache.entry)
    entry.rank = min(entry.rank + 1, _MOST_ROUNDS)


@Handler
def admit(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    share, was_ghost = cache.capacity // 10, cache.entry > 0
    if not _may_enter(cache, share):
        return
    while lacks_room(cache):
        if cache.used - cache.small > cache.capacity - share or oldest(cache, SMALL) == SMALL:
            _evict_from_main(cache)
        else:
            _evict_from_small(cache, cache.capacity - share)
    _enter(cache, was_ghost)


@Handler
def touch_2q(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    if entry_of(cache, cache.entry).list == MAIN:
        move(cache, cache.entry, MAIN)


@Handler
def admit_2q(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    share, was_ghost = cache.capacity // 4, cache.entry > 0
    if not _may_enter(cache, share):
        return
    while lacks_room(cache):
        if cache.small > share or oldest(cache, MAIN) == MAIN:
            _evict_from_small(cache, cache.capacity // 2)
        else:
            _remove(cache, oldest(cache, MAIN))
    while was_ghost and cache.used - cache.small + cache.weight > cache.capacity - share:
        _remove(cache, oldest(cache, MAIN))
    _enter(cache, was_ghost)


@Handler
def forget(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    _remove(cache, cache.entry)


@inline
def _may_enter(cache: Record, share: int) -> bool:
    """Its ghost goes either way."""
    if cache.entry > 0:
        _remove(cache, cache.entry)
    cache.entry = 0
    return not (cache.by_bytes and cache.weight > share)


@inline
def _enter(cache: Record, was_ghost: bool) -> None:
    create(cache)
    link(cache, cache.entry, MAIN if was_ghost else SMALL)
    cache.small += 0 if was_ghost else cache.weight


@inline
def _remove(cache: Record, index: int) -> None:
    entry = entry_of(cache, index)
    cache.small -= entry.weight if entry.list == SMALL else 0
    cache.ghosts -= entry.weight if entry.list == GHOST else 0
    unlink(cache, index)
    destroy(cache, index)


@inline
def _evict_from_small(cache: Record, room_for_ghosts: int) -> None:
    while oldest(cache, SMALL) != SMALL:
        index = oldest(cache, SMALL)
        entry = entry_of(cache, index)
        is_promoted = entry.rank >= _PROMOTED_AT
        cache.small, entry.rank = cache.small - entry.weight, 0
        unlink(cache, index)
        link(cache, index, MAIN if is_promoted else GHOST)
        if not is_promoted:
            cache.used, cache.ghosts = cache.used - entry.weight, cache.ghosts + entry.weight
            while cache.ghosts > room_for_ghosts:
                _remove(cache, oldest(cache, GHOST))
            return


@inline
def _evict_from_main(cache: Record) -> None:
    index = oldest(cache, MAIN)
    while entry_of(cache, index).rank:
        entry_of(cache, index).rank -= 1
        unlink(cache, index)
        link(cache, index, MAIN)
        index = oldest(cache, MAIN)
    _remove(cache, index)


POLICIES = {"s3fifo": CachePolicy(touch, admit, forget), "2q": CachePolicy(touch_2q, admit_2q, forget)}
