"""How a model is to be run: the keywords of `run`, the flags of the same names, and a scenario's [run]."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from .._base import DEFAULT_SEED, MAX_POPULATION, units
from .._base.declarations import SWITCH, Takes, always, option
from .._base.errors import suggest
from .._base.settings import Count, File, Settings, Share, Texts, Whole
from .._base.units import NEVER
from .._scripting.pace import Pace
from .._workload.modelled import Modelled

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
        cause = str(error) if str(error)[-1] in ".?" else f"{error}."
        raise ValueError(f"{cause} For a count, write 1000jobs") from None


def _warmup(value: object) -> Point | str:
    from ..stats._warmup import METHODS

    name = str(value).replace("-", "_")
    if name == "auto" or name in METHODS:
        return "mser" if name == "auto" else name
    if name.isidentifier():
        raise ValueError(
            f"{name} is no warm-up method, time or count. {suggest(name, ['auto', *METHODS, '30s', '1000jobs'])}"
        )
    return point(value)


PERIODS = {"minute": 60 * units.SECOND, "hour": units.HOUR, "day": units.DAY, "week": units.WEEK}


def _period(value: object) -> int:
    if str(value).isidentifier() and value not in PERIODS:
        raise ValueError(f"{value} is no period. {suggest(value, [*PERIODS, '10min'])}")
    if not (length := PERIODS.get(str(value)) or units.duration(value)):
        raise ValueError("a period cannot be 0. Give one like hour or 10min")
    return length


def _initial(value: Any) -> int | tuple[int, ...]:
    if isinstance(value, list | tuple) or "," in str(value) or not str(value).isdigit():
        return tuple(map(units.duration, value if isinstance(value, list | tuple) else str(value).split(",")))
    return int(value)


def _checkpoint(path: Any) -> Any:
    from .checkpoint_file import read_checkpoint

    return read_checkpoint(path)


_PLACE = Takes("str | float | timedelta")
Where = Annotated[Any, BeforeValidator(point), PlainSerializer(str), _PLACE]
Warmup = Annotated[Any, BeforeValidator(_warmup), PlainSerializer(str), _PLACE]
Period = Annotated[Any, BeforeValidator(_period), PlainSerializer(lambda length: str(Point(length))), _PLACE]
Saved = Annotated[
    Any,
    BeforeValidator(_checkpoint),
    PlainSerializer(lambda saved: {"sha256": saved.sha256}),
    Takes("str | PathLike[str]"),
]

# Why an option can be refused. Each option lists the reasons that apply to it.
SAVED = "A checkpoint is the state of one run."
PACED = "One run can follow the wall clock, but not several."
PAIRED = "A log is held against one replay, job by job."
COMPARED = "That is for a single run; to spend replications where they count, see --indifference."
SELECTED = "A selection takes independent replications of one trace."
CALIBRATED = "A calibration divides the trace itself; --from and --to select its rows."
VERIFIED = "verify runs on this machine, and each run to the same end."
NO_WORKLOAD = "That is about the jobs of a workload, and there is none."
MID_CYCLE = "A run from a checkpoint starts in the midst of a cycle."

_ESTIMATING = ("run", "compare")
_VALIDATING = (*_ESTIMATING, "validate")
_GAPS, _WORKERS = "Gaps", "Workers"


class RunOptions(Settings):
    """Stored hashes depend on the order of these."""

    metrics: Texts = option(
        (),
        "Report a further metric, like response.p99.9 or 'P(response > 200ms)'.",
        "NAME",
        flag="--metric",
        repeats=True,
        commands=_ESTIMATING,
        decides="window",
    )
    trajectory: Texts = option(
        (),
        "Show how a state like server.queue, or a time like wait, develops during the run, averaged over replications.",
        "NAME",
        repeats=True,
        commands=("run",),
        not_with=(PAIRED, COMPARED),
        decides="window",
    )
    seed: Whole = option(DEFAULT_SEED, "The seed of all random draws.", "N", decides="jobs")
    confidence: Share = option(
        0.95, "The confidence level of the intervals.", "SHARE", commands=(*_VALIDATING, "calibrate")
    )
    until: Where | None = option(
        None,
        "End at a time, like 10min, or after a count, like 5000jobs.",
        "TIME|Njobs",
        commands=(*_VALIDATING, "verify"),
        not_with=(CALIBRATED,),
    )
    warmup: Warmup | None = option(
        None,
        "Leave out the start: a time, a count, or auto. It also takes the name of a method.",
        "auto|TIME|Njobs",
        decides="window",
    )
    cooldown: Where | None = option(
        None,
        "Leave out the end: a time or a count; auto leaves out what follows the last arrival.",
        "auto|TIME|Njobs",
        commands=(*_VALIDATING, "verify"),
        not_with=(CALIBRATED, NO_WORKLOAD),
        decides="window",
    )
    # It is held as a count of jobs, or as the nanoseconds of service of each.
    initial: Annotated[Any, BeforeValidator(_initial), Takes("int | str | Sequence[Any]")] = option(
        0,
        "The jobs in the system at the start: how many, or their service times, like 5ms,9ms.",
        "N",
        not_with=(NO_WORKLOAD,),
        decides="jobs",
    )
    replications: Annotated[Count, Field(le=MAX_REPLICATIONS)] = option(
        1,
        "How many independent runs to make of a random model.",
        "N",
        commands=_VALIDATING,
        not_with=(SAVED, PACED, PAIRED),
    )
    antithetic: bool = option(
        False,
        "Run the replications in antithetic pairs, to reduce the variance.",
        SWITCH,
        commands=_ESTIMATING,
        not_with=(SELECTED,),
    )
    precision: Share | None = option(
        None,
        "Go on until the intervals are reliable and this tight, like 2%.",
        "SHARE",
        commands=("run",),
        not_with=(SAVED, PACED, PAIRED, COMPARED, VERIFIED),
    )
    budget: Annotated[Count, Takes("int | str")] = option(
        100_000_000,
        "The most jobs to simulate in order to reach a precision or select the best.",
        "N",
        commands=_ESTIMATING,
    )
    batch_size: Count | None = option(
        None,
        "Use batch means of so many jobs, in place of the automatic size.",
        "N",
        commands=_ESTIMATING,
        not_with=(PAIRED, NO_WORKLOAD),
        decides="window",
    )
    regenerate_at: Annotated[Whole | dict[str, Whole], Takes("int | str | Mapping[str, int]")] | None = option(
        None,
        "Use the regenerative method: a cycle starts when the system is empty, at a population, or like cpu=2,disk=1.",
        "empty|N",
        commands=("run",),
        not_with=(PAIRED, COMPARED, NO_WORKLOAD, MID_CYCLE),
        decides="window",
    )
    closed: bool = option(
        False,
        "Let each client's next request wait for the answer to its last, and then for the recorded think time. "
        "In a capture, the TCP connections react to the links.",
        SWITCH,
        decides="jobs",
    )
    fill_gaps: bool = option(
        False,
        "Fill the trace's gaps and missing cells several times, and widen the intervals to match.",
        SWITCH,
        group=_GAPS,
        commands=_VALIDATING,
        not_with=(SAVED, PACED),
    )
    fills: Annotated[Count, Field(ge=2, le=1000)] = option(
        10, "How many times the gaps are filled.", "N", group=_GAPS, commands=_VALIDATING
    )
    fill_model: Modelled | None = option(
        None,
        "Fill the gaps from this workload model, and not from the trace's own rows.",
        "FILE",
        group=_GAPS,
        commands=_VALIDATING,
        names_file=always,
    )
    start_from: Saved | None = option(
        None,
        "Start from a checkpoint's state, perhaps with other settings, and measure from there.",
        "FILE",
        commands=_ESTIMATING,
        names_file=always,
        not_with=(PAIRED,),
        decides="window",
    )
    # These two never change a result.
    cores: Annotated[Count, Field(le=4096)] | None = option(
        None,
        "How many cores run replications and alternatives. Default: all.",
        "N",
        group=_WORKERS,
        commands=_VALIDATING,
        exclude=True,
    )
    scheduler: Any = option(
        None,
        "Run replications and alternatives on a Dask cluster that you trust, like tcp://host:8786. In Python also a "
        "client or an executor.",
        "ADDRESS",
        group=_WORKERS,
        commands=_ESTIMATING,
        not_with=(VERIFIED,),
        exclude=True,
    )
    max_population: Count = option(MAX_POPULATION, "Stop with an error when the system holds more jobs.", "N")
    # It judges a result, and does not change it.
    require: Texts = option(
        (),
        "An objective, like 'response.p99<250ms'. A comparison names the smallest alternative that meets all.",
        "OBJECTIVE",
        repeats=True,
        commands=_ESTIMATING,
        not_with=(PAIRED, CALIBRATED, VERIFIED),
        exclude=True,
    )
    per: Period | None = option(
        None,
        "Give the metrics for each period too, with the worst and a bound for the next.",
        "hour|day|week|TIME",
        commands=_ESTIMATING,
        not_with=(PAIRED, CALIBRATED, VERIFIED, NO_WORKLOAD),
    )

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
                "a closed replay needs each row's measured response, which invented rows lack. Leave out --fill-gaps"
            )
        if self.antithetic and self.replications % 2:
            raise ValueError("--antithetic runs come in pairs. Give an even number, like --replications 20")
        methods = [name for name in ("batch_size", "regenerate_at") if getattr(self, name) is not None]
        if len(methods) + (self.replications > 1) > 1:
            raise ValueError("--replications, --batch-size and --regenerate-at are three ways to an interval. Give one")
        if self.precision and self.replications == 1 and (self.until or self.cooldown):
            raise ValueError(
                "--precision chooses the run's length itself. Leave out --until and --cooldown (--budget limits the "
                "length), or give --replications, and it will add more of those"
            )
        if self.until and 0 in (self.until.time, self.until.jobs):
            raise ValueError("--until is 0, so nothing would run. Give a time or a count, like 10min or 5000jobs")
        if (self.initial if isinstance(self.initial, int) else len(self.initial)) > self.max_population:
            raise ValueError("--initial is above --max-population. Lower the one or raise the other")
        return self


class Live(Pace):
    """What only `run` takes. None of it changes a result, so replays on demand go without."""

    checkpoint: File | None = option(
        None, "Save the run's state here, at the end of the arrivals or on Ctrl-C.", "FILE"
    )
    checkpoint_at: Where | None = option(
        None, "Save the checkpoint at this time, or after this count of jobs.", "TIME|Njobs"
    )
    resume: Saved | None = option(None, "Go on from a checkpoint, as if the run had never stopped.", "FILE")

    @model_validator(mode="after")
    def _has_file(self) -> "Live":
        if self.checkpoint_at and not self.checkpoint:
            raise ValueError("--checkpoint-at needs a file to write. Give --checkpoint too")
        return self
