"""A parallel machine with a batch scheduler."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ..._base.errors import counted
from ..._base.jit import Handler
from ..._engine.state import NOBODY
from ..component import TIME, Component, ComponentMetric, Count, policy_of
from ..wiring import Wiring
from . import machine, schedulers

_POLICIES = {"fcfs": schedulers.fcfs, "easy": schedulers.easy, "easy_sjf": schedulers.easy_shortest}


class Cluster(Component):
    """Runs each job for its service time on `width` of the `processors`. docs/clusters.md explains each `policy`.

    The scheduler plans with the users' `estimates`, or with "exact" run times. A job that passes its user's estimate
    runs on, or with `overrun="kill"` is ended there and counts as abandoned.
    """

    __module__ = "tracesim"
    _state = machine.CLUSTER
    _arrive = machine.arrive
    _counters = ("arrivals", "too_wide", "overran", "unestimated", "widthless")
    processors: Annotated[Count, Field(le=100_000_000)]
    policy: Annotated[str, policy_of("clusters", _POLICIES)] = "easy"
    estimates: Literal["user", "exact"] = "user"
    overrun: Literal["continue", "kill"] = "continue"
    next: str | None = None

    def _takes_time(self) -> bool:
        return True

    def _is_server(self) -> bool:
        return True

    def _loses(self, has_patience: bool) -> bool:
        return self.overrun == "kill"

    def _may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        return setting == "policy" or (setting == "processors" and self.processors > before[setting])

    def _adapter(self, wiring: Wiring) -> Handler:
        return machine.adapt

    def _size(self) -> float:
        return float(self.processors)

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        return {
            "utilization": ComponentMetric(("busy",), "servers", "share"),
            "queue.mean": ComponentMetric(("queue",), TIME, "number"),
            "population.mean": ComponentMetric(("queue", "running"), TIME, "number"),
            "loss": ComponentMetric(("lost",), "arrivals", "share", not alone and self._loses(False), of_time=False),
        }

    def _warnings(self, name: str, counts: Mapping[str, int]) -> list[str]:
        plans = self.policy != "fcfs"
        texts = {
            "too_wide": f"wider than its {self.processors:,} processors, and dropped",
            "overran": "killed at the end of the estimate"
            if self.overrun == "kill"
            else "past the estimate, and left to run" * plans,
            "unestimated": "with no estimate, for which it knew the exact run time" * plans,
            "widthless": "with no width, run on one processor",
        }
        return [
            f"{name} had {counted(counts[key], 'job')} {text}." for key, text in texts.items() if counts[key] and text
        ]

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, ends = wiring.engine, np.zeros(self.processors, machine.END)
        states["processors"] = states["free"] = engine.levels[wiring.gauge(name, "servers")] = self.processors
        states["is_exact"], states["kills"], states["first"] = self.estimates == "exact", self.overrun == "kill", NOBODY
        wiring.need_service(name)
        states["width"] = wiring.need("width", name)
        states["estimate"] = wiring.need("estimate", name) if "estimate" in wiring.offer.roles else machine.NO_ESTIMATE
        states["ends"], states["ends_length"] = engine.keep(ends), len(ends)
        for gauge in ("queue", "running", "busy", "offered", "lost", *self._counters):
            states[gauge] = wiring.gauge(name, gauge)
        states["decide"] = engine.add_ports(_POLICIES[self.policy], states, name="decide")
        states["finish"], states["next"] = engine.add_ports(machine.finish, states), wiring.way(name, self.next)
        wiring.reserve(schedulers.RESERVE)
