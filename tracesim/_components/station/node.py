"""A pool of servers with a queue."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..._base.errors import quoted, suggest
from ..._base.jit import Handler
from ..._base.settings import Positive, Seconds, Share, Whole
from ..._base.units import NEVER, SECOND
from ..._engine.memory import Memory, addresses
from ..._engine.state import EXIT, NOBODY
from .. import user_policies
from ..component import TIME, Component, ComponentMetric, Count, Drawn, Length, Policy, may_take_time
from ..wiring import OF_JOB, Wiring
from . import capacity, plain, queueing, sharing, staffing
from .disciplines import DISCIPLINES
from .pool import STATION

_PLAIN = {"servers", "discipline", "buffer", "speed", "overhead"}


def _nanoseconds(seconds: float | None) -> int:
    return round((seconds or 0) * SECOND)


def _rows_for_each(memory: Memory, members: int, servers: int) -> NDArray[np.int64]:
    """For each member, the address of a number for each of its servers."""
    rows = np.zeros((members, servers), np.int64)
    memory.keep(rows)
    return addresses(rows)


class Station(Component):
    """`servers` equal servers that take jobs from one queue. docs/models.md explains each setting.

    A job is served for its service time divided by `speed`, plus `overhead`. `buffer` counts waiting places, not jobs
    in service; a job that finds them full is dropped. `discipline` is a name, or a function of (job, station) that
    gives a rank: the lowest goes first.
    """

    __module__ = "tracesim"
    _state = STATION
    _adjustable = ("servers", "buffer", "speed", "overhead", "discipline", "quantum")

    servers: Count = 1
    discipline: Policy = "fifo"
    preempt: Annotated[
        Literal["resume", "restart"] | None, BeforeValidator(lambda value: "resume" if value is True else value or None)
    ] = None
    quantum: Seconds | None = None
    buffer: Whole | None = None
    speed: Positive = 1.0
    overhead: Seconds = 0.0
    service: Length | None = None
    patience: Annotated[Length | None, BeforeValidator(lambda value: "`forever`" if value == "forever" else value)] = (
        None
    )
    timeout: Length | None = None
    next: str | None = None
    count: Annotated[Count, Field(le=100_000)] = 1

    schedule: Annotated[staffing.Entries, BeforeValidator(staffing.entries)] | None = None
    repeat: Seconds | None = None
    uptime: Drawn | None = None
    downtime: Drawn | None = None
    autoscale: Share | None = None
    min_servers: Count = 1
    max_servers: Annotated[Count, Field(le=staffing.MAX_SERVERS)] = 1000
    interval: Seconds = 15.0
    startup: Seconds = 0.0

    @field_validator("discipline")
    @classmethod
    def _known(cls, discipline: Any) -> Any:
        if not callable(discipline) and (not isinstance(discipline, str) or discipline not in DISCIPLINES):
            raise ValueError(f"{quoted(discipline)} is not a discipline. {suggest(discipline, DISCIPLINES)}")
        return discipline

    @model_validator(mode="after")
    def _consistent(self) -> "Station":
        tuning = [name for name in ("min_servers", "max_servers", "interval", "startup") if self._differs(name)]
        problems = {
            "round_robin needs a quantum above 0, like quantum = '10ms'": self.discipline == "round_robin"
            and not self.quantum,
            "quantum is 0. Give a longer one": self.quantum is not None and not _nanoseconds(self.quantum),
            "failures need both uptime and downtime. Give the other": (self.uptime is None) != (self.downtime is None),
            "uptime has a mean of 0, so no server would ever work": self.uptime is not None and self.uptime.mean < 1e-9,
            f"failures are for at most {staffing.MAX_SERVERS:,} servers": self.uptime
            and self.servers * self.count > staffing.MAX_SERVERS,
            "schedule and autoscale both set the servers. Give one": self.schedule and self.autoscale,
            "repeat needs a schedule": self.repeat and not self.schedule,
            f"{' and '.join(tuning)} tunes the autoscaler. Give it a target, like autoscale = '70%'": tuning
            and not self.autoscale,
            "servers, which the autoscaler starts from, must be from min_servers to max_servers": self.autoscale
            and not self.min_servers <= self.servers <= self.max_servers,
            "interval is 0. Give a longer one": not _nanoseconds(self.interval),
            "no job waits under ps, so patience has no effect. Use timeout": self.discipline == "ps"
            and self._patience(False),
        }
        for problem in (problem for problem, found in problems.items() if found):
            raise ValueError(problem)
        return self

    def _differs(self, setting: str) -> bool:
        return getattr(self, setting) != type(self).model_fields[setting].default

    def _patience(self, offered: bool) -> Any:
        """The workload's own, unless the station says otherwise."""
        if self.patience is None:
            return "patience" if offered and self.discipline != "ps" else None
        return None if self.patience == "`forever`" else self.patience

    @property
    def _is_elastic(self) -> bool:
        return bool(self.schedule or self.autoscale or self.uptime)

    def _is_plain(self, has_patience: bool) -> bool:
        others = type(self).model_fields.keys() - _PLAIN
        return self.discipline == "fifo" and not has_patience and not any(map(self._differs, others))

    def _sheds(self, has_patience: bool) -> bool:
        return self.buffer is not None or self.timeout is not None or self._patience(has_patience) is not None

    def _loses(self, has_patience: bool) -> bool:
        return self._sheds(has_patience)

    def _is_server(self) -> bool:
        return True

    def _members(self) -> int:
        return self.count

    def _entrance(self) -> Handler:
        return sharing.arrive if self.discipline == "ps" else queueing.arrive

    def _takes_time(self) -> bool:
        return self.overhead > 0 or may_take_time(self.service)

    def _remembers(self) -> bool:
        return self._is_elastic

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        figures = {
            "utilization": ComponentMetric(("busy",), "servers", "share"),
            "queue.mean": ComponentMetric(("queue",), TIME, "number"),
            "population.mean": ComponentMetric(("queue", "busy"), TIME, "number"),
            "servers.mean": ComponentMetric(("servers",), TIME, "number", self._is_elastic),
            "server_seconds": ComponentMetric(("servers",), TIME, "total", self._is_elastic),
        }
        return (
            figures
            if alone
            else figures
            | {
                "wait.mean": ComponentMetric(("queue",), "accepted", "duration"),
                "throughput": ComponentMetric(("done",), TIME, "rate"),
                "loss": ComponentMetric(("lost",), "arrivals", "share", self._sheds(False), of_time=False),
            }
        )

    def _may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        """Pre-emption and sharing keep their own books, and a user's function may need columns that were not kept."""
        if setting == "discipline":
            return not (
                self.preempt or callable(self.discipline) or {self.discipline, before[setting]} & {"ps", "srpt"}
            )
        return super()._may_change(setting, before) and not (setting == "servers" and self._is_elastic)

    def _adapter(self, wiring: Wiring) -> Handler:
        wiring.reserve(min(self.servers, int(wiring.engine.record["max_population"])))
        return sharing.resize if self.discipline == "ps" else queueing.adapt

    def _wire_plain(self, wiring: Wiring, name: str) -> None:
        engine, state = wiring.engine, np.zeros(1, plain.STATION)
        self._fill_basics(state)
        state["scales"] = self.speed != 1 or self.overhead > 0
        state["busy"], state["queue"], state["offered"] = (
            wiring.gauge(name, each) for each in ("busy", "queue", "offered")
        )
        engine.record["entry"], engine.loop = engine.keep(state), plain.advance
        engine.levels[wiring.gauge(name, "servers")] = self.servers
        wiring.needs["service"] = f"{name}.service"

    def _fill_basics(self, states: NDArray[Any]) -> None:
        states["servers"], states["speed"], states["overhead"] = self.servers, self.speed, _nanoseconds(self.overhead)
        states["buffer"] = NEVER if self.buffer is None else self.buffer

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, handlers = wiring.engine, sharing if self.discipline == "ps" else queueing
        self._fill_basics(states)
        states["queued"] = states["running"] = states["timed"] = NOBODY
        states["quantum"] = _nanoseconds(self.quantum) if self.discipline == "round_robin" else NEVER
        states["by_remaining"], states["restarts"] = self.discipline == "srpt", self.preempt == "restart"
        states["preempts"] = preempts = self.discipline == "srpt" or (
            self.preempt is not None and self.discipline not in ("fifo", "random", "round_robin")
        )
        states["tracks"] = preempts or self.uptime is not None
        states["service"] = wiring.length(OF_JOB if self.service is None else self.service, f"{name}.service")
        states["patience"] = wiring.length(self._patience("patience" in wiring.offer.roles), f"{name}.patience")
        states["timeout"] = wiring.length(self.timeout, f"{name}.timeout")
        for gauge in ("busy", "queue", "servers"):
            states[f"{gauge}_gauge"] = wiring.gauge(name, gauge)
        for counter in ("arrivals", "accepted", "offered", "lost", "done"):
            states[counter] = wiring.gauge(name, counter)
        states["next"], states["finish"] = (
            wiring.way(name, self.next),
            engine.add_ports(handlers.finish, states, guarded=True),
        )
        if self.timeout is not None or self._patience("patience" in wiring.offer.roles) is not None:
            states["expire"] = engine.add_ports(handlers.expire, states, guarded=True)
        self._wire_discipline(wiring, name, states)
        if self._is_elastic:
            states["resize"] = engine.add_ports(handlers.resize, states)
            self._wire_capacity(wiring, name, states)
        else:
            states["wanted"] = states["billed"] = self.servers
            engine.levels[wiring.gauge(name, "servers")] = min(self.servers * self.count, NEVER)

    def _wire_discipline(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        setting = f"{name}.discipline"
        if callable(self.discipline):
            states["ranking"] = user_policies.ranking_ports(wiring, setting, self.discipline, states)
            return
        discipline = DISCIPLINES[self.discipline]
        states["ranking"] = wiring.engine.add_ports(discipline.rank, states) if discipline.rank else EXIT
        if discipline.role:
            states["column"] = wiring.need(discipline.role, setting)
        if self.discipline == "random":
            states["chance"] = wiring.chance(setting)

    def _wire_capacity(self, wiring: Wiring, name: str, stations: NDArray[Any]) -> None:
        engine, states = wiring.engine, np.zeros(self.count, capacity.CAPACITY_STATE)
        states["station"], states["member"] = addresses(stations), np.arange(self.count)
        first = most = self.servers
        if self.schedule:
            steps = staffing.steps(name, self.schedule, _nanoseconds(self.repeat), wiring.offer.calendar)
            first = first if steps.first is None else steps.first
            if unused := staffing.unused(name, self.schedule, steps, first, wiring.offer.calendar):
                wiring.if_short.append(unused)
            most = max(first, int(steps.counts.max(initial=0)))
            states["times"], states["counts"] = engine.keep(steps.times), engine.keep(steps.counts)
            states["steps"], states["period"] = len(steps.times), steps.period
            states["shift"] = engine.add_ports(capacity.shift, states)
        if self.autoscale:
            most = self.max_servers
            states["ready_at"] = _rows_for_each(engine, self.count, most)
            states["target"], states["least"], states["most"] = self.autoscale, self.min_servers, most
            states["interval"], states["startup"] = _nanoseconds(self.interval), _nanoseconds(self.startup)
            states["review"], states["ready"] = (
                engine.add_ports(each, states) for each in (capacity.review, capacity.ready)
            )
        if self.uptime:
            states["spells"], states["spells_length"] = _rows_for_each(engine, self.count, most), most
            states["uptime"], states["downtime"] = (
                wiring.length(getattr(self, each), f"{name}.{each}") for each in ("uptime", "downtime")
            )
            states["flip"] = engine.add_ports(capacity.flip, states)
        states["on_duty"] = stations["servers"] = stations["wanted"] = first
        wiring.reserve(most)  # a change may start a job on every server
        engine.starters += engine.add_ports(capacity.start, states).tolist()
