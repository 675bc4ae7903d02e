"""How a Cluster is put into the engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import counted
from ..._base.jit import Handler
from ..._base.messages import Message
from ..._engine.state import NOBODY
from ..node import QUEUE, TIME, UTILIZATION, ComponentMetric, Node, policy_named
from ..wiring import Wiring
from . import machine
from .settings import POLICIES, Cluster


class ClusterNode(Node[Cluster], settings=Cluster):
    state = machine.CLUSTER
    arrive = machine.arrive
    counters = ("arrivals", "too_wide", "overran", "unestimated", "widthless")
    usual_metrics = ("bounded_slowdown.mean",)
    is_server = True

    def takes_time(self) -> bool:
        return True

    def loses(self, has_patience: bool) -> bool:
        return self.settings.overrun == "kill"

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        return setting == "policy" or (setting == "processors" and self.settings.processors > before[setting])

    def adapter(self, wiring: Wiring) -> Handler:
        return machine.adapt

    def size(self) -> float:
        return float(self.settings.processors)

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {
            "utilization": UTILIZATION,
            "queue.mean": QUEUE,
            "population.mean": ComponentMetric(("queue", "running"), TIME, "number"),
            "loss": ComponentMetric(("lost",), "arrivals", "share", not is_only and self.loses(False), of_time=False),
        }

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        texts = {"too_wide": f"wider than its {self.settings.processors:,} processors, and dropped"}
        if self._scheduler.plans:
            texts["overran"] = "past the estimate, and left to run"
            texts["unestimated"] = "with no estimate, for which it knew the exact run time"
        if self.settings.overrun == "kill":
            texts["overran"] = "killed at the end of the estimate"
        texts["widthless"] = "with no width, run on one processor"
        return [
            Message(f"cluster_{counter}", f"{name} had {counted(counts[counter], 'job')} {texts[counter]}.", name)
            for counter in self.counters
            if counter in texts and counts[counter]
        ]

    @property
    def _scheduler(self) -> machine.Scheduler:
        return policy_named(self.settings.policy, POLICIES, __package__)

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, ends = wiring.engine, np.zeros(self.settings.processors, machine.END)
        states["processors"] = states["free"] = engine.levels[wiring.gauge(name, "servers")] = self.settings.processors
        states["is_exact"], states["kills"], states["first"] = (
            self.settings.estimates == "exact",
            self.settings.overrun == "kill",
            NOBODY,
        )
        wiring.need_service(name)
        states["width"] = wiring.need("width", name)
        states["estimate"] = wiring.need("estimate", name) if "estimate" in wiring.offer.roles else machine.NO_ESTIMATE
        states["ends"], states["ends_length"] = engine.keep(ends), len(ends)
        for gauge in ("queue", "running", "busy", "offered", "lost", *self.counters):
            states[gauge] = wiring.gauge(name, gauge)
        states["decide"] = engine.add_ports(self._scheduler.decide, states, name="decide")
        states["finish"], states["next"] = (
            engine.add_ports(machine.finish, states),
            wiring.route(name, self.settings.next),
        )
        wiring.reserve(self._scheduler.reserve)
