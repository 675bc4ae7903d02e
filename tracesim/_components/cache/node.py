"""How a Cache is put into the engine."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from ..._base.errors import ModelError, counted
from ..._base.messages import Message
from ..._base.units import NEVER, SECOND
from ..component import room
from ..node import ComponentMetric, Node, policy_named
from ..wiring import NEXT_USE, Wiring
from . import table
from .settings import POLICIES, Cache

_UNCACHED = {
    "too_large": "for objects larger than itself",
    "keyless": "with no key",
    "unsized": "with no size (--fill-gaps takes it from like rows)",
}


class CacheNode(Node[Cache], settings=Cache):
    state = table.CACHE
    arrive = table.arrive
    counters = ("requests", "misses", *_UNCACHED)
    is_instant = True

    def leads_to(self) -> list[str | None]:
        return [self.settings.next, self.settings.hit]

    def remembers(self) -> bool:
        return True

    def needs_times(self) -> bool:
        return self.settings.ttl is not None

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        return setting == "capacity" and room(before[setting])[1] == room(self.settings.capacity)[1]

    def size(self) -> float:
        return float(room(self.settings.capacity)[0])

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {
            "miss_ratio": ComponentMetric(
                ("misses",), "requests", "share", of_time=False, is_headline=True, panel="miss ratio"
            ),
            "byte_miss_ratio": ComponentMetric(("missed_bytes",), "bytes", "share", of_time=False, role="size"),
        }

    def summary(self, counts: Mapping[str, int]) -> str:
        return f"{counts['misses']:,} of {counted(counts['requests'], 'request')} missed."

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        return [
            Message(
                f"cache_{counter}",
                f"{name} stored nothing for {counted(counts[counter], 'request')} {what}; they count as misses.",
                name,
            )
            for counter, what in _UNCACHED.items()
            if counts[counter]
        ]

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine = wiring.engine
        states["capacity"], states["by_bytes"] = _, by_bytes = room(self.settings.capacity)
        states["ttl"], states["key"] = (
            NEVER if self.settings.ttl is None else round(self.settings.ttl * SECOND),
            wiring.need("key", name),
        )
        has_size = by_bytes or "size" in wiring.offer.roles
        states["size"] = wiring.need("size", f"{name}.capacity, in bytes,") if has_size else table.NO_SIZE
        policy: table.CachePolicy = policy_named(self.settings.policy, POLICIES, __package__)
        if policy.looks_ahead:
            if any(name in each.routes() for each in wiring.nodes.values()):
                raise ModelError(
                    f"{name}: {self.settings.policy} must know which requests will come to it, so it must be the "
                    "first component, and no route may lead back to it."
                )
            states["column"] = wiring.need(NEXT_USE, f"{name}.policy = {self.settings.policy}")
        for field, handler in (("touch", policy.touch), ("admit", policy.admit), ("forget", policy.forget)):
            states[field] = (
                engine.add_ports(handler, states) if field != "forget" or self.settings.ttl is not None else 0
            )
        for counter in (*self.counters, "bytes", "missed_bytes"):
            states[counter] = wiring.gauge(name, counter)
        states["hit"], states["next"] = wiring.route(name, self.settings.hit), wiring.route(name, self.settings.next)
        table.Table(engine, name, states)
