"""Belady's rule: evict the object whose next request is furthest off. It takes knowledge of the future.

The objects form a binary heap by `rank`, the position of their next request. An entry's `older` is its place there.
"""

from ..._base.jit import Handler, Record, helper, inline
from ..._engine.state import cell_of, integer, sim_at
from .table import CachePolicy, cache_at, create, destroy, entry_of, lacks_room


@Handler
def touch(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    entry = entry_of(cache, cache.entry)
    entry.rank = cell_of(sim_at(sim_address), cache.column, slot).value
    _settle(cache, entry.older, cache.entry)


@Handler
def admit(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    while lacks_room(cache):
        _remove(cache, _at(cache, 0).value)
    create(cache).rank = cell_of(sim_at(sim_address), cache.column, slot).value
    cache.heaped += 1
    _settle(cache, cache.heaped - 1, cache.entry)


@Handler
def forget(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    _remove(cache, cache.entry)


@inline
def _at(cache: Record, place: int) -> Record:
    return integer(cache.heap, cache.heap_length, place)


@inline
def _rank_at(cache: Record, place: int) -> int:
    return entry_of(cache, _at(cache, place).value).rank


@inline
def _remove(cache: Record, index: int) -> None:
    cache.heaped -= 1
    place = entry_of(cache, index).older
    if place < cache.heaped:
        _settle(cache, place, _at(cache, cache.heaped).value)
    destroy(cache, index)


@helper
def _settle(cache: Record, hole: int, index: int) -> None:
    """Put the entry in the hole, or as far up or down from it as it belongs."""
    rank = entry_of(cache, index).rank
    while True:
        other = 2 * hole + 1
        if hole and _rank_at(cache, (hole - 1) // 2) < rank:
            other = (hole - 1) // 2
        else:
            if other + 1 < cache.heaped and _rank_at(cache, other + 1) > _rank_at(cache, other):
                other += 1
            if other >= cache.heaped or _rank_at(cache, other) <= rank:
                break
        moved = _at(cache, other).value
        _at(cache, hole).value, entry_of(cache, moved).older, hole = moved, hole, other
    _at(cache, hole).value, entry_of(cache, index).older = index, hole


POLICIES = {"belady": CachePolicy(touch, admit, forget, looks_ahead=True)}
