"""A cache's objects: a chained hash table of entries, each of which stands in one of a few circular lists.

Entry 0 is none. Entries 1 to 3 are the heads of the lists; a head's `older` is the list's newest entry.
"""

import weakref
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Handler, Record, array_type, element_at, inline, kernel, prefetch, record_at
from ..._base.units import MISSING, NEVER
from ..._engine.core import count, send
from ..._engine.flow import hand_on
from ..._engine.memory import Memory, grown
from ..._engine.notes import HIT, MISS, note
from ..._engine.state import cell_of, integer, keep_room, layout, sim_at

CACHE = layout(
    "capacity by_bytes ttl key size column"  # the last three are columns; `size` is -1 where there is none
    " entries entries_length buckets buckets_length heap heap_length heaped shift"
    " fresh spare free"  # the first entry that was never used; a chain of those that were; the count of both
    " used small ghosts hand"
    " entry wanted weight"  # of the request at hand: the entry that was found or made, its key, and the room it takes
    " touch admit forget hit next"  # ports
    " requests misses bytes missed_bytes too_large keyless unsized"  # counters
)
ENTRY = np.dtype(
    [(name, "i8") for name in ("key", "weight", "expires", "rank")]
    + [(name, "i4") for name in ("chain", "older", "newer", "list")]
)
_BUCKET = np.dtype([("value", "i4")])
MAIN, SMALL, GHOST = 1, 2, 3
NO_SIZE = -1
cache_at, _entry, _bucket = record_at(CACHE), element_at(ENTRY), element_at(_BUCKET)
_Caches = Annotated[NDArray[np.void], array_type(CACHE)]
_AHEAD, _ENTRY_BYTES = 12, ENTRY.itemsize
_MOST_ENTRIES = 2**31 - 1


@dataclass(frozen=True)
class CachePolicy:
    touch: Handler  # for a hit
    admit: Handler  # for a miss: it makes room, and an entry
    forget: Handler  # for an object that has expired
    looks_ahead: bool = False  # whether it reads each request's next use from the cache's `column`


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    """An object keeps the size that it came in with. It is there from the instant of its miss."""
    sim, cache = sim_at(sim_address), cache_at(address)
    if sim.cursor + _AHEAD < sim.slots_length:
        _fetch_ahead(sim, cache)
    key = cell_of(sim, cache.key, slot).value
    size = cell_of(sim, cache.size, slot).value if cache.size != NO_SIZE else 0
    count(sim, cache.requests, 1)
    count(sim, cache.bytes, max(size, 0))
    cache.entry = _find(cache, key)
    if cache.entry and entry_of(cache, cache.entry).list != GHOST:
        if sim.now < entry_of(cache, cache.entry).expires:
            send(sim, cache.touch, slot)
            note(sim, HIT, slot)
            hand_on(sim, cache.hit, slot)
            return
        send(sim, cache.forget, slot)
        cache.entry = 0
    note(sim, MISS, slot)
    count(sim, cache.misses, 1)
    count(sim, cache.missed_bytes, max(size, 0))
    cache.wanted, cache.weight = key, max(size, 0) if cache.by_bytes else 1
    if key == MISSING:
        count(sim, cache.keyless, 1)
    elif size < 0 and cache.by_bytes:
        count(sim, cache.unsized, 1)
    elif cache.weight > cache.capacity:
        count(sim, cache.too_large, 1)
    else:
        send(sim, cache.admit, slot)
        entry_of(cache, cache.entry).expires = sim.now + min(cache.ttl, NEVER - sim.now)
        keep_room(sim, cache.free)
    hand_on(sim, cache.next, slot)


@inline
def entry_of(cache: Record, index: int) -> Record:
    return _entry(cache.entries, cache.entries_length, index)


