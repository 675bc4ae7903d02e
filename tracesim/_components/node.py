"""A component as the layers see it. Generic code learns all that it knows of one from here."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Handler
from .._base.messages import Message
from .._random.distributions import Distribution
from . import COMPONENTS
from .component import Component, type_of

if TYPE_CHECKING:
    from .._trace.data import TraceData
    from .wiring import Wiring

S = TypeVar("S", bound=Component)
Unit = Literal["duration", "share", "rate", "bit_rate", "number", "total"]
ValueUnit = Literal["duration", "number"]
TIME = "time"  # as a metric's denominator


@dataclass(frozen=True)
class ComponentMetric:
    """A sum of gauges over another gauge, or over time."""

    above: tuple[str, ...]
    below: str
    unit: Unit
    usual: bool = True  # whether it is given unasked
    of_time: bool = True  # for a share: whether it is one of time, as against one of jobs
    count: str = ""  # for a Script's own, which may be below 0: the gauge that counts its values
    role: str = ""  # which the jobs need for it to be given unasked
    is_headline: bool = False  # whether it is what the component is judged by
    panel: str = ""  # its title in the picture over time, if it is drawn there


UTILIZATION = ComponentMetric(("busy",), "servers", "share", panel="utilization")
QUEUE = ComponentMetric(("queue",), TIME, "number", panel="jobs waiting")


@dataclass(frozen=True)
class Pool:
    """Equal servers behind one queue, as queueing theory describes them. `service` is None for the job's own."""

    servers: int
    speed: float
    overhead: float
    service: Distribution | str | None
    discipline: Any
    buffer: int | None
    is_elastic: bool  # whether the number of servers changes
    is_textbook: bool  # whether the fields above say all


@dataclass(frozen=True)
class Holding:
    """How it holds jobs, for the regenerative method. `time` is None for the job's own service."""

    servers: int | None  # None for as many as there are jobs
    time: Distribution | str | None
    is_blind: bool  # whether it disregards what jobs bring and how long they have been there
    adds_time: bool = False


