"""A cache's objects: a chained hash table of entries, each of which stands in one of a few circular lists.

Entry 0 is none. The next few are the heads of the lists; a head's `older` is the list's newest entry. A ghost is an
entry that is only remembered, and takes no room.
"""

import weakref
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Handler, Record, array_type, element_at, inline, kernel, prefetch, record_at
from ..._engine.memory import Memory, grown
from ..._engine.state import cell_of, integer, layout

COUNTERS = (
    "requests",
    "misses",
    "too_large",
    "keyless",
    "unsized",
    "early_hits",
    "writes",
    "deletes",
    "resized",
    "unknown",
)
CACHE = layout(
    "capacity by_bytes ttl resizes coalesces"
    " key size column operation lifetime"  # columns, or NO_COLUMN
    " entries entries_length buckets buckets_length heap heap_length heaped shift"
    " ranked ranked_length fetches fetches_length sketch sketch_length"  # which only some caches have
    " words words_length distances distances_length policy"
    " fresh spare free"  # the first entry that was never used; a chain of those that were; the count of both
    " used small ghosts old_ghosts protected hand turn"  # the first five are the room that is taken, in all and by list
    " entry wanted weight"  # of the request at hand: the entry that was found or made, its key, and the room it takes
    " touch admit forget hit next fetched release"  # ports
    f" bytes missed_bytes {' '.join(COUNTERS)}",
    "target evicted",
)
ENTRY = np.dtype(
    [(name, "i8") for name in ("key", "weight", "expires", "rank")]
    + [(name, "i4") for name in ("chain", "older", "newer", "list")]
)
_BUCKET = np.dtype([("value", "i4")])
RANKED = layout("turn index", "value")  # a place in the heap of a policy that evicts the lowest value
FETCH = layout("slot number")  # the job that is fetching an entry's object, if it is still in the system
MAIN, SMALL, GHOST, OLD_GHOST, PROTECTED = range(1, 6)
NO_COLUMN = -1
cache_at, _entry, _bucket = record_at(CACHE), element_at(ENTRY), element_at(_BUCKET)
_Caches = Annotated[NDArray[np.void], array_type(CACHE)]
_AHEAD, _ENTRY_BYTES = 12, ENTRY.itemsize
_FURTHER = {"ranked": RANKED, "fetches": FETCH}
_MOST_ENTRIES = 2**31 - 1


@dataclass(frozen=True)
class CachePolicy:
    touch: Handler  # for a hit
    admit: Handler  # for a miss: it makes room and an entry, or else sets the cache's `entry` to 0
    forget: Handler  # for an object that has expired, changed or been deleted
    lists: int = GHOST  # the last that it uses
    arrays: tuple[str, ...] = ()  # those that it needs beside the entries: like `ranked`
    looks_ahead: bool = False  # whether it reads each request's next use from the cache's `column`


@inline
def entry_of(cache: Record, index: int) -> Record:
    return _entry(cache.entries, cache.entries_length, index)


@inline
def fetch_ahead(sim: Record, cache: Record) -> None:
    """Most of a large cache's time is waiting for memory. So the coming rows' buckets, entries and neighbours are
    fetched in three stages, and likewise the likely victim."""
    if sim.cursor + _AHEAD >= sim.slots_length:
        return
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
def find(cache: Record, key: int) -> int:
    index = _bucket_of(cache, key).value
    while index and entry_of(cache, index).key != key:
        index = entry_of(cache, index).chain
    return index


@inline
def is_ghost(entry: Record) -> bool:
    return GHOST <= entry.list <= OLD_GHOST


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
    cache.used -= entry.weight if not is_ghost(entry) else 0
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
def move(cache: Record, index: int, head: int) -> None:
    unlink(cache, index)
    link(cache, index, head)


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

    def __init__(self, memory: Memory, name: str, states: NDArray[Any], lists: int, arrays: Collection[str]) -> None:
        # The memory owns its table, and a strong reference back would keep both alive.
        self._memory, self._name, self._states = weakref.proxy(memory), name, states
        heads = np.zeros(lists + 1, ENTRY)
        heads["older"] = heads["newer"] = np.arange(len(heads))
        states["fresh"] = len(heads)
        self._further = {field: np.zeros(0, _FURTHER[field]) for field in arrays}
        self._hold(entries=heads, heap=np.zeros(0, np.int64), buckets=np.zeros(0, _BUCKET), **self._further)
        memory.growers.append(self._make_room)

    def _hold(self, **arrays: NDArray[Any]) -> None:
        for field, array in arrays.items():
            self._memory.bind(field, array, self._name, self._states)

    def _make_room(self, spare: int) -> None:
        states, bound = self._states, self._memory.bound
        old = int(states["entries_length"][0])
        if states["free"][0] >= spare:
            if "fetches" in self._further and states["fetches_length"][0] < old:  # a checkpoint had none
                self._hold(fetches=grown(bound("fetches", self._name), old))
            return
        size = 1 << (old + max(4 * spare, old // 2)).bit_length()
        if size > _MOST_ENTRIES:
            raise MemoryError(f"{self._name} would hold more than {old:,} objects")
        self._hold(**{field: grown(bound(field, self._name), size) for field in ("entries", "heap", *self._further)})
        self._hold(buckets=np.zeros(2 * size, _BUCKET))
        states["shift"], states["free"] = 64 - size.bit_length(), states["free"] + size - old
        _rehash(states)
