"""How a Station is put into the engine."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Handler
from ..._base.settings import is_default
from ..._base.throughput import capacity as most_throughput
from ..._base.throughput import throughputs
from ..._base.units import NEVER, SECOND
from ..._engine.memory import Memory, addresses
from ..._engine.state import EXIT, NOBODY
from .. import user_policies
from ..node import QUEUE, TIME, UTILIZATION, ComponentMetric, Holding, Node, Pool, may_take_time, policy_named
from ..wiring import OF_JOB, Wiring
from . import capacity, fifo, plain, queueing, sharing, staffing
from .disciplines import Discipline
from .pool import STATION
from .settings import DISCIPLINES, FOREVER, Station

_PLAIN = {"servers", "discipline", "buffer", "speed", "overhead"}


def _nanoseconds(seconds: float | None) -> int:
    return round((seconds or 0) * SECOND)


def _rows_for_each(memory: Memory, members: int, servers: int) -> NDArray[np.int64]:
    """For each member, the address of a number for each of its servers."""
    rows = np.zeros((members, servers), np.int64)
    memory.keep(rows)
    return addresses(rows)


class StationNode(Node[Station], settings=Station):
    state = STATION
    adjustable = ("servers", "buffer", "speed", "overhead", "discipline", "quantum")
    is_server = True

    def _patience(self, offered: bool) -> Any:
        """The workload's own, unless the station says otherwise."""
        if self.settings.patience is None:
            return "patience" if offered and self.settings.discipline != "ps" else None
        return None if self.settings.patience == FOREVER else self.settings.patience

    @property
    def _is_elastic(self) -> bool:
        return bool(self.settings.schedule or self.settings.autoscale or self.settings.uptime)

    @property
    def _can_preempt(self) -> bool:
        discipline = self.settings.discipline
        return callable(discipline) or policy_named(discipline, DISCIPLINES, __package__).can_preempt

    @property
    def _has_curve(self) -> bool:
        return self.settings.cpu_share < 1 or self.settings.contention > 0

    @property
    def _demand(self) -> float:
        """The servers' time that a unit of work takes at best."""
        own = self.settings
        return own.servers / most_throughput(own.servers, own.cpu_share, own.contention) if self._has_curve else 1

    def _has_only(self, settings: Collection[str]) -> bool:
        return all(is_default(self.settings, name) for name in self.settings.model_fields_set if name not in settings)

    def pool(self) -> Pool:
        own = self.settings
        is_textbook = self._has_only({*_PLAIN, "service"})
        speed, overhead = own.speed / self._demand, own.overhead * self._demand
        return Pool(
            own.servers, speed, overhead, own.service, own.discipline, own.buffer, self._is_elastic, is_textbook
        )

    def holding(self, has_patience: bool) -> Holding:
        own = self.settings
        is_impatient = own.timeout is not None or self._patience(has_patience) is not None
        is_blind = own.discipline in ("fifo", "lifo", "random", "ps") and not is_impatient and own.preempt != "restart"
        return Holding(own.servers, own.service, is_blind, adds_time=own.overhead > 0)

    def sheds(self, has_patience: bool) -> bool:
        return (
            self.settings.buffer is not None
            or self.settings.timeout is not None
            or self._patience(has_patience) is not None
        )

    def loses(self, has_patience: bool) -> bool:
        return self.sheds(has_patience)

    def members(self) -> int:
        return self.settings.count

    def entrance(self, wiring: Wiring) -> Handler:
        return self._handlers(wiring).arrive

    def _handlers(self, wiring: Wiring) -> Any:
        """A log and a checkpoint need the general ones."""
        if self.settings.discipline == "ps":
            return sharing
        is_ordinary = self._is_fifo(wiring, {*_PLAIN, "service", "next", "count"})
        return fifo if is_ordinary and not wiring.offer.is_saved and not wiring.engine.places else queueing

    def _is_fifo(self, wiring: Wiring, settings: Collection[str]) -> bool:
        return self.settings.discipline == "fifo" and "patience" not in wiring.offer.roles and self._has_only(settings)

    def takes_time(self) -> bool:
        return self.settings.overhead > 0 or may_take_time(self.settings.service)

    def remembers(self) -> bool:
        return self._is_elastic

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        figures = {
            "utilization": UTILIZATION,
            "queue.mean": QUEUE,
            "population.mean": ComponentMetric(("queue", "busy"), TIME, "number"),
            "servers.mean": ComponentMetric(("servers",), TIME, "number", self._is_elastic),
            "server_seconds": ComponentMetric(("servers",), TIME, "total", self._is_elastic),
        }
        if self._has_curve:  # all its jobs are in service, and only some use a server
            del figures["queue.mean"]
            figures["utilization"] = dataclasses.replace(UTILIZATION, above=("computed",))
            figures["population.mean"] = dataclasses.replace(figures["population.mean"], panel="jobs present")
        return (
            figures
            if is_only
            else figures
            | {
                "wait.mean": ComponentMetric(("queue",), "accepted", "duration"),
                "throughput": ComponentMetric(("done",), TIME, "rate"),
                "loss": ComponentMetric(("lost",), "arrivals", "share", self.sheds(False), of_time=False),
            }
        )

    def may_change(self, setting: str, before: Mapping[str, Any]) -> bool:
        """Pre-emption and sharing keep their own books, and a user's function may need columns that were not kept."""
        if setting == "discipline":
            return not (
                self.settings.preempt
                or callable(self.settings.discipline)
                or {self.settings.discipline, before[setting]} & {"ps", "srpt"}
            )
        return super().may_change(setting, before) and not (
            setting == "servers" and (self._is_elastic or self._has_curve)
        )

    def adapter(self, wiring: Wiring) -> Handler:
        wiring.reserve(min(self.settings.servers, wiring.engine.record["max_population"]))
        return sharing.resize if self.settings.discipline == "ps" else queueing.adapt

    def wire_plain(self, wiring: Wiring, name: str) -> bool:
        if not self._is_fifo(wiring, _PLAIN):
            return False
        engine, state = wiring.engine, np.zeros(1, plain.STATION)
        self._fill_basics(state)
        state["scales"] = self.settings.speed != 1 or self.settings.overhead > 0
        state["busy"], state["queue"], state["offered"] = (
            wiring.gauge(name, each) for each in ("busy", "queue", "offered")
        )
        engine.record["entry"], engine.loop = engine.keep(state), plain.advance
        engine.levels[wiring.gauge(name, "servers")] = self.settings.servers
        wiring.needs["service"] = f"{name}.service"
        return True

    def _fill_basics(self, states: NDArray[Any]) -> None:
        states["servers"], states["speed"], states["overhead"] = (
            self.settings.servers,
            self.settings.speed,
            _nanoseconds(self.settings.overhead),
        )
        states["buffer"] = NEVER if self.settings.buffer is None else self.settings.buffer

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, handlers = wiring.engine, self._handlers(wiring)
        self._fill_basics(states)
        states["queued"] = states["running"] = states["timed"] = NOBODY
        states["quantum"] = _nanoseconds(self.settings.quantum) if self.settings.discipline == "round_robin" else NEVER
        states["by_remaining"], states["restarts"] = (
            self.settings.discipline == "srpt",
            self.settings.preempt == "restart",
        )
        states["preempts"] = preempts = self.settings.discipline == "srpt" or (
            self.settings.preempt is not None and self._can_preempt
        )
        states["tracks"] = preempts or self.settings.uptime is not None
        states["service"] = wiring.duration(
            OF_JOB if self.settings.service is None else self.settings.service, f"{name}.service"
        )
        states["patience"] = wiring.duration(self._patience("patience" in wiring.offer.roles), f"{name}.patience")
        states["timeout"] = wiring.duration(self.settings.timeout, f"{name}.timeout")
        for gauge in ("busy", "queue", "servers"):
            states[f"{gauge}_gauge"] = wiring.gauge(name, gauge)
        for counter in ("arrivals", "accepted", "offered", "lost", "done"):
            states[counter] = wiring.gauge(name, counter)
        states["next"], states["finish"] = (
            wiring.route(name, self.settings.next),
            engine.add_ports(handlers.finish, states, guarded=handlers is not fifo),
        )
        if self.settings.timeout is not None or self._patience("patience" in wiring.offer.roles) is not None:
            states["expire"] = engine.add_ports(handlers.expire, states, guarded=True)
        self._wire_discipline(wiring, name, states)
        if self._has_curve:
            curve = throughputs(self.settings.servers, self.settings.cpu_share)
            states["curve"], states["curve_length"] = engine.keep(curve), len(curve)
            states["cpu_share"], states["contention"] = self.settings.cpu_share, self.settings.contention
            states["computed"], states["demand"] = wiring.gauge(name, "computed"), self._demand
        if self._is_elastic:
            states["resize"] = engine.add_ports(handlers.resize, states)
            self._wire_capacity(wiring, name, states)
        else:
            states["wanted"] = states["billed"] = self.settings.servers
            engine.levels[wiring.gauge(name, "servers")] = min(self.settings.servers * self.settings.count, NEVER)

    def _wire_discipline(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        setting = f"{name}.discipline"
        if callable(self.settings.discipline):
            states["ranking"] = user_policies.ranking_ports(wiring, setting, self.settings.discipline, states)
            return
        discipline: Discipline = policy_named(self.settings.discipline, DISCIPLINES, __package__)
        states["ranking"] = wiring.engine.add_ports(discipline.rank, states) if discipline.rank else EXIT
        if discipline.role:
            states["column"] = wiring.need(discipline.role, setting)
        if discipline.draws:
            states["chance"] = wiring.chance(setting)

    def _wire_capacity(self, wiring: Wiring, name: str, stations: NDArray[Any]) -> None:
        engine, states = wiring.engine, np.zeros(self.settings.count, capacity.CAPACITY_STATE)
        states["station"], states["member"] = addresses(stations), np.arange(self.settings.count)
        first = most = self.settings.servers
        if self.settings.schedule:
            steps = staffing.steps(
                name, self.settings.schedule, _nanoseconds(self.settings.repeat), wiring.offer.calendar
            )
            first = first if steps.first is None else steps.first
            if unused := staffing.unused(name, self.settings.schedule, steps, first, wiring.offer.calendar):
                wiring.if_short.append(unused)
            most = max(first, int(steps.counts.max(initial=0)))
            states["times"], states["counts"] = engine.keep(steps.times), engine.keep(steps.counts)
            states["steps"], states["period"] = len(steps.times), steps.period
            states["shift"] = engine.add_ports(capacity.shift, states)
        if self.settings.autoscale:
            most = self.settings.max_servers
            states["ready_at"] = _rows_for_each(engine, self.settings.count, most)
            states["target"], states["least"], states["most"] = self.settings.autoscale, self.settings.min_servers, most
            states["interval"], states["startup"] = (
                _nanoseconds(self.settings.interval),
                _nanoseconds(self.settings.startup),
            )
            states["review"], states["ready"] = (
                engine.add_ports(each, states) for each in (capacity.review, capacity.ready)
            )
        if self.settings.uptime:
            states["spells"], states["spells_length"] = _rows_for_each(engine, self.settings.count, most), most
            states["uptime"], states["downtime"] = (
                wiring.duration(getattr(self.settings, each), f"{name}.{each}") for each in ("uptime", "downtime")
            )
            states["flip"] = engine.add_ports(capacity.flip, states)
        states["on_duty"] = stations["servers"] = stations["wanted"] = first
        wiring.reserve(most)  # a change may start a job on every server
        engine.starters += engine.add_ports(capacity.start, states).tolist()
