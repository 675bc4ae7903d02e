"""Put a model into an engine: a record and ports for each component, and the connections between them."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import ModelError
from .._base.messages import Message
from .._engine import draws, flow, notes
from .._engine.engine import Engine
from .._engine.memory import addresses
from .._engine.recorder import Collector
from .._engine.state import EXIT
from .._random.distributions import Distribution
from .._random.streams import tag_of
from .calendar import Calendar
from .node import Node

MAX_FAN_OUT = 100_000
OF_JOB = "the job's own"  # as a duration
NEXT_USE = "next use"  # as a column: the position among the arrivals of the next job with the same key


@dataclass(frozen=True)
class Offer:
    """What the workload has for a model."""

    calendar: Calendar
    roles: Collection[str] = ()
    columns: Collection[str] = ()  # its other columns
    labels: Sequence[str] = ()  # of its classes
    may_be_plain: bool = True  # whether the fast form of a single FIFO station will do
    studied: Mapping[str, Any] = field(default_factory=dict)  # by component; see `Node.study`
    is_rehearsal: bool = False  # whether it is wired only to learn its needs, before any has studied the trace
    is_open: bool = False  # whether jobs come from Python, and so may have any role
    is_saved: bool = False  # whether the run writes a checkpoint or starts from one
    spare_roles: Collection[str] = ()  # which jobs carry though the model needs none, for a what-if that may
    framing: int = 0  # the bytes of each packet's size that are the header of the link on which it was captured


class Wiring:
    """Afterwards `needs` has the columns that the workload must bring, each with the setting that needs it.

    A column is a role, `label` for the class, `=arithmetic` for a duration, or `@name` for a policy.
    """

    def __init__(self, engine: Engine, nodes: Mapping[str, Node[Any]], offer: Offer) -> None:
        self.engine, self.nodes, self.offer = engine, nodes, offer
        self.needs: dict[str, str] = {}
        self.is_random, self.warnings, self.notes = False, list[Message](), list[Message]()
        self.if_short: list[tuple[int, Message]] = []  # a time, and a warning for a run that ends before it
        self.parts = {name: each for name, each in nodes.items() if each.encloses()}
        self.states: dict[str, NDArray[Any]] = {}
        self._ports: dict[str, NDArray[np.int64]] = {}
        self.entrance = EXIT
        self.service_users: list[str] = []  # the settings that take each job's own service
        self.collectors: dict[
            str, Callable[[Engine], Collector]
        ] = {}  # what makes the components' own observers, by name
        self.script: Any = None  # the model's Script, as it runs

    def connect(self, entrances: Sequence[str] = ()) -> None:
        """With `entrances`, jobs are handed to those components, and no rows come in."""
        engine = self.engine
        engine.has_visits = True
        nodes = {name: each for name, each in self.nodes.items() if name not in self.parts}
        for name, each in nodes.items():
            engine.owner, self.states[name] = name, np.zeros(each.members(), each.record())
            self._ports[name] = self._logged(name, engine.add_ports(each.entrance(self), self.states[name]))
        copies = max(self._copies(name, {}) for name in entrances or list(nodes)[:1])
        if copies > MAX_FAN_OUT:
            raise ModelError(f"One job would make more than the limit of {MAX_FAN_OUT:,} copies at once. Fan out less.")
        self.reserve(8 * (copies + 1) * len(self.nodes))
        for name, each in nodes.items():
            engine.owner = name
            each.wire(self, name, self.states[name])
        engine.owner = ""
        for role in self.offer.spare_roles:
            self.need(role, "A checkpoint")
        if engine.places:
            engine.expect_notes()
        if not entrances:
            door = np.zeros(1, flow.DOOR)
            door["next"] = self.entrance = self.route(None, next(iter(nodes)))
            engine.record["entry"] = engine.add_ports(flow.enter, door)[0]

    def _logged(self, name: str, ports: NDArray[np.int64]) -> NDArray[np.int64]:
        """Where there is a log, ports that note the job's coming and then lead to `ports`."""
        engine, places, thresholds = self.engine, self.engine.places, np.zeros(len(ports), notes.THRESHOLD)
        if not places:
            return ports
        thresholds["next"], thresholds["place"] = ports, len(places) + np.arange(len(ports))
        places += [f"{name}[{member}]" for member in range(len(ports))] if len(ports) > 1 else [name]
        engine.record["place_column"] = engine.add_column("place")
        return engine.add_ports(notes.cross, thresholds)

    @property
    def flow_column(self) -> str | None:
        """What tells flows apart: their own role, or else the class."""
        return "flow" if "flow" in self.offer.roles else "label" if self.offer.labels else None

    def reserve(self, amount: int) -> None:
        """One event may take so many more slots, events or changes of gauges."""
        self.engine.record["reserve"] += amount

    def _copies(self, name: str | None, known: dict[str | None, int]) -> int:
        """A bound on the copies that one job makes in one instant, from here on or from anywhere after."""
        if name is None or name in known:
            return known.get(name, 0)
        known[name], each = 0, self.nodes[name]
        inner = each.copies(self) * (1 + max(self._copies(call, known) for call in each.calls())) if each.calls() else 0
        known[name] = inner + max(self._copies(following, known) for following in each.leads_to())
        return known[name]

    def routes(self, source: str | None, target: str | None) -> list[int]:
        """The port of each member of `target`, by way of the parts that begin or end between the two."""
        ports = [EXIT] if target is None else self._ports[target].tolist()
        for index, (name, part) in enumerate(self.parts.items()):
            if (source in part.encloses()) != (target in part.encloses()):
                ports = part.splice(self, name, index, ports, entering=target in part.encloses())
        return ports

    def route(self, source: str | None, target: str | None) -> int:
        (port,) = self.routes(source, target)
        return port

    def watch(self, name: str) -> list[int]:
        """The address of each member of a component that shows its queue."""
        self.states[name]["is_watched"] = 1
        return addresses(self.states[name]).tolist()

    def need(self, column: str, setting: str) -> int:
        self.needs.setdefault(column, setting)
        return self.engine.add_column(column)

    def need_service(self, setting: str) -> None:
        self.needs.setdefault("service", setting)
        self.service_users.append(setting)

    def job_value(self, name: str) -> int:
        """The column in which a handler puts one of `Node.job_values`, with `set_value`."""
        return self.engine.add_value(name)

    def gauge(self, name: str, figure: str) -> int:
        return self.engine.add_gauge(f"{name}.{figure}")

    def duration(self, value: Distribution | str | None, purpose: str) -> int:
        """The address of a LENGTH. `purpose` names the setting, and its random numbers."""
        length = np.zeros(1, draws.LENGTH)
        if value is None:
            length["kind"] = draws.FOREVER
        elif value == OF_JOB:
            length["kind"] = draws.OF_JOB
            self.need_service(purpose)
        elif isinstance(value, str):
            length["kind"], length["column"] = (
                draws.OF_COLUMN,
                self.need(value if value == "patience" else f"={value}", purpose),
            )
        else:
            self.engine.keep(draws.describe(length, value))
            if length["kind"][0] != draws.FIXED:
                self._give_numbers(length, purpose)
        return self.engine.keep(length)

    def chance(self, purpose: str) -> int:
        """The address of a LENGTH that serves only for uniform numbers."""
        length = np.zeros(1, draws.LENGTH)
        self._give_numbers(length, purpose)
        return self.engine.keep(length)

    def _give_numbers(self, length: NDArray[Any], purpose: str) -> None:
        length["tag"], length["column"] = (
            np.uint64(tag_of(purpose)).astype(np.int64),
            self.engine.add_column(f"draws of {purpose}"),
        )
        self.is_random = True


def reach(starts: Iterable[str | None], onward: Callable[[str], Iterable[str | None]]) -> set[str | None]:
    seen, pending = set[str | None](), list(starts)
    while pending:
        if (name := pending.pop()) not in seen:
            seen.add(name)
            pending += onward(name) if name else []
    return seen
