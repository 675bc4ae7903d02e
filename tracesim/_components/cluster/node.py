"""How a Cluster is put into the engine."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import ModelError, counted
from ..._base.jit import Handler
from ..._base.messages import Message
from ..._base.units import SECOND
from ..._engine.state import EXIT, NOBODY
from .. import user_policies
from ..node import QUEUE, TIME, UTILIZATION, ComponentMetric, Node, policy_named
from ..station import staffing
from ..wiring import Wiring
from . import conservative, machine, orders, placement
from .settings import POLICIES, RESOURCES, Cluster


class ClusterNode(Node[Cluster], settings=Cluster):
    state = machine.CLUSTER
    counters = ("arrivals", "too_wide", "overran", "unestimated", "widthless", "empty")
    usual_metrics = ("bounded_slowdown.mean",)
    is_server = True

    def takes_time(self) -> bool:
        return True

    def loses(self, has_patience: bool) -> bool:
        return self.settings.overrun == "kill"

    def remembers(self) -> bool:
        return bool(self.settings.schedule) or self.settings.order == "fair_share"

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        own = self.settings
        if setting == "policy":
            return "conservative" not in (own.policy, before[setting])
        return (
            setting == "processors"
            and not (own.nodes or own.schedule or before["nodes"])
            and own.processors > before[setting]
        )

    def adapter(self, wiring: Wiring) -> Handler:
        return machine.adapt

    def entrance(self, wiring: Wiring) -> Handler:
        return placement.arrive if self.settings.nodes else machine.arrive

    def _total(self, resource: str) -> float:
        return sum(each["count"] * each.get(resource, 0) for each in self.settings.nodes or ())

    def size(self) -> float:
        return float(self.settings.processors or self._total("processors"))

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        further = {
            f"{short}_utilization": ComponentMetric(
                (f"busy_{each}",), f"all_{each}", "share", is_headline=True, panel=f"{title} in use"
            )
            for each, short, title in (("memory", "memory", "memory"), ("gpus", "gpu", "GPUs"))
            if self._total(each)
        }
        return {
            "utilization": UTILIZATION,
            **further,
            "queue.mean": QUEUE,
            "population.mean": ComponentMetric(("queue", "running"), TIME, "number"),
            "loss": ComponentMetric(("lost",), "arrivals", "share", not is_only and self.loses(False), of_time=False),
        }

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        own = self.settings
        texts = {
            "too_wide": "that no node can hold, and dropped"
            if own.nodes
            else f"wider than its {own.processors:,} processors, and dropped"
        }
        if self._scheduler.plans:
            texts["overran"] = "past the estimate, and left to run"
            texts["unestimated"] = "with no estimate, for which it knew the exact run time"
        if own.overrun == "kill":
            texts["overran"] = "killed at the end of the estimate"
        texts["widthless"] = (
            "with a demand that is missing or negative, taken as 0"
            if own.nodes
            else "with no width, run on one processor"
        )
        texts["empty"] = (
            "for more than one GPU and part of another, given that one whole"
            if own.nodes
            else "with a width of 0, run at once on no processor"
        )
        return [
            Message(f"cluster_{counter}", f"{name} had {counted(counts[counter], 'job')} {texts[counter]}.", name)
            for counter in self.counters
            if counter in texts and counts[counter]
        ]

    @property
    def _scheduler(self) -> machine.Scheduler:
        return policy_named(self.settings.policy, POLICIES, __package__)

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, own = wiring.engine, self.settings
        states["is_exact"], states["kills"], states["first"] = own.estimates == "exact", own.overrun == "kill", NOBODY
        wiring.need_service(name)
        states["estimate"] = wiring.need("estimate", name) if "estimate" in wiring.offer.roles else machine.NO_ESTIMATE
        for gauge in ("servers", "queue", "running", "busy", "offered", "lost", *self.counters):
            states[gauge] = wiring.gauge(name, gauge)
        self._wire_order(wiring, name, states)
        if own.nodes:
            processors = self._wire_nodes(wiring, name, states)
            engine.bind_growing("ends", machine.END, name, states, lambda slots, _: slots)
        else:
            processors, states["most"] = self._wire_schedule(wiring, name, states, own.processors or 0, machine.shift)
            ends = np.zeros(states["most"][0], machine.END)
            states["width"], states["ends"], states["ends_length"] = (
                wiring.need("width", name),
                engine.keep(ends),
                len(ends),
            )
        states["processors"] = states["free"] = states["billed"] = engine.levels[wiring.gauge(name, "servers")] = (
            processors
        )
        states["decide"] = engine.add_ports(
            placement.decide if own.nodes else self._scheduler.decide, states, name="decide"
        )
        states["finish"] = engine.add_ports(placement.finish if own.nodes else machine.finish, states)
        states["next"] = wiring.route(name, own.next)
        if own.policy == "conservative":
            states["wake"] = engine.add_ports(conservative.wake, states)
            engine.bind_growing("profile", conservative.STEP, name, states, lambda slots, _: 4 * slots + 2)
        wiring.reserve(8 * machine.BATCH)

    def _wire_order(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, order, setting = wiring.engine, self.settings.order, f"{name}.order"
        states["rank"] = states["charge"] = EXIT
        if callable(order):
            states["rank"] = user_policies.ordering_port(wiring, setting, order, states)
        elif order == "priority":
            states["rank"], states["column"] = (
                engine.add_ports(orders.by_priority, states),
                wiring.need("priority", setting),
            )
        elif order == "fair_share":
            states["rank"], states["charge"] = (
                engine.add_ports(each, states) for each in (orders.by_usage, orders.charge)
            )
            states["column"], states["decay"] = (
                wiring.need("client", setting),
                math.log(2) / (self.settings.half_life * SECOND),
            )
            engine.bind_growing(
                "accounts", orders.ACCOUNT, name, states, lambda slots, _: int(states["known"][0]) + slots + 1
            )
        elif "priority" in wiring.offer.roles and not wiring.offer.is_open:
            text = f"{name} takes its jobs in the order of arrival; --order priority would use their priority"
            wiring.notes.append(Message("priority_unused", text, name))

    def _wire_schedule(
        self, wiring: Wiring, name: str, states: NDArray[Any], usual: int, shift: Handler
    ) -> tuple[int, int]:
        """Returns the count at the start, and the most."""
        engine, own = wiring.engine, self.settings
        if not own.schedule:
            return usual, usual
        steps = staffing.steps(name, own.schedule, round((own.repeat or 0) * SECOND), wiring.offer.calendar)
        first = usual if steps.first is None else steps.first
        if unused := staffing.unused(name, own.schedule, steps, first, wiring.offer.calendar):
            wiring.if_short.append(unused)
        states["times"], states["counts"] = engine.keep(steps.times), engine.keep(steps.counts)
        states["steps"], states["period"], states["shift"] = (
            len(steps.times),
            steps.period,
            engine.add_ports(shift, states),
        )
        engine.starters += states["shift"].tolist()
        return first, max(first, int(steps.counts.max(initial=0)))

    def _wire_nodes(self, wiring: Wiring, name: str, states: NDArray[Any]) -> int:
        """Returns the processors in service at the start, in thousandths."""
        engine, own, kinds = wiring.engine, self.settings, self.settings.nodes or ()
        nodes = np.zeros(sum(each["count"] for each in kinds), placement.NODE)
        for resource in RESOURCES:
            amounts = [round(each.get(resource, 0) * placement.WHOLE) for each in kinds]
            nodes[resource] = nodes[f"free_{resource}"] = np.repeat(amounts, [each["count"] for each in kinds])
        nodes["shares"] = placement.WHOLE
        first, most = self._wire_schedule(wiring, name, states, len(nodes), placement.shift)
        if most > len(nodes) or nodes["processors"].max() >= 2**31:
            raise ModelError(
                f"{name}: its schedule counts nodes, and may have at most its {len(nodes):,}. Lower it."
                if most > len(nodes)
                else f"{name}: a node may have at most 2 million processors. Count them in larger units."
            )
        states["nodes"], states["nodes_length"], states["scratch"] = (
            engine.keep(nodes),
            len(nodes),
            engine.keep(nodes.copy()),
        )
        states["in_service"], states["is_best_fit"] = first, own.placement == "best_fit"
        states["backfills"] = placement.BACKFILLS[own.policy]
        states["demands"] = engine.keep(np.array([self._demand(wiring, name, each) for each in RESOURCES]))
        states["held"] = min(engine.add_column(f"{name} holds {each}") for each in (*RESOURCES, "node", "bits"))
        for resource, unit in (("memory", 1), ("gpus", placement.WHOLE)):
            states[f"busy_{resource}"] = wiring.gauge(name, f"busy_{resource}")
            engine.levels[wiring.gauge(name, f"all_{resource}")] = min(round(self._total(resource) * unit), 2**62)
        return int(nodes["processors"][:first].sum())

    def _demand(self, wiring: Wiring, name: str, resource: str) -> int:
        """The column of a job's demand, or -1 where the nodes have none of that."""
        text, offer = (self.settings.demands or {}).get(resource), wiring.offer
        if text is None and not self._total(resource):
            if resource in offer.columns:
                said = (
                    f"The nodes of {name} have no {resource}, so that demand of the jobs is ignored. Add it to --nodes."
                )
                wiring.warnings.append(Message("demand_unused", said, name))
            return -1
        text = text or ("width" if resource == "processors" and "width" in offer.roles else resource)
        if text == resource and resource not in offer.columns:
            raise ModelError(
                f"{name} needs each job's {resource}, and the workload has no such column. Name it, or arithmetic, "
                f"like --demands '{resource}=COLUMN'."
            )
        return wiring.need(f"@{text}", f"{name}.demands")
