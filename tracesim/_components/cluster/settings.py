"""The settings of a Cluster."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from ..._base import units
from ..._base.declarations import Takes, option
from ..._base.errors import quoted, suggest
from ..._base.settings import Count, Seconds, is_default
from ..component import Component, Policy, next_component, policy_of
from ..station.settings import Schedule

# The module that has each.
POLICIES = {
    "easy": "schedulers",
    "easy_sjf": "schedulers",
    "fcfs": "schedulers",
    "greedy": "schedulers",
    "conservative": "conservative",
}
ORDERS = dict.fromkeys(("arrival", "priority", "fair_share"), "orders")
RESOURCES = ("processors", "memory", "gpus")
MOST_NODES, MOST_GPUS = 100_000, 32  # in a cluster, and in a node


def _table(given: Any, names: Sequence[str], example: str) -> dict[str, Any]:
    if isinstance(given, str):
        parts = re.split(rf"(?:^|,)\s*({'|'.join(names)})\s*=(?!=)", given.strip())
        given = dict(zip(parts[1::2], map(str.strip, parts[2::2]), strict=True)) if not parts[0] else given
    if not isinstance(given, Mapping) or not given:
        raise ValueError(f"{quoted(given)} is not a table of values. Write it like '{example}'")
    if unknown := [name for name in given if name not in names]:
        raise ValueError(f"it has no {quoted(unknown[0])}. {suggest(unknown[0], names)}")
    return dict(given)


def _amount(name: str, value: Any) -> int | float:
    if name == "memory" and re.search("[Bb]", str(value)):
        value = units.size(value)
    is_whole = name in ("count", "gpus")
    if not re.fullmatch(r"\d+(\.0*)?" if is_whole else units.NUMBER, str(value).strip()) or float(value) > 1e15:
        raise ValueError(f"its {name} is {quoted(value)}, and must be a{' whole' * is_whole} number from 0 to 1e15")
    return int(float(value)) if float(value).is_integer() else float(value)


def _nodes(given: Any) -> tuple[dict[str, int | float], ...]:
    kinds = given.split(";") if isinstance(given, str) else given if isinstance(given, list | tuple) else [given]
    tables = [_table(each, ("count", *RESOURCES), "count=10, processors=64, memory=256GiB, gpus=8") for each in kinds]
    found = tuple({"count": 1} | {name: _amount(name, value) for name, value in each.items()} for each in tables)
    if not all(each.get("processors") for each in found):
        raise ValueError("each kind of node needs its processors")
    if (
        not 0 < sum(each["count"] for each in found) <= MOST_NODES
        or max(each.get("gpus", 0) for each in found) > MOST_GPUS
    ):
        raise ValueError(f"there may be 1 to {MOST_NODES:,} nodes, each with at most {MOST_GPUS} GPUs")
    return found


def _demands(given: Any) -> dict[str, str]:
    return {
        name: str(text) for name, text in _table(given, RESOURCES, "processors=cpu_milli / 1000, gpus=num_gpu").items()
    }


_Nodes = Annotated[Any, AfterValidator(_nodes), Takes("str | Mapping[str, Any] | Sequence[Mapping[str, Any]]")]
_Demands = Annotated[Any, AfterValidator(_demands), Takes("str | Mapping[str, Any]")]


class Cluster(Component):
    """A parallel machine with a batch scheduler. Each job runs for its service time on `width` processors.

    With `nodes` in place of `processors`, each job runs on one node that has the processors, memory and GPUs for it.
    """

    __module__ = "tracesim"

    processors: Annotated[Count, Field(le=100_000_000)] | None = option(
        None, "How many processors the cluster has.", "N", replaces_station=True
    )
    policy: Annotated[str, policy_of("clusters", POLICIES)] = option(
        "easy", "How the cluster's scheduler picks the jobs to start.", "NAME", choices=POLICIES
    )
    order: Annotated[Policy, policy_of("a cluster's order", ORDERS, may_be_own=True)] = option(
        "arrival",
        "The order of the cluster's queue: a name, or a function of (job, cluster) whose lowest value is first.",
        "NAME",
        choices=ORDERS,
    )
    half_life: Annotated[Seconds, Field(gt=0)] = option(
        7 * 86_400.0, "Under fair_share, the time after which a client's usage counts half.", "DURATION"
    )
    estimates: Literal["user", "exact"] = option(
        "user", "Whether the scheduler plans with the users' estimates or with the exact run times.", "user|exact"
    )
    overrun: Literal["continue", "kill"] = option(
        "continue", "Whether a job that passes its estimate runs on, or is ended as abandoned.", "continue|kill"
    )
    schedule: Schedule | None = option(
        None,
        "For a cluster, its processors or its nodes over time.",
        "FILE|STEPS",
        names_file=lambda text: "=" not in text,
    )
    repeat: Seconds | None = option(None, "The period after which the schedule starts again.")
    nodes: _Nodes | None = option(
        None,
        "A cluster's kinds of node, like 'count=10, processors=64, memory=256GiB, gpus=8; count=4, processors=32'.",
        "KINDS",
        replaces_station=True,
    )
    demands: _Demands | None = option(
        None,
        "What a job takes of a node, like 'processors=cpu_milli / 1000'. By default the columns of those names.",
        "TABLE",
    )
    placement: Literal["first_fit", "best_fit"] = option(
        "first_fit",
        "Whether a job goes to the first node that has room, or to the one that it leaves fullest.",
        "first_fit|best_fit",
    )
    next: str | None = next_component()

    @model_validator(mode="after")
    def _consistent(self) -> "Cluster":
        if (self.processors is None) == (self.nodes is None):
            raise ValueError(
                "processors is missing. Add it, or nodes"
                if self.nodes is None
                else "give processors or nodes, not both. The value none takes one away"
            )
        if not self.nodes and (self.demands or not is_default(self, "placement")):
            raise ValueError("demands and placement are for a cluster with nodes. Give those in place of processors")
        if self.nodes and self.policy == "conservative":
            raise ValueError("conservative backfilling is for a cluster without nodes. Take easy, greedy or fcfs")
        if self.repeat and not self.schedule:
            raise ValueError("repeat needs a schedule")
        return self
