"""W-TinyLFU (Einziger, Friedman and Manes, 2017): a small LRU window, and a main cache that admits by frequency.

The window has 1% of the room. Its oldest enters the main cache only if it was asked for more often than the object
that would have to go. The main cache is a segmented LRU, 80% protected. A count-min sketch has the frequencies, of
objects in the cache or not, and halves them all from time to time.
"""

import numpy as np

from ..._base.jit import Handler, Record, element_at, helper, inline
from ..._engine.flow import mix
from .table import (
    MAIN,
    PROTECTED,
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

COUNTER = np.dtype([("value", "u1")])
_counter = element_at(COUNTER)
_ROWS, _MOST = 4, 15
_SAMPLE = 32  # requests for each object in the cache, after which the counts are halved


def sketch_length(objects: int) -> int:
    return 1 << min(max(64 * objects, 1 << 16), 1 << 27).bit_length()


@inline
def _cell(cache: Record, key: int, row: int) -> Record:
    return _counter(cache.sketch, cache.sketch_length, mix(key ^ (row << 58)) & (cache.sketch_length - 1))


@helper
def _frequency(cache: Record, key: int) -> int:
    least = _MOST
    for row in range(_ROWS):
        least = min(least, _cell(cache, key, row).value + 0)
    return least


@helper
def _record(cache: Record, key: int) -> None:
    """Only the counters that are lowest rise. `heaped` counts the objects, and `turn` the requests of this sample."""
    least = _frequency(cache, key)
    for row in range(_ROWS if least < _MOST else 0):
        _cell(cache, key, row).value = max(_cell(cache, key, row).value + 0, least + 1)
    cache.turn += 1
    if cache.turn >= max(_SAMPLE * cache.heaped, cache.sketch_length >> 8):
        cache.turn = 0
        for index in range(cache.sketch_length):
            _counter(cache.sketch, cache.sketch_length, index).value >>= 1


@Handler
def touch(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    entry = entry_of(cache, cache.entry)
    _record(cache, entry.key)
    cache.protected += entry.weight if entry.list == MAIN else 0
    move(cache, cache.entry, SMALL if entry.list == SMALL else PROTECTED)
    while cache.protected > (cache.capacity - cache.capacity // 100) // 5 * 4:
        cache.protected -= entry_of(cache, oldest(cache, PROTECTED)).weight
        move(cache, oldest(cache, PROTECTED), MAIN)


@Handler
def admit(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    _record(cache, cache.wanted)
    while lacks_room(cache):
        candidate, victim = oldest(cache, SMALL), oldest(cache, MAIN if oldest(cache, MAIN) != MAIN else PROTECTED)
        own = entry_of(cache, candidate)
        if candidate != SMALL and cache.used - cache.small + own.weight <= cache.capacity - cache.capacity // 100:
            cache.small -= own.weight
            move(cache, candidate, MAIN)
        elif victim != PROTECTED and (
            candidate == SMALL or _frequency(cache, own.key) > _frequency(cache, entry_of(cache, victim).key)
        ):
            _remove(cache, victim)
        else:
            _remove(cache, candidate)
    create(cache)
    link(cache, cache.entry, SMALL)
    cache.small, cache.heaped = cache.small + cache.weight, cache.heaped + 1


@Handler
def forget(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    _remove(cache, cache.entry)


@helper
def _remove(cache: Record, index: int) -> None:
    entry = entry_of(cache, index)
    cache.small -= entry.weight if entry.list == SMALL else 0
    cache.protected -= entry.weight if entry.list == PROTECTED else 0
    cache.heaped -= 1
    unlink(cache, index)
    destroy(cache, index)


POLICIES = {"tinylfu": CachePolicy(touch, admit, forget, lists=PROTECTED)}
