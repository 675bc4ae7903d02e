"""How a Cache is put into the engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import ModelError, counted, listed, quoted
from ..._base.jit import Handler
from ..._base.messages import Message
from ..._base.units import NEVER, SECOND
from ..._trace.arrays import texts
from ..._trace.cells.hashes import as_integers
from ..._trace.data import TraceData
from ..._trace.roles import parse_header
from ..component import room
from ..node import ComponentMetric, Node, policy_named
from ..wiring import NEXT_USE, Wiring
from . import ranked, requests, reuse, table, tinylfu
from .settings import POLICIES, SHARE, Cache

_UNCACHED = {
    "too_large": "for objects larger than itself",
    "keyless": "with no key",
    "unsized": "with no size (--fill-gaps takes it from like rows)",
}
_NOTABLE = 0.01  # of the requests
_USUAL_OBJECT = 1024  # bytes, for the size of a sketch


class CacheNode(Node[Cache], settings=Cache):
    state = table.CACHE
    counters = table.COUNTERS
    is_instant = True

    def leads_to(self) -> list[str | None]:
        return [None if self.settings.coalesce else self.settings.next, self.settings.hit]

    def calls(self) -> list[str]:
        return [self.settings.next] if self.settings.coalesce and self.settings.next else []

    def remembers(self) -> bool:
        return True

    def needs_times(self) -> bool:
        return self.settings.ttl is not None

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        own = self.settings
        if setting != "capacity" or own.policy == "tinylfu" or "%" in f"{before[setting]}{own.capacity}":
            return False
        return room(before[setting])[1] == room(own.capacity)[1]

    def size(self) -> float:
        share = SHARE.fullmatch(str(self.settings.capacity))
        return float(share[1] if share else room(self.settings.capacity)[0])

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {
            "miss_ratio": ComponentMetric(
                ("misses",), "requests", "share", of_time=False, is_headline=True, panel="miss ratio"
            ),
            "byte_miss_ratio": ComponentMetric(("missed_bytes",), "bytes", "share", of_time=False, role="size"),
            "coalesced_ratio": ComponentMetric(
                ("early_hits",), "requests", "share", self.settings.coalesce, of_time=False
            ),
        }

    def summary(self, counts: Mapping[str, int]) -> str:
        others = [counted(counts[f"{kind}s"], kind) for kind in ("write", "delete") if counts[f"{kind}s"]]
        beside = f", beside {' and '.join(others)}" if others else ""
        return f"{counts['misses']:,} of {counted(counts['requests'], 'request')} missed{beside}."

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        own, notable = self.settings, _NOTABLE * counts["requests"]
        texts = {
            counter: f"stored nothing for {{}} {what}; they count as misses" for counter, what in _UNCACHED.items()
        }
        texts["unknown"] = "took {} with an operation that it does not know as reads"
        if not own.coalesce and counts["early_hits"] > notable:
            texts["early_hits"] = (
                "answered {} at once while the object was still being fetched, which flatters the responses. "
                "Pass --coalesce to let them wait"
            )
        if not own.resize and counts["resized"] > notable:
            texts["resized"] = (
                "had {} for an object with another size than it was stored with. Pass --resize to count those as misses"
            )
        return [
            Message(f"cache_{counter}", f"{name} {text.format(counted(counts[counter], 'request'))}.", name)
            for counter, text in texts.items()
            if counts[counter]
        ]

    def study(self, name: str, trace: TraceData | None, is_sweep: bool) -> Any:
        own, is_share = self.settings, "%" in str(self.settings.capacity)
        if trace is None and is_share:
            raise ModelError(f"{name}: a capacity of {own.capacity} needs a trace. Give a count or a size.")
        if trace is None:
            return None
        capacity, by_bytes = self._room(trace) if is_share else room(own.capacity)
        is_plain = own.policy == "lru" and own.ttl is None and not own.next and "operation" not in trace.roles
        if not (is_sweep and is_plain and len(trace) <= reuse.MOST_ROWS):
            return capacity, by_bytes, None
        if (key := f"stack distances {by_bytes}") not in trace.derived:
            trace.derived[key] = reuse.distances(trace.rows.batches(False), by_bytes)
        found = trace.derived[key]
        return capacity, by_bytes, found.by_row if found and found.largest <= capacity else None

    def _room(self, trace: TraceData) -> tuple[int, bool]:
        if "working set" not in trace.derived:
            trace.derived["working set"] = reuse.working_set(trace.rows.batches(False))
        whole, by_bytes = (
            trace.derived["working set"],
            "size" in trace.roles and "objects" not in self.settings.capacity,
        )
        return min(int(self.size() / 100 * (whole.bytes if by_bytes else whole.objects) + 1e-9), 2**62), by_bytes

    def notes(self, name: str, studied: Any) -> list[Message]:
        if "%" not in str(self.settings.capacity):
            return []
        amount = f"{studied[0]:,} bytes" if studied[1] else counted(studied[0], "object")
        return [Message("capacity_of_share", f"{self.settings.capacity} of the working set is {amount}")]

    def _found(self, wiring: Wiring, name: str) -> tuple[int, bool, Any]:
        """The capacity, whether that is bytes, and the stack distances if they are to be used."""
        if found := wiring.offer.studied.get(name):
            is_only = len(wiring.nodes) == 1 and not wiring.engine.places
            return found[0], found[1], found[2] if is_only else None
        if "%" not in str(self.settings.capacity):
            return *room(self.settings.capacity), None
        if not wiring.offer.is_rehearsal:
            self.study(name, None, False)
        return 0, False, None

    def entrance(self, wiring: Wiring) -> Handler:
        return requests.arrive if self._found(wiring, wiring.engine.owner)[2] is None else requests.arrive_at_distance

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, own, roles = wiring.engine, self.settings, wiring.offer.roles
        states["capacity"], states["by_bytes"], distances = _, by_bytes, _ = self._found(wiring, name)
        states["resizes"], states["coalesces"], states["key"] = own.resize, own.coalesce, wiring.need("key", name)
        states["size"] = (
            wiring.need("size", f"{name}.capacity, in bytes,") if by_bytes or "size" in roles else table.NO_COLUMN
        )
        states["ttl"] = round(own.ttl * SECOND) if isinstance(own.ttl, float) else NEVER
        states["lifetime"] = wiring.need(f"={own.ttl}", f"{name}.ttl") if isinstance(own.ttl, str) else table.NO_COLUMN
        states["operation"] = wiring.need("operation", name) if "operation" in roles else table.NO_COLUMN
        if "operation" in roles:
            words = _words()
            states["words"], states["words_length"] = engine.keep(words), len(words)
        for counter in (*self.counters, "bytes", "missed_bytes"):
            states[counter] = wiring.gauge(name, counter)
        wiring.warnings += _unused(name, wiring, own.ttl is None)
        if distances is None:
            self._wire_policy(wiring, name, states)
        else:
            states["distances"], states["distances_length"] = engine.keep(distances), len(distances)
        states["hit"], states["next"] = wiring.route(name, own.hit), wiring.route(name, own.next)
        if own.coalesce:
            states["fetched"], states["release"] = (
                engine.add_ports(each, states) for each in (requests.fetched, requests.release)
            )

    def _wire_policy(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, own = wiring.engine, self.settings
        policy: table.CachePolicy = (
            ranked.BY_VALUE if callable(own.policy) else policy_named(own.policy, POLICIES, __package__)
        )
        if callable(own.policy):
            states["policy"] = ranked.consultant(wiring, f"{name}.policy", own.policy)
        elif own.policy == "tinylfu":
            objects = int(states["capacity"][0]) // (_USUAL_OBJECT if states["by_bytes"][0] else 1)
            sketch = np.zeros(tinylfu.sketch_length(objects), tinylfu.COUNTER)
            states["sketch"], states["sketch_length"] = engine.keep(sketch), len(sketch)
        else:
            states["policy"] = ranked.GDSF if own.policy == "gdsf" else ranked.LFU
        if policy.looks_ahead:
            if any(name in each.routes() for each in wiring.nodes.values()):
                raise ModelError(
                    f"{name}: {own.policy} must know which requests will come to it, so it must be the "
                    "first component, and no route may lead back to it."
                )
            states["column"] = wiring.need(NEXT_USE, f"{name}.policy = {own.policy}")
        states["touch"], states["admit"] = (engine.add_ports(each, states) for each in (policy.touch, policy.admit))
        if own.ttl is not None or own.resize or own.coalesce or "operation" in wiring.offer.roles:
            states["forget"] = engine.add_ports(policy.forget, states)
        table.Table(engine, name, states, policy.lists, [*policy.arrays, *["fetches"] * bool(own.next)])


def _words() -> NDArray[Any]:
    """The cells that name each operation. A row with none is a read."""
    spelled = [
        (spell(word), kind)
        for kind, words in requests.OPERATIONS.items()
        for word in words.split()
        for spell in (str, str.upper, str.title)
    ]
    cells = as_integers(texts(["", *(word for word, _ in spelled)])).tolist()
    return np.array(list(zip(cells, [requests.READ, *(kind for _, kind in spelled)], strict=True)), requests.WORD)


def _unused(name: str, wiring: Wiring, lacks_ttl: bool) -> list[Message]:
    """What the workload plainly has, and the cache was not told of."""
    offer, found = wiring.offer, []
    changing = f"{requests.OPERATIONS[requests.WRITE]} {requests.OPERATIONS[requests.DELETE]}".split()
    if "operation" not in offer.roles and (kinds := [each for each in offer.labels[:64] if each.lower() in changing]):
        text = (
            f"takes every row as a read, but some are {listed(map(quoted, kinds))}. Name their column with --operation"
        )
        found.append(Message("cache_operations_unused", f"{name} {text}.", name))
    for column in offer.columns:
        stem = parse_header(column).stem
        if stem in ("ttl", "expiry", "maxage") and lacks_ttl:
            found.append(
                Message(
                    "cache_ttl_unused",
                    f"Nothing expires in {name}. To use the column, pass --ttl {quoted(column)}.",
                    name,
                )
            )
        if stem in ("opcount", "count", "repeats"):
            text = f"{name} takes each row as one request. If a row stands for several, pass --count {quoted(column)}."
            found.append(Message("cache_count_unused", text, name))
    return found
