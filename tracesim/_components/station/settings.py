"""The settings of a Station."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..._base.declarations import Takes, option
from ..._base.errors import quoted, suggest
from ..._base.settings import Count, Positive, Seconds, Share, ShareUpToAll, Whole, is_default
from ..component import Component, Drawn, JobDuration, Policy, next_component

MAX_SERVERS = 1_000_000
MOST_CORES, MOST_AT_FULL_SPEED = 1024, 100_000  # where they are shared with a cpu_share
FOREVER = "`forever`"  # as a patience
# The module that has each.
DISCIPLINES = {
    "fifo": "disciplines",
    "lifo": "disciplines",
    "random": "disciplines",
    "priority": "disciplines",
    "sjf": "disciplines",
    "srpt": "disciplines",
    "edf": "disciplines",
    "round_robin": "disciplines",
    "ps": "disciplines",
}


def _schedule(value: Any) -> Any:
    from .staffing import entries

    return entries(value)


_Preemption = Annotated[
    Literal["resume", "restart"] | None,
    BeforeValidator(lambda value: "resume" if value is True else value or None),
    Takes("Literal['resume', 'restart'] | bool | None"),
]
_Patience = Annotated[JobDuration | None, BeforeValidator(lambda value: FOREVER if value == "forever" else value)]
Schedule = Annotated[
    tuple[tuple[str, int], ...],
    BeforeValidator(_schedule),
    Takes("str | PathLike[str] | Mapping[Any, int] | Iterable[tuple[Any, int]]"),
]


class Station(Component):
    """A pool of equal servers that take jobs from one queue.

    A job is served for its service time divided by `speed`, plus `overhead`.

    Example:
        >>> jobs = {"time": [0, 0, 0], "service": [2, 2, 2]}
        >>> ts.run(ts.Model(web=ts.Station(servers=2)), jobs).jobs().wait_ns.tolist()
        [0, 0, 2000000000]
    """

    __module__ = "tracesim"

    servers: Count = option(1, "How many jobs the station serves at once.", "N")
    discipline: Policy = option(
        "fifo",
        "Which waiting job goes next: a name, or a function of (job, station) whose lowest value goes first.",
        "NAME",
        choices=DISCIPLINES,
    )
    preempt: _Preemption = option(
        None, "Let a job that ranks higher take a server; the other later resumes or restarts.", "resume|restart"
    )
    quantum: Seconds | None = option(
        None, "How long a job runs before the next one's turn, under round_robin.", "DURATION"
    )
    cpu_share: ShareUpToAll = option(
        1.0,
        "Under ps, the share of a job's service that needs the servers, as cores. For the rest it just waits.",
        "SHARE",
    )
    contention: Annotated[float, Field(ge=0, le=1)] = option(
        0.0, "Under ps, how much each further job slows all: n jobs take 1 + (n - 1) times this as long.", "FACTOR"
    )
    buffer: Whole | None = option(
        None, "How many jobs may wait. A job that finds no place is dropped. Default: no limit.", "N"
    )
    speed: Positive = option(1.0, "Make the servers this many times as fast.", "FACTOR")
    overhead: Seconds = option(0.0, "A time that is added to every job's service.", "DURATION")
    service: JobDuration | None = option(
        None, "In place of the job's own service time: a duration, a distribution, or arithmetic over its columns."
    )
    patience: _Patience = option(
        None, "How long a job waits before it gives up, or forever. By default the job's own patience, if it has one."
    )
    timeout: JobDuration | None = option(
        None, "A job gives up after this long at the station, served or not.", "DURATION"
    )
    next: str | None = next_component()
    count: Annotated[Count, Field(le=100_000)] = option(
        1, "So many stations like this one, for a router to choose from."
    )
    schedule: Schedule | None = option(
        None,
        "The servers over time: a table's file, or steps like 08:00=10,18:00=2.",
        "FILE|STEPS",
        names_file=lambda text: "=" not in text,
    )
    repeat: Seconds | None = option(None, "The period after which the schedule starts again.")
    uptime: Drawn | None = option(None, "The distribution of the time for which a server works before it fails.")
    downtime: Drawn | None = option(None, "The distribution of the time that a server's repair takes.")
    autoscale: Share | None = option(None, "Add and remove servers to keep the utilization near this, like 70%.")
    min_servers: Count = option(1, "The fewest servers that the autoscaler leaves.")
    max_servers: Annotated[Count, Field(le=MAX_SERVERS)] = option(1000, "The most servers that the autoscaler starts.")
    interval: Seconds = option(15.0, "The time between the autoscaler's decisions.")
    startup: Seconds = option(0.0, "How long a new server takes before it serves.")

    @field_validator("discipline")
    @classmethod
    def _known(cls, discipline: Any) -> Any:
        if not callable(discipline) and (not isinstance(discipline, str) or discipline not in DISCIPLINES):
            raise ValueError(f"{quoted(discipline)} is not a discipline. {suggest(discipline, DISCIPLINES)}")
        return discipline

    @model_validator(mode="after")
    def _consistent_queue(self) -> "Station":
        if self.discipline == "round_robin" and not self.quantum:
            raise ValueError("round_robin needs a quantum above 0, like --quantum 10ms")
        if self.quantum == 0:
            raise ValueError("quantum is 0. Give a longer one")
        if self.discipline == "ps" and self.patience not in (None, FOREVER):
            raise ValueError("no job waits under ps, so patience has no effect. Use timeout")
        return self

    @model_validator(mode="after")
    def _consistent_sharing(self) -> "Station":
        if self.cpu_share == 1 and not self.contention:
            return self
        if self.discipline != "ps":
            raise ValueError("cpu_share and contention are for jobs that share the servers. Pass --discipline ps too")
        if self.schedule or self.autoscale or self.uptime:
            raise ValueError("cpu_share and contention need a fixed number of servers. Leave out what changes it")
        if self.servers > MOST_CORES or self.servers / self.cpu_share > MOST_AT_FULL_SPEED:
            raise ValueError(
                f"sharing is for {MOST_CORES:,} servers, or {MOST_AT_FULL_SPEED:,} times cpu_share. Give fewer"
            )
        return self

    @model_validator(mode="after")
    def _consistent_capacity(self) -> "Station":
        if (self.uptime is None) != (self.downtime is None):
            raise ValueError("failures need both uptime and downtime. Give the other")
        if self.uptime is not None and self.uptime.mean < 1e-9:
            raise ValueError("uptime has a mean of 0, so no server would ever work")
        if self.uptime and self.servers * self.count > MAX_SERVERS:
            raise ValueError(f"failures are for at most {MAX_SERVERS:,} servers")
        if self.schedule and self.autoscale:
            raise ValueError("schedule and autoscale both set the servers. Give one")
        if self.repeat and not self.schedule:
            raise ValueError("repeat needs a schedule")
        tuning = [name for name in ("min_servers", "max_servers", "interval", "startup") if not is_default(self, name)]
        if tuning and not self.autoscale:
            raise ValueError(f"{' and '.join(tuning)} tunes the autoscaler. Give it a target, like autoscale = '70%'")
        if self.autoscale and not self.min_servers <= self.servers <= self.max_servers:
            raise ValueError("servers, which the autoscaler starts from, must be from min_servers to max_servers")
        if not self.interval:
            raise ValueError("interval is 0. Give a longer one")
        return self
