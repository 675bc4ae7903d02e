"""What every component has, and the kinds of setting that several share."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from .._base import expression, units
from .._base.errors import quoted, suggest
from .._base.jit import Handler
from .._base.settings import Settings, Whole
from .._random.distributions import Distribution, distribution, looks_like_distribution

if TYPE_CHECKING:
    from .wiring import Wiring

EXIT_NAME = "exit"  # as a router's target: the end of the way
TIME = "time"  # as a figure's denominator


def _length(value: object) -> Distribution | str:
    if isinstance(value, str) and not looks_like_distribution(value):
        try:
            units.duration(value)
        except ValueError:
            if not expression.names(expression.parse(value)):
                raise
            return value
    return distribution(value)


def _shown(value: Any) -> Any:
    return (
        value.text
        if isinstance(value, Distribution)
        else f"{value.__module__}.{value.__qualname__}"
        if callable(value) and hasattr(value, "__qualname__")
        else value
    )


def _room(value: object) -> int | str:
    """A count, or a size in the form `1024B`."""
    text = str(value).strip()
    if counted := re.fullmatch(r"(\d{1,18})(?:\.0*)?\s*(?:objects?|packets?|p)?", text):
        return int(counted[1])
    if not text[-1:].isalpha():
        raise ValueError(f"{quoted(text)} is neither a whole count nor a size. Write it like 500 or 512MiB")
    return f"{units.size(text)}B"


def room(value: int | str) -> tuple[int, bool]:
    """Of a setting that is a Room: how much, and whether that is bytes."""
    return int(str(value).removesuffix("B")), isinstance(value, str)


def policy_of(kind: str, known: Collection[str]) -> AfterValidator:
    """The check of a setting that names one of the `known` policies."""

    def check(policy: str) -> str:
        if policy not in known:
            raise ValueError(f"{quoted(policy)} is not a policy of {kind}. {suggest(policy, known)}")
        return policy

    return AfterValidator(check)


Room = Annotated[Any, AfterValidator(_room)]
Drawn = Annotated[Any, AfterValidator(distribution), PlainSerializer(_shown)]
Length = Annotated[Any, AfterValidator(_length), PlainSerializer(_shown)]  # drawn, or arithmetic over the job's columns
Policy = Annotated[Any, PlainSerializer(_shown)]
Count = Annotated[Whole, Field(ge=1)]
Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: [name.strip() for name in names.split(",")] if isinstance(names, str) else names),
    Field(min_length=1),
]


@dataclass(frozen=True)
class ComponentMetric:
    """A metric of a component: a sum of gauges over another, or over time."""

    above: tuple[str, ...]
    below: str
    unit: Literal["duration", "share", "rate", "bit_rate", "number", "total"]
    usual: bool = True  # whether it is given unasked
    of_time: bool = True  # for a share: whether it is one of time, as against one of jobs
    count: str = ""  # for a Script's own, which may be below 0: the gauge that counts its values


class Component(Settings):
    """A new kind subclasses this, and takes a line in `model.TYPES`."""

    _state: ClassVar[np.dtype[Any]]
    _arrive: ClassVar[Handler]
    _counters: ClassVar[tuple[str, ...]] = ()  # those that a result lists
    _adjustable: ClassVar[tuple[str, ...]] = ()  # the settings that may differ from those of a checkpoint
    _is_scripted: ClassVar[bool] = False

    def _setting_names(self) -> list[str]:
        return list(type(self).model_fields)

    def _dump(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    def _record(self) -> np.dtype[Any]:
        return self._state

    def _members(self) -> int:
        return 1

    def _entrance(self) -> Handler:
        return self._arrive

    def _leads_to(self) -> list[str | None]:
        """Where jobs go on to; None is the end of the way."""
        return [getattr(self, "next", None)]

    def _never_leads_to(self) -> list[str | None]:
        """Those of them that it is set never to choose."""
        return []

    def _calls(self) -> list[str]:
        """Where it sends copies of a job, which report back at the end of their way."""
        return []

    def _ways(self) -> list[str | None]:
        """Where a job or a copy of it can go."""
        return [*self._leads_to(), *self._calls()]

    def _takes_time(self) -> bool:
        return False

    def _fan_out(self, wiring: "Wiring") -> int:
        """The most copies that it makes at once."""
        return 1

    def _remembers(self) -> bool:
        """Whether it can be in more than one state while no job is in the system."""
        return False

    def _needs_times(self) -> bool:
        """Whether it matters to it when jobs arrive, and not just in what order."""
        return True

    def _is_server(self) -> bool:
        """Whether it can be overloaded. It then has the gauges `offered`, `servers` and `queue`."""
        return False

    def _sheds(self, has_patience: bool) -> bool:
        """Whether its queue stays bounded under any load."""
        return False

    def _loses(self, has_patience: bool) -> bool:
        """Whether it is set to lose jobs."""
        return "loss" in self._figures(False)

    def _size(self) -> float:
        """What it costs, in any unit, if that does not change during a run."""
        return 0.0

    def _warnings(self, name: str, counts: Mapping[str, int]) -> list[str]:
        """From the sums of its `_counters`."""
        return []

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        """`alone` says that it is the model's only component."""
        return {}

    def _tallies(self) -> dict[str, Any]:
        """The unit of each series of values of its own."""
        return {}

    def _may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        """From the settings `before`, with jobs under way."""
        return setting in self._adjustable

    def _adapter(self, wiring: "Wiring") -> Handler | None:
        """What brings its jobs in line with such a change."""
        return None

    def _wire(self, wiring: "Wiring", name: str, states: NDArray[Any]) -> None:
        """Fill in a record for each member."""
        raise NotImplementedError


def may_take_time(length: Distribution | str | None) -> bool:
    return not isinstance(length, Distribution) or length.mean > 0


def reach(starts: Iterable[str | None], onward: Callable[[str], Iterable[str | None]]) -> set[str | None]:
    seen, pending = set[str | None](), list(starts)
    while pending:
        if (name := pending.pop()) not in seen:
            seen.add(name)
            pending += onward(name) if name else []
    return seen
