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
    systems: tuple[System, ...]  # of each back end
    balancing: str
    unit: Literal["backends", "servers"]

    @property
    def usual(self) -> System:
        return Counter(self.systems).most_common(1)[0][0]

    @property
    def today(self) -> int:
        return len(self.systems) if self.unit == "backends" else self.usual.servers

    def members(self, count: int) -> Counter[System]:
        """Where the back ends differ, those that are added or taken away are of the commonest kind."""
        if self.unit == "servers":
            return Counter([System("pool", count)])
        odd = [each for each in self.systems if each != self.usual]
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
        types, tables = component_types(), self.tables(count)
        return Network({name: types[table.pop("type")](**table) for name, table in tables.items()})
