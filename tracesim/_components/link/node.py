"""How a Link is put into the engine."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import counted, listed
from ..._base.jit import Handler
from ..._base.messages import Message
from ..._base.units import NEVER, SECOND
from ..._engine.state import NOBODY
from ..component import room
from ..node import QUEUE, TIME, UTILIZATION, ComponentMetric, Node, may_take_time, policy_named
from ..station.node import StationNode
from ..station.settings import Station
from ..wiring import Offer, Wiring
from . import bucket, sending, state
from .flow_sums import FLOWS, FlowSums
from .mahimahi import Opportunities
from .settings import BUCKETS, FAIR_SHARE, POLICIES, Link, time_per_byte
from .state import LINK, LinkPolicy

# The settings that only some policies use.
_TUNING = ("burst", "target", "interval", "quantum", "queues", "red_min", "red_max", "red_chance", "red_weight")
_PACKET_ROLES = ("protocol", "src_port", "dst_port")


class LinkNode(Node[Link], settings=Link):
    state = LINK
    counters = ("arrivals", "lost", "too_large", "unsized")
    is_server = True

    @property
    def _is_recorded(self) -> bool:
        return isinstance(self.settings.rate, Opportunities)

    @property
    def _is_bucket(self) -> bool:
        return self.settings.policy in BUCKETS

    @property
    def _per_byte(self) -> Fraction:
        return time_per_byte(self.settings.rate)

    @property
    def _policy(self) -> LinkPolicy | None:
        """None where whole flows share it."""
        return None if self._sharing else policy_named(self.settings.policy, POLICIES, __package__)

    @property
    def _sharing(self) -> StationNode | None:
        if self.settings.policy != FAIR_SHARE:
            return None
        service = f"coalesce(size, 0) * {float(self._per_byte) / SECOND!r}"
        return StationNode(Station(discipline="ps", service=service))

    def carries_packets(self) -> bool:
        return self.settings.policy != FAIR_SHARE

    def record(self) -> np.dtype[Any]:
        return StationNode.state if self._sharing else self.state

    def entrance(self, wiring: Wiring) -> Handler:
        return self._sharing.entrance(wiring) if self._sharing else state.arrive

    def takes_time(self) -> bool:
        return not self._is_bucket or (self.settings.delay is not None and may_take_time(self.settings.delay))

    def remembers(self) -> bool:
        return True

    def sheds(self, has_patience: bool) -> bool:
        return self.settings.buffer is not None or bool(self._policy and self._policy.sheds)

    def loses(self, has_patience: bool) -> bool:
        return self.sheds(False) or bool(self.settings.loss) or self._is_bucket

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        if setting == "rate":
            return not (self._is_recorded or self._is_bucket or self._sharing or isinstance(before[setting], str))
        return setting in ("buffer", "loss", "target", "interval")

    def adapter(self, wiring: Wiring) -> Handler | None:
        return None if self._is_recorded or self._is_bucket or self._sharing else sending.adapt

    def size(self) -> float:
        return 8000 / float(self._per_byte)  # in Mbit/s

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        if self._is_recorded:
            utilization = replace(UTILIZATION, above=("used",), below="usable")
        else:
            utilization = replace(UTILIZATION, above=("used" if self._is_bucket else "busy",), below=TIME)
        return {
            "utilization": utilization,
            "bit_rate": ComponentMetric(("bits",), TIME, "bit_rate"),
            "queue.mean": replace(QUEUE, usual=self.carries_packets()),
            "population.mean": ComponentMetric(("queue", "busy", "flying"), TIME, "number", not self.carries_packets()),
            "loss": ComponentMetric(("lost",), "arrivals", "share", not is_only and self.loses(False), of_time=False),
        }

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        found = []
        if count := counts["too_large"]:
            text = f"{name} dropped {counted(count, 'packet')} larger than its bucket of {self.settings.burst} bytes."
            found.append(Message("link_too_large", f"{text} Raise --burst.", name))
        if count := counts["unsized"]:
            text = f"{name} took {counted(count, 'job')} with no size as 0 bytes."
            found.append(Message("link_unsized", f"{text} --fill-gaps takes it from like rows.", name))
        return found

    def _doubts(self, name: str, offer: Offer) -> Iterator[Message]:
        own = self.settings
        if {"packets", "span_s"} <= set(offer.columns) and (self.carries_packets() or own.loss):
            yield Message(
                "flows_as_packets",
                f"The trace's rows are whole flows, which {name} queues or loses as single packets. "
                "Pass --policy fair_share, with no loss.",
                name,
            )
        used = self._policy.uses if self._policy else ()
        if unused := [each for each in _TUNING if each in own.model_fields_set and each not in used]:
            yield Message(
                "setting_unused", f"The policy {own.policy} of {name} makes no use of {listed(unused)}.", name
            )

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        wiring.warnings += self._doubts(name, wiring.offer)
        engine, wires = wiring.engine, np.zeros(1, state.WIRE)
        size = wires["size"] = wiring.need("size", name)
        wires["delay"] = 0 if self.settings.delay is None else wiring.duration(self.settings.delay, f"{name}.delay")
        wires["loss"], wires["chance"] = (
            self.settings.loss or 0,
            wiring.chance(f"{name}.loss") if self.settings.loss else 0,
        )
        for gauge in ("bits", "flying", "lost"):
            wires[gauge] = wiring.gauge(name, gauge)
        wires["land"] = 0 if self.settings.delay is None else engine.add_ports(state.land, wires)
        wires["next"], wire = wiring.route(name, self.settings.next), engine.add_ports(state.fly, wires)
        for counter in self.counters:
            wiring.gauge(name, counter)
        if sharing := self._sharing:
            sharing.wire(wiring, name, states)
            states["next"] = wire
            return
        states["size"], states["wire"], engine.levels[wiring.gauge(name, "servers")] = size, wire, 1
        for gauge in ("queue", "busy", "offered", "usable", "used", *self.counters):
            states[gauge] = wiring.gauge(name, gauge)
        for column in (
            *filter(None, [wiring.flow_column]),
            *(role for role in _PACKET_ROLES if role in wiring.offer.roles),
        ):
            wiring.need(column, name)  # for the results by flow
        wiring.collectors[FLOWS] = functools.partial(FlowSums, column=wiring.flow_column)
        self._wire_policy(wiring, name, states)
        self._wire_sender(wiring, states)

    def _wire_policy(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, policy, setting = wiring.engine, self._policy, f"{name}.policy"
        assert policy
        buffer = policy.buffer if self.settings.buffer is None or policy.buffer == 0 else self.settings.buffer
        limit, is_bytes = room(buffer)
        states["most_packets"], states["most_bytes"] = (NEVER, limit) if is_bytes else (limit, NEVER)
        queues = np.zeros(
            self.settings.queues if self.settings.queues and policy.by == "flow" else policy.queues, state.QUEUE
        )
        states["queues"], states["queues_length"] = engine.keep(queues), len(queues)
        if policy.by:
            states["column"] = wiring.need((wiring.flow_column if policy.by == "flow" else None) or policy.by, setting)
        states["enqueue"] = engine.add_ports(policy.enqueue, states)
        states["dequeue"] = engine.add_ports(policy.dequeue, states) if policy.dequeue else 0
        if policy.discards:
            states["discard"] = engine.add_ports(state.discard, states)
        states["doomed"], states["quantum"] = NOBODY, self.settings.quantum
        states["target"], states["interval"] = (
            round(self.settings.target * SECOND),
            round(self.settings.interval * SECOND),
        )
        if policy.prepare:
            policy.prepare(self.settings, states)
        if policy.draws:
            states["chance"] = wiring.chance(setting)

    def _wire_sender(self, wiring: Wiring, states: NDArray[Any]) -> None:
        engine = wiring.engine
        states["per_byte"], states["divisor"] = self._per_byte.as_integer_ratio()
        if self._is_bucket:
            states["tokens"] = states["depth"] = (self.settings.burst or 0) * self._per_byte.numerator
            states["finish"] = engine.add_ports(bucket.release, states)
            return
        handlers = sending.wake_steady, sending.finish_steady
        if isinstance(self.settings.rate, Opportunities):
            handlers, times = (sending.wake_recorded, sending.finish_recorded), self.settings.rate.times
            states["opportunities"], states["opportunities_length"] = engine.keep(times), len(times)
            states["period"], states["framing"] = times[-1], wiring.offer.framing
        states["wake"], states["finish"] = (engine.add_ports(handler, states) for handler in handlers)
