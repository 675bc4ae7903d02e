"""A choice among components, which takes no time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator, model_validator

from ..._base.errors import ModelError, listed, quoted, suggest
from ..._random.streams import tag_of
from .. import user_policies
from ..component import EXIT_NAME, Component, Count, Policy
from ..station.node import Station
from ..wiring import Wiring
from . import routing
from .routing import ROUTINGS

ANY_CLASS = "*"


class Router(Component):
    """Sends each job to one of `to`: a name, a list of names, or a mapping. A group of stations stands for its members.

    Under `weighted` the mapping is from name to weight, and under `by_class` from class to name, with "*" for the rest.
    The name "exit" ends a job's way. `policy` may be a function of (job, stations) that gives an index into those.
    """

    __module__ = "tracesim"
    _state = routing.ROUTER
    _arrive = routing.arrive

    to: Any
    policy: Policy = None
    d: Count = 2

    @field_validator("to")
    @classmethod
    def _targets(cls, to: Any) -> Any:
        to = [name.strip() for name in to.split(",")] if isinstance(to, str) else to
        if not isinstance(to, list | tuple | Mapping) or not to or not all(isinstance(name, str) for name in to):
            raise ValueError("it must be a name, a list of names, or a table of them")
        return dict(to) if isinstance(to, Mapping) else tuple(to)

    @model_validator(mode="after")
    def _consistent(self) -> "Router":
        policy, values = self._policy, list(self.to.values()) if isinstance(self.to, dict) else None
        if not callable(policy) and (not isinstance(policy, str) or policy not in ROUTINGS):
            raise ValueError(f"policy: {quoted(policy)} is not a policy of routers. {suggest(policy, ROUTINGS)}")
        if policy == "by_class" and not (values and all(isinstance(value, str) for value in values)):
            raise ValueError('by_class needs a name for each class, like to = { read = "cache", "*" = "db" }')
        if policy == "weighted":
            numbers = values and all(isinstance(value, int | float) and 0 <= value < math.inf for value in values)
            if not numbers or not sum(values or ()):
                raise ValueError("weighted needs weights of 0 or more, not all 0, like to = { web = 0.3, exit = 0.7 }")
        elif values and policy != "by_class":
            raise ValueError("to is a table, which only the policies weighted and by_class use. List the names instead")
        return self

    @property
    def _policy(self) -> Any:
        """With none named, `to` tells."""
        if self.policy is not None:
            return self.policy
        if not isinstance(self.to, dict):
            return "random"
        return "by_class" if isinstance(next(iter(self.to.values())), str) else "weighted"

    def _names(self) -> list[str]:
        if self._policy == "by_class":
            return list(dict.fromkeys(self.to.values()))
        return list(self.to)

    def _leads_to(self) -> list[str | None]:
        return [None if name == EXIT_NAME else name for name in self._names()]

    def _never_leads_to(self) -> list[str | None]:
        unused = [name for name in self._names() if not self.to[name]] if self._policy == "weighted" else []
        return [None if name == EXIT_NAME else name for name in unused]

    def _needs_times(self) -> bool:
        return False

    def _may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        return setting in ("policy", "d") and not (callable(self.policy) or isinstance(self.to, dict))

    def _remembers(self) -> bool:
        return self._policy == "round_robin" or callable(self._policy)

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, policy, setting = wiring.engine, self._policy, f"{name}.policy"
        ways = [wiring.ways(name, target) for target in self._leads_to()]
        targets = np.zeros(sum(map(len, ways)), routing.TARGET)
        targets["port"] = np.concatenate(ways)
        are_stations = [isinstance(wiring.components.get(target), Station) for target in self._names()]
        targets["station"] = np.concatenate(
            [
                wiring.member_addresses(target) if station else [0]
                for target, station in zip(self._names(), are_stations, strict=True)
            ]
        )
        states["targets"], states["targets_length"] = engine.keep(targets), len(targets)
        if callable(policy):
            states["choose"] = user_policies.routing_port(wiring, setting, policy, states, len(targets))
            return
        chosen = ROUTINGS[policy]
        if chosen.watches and not all(are_stations):
            raise ModelError(
                f"{name}: {policy} looks at queues, but {self._names()[are_stations.index(False)]} is no station. "
                "Route to stations."
            )
        if policy == "best_of" and self.d > len(targets):
            raise ModelError(f"{name}: d is {self.d}, but there are only {len(targets)} targets. Lower it.")
        states["choose"], states["d"] = engine.add_ports(chosen.choose, states), self.d
        states["salt"] = tag_of(name) >> 1  # or two hashing routers in a row would choose alike
        states["chance"] = wiring.chance(setting) if chosen.draws else 0
        states["column"] = wiring.need(chosen.column, setting) if chosen.column else 0
        sizes = [len(ports) for ports in ways]
        weights = (
            np.repeat(np.array(list(self.to.values())) / sizes, sizes)
            if policy == "weighted"
            else np.ones(len(targets))
        )
        targets["reach"] = np.cumsum(weights) / weights.sum()
        table = self._class_table(wiring, name, sizes) if policy == "by_class" else np.arange(len(targets))
        states["table"], states["table_length"] = engine.keep(table), len(table)

    def _class_table(self, wiring: Wiring, name: str, sizes: list[int]) -> NDArray[np.int64]:
        labels, names = wiring.offer.labels, self._names()
        if max(sizes) > 1:
            raise ModelError(
                f"{name}: by_class cannot choose among the members of {names[sizes.index(max(sizes))]}. "
                "Put a router before them."
            )
        for unknown in self.to.keys() - {*labels, ANY_CLASS} if labels else ():
            raise ModelError(f"{name}: the workload has no class {quoted(unknown)}. {suggest(unknown, labels)}")
        if ANY_CLASS not in self.to and (left := [label for label in labels if label not in self.to]):
            raise ModelError(f'{name}: nothing says where the class {listed(left)} goes. Add it to `to`, or add "*".')
        return np.array([names.index(self.to.get(label, self.to.get(ANY_CLASS))) for label in labels], np.int64)
