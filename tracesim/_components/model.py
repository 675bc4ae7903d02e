"""A model: components under names, checked as a whole."""

import graphlib
import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .._base.errors import ModelError, listed, quoted, suggest
from .._engine.engine import Engine
from .cache.node import Cache
from .cluster.node import Cluster
from .component import EXIT_NAME, Component, ComponentMetric, reach
from .delay.node import Delay
from .fan_out.node import FanOut
from .limiter.node import Limiter
from .link.node import FAIR_SHARE, Link
from .part.node import Part
from .retry.node import Retry
from .router.node import Router
from .station.node import Station
from .wiring import Offer, Wiring

# By their `type` in a scenario.
TYPES: dict[str, type[Component]] = {
    "station": Station,
    "delay": Delay,
    "router": Router,
    "fan_out": FanOut,
    "retry": Retry,
    "limiter": Limiter,
    "link": Link,
    "cache": Cache,
    "cluster": Cluster,
    "part": Part,
}
TYPE_NAMES = {kind: name for name, kind in TYPES.items()}
MAX_COMPONENTS = 200


class Model:
    """Components by name, as in `Model(web=Station(servers=4, next="db"), db=Station())`. Jobs enter at the first."""

    __module__ = "tracesim"

    def __init__(self, /, **components: Component) -> None:
        for name, component in components.items():
            if not re.fullmatch(r"[^\W\d][\w-]*", name) or name == EXIT_NAME:
                raise ModelError(
                    f"{quoted(name)} cannot name a component. Start with a letter, use no spaces or points, and not "
                    f"{EXIT_NAME}."
                )
            if not isinstance(component, Component):
                raise ModelError(f"{name} is {quoted(component)}, not a component. Pass one like Station(servers=4).")
        self._components = components
        self._nodes = {name: each for name, each in components.items() if not isinstance(each, Part)}
        if not self._nodes:
            raise ModelError("The model is empty. Give it a component, like Model(web=Station(servers=4)).")
        if len(components) > MAX_COMPONENTS:
            raise ModelError(
                f"The model has more than the limit of {MAX_COMPONENTS} components. "
                "Declare equal stations once, with a count."
            )
        self._check_names()
        self._check_ways()

    @property
    def components(self) -> Mapping[str, Component]:
        return MappingProxyType(self._components)

    def __repr__(self) -> str:
        def shown(component: Component) -> str:
            settings = component.model_dump(exclude_defaults=True)
            return f"{type(component).__name__}({', '.join(f'{name}={value!r}' for name, value in settings.items())})"

        return f"Model({', '.join(f'{name}={shown(component)}' for name, component in self._components.items())})"

    @property
    def _stations(self) -> dict[str, Station]:
        return {name: each for name, each in self._nodes.items() if isinstance(each, Station)}

    @property
    def _servers(self) -> dict[str, Component]:
        return {name: each for name, each in self._nodes.items() if each._is_server()}

    @property
    def _has_packets(self) -> bool:
        return any(isinstance(each, Link) and each.policy != FAIR_SHARE for each in self._nodes.values())

    @property
    def _has_cluster(self) -> bool:
        return any(isinstance(each, Cluster) for each in self._nodes.values())

    @property
    def _is_instant(self) -> bool:
        """Whether it is only caches and routers, so that every response is 0."""
        return all(isinstance(each, Cache | Router) for each in self._nodes.values())

    @property
    def _script(self) -> str | None:
        return next((name for name, each in self._nodes.items() if each._is_scripted), None)

    def _tallies(self) -> dict[str, Any]:
        """Their units, by their full names."""
        return {
            f"{name}.{tally}": unit for name, each in self._nodes.items() for tally, unit in each._tallies().items()
        }

    @property
    def _parts(self) -> list[str]:
        return [name for name in self._components if name not in self._nodes]

    def _figures(self) -> dict[str, tuple[str, ComponentMetric]]:
        """By the metric's name, with the component's."""
        alone = len(self._nodes) == 1
        return {
            f"{name}.{each}": (name, figure)
            for name, node in self._nodes.items()
            for each, figure in node._figures(alone).items()
        }

    def _settings(self) -> dict[str, Any]:
        return {
            name: {"type": TYPE_NAMES.get(type(part), type(part).__name__.lower())} | part._dump()
            for name, part in self._components.items()
        }

    def _wire(self, engine: Engine, offer: Offer) -> Wiring:
        wiring = Wiring(engine, self._components, offer)
        name, first = next(iter(self._components.items()))
        if (
            len(self._components) == 1
            and offer.may_be_plain
            and not engine.places
            and isinstance(first, Station)
            and first._is_plain("patience" in offer.roles)
        ):
            first._wire_plain(wiring, name)
        else:
            wiring.connect()
        return wiring

    def _check_names(self) -> None:
        for name, each in self._components.items():
            for target in filter(None, each.of if isinstance(each, Part) else each._ways()):
                if target not in self._nodes:
                    why = "a part, which no job is sent to" if target in self._components else "no component"
                    raise ModelError(f"{name} names {quoted(target)}, which is {why}. {suggest(target, self._nodes)}")
        unchosen = [(None, next(iter(self._nodes)))] + [
            (name, getattr(each, way, None)) for name, each in self._nodes.items() for way in ("next", "hit")
        ]
        for source, group in unchosen + [
            (name, each.to) for name, each in self._nodes.items() if isinstance(each, Retry)
        ]:
            if group and self._nodes[group]._members() > 1:
                raise ModelError(
                    f"{group} is a group of stations, so jobs from {source or 'outside'} need a router to choose "
                    "one. Put one before it."
                )

    def _check_ways(self) -> None:
        first = next(iter(self._nodes))
        reached = reach([first], self._any_way)
        if unreachable := [name for name in self._nodes if name not in reached]:
            raise ModelError(
                f"No job can reach {listed(unreachable)}. Jobs enter at {first}; lead them on with next or to."
            )
        for name, each in self._nodes.items():
            if name in reach(each._calls(), self._any_way):
                raise ModelError(f"The copies that {name} makes come back to it, without end. End their way before it.")
            if None not in reach([name], self._used_ways):
                raise ModelError(
                    f"A job at {name} can never leave. Give its loop a way out, like a router to {EXIT_NAME}."
                )
        instant = {name: list(filter(None, self._instant_ways(name))) for name in self._nodes}
        try:
            graphlib.TopologicalSorter(instant).prepare()
        except graphlib.CycleError as cycle:
            raise ModelError(
                f"The loop {' -> '.join(reversed(cycle.args[1]))} takes no time. Put a station or a delay in it."
            ) from None

    def _any_way(self, name: str) -> list[str | None]:
        return self._nodes[name]._ways()

    def _used_ways(self, name: str) -> list[str | None]:
        return [way for way in self._nodes[name]._leads_to() if way not in self._nodes[name]._never_leads_to()]

    def _instant_ways(self, name: str) -> list[str | None]:
        """Where a job can go on to without time passing. A caller is instant if a copy can get to its end so."""
        each = self._nodes[name]
        instant = None in reach(each._calls(), self._instant_ways) if each._calls() else not each._takes_time()
        return self._used_ways(name) if instant else []