@inline
def _fetch_ahead(sim: Record, cache: Record) -> None:
    """Most of a large cache's time is waiting for memory. So the coming rows' buckets, entries and neighbours are
    fetched in three stages, and likewise the likely victim."""
    soon, sooner, next_up = _coming(sim, cache, _AHEAD), _coming(sim, cache, _AHEAD // 2), _coming(sim, cache, 2)
    prefetch(cache.buckets + 4 * _place_of(cache, soon))
    _fetch(cache, _bucket_of(cache, sooner).value)
    entry, victim = entry_of(cache, _bucket_of(cache, next_up).value), entry_of(cache, oldest(cache, MAIN))
    if cache.heaped == 0:
        for index in (entry.older, entry.newer, entry.chain, victim.newer):
            _fetch(cache, index)
        prefetch(cache.buckets + 4 * _place_of(cache, victim.key))


@inline
def _coming(sim: Record, cache: Record, ahead: int) -> int:
    return cell_of(sim, cache.key, integer(sim.slots, sim.slots_length, sim.cursor + ahead).value).value


@inline
def _fetch(cache: Record, index: int) -> None:
    prefetch(cache.entries + _ENTRY_BYTES * index)
    prefetch(cache.entries + _ENTRY_BYTES * (index + 1) - 1)


@inline
def _place_of(cache: Record, key: int) -> int:
    return np.int64(np.uint64(key) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(cache.shift))  # type: ignore[return-value]


@inline
def _bucket_of(cache: Record, key: int) -> Record:
    return _bucket(cache.buckets, cache.buckets_length, _place_of(cache, key))


@inline
def _find(cache: Record, key: int) -> int:
    index = _bucket_of(cache, key).value
    while index and entry_of(cache, index).key != key:
        index = entry_of(cache, index).chain
    return index


@inline
def lacks_room(cache: Record) -> bool:
    return cache.weight > cache.capacity - cache.used


@inline
def create(cache: Record) -> Record:
    """An entry for the request at hand, in no list yet."""
    cache.entry, cache.free = cache.spare or cache.fresh, cache.free - 1
    entry, bucket = entry_of(cache, cache.entry), _bucket_of(cache, cache.wanted)
    cache.spare, cache.fresh = (entry.chain, cache.fresh) if cache.spare else (0, cache.fresh + 1)
    entry.key, entry.weight, entry.rank, entry.list = cache.wanted, cache.weight, 0, MAIN
    entry.chain, bucket.value = bucket.value, cache.entry
    cache.used += cache.weight
    return entry


@inline
def destroy(cache: Record, index: int) -> None:
    """Of an entry that is in no list any more."""
    entry = entry_of(cache, index)
    bucket = _bucket_of(cache, entry.key)
    if bucket.value == index:
        bucket.value = entry.chain
    else:
        before = entry_of(cache, bucket.value)
        while before.chain != index:
            before = entry_of(cache, before.chain)
        before.chain = entry.chain
    cache.used -= entry.weight if entry.list != GHOST else 0
    entry.list, entry.chain, cache.spare, cache.free = 0, cache.spare, index, cache.free + 1


@inline
def link(cache: Record, index: int, head: int) -> None:
    """As the list's newest."""
    entry, first = entry_of(cache, index), entry_of(cache, head)
    entry.older, entry.newer, entry.list = first.older, head, head
    entry_of(cache, first.older).newer = index
    first.older = index


@inline
def unlink(cache: Record, index: int) -> None:
    entry = entry_of(cache, index)
    entry_of(cache, entry.older).newer, entry_of(cache, entry.newer).older = entry.newer, entry.older


@inline
def oldest(cache: Record, head: int) -> int:
    """The head itself, if the list is empty."""
    return entry_of(cache, head).newer


@kernel
def _rehash(caches: _Caches) -> None:
    cache = caches[0]
    for index in range(GHOST + 1, cache.fresh):
        entry = entry_of(cache, index)
        if entry.list:
            bucket = _bucket_of(cache, entry.key)
            entry.chain, bucket.value = bucket.value, index


class Table:
    """The arrays of one cache, which grow with the objects that it holds."""

    def __init__(self, memory: Memory, name: str, states: NDArray[Any]) -> None:
        # The memory owns its table, and a strong reference back would keep both alive.
        self._memory, self._name, self._states = weakref.proxy(memory), name, states
        heads = np.zeros(GHOST + 1, ENTRY)
        heads["older"] = heads["newer"] = np.arange(len(heads))
        states["fresh"] = len(heads)
        self._hold(entries=heads, heap=np.zeros(0, np.int64), buckets=np.zeros(0, _BUCKET))
        memory.growers.append(self._make_room)

    def _hold(self, **arrays: NDArray[Any]) -> None:
        for field, array in arrays.items():
            self._memory.bind(field, array, self._name, self._states)

    def _make_room(self, spare: int) -> None:
        states, bound = self._states, self._memory.bound
        if states["free"][0] >= spare:
            return
        old = int(states["entries_length"][0])
        size = 1 << (old + max(4 * spare, old // 2)).bit_length()
        if size > _MOST_ENTRIES:
            raise MemoryError(f"{self._name} would hold more than {old:,} objects")
        self._hold(**{field: grown(bound(field, self._name), size) for field in ("entries", "heap")})
        self._hold(buckets=np.zeros(2 * size, _BUCKET))
        states["shift"], states["free"] = 64 - size.bit_length(), states["free"] + size - old
        _rehash(states)
