"""A cache: hits end there, and misses go on."""

from collections.abc import Mapping
from typing import Annotated, Any

from numpy.typing import NDArray

from ..._base.errors import ModelError, counted
from ..._base.settings import Seconds
from ..._base.units import NEVER, SECOND
from ..component import Component, ComponentMetric, Room, policy_of, room
from ..wiring import NEXT_USE, Wiring
from . import belady, queues, s3fifo, table

# The handlers for a hit, for a miss, and for an object that has expired.
_POLICIES = {
    "fifo": (queues.leave_alone, queues.admit, queues.forget),
    "lru": (queues.renew, queues.admit, queues.forget),
    "sieve": (queues.mark, queues.admit_sieve, queues.forget),
    "s3fifo": (s3fifo.touch, s3fifo.admit, s3fifo.forget),
    "belady": (belady.touch, belady.admit, belady.forget),
}
_UNCACHED = {
    "too_large": "for objects larger than itself",
    "keyless": "with no key",
    "unsized": "with no size (--fill-gaps takes it from like rows)",
}


class Cache(Component):
    """Holds objects by each job's `key`. `capacity` counts objects, or bytes if it has a unit, like "512MiB".

    A miss stores its object and goes on to `next`; a hit goes on to `hit`. Where either is None the job leaves. An
    object expires `ttl` after it was stored. docs/caches.md explains each `policy`.
    """

    __module__ = "tracesim"
    _state = table.CACHE
    _arrive = table.arrive
    _counters = ("requests", "misses", *_UNCACHED)
    capacity: Room
    policy: Annotated[str, policy_of("caches", _POLICIES)] = "lru"
    ttl: Seconds | None = None
    hit: str | None = None
    next: str | None = None

    def _leads_to(self) -> list[str | None]:
        return [self.next, self.hit]

    def _remembers(self) -> bool:
        return True

    def _needs_times(self) -> bool:
        return self.ttl is not None

    def _may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        return setting == "capacity" and room(before[setting])[1] == room(self.capacity)[1]

    def _size(self) -> float:
        return float(room(self.capacity)[0])

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        return {
            "miss_ratio": ComponentMetric(("misses",), "requests", "share", of_time=False),
            "byte_miss_ratio": ComponentMetric(("missed_bytes",), "bytes", "share", of_time=False),
        }

    def _warnings(self, name: str, counts: Mapping[str, int]) -> list[str]:
        return [
            f"{name} stored nothing for {counted(counts[counter], 'request')} {what}; they count as misses."
            for counter, what in _UNCACHED.items()
            if counts[counter]
        ]

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine = wiring.engine
        states["capacity"], states["by_bytes"] = _, by_bytes = room(self.capacity)
        states["ttl"], states["key"] = NEVER if self.ttl is None else round(self.ttl * SECOND), wiring.need("key", name)
        has_size = by_bytes or "size" in wiring.offer.roles
        states["size"] = wiring.need("size", f"{name}.capacity, in bytes,") if has_size else table.NO_SIZE
        if self.policy == "belady":
            is_led_to = any(name in each._ways() for each in wiring.components.values())
            if is_led_to:
                raise ModelError(
                    f"{name}: belady must know which requests will come to it, so it must be the first component, "
                    "and no way may lead back to it."
                )
            states["column"] = wiring.need(NEXT_USE, f"{name}.policy")
        for field, handler in zip(("touch", "admit", "forget"), _POLICIES[self.policy], strict=True):
            states[field] = engine.add_ports(handler, states) if field != "forget" or self.ttl is not None else 0
        for counter in (*self._counters, "bytes", "missed_bytes"):
            states[counter] = wiring.gauge(name, counter)
        states["hit"], states["next"] = wiring.way(name, self.hit), wiring.way(name, self.next)
        table.Table(engine, name, states)
