"""How a model is to be run: the keywords of `run`, the flags of the same names, and a scenario's [run]."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from .._base import DEFAULT_SEED, units
from .._base.errors import suggest
from .._base.settings import Settings, Share, Whole
from .._base.units import NEVER
from .._components.component import Count
from .._scripting.standalone import MAX_POPULATION, Pace
from .._workload.model import Modelled
from ..stats._warmup import METHODS
from .checkpoint_file import Saved

MAX_REPLICATIONS = 1_000_000


@dataclass(frozen=True)
class Point:
    """A place in a run: after so much time, or after so many arrivals. The other is NEVER."""

    time: int = NEVER
    jobs: int = NEVER

    @property
    def is_time(self) -> bool:
        return self.time != NEVER

    def __str__(self) -> str:
        whole, rest = divmod(self.time, units.SECOND)
        return f"{whole}.{rest:09}".rstrip("0").rstrip(".") + "s" if self.is_time else f"{self.jobs}jobs"


def point(value: object) -> Point:
    """From `30s` or `1000jobs`. Raises ValueError."""
    if isinstance(value, Point):
        return value
    if count := re.fullmatch(rf"\s*({units.NUMBER})\s*jobs?\s*", re.sub(r"(?<=\d)[_,](?=\d{3})", "", str(value))):
        if not float(count[1]).is_integer() or float(count[1]) > 1e15:
            raise ValueError(f"{value} is not a whole number of jobs up to 1e15")
        return Point(jobs=int(float(count[1])))
    try:
        return Point(time=units.duration(value))
    except ValueError as error:
        raise ValueError(f"{str(error).rstrip('.')} For a count, write 1000jobs".replace("2h For", "2h. For")) from None


def _warmup(value: object) -> Point | str:
    name = str(value).replace("-", "_")
    if name == "auto" or name in METHODS:
        return "mser" if name == "auto" else name
    if name.isidentifier():
        raise ValueError(
            f"{name} is no warm-up method, time or count. {suggest(name, ['auto', *METHODS, '30s', '1000jobs'])}"
        )
    return point(value)


def _initial(value: Any) -> int | tuple[int, ...]:
    if isinstance(value, list | tuple) or "," in str(value) or not str(value).isdigit():
        return tuple(map(units.duration, value if isinstance(value, list | tuple) else str(value).split(",")))
    return int(value)


def _names(value: object) -> object:
    return [value] if isinstance(value, str) else value or []


Where = Annotated[Any, BeforeValidator(point), PlainSerializer(str)]
Warmup = Annotated[Any, BeforeValidator(_warmup), PlainSerializer(str)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]


class RunOptions(Settings):
    metrics: Names = ()
    trajectory: Names = ()
    seed: Whole = DEFAULT_SEED
    confidence: Share = 0.95

    until: Where | None = None
    warmup: Warmup | None = None
    cooldown: Where | None = None
    initial: Annotated[Any, BeforeValidator(_initial)] = 0  # a count of jobs, or the nanoseconds of service of each

    replications: Annotated[Count, Field(le=MAX_REPLICATIONS)] = 1
    antithetic: bool = False
    precision: Share | None = None
    budget: Count = 100_000_000
    batch_size: Count | None = None
    regenerate_at: Whole | dict[str, Whole] | None = None
    closed: bool = False
    fill_gaps: bool = False
    fills: Annotated[Count, Field(ge=2, le=1000)] = 10
    fill_model: Modelled | None = None
    start_from: Saved | None = None
    # These two never change a result.
    cores: Annotated[Count, Field(le=4096)] | None = Field(default=None, exclude=True)
    scheduler: Any = Field(default=None, exclude=True)
    max_population: Count = MAX_POPULATION

    @field_validator("cooldown", "regenerate_at", "budget", mode="before")
    @classmethod
    def _words(cls, value: object, info: Any) -> object:
        if info.field_name == "budget" and isinstance(value, str):
            return point(value.removesuffix("jobs") + "jobs").jobs
        if info.field_name == "regenerate_at" and isinstance(value, str) and "=" in value:
            return {name.strip(): count for name, _, count in (part.partition("=") for part in value.split(","))}
        return 0 if value == ("auto" if info.field_name == "cooldown" else "empty") else value

    @model_validator(mode="before")
    @classmethod
    def _implied(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"fill_gaps": True} | given if given.get("fills") or given.get("fill_model") else given

    @model_validator(mode="after")
    def _consistent(self) -> "RunOptions":
        if self.fill_gaps and self.closed:
            raise ValueError(
                "a closed replay needs each row's measured response, which invented rows lack. Leave out fill_gaps"
            )
        if self.antithetic and self.replications % 2:
            raise ValueError("antithetic runs come in pairs. Give an even number of replications, like 20")
        methods = [name for name in ("batch_size", "regenerate_at") if getattr(self, name) is not None]
        if len(methods) + (self.replications > 1) > 1:
            raise ValueError("replications, batch_size and regenerate_at are three ways to an interval. Give one")
        if self.precision and self.replications == 1 and (self.until or self.cooldown):
            raise ValueError(
                "precision chooses the run's length itself. Leave out until and cooldown (budget limits the length), "
                "or give replications, and it will add more of those"
            )
        if self.until and 0 in (self.until.time, self.until.jobs):
            raise ValueError("until is 0, so nothing would run. Give a time or a count, like 10min or 5000jobs")
        if (self.initial if isinstance(self.initial, int) else len(self.initial)) > self.max_population:
            raise ValueError("initial is above max_population. Lower the one or raise the other")
        return self


class Live(Pace):
    """What only `run` takes. None of it changes a result, so replays on demand go without."""

    checkpoint: Path | None = None
    checkpoint_at: Where | None = None
    resume: Saved | None = None

    @model_validator(mode="after")
    def _has_file(self) -> "Live":
        if self.checkpoint_at and not self.checkpoint:
            raise ValueError("checkpoint_at needs a file to write. Give checkpoint too")
        return self