class Node(Generic[S]):
    """Subclass it as `class DelayNode(Node[Delay], settings=Delay)`. Only `state`, `arrive` and `wire` are needed."""

    state: ClassVar[np.dtype[Any]]  # the record of one member
    arrive: ClassVar[Handler]
    counters: ClassVar[tuple[str, ...]] = ()  # those that a result lists
    adjustable: ClassVar[tuple[str, ...]] = ()  # the settings that may differ from those of a checkpoint
    usual_metrics: ClassVar[tuple[str, ...]] = ()  # further metrics of jobs that are given unasked
    is_instant: ClassVar[bool] = False  # whether it is of a kind that never holds a job
    is_scripted: ClassVar[bool] = False  # whether it runs in Python
    sends_packets: ClassVar[bool] = False  # whether it turns each job into many packets
    is_server: ClassVar[bool] = False  # whether it can be overloaded; it then has the gauges offered, servers and queue

    def __init_subclass__(cls, settings: type[Component], **arguments: Any) -> None:
        super().__init_subclass__(**arguments)
        _NODES[settings] = cls

    def __init__(self, settings: S) -> None:
        self.settings = settings

    # Its settings

    def setting_names(self) -> list[str]:
        return list(type(self.settings).model_fields)

    def dump(self) -> dict[str, Any]:
        return self.settings.model_dump(mode="json")

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        """Whether that setting may differ from its value in `before`, with jobs under way."""
        return setting in self.adjustable

    # Its place in the network

    def members(self) -> int:
        return 1

    def leads_to(self) -> list[str | None]:
        """Where jobs go on to; None is the end of the route."""
        return [getattr(self.settings, "next", None)]

    def never_leads_to(self) -> list[str | None]:
        """Those of them that it is set never to choose."""
        return []

    def calls(self) -> list[str]:
        """Where it sends copies of a job, which report back at the end of their route."""
        return []

    def routes(self) -> list[str | None]:
        """Where a job or a copy of it can go."""
        return [*self.leads_to(), *self.calls()]

    def takes_groups(self, target: str) -> bool:
        """Whether `target` may have several members, since it chooses among them or calls all."""
        return False

    def encloses(self) -> tuple[str, ...]:
        """If it takes no jobs itself, the components that it measures from outside."""
        return ()

    def copies(self, wiring: "Wiring") -> int:
        """The most that it makes at once."""
        return 1

    # How it behaves

    def takes_time(self) -> bool:
        return False

    def remembers(self) -> bool:
        """Whether it can be in more than one state while no job is in the system."""
        return False

    def needs_times(self) -> bool:
        """Whether it matters to it when jobs arrive, and not just in what order."""
        return True

    def needs_jobs(self) -> bool:
        """Whether it is of no use without a workload."""
        return True

    def sheds(self, has_patience: bool) -> bool:
        """Whether its queue stays bounded under any load."""
        return False

    def loses(self, has_patience: bool) -> bool:
        """Whether it is set to lose jobs."""
        return "loss" in self.metrics(False)

    def carries_packets(self) -> bool:
        """Whether its jobs are packets, which have results by flow."""
        return False

    def classes(self) -> list[str]:
        """Those that it tells apart by name."""
        return []

    def size(self) -> float:
        """What it costs, in any unit, if that does not change during a run."""
        return 0.0

    def pool(self) -> Pool | None:
        return None

    def shows_queue(self) -> bool:
        """Whether its record starts as a station's does, so that routers can look at it."""
        return self.pool() is not None

    def rivals(self) -> list[S]:
        """If its settings were fitted: the fastest and the slowest that the measurements allow."""
        return []

    def holding(self, has_patience: bool) -> Holding | None:
        return None

    def tagged_client(self) -> int | None:
        """The one client whose jobs it measures."""
        return None

    # What it measures

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        """`is_only` says that it is the model's only component."""
        return {}

    def job_values(self, name: str) -> dict[str, ValueUnit]:
        """The values that it gives each job, by their names in results; see `Wiring.job_value`. It is called `name`."""
        return {}

    def job_rates(self) -> dict[str, str]:
        """Metrics that are the sum of one of its `job_values` in a second, each with that value."""
        return {}

    def tallies(self) -> dict[str, ValueUnit]:
        """Its series of values that need belong to no job."""
        return {}

    def summary(self, counts: Mapping[str, int]) -> str | None:
        """A sentence for the report, from the sums of its `counters`."""
        return None

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        """From the sums of its `counters`."""
        return []

    # Putting it into the engine

    def study(self, name: str, trace: "TraceData | None", is_sweep: bool) -> Any:
        """What it needs to know of all rows beforehand, for `Offer.studied`. `is_sweep` says that many runs will
        replay just its rows, in order."""
        return None

    def notes(self, name: str, studied: Any) -> list[Message]:
        return []

    def record(self) -> np.dtype[Any]:
        return self.state

    def entrance(self, wiring: "Wiring") -> Handler:
        return self.arrive

    def wire(self, wiring: "Wiring", name: str, states: NDArray[Any]) -> None:
        """Fill in a record for each member."""
        raise NotImplementedError

    def wire_plain(self, wiring: "Wiring", name: str) -> bool:
        """As a model's only component, use a loop of its own if it has one. Says whether it did."""
        return False

    def splice(self, wiring: "Wiring", name: str, index: int, ports: list[int], entering: bool) -> list[int]:
        """Ports that cross the border of what it `encloses`, and then lead to `ports`."""
        raise NotImplementedError

    def adapter(self, wiring: "Wiring") -> Handler | None:
        """What brings its jobs in line with settings that differ from a checkpoint's."""
        return None


_NODES: dict[type, type[Node[Any]]] = {}


def node_of(component: Component) -> Node[Any]:
    if (kind := type_of(component)) in COMPONENTS:
        importlib.import_module(f".{kind}.node", __package__)
    return next(_NODES[each] for each in type(component).__mro__ if each in _NODES)(component)


def policy_named(name: str, modules: Mapping[str, str], package: str | None) -> Any:
    """`modules` says which module of `package` has each policy, in its table POLICIES."""
    return importlib.import_module(f".{modules[name]}", package).POLICIES[name]


def may_take_time(duration: Distribution | str | None) -> bool:
    return not isinstance(duration, Distribution) or duration.mean > 0
