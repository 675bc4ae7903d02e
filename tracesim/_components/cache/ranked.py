"""Policies that give each object a value, and evict the lowest: LFU, GDSF, and a user's function.

The objects form a binary heap. An entry's `older` is its place there, and its `rank` counts its hits. Among equal
values, the one that was asked for longest ago goes first.
"""

from collections.abc import Callable
from typing import Any

from ..._base.jit import Handler, Record, element_at, helper, inline, record_at
from ..._base.units import SECOND
from ..._engine.state import cell_of, layout, sim_at, visit_of
from ..consulting import Consultant, consult, policy_at
from ..wiring import Wiring
from .table import NO_COLUMN, RANKED, CachePolicy, cache_at, create, destroy, entry_of, lacks_room

LFU, GDSF = -1, -2  # in place of the address of a user's policy
_SEEN = layout("hits size last_request key", "now evicted")
_seen_at, _ranked = record_at(_SEEN), element_at(RANKED)


def consultant(wiring: Wiring, setting: str, function: Callable[..., Any]) -> int:
    made = Consultant(wiring, setting, function, "entry", "one argument: entry")
    made.connect(_SEEN)
    made.open()
    return made.policy.ctypes.data


@inline
def _value(sim: Record, cache: Record, slot: int) -> float:
    entry = entry_of(cache, cache.entry)
    if cache.policy == LFU:
        return float(entry.rank)
    if cache.policy == GDSF:
        return cache.evicted + (entry.rank + 1) * 1e6 / max(entry.weight, 1)
    policy = policy_at(cache.policy)
    if not policy.failed:
        seen = _seen_at(policy.job)
        size = cell_of(sim, cache.size, slot).value if cache.size != NO_COLUMN else 1
        seen.hits, seen.size, seen.key = entry.rank, entry.weight if cache.by_bytes else max(size, 0), entry.key
        seen.last_request, seen.now, seen.evicted = visit_of(sim, slot).identity, sim.now / SECOND, cache.evicted
    return consult(sim, policy, slot)


@Handler
def touch(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    entry = entry_of(cache, cache.entry)
    entry.rank, cache.turn = entry.rank + 1, cache.turn + 1
    _settle(cache, entry.older, cache.entry, _value(sim_at(sim_address), cache, slot), cache.turn)


@Handler
def admit(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    while lacks_room(cache):
        cache.evicted = _at(cache, 0).value
        _remove(cache, _at(cache, 0).index)
    create(cache)
    cache.heaped, cache.turn = cache.heaped + 1, cache.turn + 1
    _settle(cache, cache.heaped - 1, cache.entry, _value(sim_at(sim_address), cache, slot), cache.turn)


@Handler
def forget(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    _remove(cache, cache.entry)


@inline
def _at(cache: Record, place: int) -> Record:
    return _ranked(cache.ranked, cache.ranked_length, place)


@inline
def _goes_first(own: Record, value: float, turn: int) -> bool:
    return (own.value < value) | ((own.value == value) & (own.turn < turn))


@inline
def _remove(cache: Record, index: int) -> None:
    cache.heaped -= 1
    place, last = entry_of(cache, index).older, _at(cache, cache.heaped)
    if place < cache.heaped:
        _settle(cache, place, last.index, last.value, last.turn)
    destroy(cache, index)


@helper
def _settle(cache: Record, hole: int, index: int, value: float, turn: int) -> None:
    """Put the entry in the hole, or as far up or down from it as it belongs."""
    rises = hole > 0 and not _goes_first(_at(cache, (hole - 1) // 2), value, turn)
    while hole > 0 if rises else 2 * hole + 1 < cache.heaped:
        other = (hole - 1) // 2 if rises else 2 * hole + 1
        if not rises and other + 1 < cache.heaped:
            other += _goes_first(_at(cache, other + 1), _at(cache, other).value, _at(cache, other).turn)
        moved, here = _at(cache, other), _at(cache, hole)
        if _goes_first(moved, value, turn) == rises:
            break
        here.value, here.turn, here.index = moved.value, moved.turn, moved.index
        entry_of(cache, moved.index).older, hole = hole, other
    here = _at(cache, hole)
    here.value, here.turn, here.index, entry_of(cache, index).older = value, turn, index, hole


BY_VALUE = CachePolicy(touch, admit, forget, arrays=("ranked",))
POLICIES = {"lfu": BY_VALUE, "gdsf": BY_VALUE}
