"""ARC (Megiddo and Modha, 2003): objects seen once and objects seen again, each an LRU list with its own ghosts.

The paper's T1, T2, B1 and B2 are SMALL, MAIN, GHOST and OLD_GHOST. A miss on a ghost moves T1's `target` its way.
The paper counts objects; with sizes, each counts by its weight.
"""

from ..._base.jit import Handler, Record, helper, inline
from .table import (
    GHOST,
    MAIN,
    OLD_GHOST,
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


@Handler
def touch(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    entry = entry_of(cache, cache.entry)
    cache.small -= entry.weight if entry.list == SMALL else 0
    move(cache, cache.entry, MAIN)


@Handler
def admit(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    was = entry_of(cache, cache.entry).list if cache.entry else 0
    if was == GHOST:
        cache.target = min(cache.target + max(cache.old_ghosts / max(cache.ghosts, 1), 1.0), float(cache.capacity))
    elif was == OLD_GHOST:
        cache.target = max(cache.target - max(cache.ghosts / max(cache.old_ghosts, 1), 1.0), 0.0)
    if was:
        _remove(cache, cache.entry)
    while lacks_room(cache):
        if not was and cache.small + cache.ghosts + cache.weight > cache.capacity:
            if oldest(cache, GHOST) == GHOST:
                _remove(cache, oldest(cache, SMALL))
                continue
            _remove(cache, oldest(cache, GHOST))
        while (
            not was
            and cache.old_ghosts
            and cache.used + cache.ghosts + cache.old_ghosts - cache.capacity >= cache.capacity
        ):
            _remove(cache, oldest(cache, OLD_GHOST))
        _replace(cache, was == OLD_GHOST)
    create(cache)
    link(cache, cache.entry, MAIN if was else SMALL)
    cache.small += 0 if was else cache.weight


@Handler
def forget(sim_address: int, address: int, slot: int) -> None:
    cache = cache_at(address)
    _remove(cache, cache.entry)


@inline
def _replace(cache: Record, was_old_ghost: bool) -> None:
    """Make the oldest of one list a ghost."""
    is_over = cache.small > cache.target or (was_old_ghost and cache.small == cache.target)
    is_new = (is_over and oldest(cache, SMALL) != SMALL) or oldest(cache, MAIN) == MAIN
    index = oldest(cache, SMALL if is_new else MAIN)
    weight = entry_of(cache, index).weight
    cache.used, cache.small = cache.used - weight, cache.small - weight * is_new
    cache.ghosts, cache.old_ghosts = cache.ghosts + weight * is_new, cache.old_ghosts + weight * (not is_new)
    move(cache, index, GHOST if is_new else OLD_GHOST)


@helper
def _remove(cache: Record, index: int) -> None:
    entry = entry_of(cache, index)
    cache.small -= entry.weight if entry.list == SMALL else 0
    cache.ghosts -= entry.weight if entry.list == GHOST else 0
    cache.old_ghosts -= entry.weight if entry.list == OLD_GHOST else 0
    unlink(cache, index)
    destroy(cache, index)


POLICIES = {"arc": CachePolicy(touch, admit, forget, lists=OLD_GHOST)}
