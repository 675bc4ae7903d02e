"""A model as the layers see it: nodes under names, checked as a whole."""

import functools
import graphlib
import re
from collections.abc import Mapping
from typing import Any

from .._base.errors import ModelError, listed, quoted, suggest
from .._engine.engine import Engine
from .._engine.tally import JOB_TIMES
from .component import EXIT_NAME, Component, type_of
from .llm.settings import LLM
from .node import ComponentMetric, Node, Pool, ValueUnit, node_of
from .router.settings import Router
from .tcp.settings import HEADER, Tcp
from .wiring import Offer, Wiring, reach

MAX_COMPONENTS = 200


class Network:
    """`components` has the settings. `nodes` are those that take jobs, the first from outside; `parts` only measure."""

    def __init__(self, components: Mapping[str, Component]) -> None:
        for name, component in components.items():
            if not re.fullmatch(r"[^\W\d][\w-]*", name) or name == EXIT_NAME:
                raise ModelError(
                    f"{quoted(name)} cannot name a component. Start with a letter, use no spaces or points, and not "
                    f"{EXIT_NAME}."
                )
            if not isinstance(component, Component):
                raise ModelError(f"{name} is {quoted(component)}, not a component. Pass one like Station(servers=4).")
        self.components = components = _with_balancer(components)
        self.everything: dict[str, Node[Any]] = {name: node_of(each) for name, each in components.items()}
        self.parts = {name: each for name, each in self.everything.items() if each.encloses()}
        self.nodes = {name: each for name, each in self.everything.items() if name not in self.parts}
        if not self.nodes:
            raise ModelError("The model is empty. Give it a component, like Model(web=Station(servers=4)).")
        if len(components) > MAX_COMPONENTS:
            raise ModelError(
                f"The model has more than the limit of {MAX_COMPONENTS} components. "
                "Declare equal stations once, with a count."
            )
        self._check_names()
        self._check_routes()

    @property
    def entry(self) -> str:
        return next(iter(self.nodes))

    @functools.cached_property
    def pools(self) -> dict[str, Pool]:
        return {name: pool for name, each in self.nodes.items() if (pool := each.pool())}

    @property
    def only_pool(self) -> Pool | None:
        """If the model is nothing else."""
        return self.pools.get(self.entry) if len(self.nodes) == 1 else None

    @property
    def servers(self) -> dict[str, Node[Any]]:
        return {name: each for name, each in self.nodes.items() if each.is_server}

    @property
    def has_packets(self) -> bool:
        return any(each.carries_packets() for each in self.nodes.values())

    @property
    def has_senders(self) -> bool:
        return any(each.sends_packets for each in self.nodes.values())

    def behind_tcp(self, mtu: int | None) -> "Network":
        """The same, as the path of a sender."""
        name = next(
            each for each in ("tcp", *(f"tcp_{n}" for n in range(MAX_COMPONENTS))) if each not in self.components
        )
        return Network({name: Tcp(to=self.entry, segment=min(mtu or 1500, 65_535) - HEADER)} | self.components)

    @property
    def is_instant(self) -> bool:
        """Whether every response is 0."""
        return all(each.is_instant for each in self.nodes.values())

    @property
    def script(self) -> str | None:
        return next((name for name, each in self.nodes.items() if each.is_scripted), None)

    @property
    def usual_metrics(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.nodes.values() for name in each.usual_metrics))

    def tallies(self) -> dict[str, ValueUnit]:
        """Their units, by their full names."""
        return {f"{name}.{tally}": unit for name, each in self.nodes.items() for tally, unit in each.tallies().items()}

    def job_values(self) -> dict[str, ValueUnit]:
        """The units of the values that the components give each job."""
        found = {value: unit for name, each in self.nodes.items() for value, unit in each.job_values(name).items()}
        assert not found.keys() & JOB_TIMES
        return found

    def job_rates(self) -> dict[str, str]:
        return {metric: value for each in self.nodes.values() for metric, value in each.job_rates().items()}

    def rivals(self) -> list["Network"]:
        """With all fitted components at their fastest, and at their slowest."""
        own = {name: rivals for name, each in self.nodes.items() if (rivals := each.rivals())}
        sides = zip(*own.values(), strict=True)
        return [Network(self.components | dict(zip(own, side, strict=True))) for side in sides]

    def metrics(self) -> dict[str, tuple[str, ComponentMetric]]:
        """Those of the components, by the metric's name, with the component's."""
        return {
            f"{name}.{each}": (name, metric)
            for name, node in self.nodes.items()
            for each, metric in node.metrics(len(self.nodes) == 1).items()
        }

    def settings(self) -> dict[str, Any]:
        return {name: {"type": type_of(each.settings)} | each.dump() for name, each in self.everything.items()}

    def wire(self, engine: Engine, offer: Offer) -> Wiring:
        wiring = Wiring(engine, self.everything, offer)
        may_be_plain = len(self.everything) == 1 and offer.may_be_plain and not engine.places
        if not (may_be_plain and self.nodes[self.entry].wire_plain(wiring, self.entry)):
            wiring.connect()
        return wiring

    def _check_names(self) -> None:
        for name, each in self.everything.items():
            for target in filter(None, each.encloses() or each.routes()):
                if target not in self.nodes:
                    why = "a part, which no job is sent to" if target in self.parts else "no component"
                    raise ModelError(f"{name} names {quoted(target)}, which is {why}. {suggest(target, self.nodes)}")
        steps = [("outside", self.entry)]
        for name, each in self.nodes.items():
            steps += [(name, target) for target in each.routes() if target and not each.takes_groups(target)]
        for source, target in steps:
            if self.nodes[target].members() > 1:
                raise ModelError(
                    f"{target} is a group of stations, so jobs from {source} need a router to choose one. "
                    f"Put one before it, like Router(to={quoted(target)}). For the size of one pool, set servers."
                )

    def _check_routes(self) -> None:
        first = next(iter(self.nodes))
        reached = reach([first], self._any_routes)
        if unreachable := [name for name in self.nodes if name not in reached]:
            raise ModelError(
                f"No job can reach {listed(unreachable)}. Jobs enter at {first}; lead them on with next or to."
            )
        for name, each in self.nodes.items():
            if name in reach(each.calls(), self._any_routes):
                raise ModelError(
                    f"The copies that {name} makes come back to it, without end. End their route before it."
                )
            if None not in reach([name], self._used_routes):
                raise ModelError(
                    f"A job at {name} can never leave. Give its loop a way out, like a router to {EXIT_NAME}."
                )
        instant = {name: list(filter(None, self._instant_routes(name))) for name in self.nodes}
        try:
            graphlib.TopologicalSorter(instant).prepare()
        except graphlib.CycleError as cycle:
            raise ModelError(
                f"The loop {' -> '.join(reversed(cycle.args[1]))} takes no time. Put a station or a delay in it."
            ) from None

    def _any_routes(self, name: str) -> list[str | None]:
        return self.nodes[name].routes()

    def _used_routes(self, name: str) -> list[str | None]:
        return [each for each in self.nodes[name].leads_to() if each not in self.nodes[name].never_leads_to()]

    def _instant_routes(self, name: str) -> list[str | None]:
        """Where a job can go on to without time passing. A caller is instant if a copy can get to its end so."""
        each = self.nodes[name]
        instant = None in reach(each.calls(), self._instant_routes) if each.calls() else not each.takes_time()
        return self._used_routes(name) if instant else []


def _with_balancer(components: Mapping[str, Component]) -> dict[str, Component]:
    """Replicas of an LLM that come first get round robin. A station's `count` may be a slip for its `servers`."""
    name, first = next(iter(components.items()), ("", None))
    if isinstance(first, LLM) and first.count > 1 and "balancer" not in components:
        return {"balancer": Router(to=[name], policy="round_robin"), **components}
    return dict(components)
