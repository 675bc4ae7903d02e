"""Today's back ends, and so many more or fewer of the same as a model."""

import dataclasses
import itertools
from collections import Counter
from typing import Any, Literal

from ..._components.component import component_types
from ..._components.network import Network
from ..._trace.servers.stays import System

STATION = "server"
_POLICIES = {"sticky": "hash"}


@dataclasses.dataclass(frozen=True)
class Fleet:
    systems: tuple[System, ...]  # of each back end in the log
    balancing: str
    unit: Literal["backends", "servers"]
    present: tuple[int, ...] | None = None  # those that were in service together; None for all

    @property
    def in_service(self) -> tuple[System, ...]:
        return tuple(self.systems[at] for at in self.present) if self.present else self.systems

    @property
    def usual(self) -> System:
        return Counter(self.in_service).most_common(1)[0][0]

    @property
    def today(self) -> int:
        return len(self.in_service) if self.unit == "backends" else self.usual.servers

    @property
    def most(self) -> int:
        return 10_000 if self.unit == "backends" else 10**7

    def unqueued(self, jobs: int) -> tuple["Fleet", int]:
        """A fleet and a size at which none of so many jobs waits."""
        return Fleet((self.usual,), "round_robin", "servers"), jobs

    def members(self, count: int) -> Counter[System]:
        """Where the back ends differ, those that are added or taken away are of the commonest kind."""
        if self.unit == "servers":
            return Counter([System("pool", count)])
        odd = [each for each in self.in_service if each != self.usual]
        return Counter(itertools.islice(itertools.chain(odd[: count - 1], itertools.repeat(self.usual)), count))

    def capacity(self, count: int) -> float:
        return sum(system.capacity * times for system, times in self.members(count).items())

    def tables(self, count: int) -> dict[str, dict[str, Any]]:
        """As a scenario has them."""
        tables, delay = self._servers(count), self.usual.delay
        for table in tables.values() if delay else ():
            table |= {"next": "outside"} if table["type"] == "station" else {}
        return tables | ({"outside": {"type": "delay", "time": f"{delay / 1e6:g}ms"}} if delay else {})

    def _servers(self, count: int) -> dict[str, dict[str, Any]]:
        members = self.members(count)
        if self.unit == "servers" or self.balancing == "one_queue":
            return {STATION: {"type": "station", "servers": round(self.capacity(count))}}
        stations = {
            STATION if system == self.usual else f"{STATION}_of_{system.servers}": {"type": "station", "count": times}
            | system.settings()
            for system, times in members.items()
        }
        policy = "round_robin" if count == 1 and self.balancing == "best_of" else self.balancing
        return {
            "balancer": {"type": "router", "to": list(stations), "policy": _POLICIES.get(policy, policy)}
        } | stations

    def model(self, count: int) -> Network:
        return _network(self.tables(count))


@dataclasses.dataclass(frozen=True)
class Replicas:
    """Of an LLM server. It has the methods of a Fleet."""

    settings: dict[str, Any]
    today: int
    balancing: str
    name: str  # of the component
    unit = "backends"
    most = 1000

    def unqueued(self, jobs: int) -> tuple["Replicas", int]:
        return dataclasses.replace(self, balancing="shortest_queue"), min(jobs, self.most)

    def capacity(self, count: int) -> float:
        return count

    def tables(self, count: int) -> dict[str, dict[str, Any]]:
        policy = "round_robin" if count == 1 else _POLICIES.get(self.balancing, self.balancing)
        return {
            "balancer": {"type": "router", "to": self.name, "policy": policy},
            self.name: {"type": "llm", "count": count} | self.settings,
        }

    def model(self, count: int) -> Network:
        return _network(self.tables(count))


def _network(tables: dict[str, dict[str, Any]]) -> Network:
    return Network({name: component_types()[table.pop("type")](**table) for name, table in tables.items()})
