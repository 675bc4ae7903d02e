"""How a Router is put into the engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import ModelError, listed, quoted, suggest
from ..._random.streams import tag_of
from .. import user_policies
from ..component import EXIT_NAME
from ..node import Node, policy_named
from ..wiring import Wiring
from . import routing
from .settings import ANY_CLASS, POLICIES, Router, policy_in_use


class RouterNode(Node[Router], settings=Router):
    state = routing.ROUTER
    arrive = routing.arrive
    is_instant = True

    @property
    def _policy(self) -> Any:
        return policy_in_use(self.settings)

    def takes_groups(self, target: str) -> bool:
        return True

    def classes(self) -> list[str]:
        return list(self.settings.to) if self._policy == "by_class" else []

    def _names(self) -> list[str]:
        if self._policy == "by_class":
            return list(dict.fromkeys(self.settings.to.values()))
        return list(self.settings.to)

    def leads_to(self) -> list[str | None]:
        return [None if name == EXIT_NAME else name for name in self._names()]

    def never_leads_to(self) -> list[str | None]:
        unused = [name for name in self._names() if not self.settings.to[name]] if self._policy == "weighted" else []
        return [None if name == EXIT_NAME else name for name in unused]

    def needs_times(self) -> bool:
        return False

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        return setting in ("policy", "d") and not (callable(self.settings.policy) or isinstance(self.settings.to, dict))

    def remembers(self) -> bool:
        return self._policy == "round_robin" or callable(self._policy)

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, policy, setting = wiring.engine, self._policy, f"{name}.policy"
        routes = [wiring.routes(name, target) for target in self.leads_to()]
        targets = np.zeros(sum(map(len, routes)), routing.TARGET)
        targets["port"] = np.concatenate(routes)
        are_stations = [target in wiring.nodes and wiring.nodes[target].shows_queue() for target in self._names()]
        targets["station"] = np.concatenate(
            [
                wiring.watch(target) if station else [0]
                for target, station in zip(self._names(), are_stations, strict=True)
            ]
        )
        states["targets"], states["targets_length"] = engine.keep(targets), len(targets)
        if callable(policy):
            states["choose"] = user_policies.routing_port(wiring, setting, policy, states, len(targets))
            return
        chosen: routing.Routing = policy_named(policy, POLICIES, __package__)
        if chosen.watches and not all(are_stations):
            raise ModelError(
                f"{name}: {policy} looks at queues, but {self._names()[are_stations.index(False)]} is no station. "
                "Route to stations."
            )
        if policy == "best_of" and self.settings.d > len(targets):
            raise ModelError(f"{name}: d is {self.settings.d}, but there are only {len(targets)} targets. Lower it.")
        states["choose"], states["d"] = engine.add_ports(chosen.choose, states), self.settings.d
        states["salt"] = tag_of(name) >> 1  # or two hashing routers in a row would choose alike
        states["chance"] = wiring.chance(setting) if chosen.draws else 0
        states["column"] = wiring.need(chosen.column, setting) if chosen.column else 0
        sizes = [len(ports) for ports in routes]
        weights = (
            np.repeat(np.array(list(self.settings.to.values())) / sizes, sizes)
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
        if labels and (unknown := sorted(self.settings.to.keys() - {*labels, ANY_CLASS})):
            raise ModelError(f"{name}: the workload has no class {quoted(unknown[0])}. {suggest(unknown[0], labels)}")
        if ANY_CLASS not in self.settings.to and (left := [label for label in labels if label not in self.settings.to]):
            raise ModelError(f'{name}: nothing says where the class {listed(left)} goes. Add it to `to`, or add "*".')
        return np.array(
            [names.index(self.settings.to.get(label, self.settings.to.get(ANY_CLASS))) for label in labels], np.int64
        )
