"""A network link: a buffer with a policy, a rate, and a wire."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from os import PathLike
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from ..._base import units
from ..._base.errors import counted, listed
from ..._base.jit import Handler
from ..._base.settings import Positive, Seconds, Share
from ..._base.units import NEVER, SECOND
from ..._engine.state import NOBODY
from ..component import TIME, Component, ComponentMetric, Count, Length, Room, may_take_time, policy_of, room
from ..station.node import Station
from ..wiring import Wiring
from . import bucket, codel, fifo, flows, priority, sending, state
from .mahimahi import Opportunities, read_opportunities


@dataclasses.dataclass(frozen=True)
class _Policy:
    enqueue: Handler
    dequeue: Handler | None
    queues: int = 1
    by: str | None = None  # what picks a packet's queue
    buffer: int = NEVER


_POLICIES = {
    "tail_drop": _Policy(fifo.enqueue, fifo.dequeue),
    "red": _Policy(fifo.enqueue_red, fifo.dequeue),
    "codel": _Policy(fifo.enqueue, codel.dequeue),
    "fq_codel": _Policy(flows.enqueue_fq_codel, flows.dequeue_fq_codel, 1024, "flow", 10240),
    "drr": _Policy(flows.enqueue_drr, flows.dequeue_drr, 65536, "flow"),
    "priority": _Policy(priority.enqueue, priority.dequeue, priority.LEVELS, "dscp"),
    "shape": _Policy(bucket.enqueue, None),
    "police": _Policy(bucket.enqueue, None),
}
FAIR_SHARE = "fair_share"  # of whole flows: a station with processor sharing
_OF_POLICIES = {  # the settings that only some use
    "burst": ("shape", "police"),
    **dict.fromkeys(("target", "interval"), ("codel", "fq_codel")),
    **dict.fromkeys(("quantum", "queues"), ("drr", "fq_codel")),
    **dict.fromkeys(("red_min", "red_max", "red_chance", "red_weight"), ("red",)),
}
_PACKET_ROLES = ("protocol", "src_port", "dst_port")


def names_a_file(rate: object) -> bool:
    return isinstance(rate, PathLike) or (isinstance(rate, str) and not units.looks_like_quantity(rate))


def _rate(value: Any) -> float | Opportunities:
    if isinstance(value, Opportunities):
        return value
    return read_opportunities(value) if names_a_file(value) else units.bit_rate(value)


def _share_or_none(value: Any) -> Any:
    return None if str(value).strip() in ("0", "0.0", "0%") else value


_Bytes = Annotated[Count, Field(le=2**40), BeforeValidator(units.size)]


class Link(Component):
    """Sends each job's `size` in bytes at `rate`: bits a second like "10Mbit/s", or the file of a Mahimahi trace.

    `buffer` counts waiting packets, or bytes if it has a unit. A sent packet is lost with the chance `loss`, and else
    arrives after `delay`. docs/links.md explains each `policy` and its settings; a policy ignores those of the others.
    """

    __module__ = "tracesim"
    _state = state.LINK
    _counters = ("arrivals", "lost", "too_large", "unsized")
    rate: Annotated[
        float | Opportunities, PlainValidator(_rate), PlainSerializer(lambda rate: getattr(rate, "name", rate))
    ]
    buffer: Room | None = None
    policy: Annotated[str, policy_of("links", [*_POLICIES, FAIR_SHARE])] = "tail_drop"
    delay: Length | None = None
    loss: Annotated[Share | None, BeforeValidator(_share_or_none)] = None
    target: Seconds = 0.005
    interval: Annotated[Seconds, Field(ge=1e-9, le=3600)] = 0.1
    quantum: Annotated[_Bytes, Field(ge=64)] = 1514
    queues: Annotated[Count, Field(le=1 << 20)] | None = None
    burst: _Bytes | None = None
    red_min: Positive = 5.0
    red_max: Positive | None = None
    red_chance: Share = 0.1
    red_weight: Share = 0.002
    next: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Link":
        problems = {
            f"{self.policy} takes a steady rate, and no Mahimahi trace. Put a second link after it": self._is_recorded
            and (self._is_bucket or self.policy == FAIR_SHARE),
            f"{self.policy} needs the size of its bucket, like burst = '15kB'": self._is_bucket and not self.burst,
            "burst is too large to count in at this rate. Lower it, or round the rate": self._is_bucket
            and (self.burst or 0) * self._per_byte.numerator >= 2**61,
            "red_max must be above red_min": self.red_max is not None and self.red_max <= self.red_min,
            "fair_share takes whole flows, which all go at once. Leave out buffer": self.policy == FAIR_SHARE
            and self.buffer is not None,
        }
        for problem in (problem for problem, found in problems.items() if found):
            raise ValueError(problem)
        return self

    @property
    def _is_recorded(self) -> bool:
        return isinstance(self.rate, Opportunities)

    @property
    def _is_bucket(self) -> bool:
        return self.policy in ("shape", "police")

    @property
    def _per_byte(self) -> Fraction:
        """In nanoseconds; of a recorded link, on average. Its two terms multiply within 64 bits."""
        if isinstance(self.rate, Opportunities):
            exact = Fraction(int(self.rate.times[-1]), len(self.rate.times) * sending.OPPORTUNITY)
        else:
            exact = 8 * SECOND / Fraction(repr(self.rate))
        return exact.limit_denominator(min(int((2**61 / exact) ** 0.5), 2**31))

    @property
    def _sharing(self) -> Station | None:
        service: Any = f"coalesce(size, 0) * {float(self._per_byte) / SECOND!r}"
        settings: dict[str, Any] = {"discipline": "ps", "service": service}
        return Station(**settings) if self.policy == FAIR_SHARE else None

    def _record(self) -> np.dtype[Any]:
        return Station._state if self._sharing else self._state

    def _entrance(self) -> Handler:
        return self._sharing._entrance() if self._sharing else state.arrive

    def _takes_time(self) -> bool:
        return not self._is_bucket or (self.delay is not None and may_take_time(self.delay))

    def _remembers(self) -> bool:
        return True

    def _is_server(self) -> bool:
        return True

    def _sheds(self, has_patience: bool) -> bool:
        return self.buffer is not None or self.policy in ("red", "codel", "fq_codel", "police")

    def _loses(self, has_patience: bool) -> bool:
        return self._sheds(False) or bool(self.loss) or self._is_bucket

    def _may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        if setting == "rate":
            return not (self._is_recorded or self._is_bucket or self._sharing or isinstance(before[setting], str))
        return setting in ("buffer", "loss", "target", "interval")

    def _adapter(self, wiring: Wiring) -> Handler | None:
        return None if self._is_recorded or self._is_bucket or self._sharing else sending.adapt

    def _size(self) -> float:
        return 8000 / float(self._per_byte)  # in Mbit/s

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        used = (
            (("used",), "usable" if self._is_recorded else TIME)
            if self._is_recorded or self._is_bucket
            else (("busy",), TIME)
        )
        return {
            "utilization": ComponentMetric(*used, "share"),
            "bit_rate": ComponentMetric(("bits",), TIME, "bit_rate"),
            "queue.mean": ComponentMetric(("queue",), TIME, "number", self.policy != FAIR_SHARE),
            "population.mean": ComponentMetric(("queue", "busy", "flying"), TIME, "number", self.policy == FAIR_SHARE),
            "loss": ComponentMetric(("lost",), "arrivals", "share", not alone and self._loses(False), of_time=False),
        }

    def _warnings(self, name: str, counts: Mapping[str, int]) -> list[str]:
        return [
            f"{name} dropped {counted(counts['too_large'], 'packet')} larger than its bucket of {self.burst} bytes. "
            "Raise burst."
        ] * bool(counts["too_large"]) + [
            f"{name} took {counted(counts['unsized'], 'job')} with no size as 0 bytes. "
            "--fill-gaps takes it from like rows."
        ] * bool(counts["unsized"])

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        if {"packets", "span_s"} <= set(wiring.offer.columns) and (self.policy != FAIR_SHARE or self.loss):
            wiring.warnings.append(
                f"The trace's rows are whole flows, which {name} queues or loses as single packets. "
                "Pass --policy fair_share, with no loss."
            )
        if unused := [
            each for each in _OF_POLICIES if each in self.model_fields_set and self.policy not in _OF_POLICIES[each]
        ]:
            wiring.warnings.append(f"The policy {self.policy} of {name} makes no use of {listed(unused)}.")
        engine, wires = wiring.engine, np.zeros(1, state.WIRE)
        size = wires["size"] = wiring.need("size", name)
        wires["delay"] = 0 if self.delay is None else wiring.length(self.delay, f"{name}.delay")
        wires["loss"], wires["chance"] = self.loss or 0, wiring.chance(f"{name}.loss") if self.loss else 0
        for gauge in ("bits", "flying", "lost"):
            wires[gauge] = wiring.gauge(name, gauge)
        wires["land"] = 0 if self.delay is None else engine.add_ports(state.land, wires)
        wires["next"], wire = wiring.way(name, self.next), engine.add_ports(state.fly, wires)
        for counter in self._counters:
            wiring.gauge(name, counter)
        if sharing := self._sharing:
            sharing._wire(wiring, name, states)
            states["next"] = wire
            return
        states["size"], states["wire"], engine.levels[wiring.gauge(name, "servers")] = size, wire, 1
        for gauge in ("queue", "busy", "offered", "usable", "used", *self._counters):
            states[gauge] = wiring.gauge(name, gauge)
        for column in (
            *filter(None, [wiring.flow_column]),
            *(role for role in _PACKET_ROLES if role in wiring.offer.roles),
        ):
            wiring.need(column, name)  # for the results by flow
        self._wire_policy(wiring, name, states)
        self._wire_sender(wiring, states)

    def _wire_policy(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, policy, setting = wiring.engine, _POLICIES[self.policy], f"{name}.policy"
        limit, is_bytes = (
            (0, False) if self.policy == "police" else room(policy.buffer if self.buffer is None else self.buffer)
        )
        states["most_packets"], states["most_bytes"] = (NEVER, limit) if is_bytes else (limit, NEVER)
        queues = np.zeros(self.queues if self.queues and policy.by == "flow" else policy.queues, state.QUEUE)
        states["queues"], states["queues_length"] = engine.keep(queues), len(queues)
        if policy.by:
            states["column"] = wiring.need((wiring.flow_column if policy.by == "flow" else None) or policy.by, setting)
        states["enqueue"] = engine.add_ports(policy.enqueue, states)
        states["dequeue"] = engine.add_ports(policy.dequeue, states) if policy.dequeue else 0
        if policy.by == "flow" or self.policy == "codel":
            states["discard"] = engine.add_ports(state.discard, states)
        states["doomed"], states["quantum"] = NOBODY, self.quantum
        states["target"], states["interval"] = round(self.target * SECOND), round(self.interval * SECOND)
        if self.policy == "red":
            states["low"], states["high"], states["since_drop"] = self.red_min, self.red_max or 3 * self.red_min, -1
            states["most_chance"], states["weight"] = self.red_chance, self.red_weight
            states["chance"] = wiring.chance(setting)

    def _wire_sender(self, wiring: Wiring, states: NDArray[Any]) -> None:
        engine = wiring.engine
        states["per_byte"], states["divisor"] = self._per_byte.as_integer_ratio()
        if self._is_bucket:
            states["tokens"] = states["depth"] = (self.burst or 0) * self._per_byte.numerator
            states["finish"] = engine.add_ports(bucket.release, states)
            return
        handlers = sending.wake_steady, sending.finish_steady
        if isinstance(self.rate, Opportunities):
            handlers, times = (sending.wake_recorded, sending.finish_recorded), self.rate.times
            states["opportunities"], states["opportunities_length"] = engine.keep(times), len(times)
            states["period"] = times[-1]
        states["wake"], states["finish"] = (engine.add_ports(handler, states) for handler in handlers)
