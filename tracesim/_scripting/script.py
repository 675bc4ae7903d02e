"""A model in plain Python as a component, so that it can be run, replicated, compared and validated."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, model_validator

from .._base.errors import ModelError, quoted
from .._base.jit import Handler, record_at
from .._base.units import MISSING, NEVER, SECOND
from .._components.component import TIME, Component, ComponentMetric, Names, Policy
from .._components.wiring import Wiring
from .._engine.callbacks import Callbacks, tell_python
from .._engine.core import adjust
from .._engine.events import COMPLETION
from .._engine.flow import leave, proceed
from .._engine.ledger import Ledger
from .._engine.recorder import Recording
from .._engine.state import DONE, DROPPED, job_of, layout, sim_at
from .._random.streams import Streams
from .._trace.roles import ROLES
from .dispatcher import BROUGHT, Dispatcher
from .event_log import EventLog
from .measures import Measure, Tally
from .simulation import Simulation
from .standalone import wire_standalone

_SCRIPT = layout("python held next")
_MOST_EVENTS = 2_000_000  # of a run with no end given
_script_at = record_at(_SCRIPT)


@Handler
def _arrive(sim_address: int, address: int, slot: int) -> None:
    sim, script = sim_at(sim_address), _script_at(address)
    adjust(sim, script.held, 1)
    tell_python(sim, script.python, slot)


@Handler
def _release(sim_address: int, address: int, slot: int) -> None:
    """Python has put the job's outcome in its `next`."""
    sim, script = sim_at(sim_address), _script_at(address)
    adjust(sim, script.held, -1)
    if job_of(sim, slot).next == DONE:
        proceed(sim, script.next, slot)
    else:
        leave(sim, slot, job_of(sim, slot).next)


class Script(Component):
    """`function(sim, **parameters)` sets a model up on a Simulation, afresh for each run and once beforehand.

    If jobs come to it, the function returns what takes each of them: a callback, which must see that the job is
    finished or dropped, or a generator function, whose end finishes it. Its tallies and monitors become metrics. `to`
    names the components that it may `submit` to. All other keywords are the parameters, and can be varied.
    """

    __module__ = "tracesim"
    model_config = ConfigDict(extra="allow")
    _state = _SCRIPT
    _arrive = _arrive
    _is_scripted = True
    function: Policy
    to: Names | None = None
    next: str | None = None

    def __init__(self, /, function: Callable[..., Any] | None = None, **settings: Any) -> None:
        super().__init__(**{"function": function} | settings)

    @model_validator(mode="after")
    def _takes_them(self) -> "Script":
        if not callable(self.function) or inspect.isgeneratorfunction(self.function):
            raise ValueError(
                f"{quoted(self.function)} cannot set a model up. Pass a function of (sim) that does not yield"
            )
        try:
            inspect.signature(self.function).bind(None, **self.model_extra or {})
        except TypeError as error:
            raise ValueError(f"the function must take sim and the Script's parameters: {error}") from None
        return self

    @property
    def _measures(self) -> dict[str, Measure]:
        return self._rehearsal[0]

    @functools.cached_property
    def _rehearsal(self) -> tuple[dict[str, Measure], bool]:
        """From setting the model up once, on a simulation that never runs."""
        sim = object.__new__(Simulation)
        sim._attach(*wire_standalone({}, Streams(0)), Streams(0))
        return sim._measures, callable(self.function(sim, **self.model_extra or {}))

    def _setting_names(self) -> list[str]:
        parameters = list(inspect.signature(self.function).parameters.values())[1:]
        named = [each.name for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
        return list(dict.fromkeys([*super()._setting_names(), *named, *(self.model_extra or ())]))

    def _dump(self) -> dict[str, Any]:
        plain = self.model_dump(include=set(type(self).model_fields), mode="json")
        return plain | {
            name: value
            if isinstance(value, int | str | None) or (isinstance(value, float) and np.isfinite(value))
            else repr(value)[:200]
            for name, value in (self.model_extra or {}).items()
        }

    @property
    def _takes_jobs(self) -> bool:
        return self._rehearsal[1]

    def _calls(self) -> list[str]:
        return list(self.to or ())

    def _takes_time(self) -> bool:
        return True

    def _remembers(self) -> bool:
        return True

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        own = {f"{name}.mean": measure._figure for name, measure in self._measures.items()}
        return {"population.mean": ComponentMetric(("held",), TIME, "number", usual=False)} | own

    def _tallies(self) -> dict[str, Any]:
        return {name: measure._unit for name, measure in self._measures.items() if isinstance(measure, Tally)}

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        if wiring.script is not None:
            raise ModelError(f"{name} is a second Script, but a model takes one. Let one function call both.")
        wiring.script, wiring.is_random = Running(self, wiring, name, states), True


class Running:
    """A Script in one run."""

    def __init__(self, script: Script, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        self._script, self._name, self.engine, self.labels = script, name, wiring.engine, wiring.offer.labels
        self.callbacks = Callbacks(self.engine)
        self._dispatcher = Dispatcher(wiring, self.callbacks, name, script.to or ())
        states["python"], states["held"] = self.callbacks.port, wiring.gauge(name, "held")
        states["next"], self.release = wiring.way(name, script.next), int(self.engine.add_ports(_release, states)[0])
        self.roles = [role for role in BROUGHT if role in wiring.offer.roles and role != "service"]
        for column in [*self.roles, *["label"] * bool(self.labels)]:
            wiring.need(column, name)
        self._take: Any = None

    def start(self, streams: Streams, log: EventLog | None) -> None:
        """Once the engine is sealed."""
        self.sim = sim = object.__new__(Simulation)
        sim._attach(self.callbacks, self._dispatcher, streams)
        if log:
            sim._keep_log(log)
        self.callbacks.on_job = self._on_job
        self._take, sim._is_measuring = self._script.function(sim, **self._script.model_extra or {}), True
        if sim._measures.keys() != self._script._measures.keys():
            raise ModelError(f"{self._name} must make the same tallies and monitors each time that it is set up.")

    def run_out(self, horizon: int = NEVER) -> None:
        """With no workload: up to the horizon, or until it has nothing left to do."""
        listener = self.engine.on_progress

        def watch(count: int) -> None:
            listener(count)
            if self.engine.record["scheduled"] > _MOST_EVENTS:
                raise ModelError(
                    f'{self._name} has not come to an end in {_MOST_EVENTS:,} events. Give until, like "8h".'
                )

        self.callbacks.after_event, self.engine.on_progress = (
            self.sim._after_event,
            watch if horizon == NEVER else listener,
        )
        self.sim._go_on(horizon)

    def add_to(self, recording: Recording) -> None:
        edges = recording.start + np.append(0, np.cumsum(recording.spans))
        tallies = [measure for measure in self.sim._measures.values() if isinstance(measure, Tally)]
        for measure in self.sim._measures.values():
            by_block = measure._by_block(edges[: recording.blocks + 1]).items()
            for part, sums in by_block:
                recording.areas[f"{self._name}.{measure._name}.{part}"] = np.pad(sums, (0, len(edges) - 1 - len(sums)))
        if tallies:
            recording.ledgers["tallies"] = ledger = Ledger(len(tallies), len(edges) - 1)
            for group, tally in enumerate(tallies):
                tally._enter(ledger, group, edges[: recording.blocks + 1])

    def _on_job(self, slot: int) -> None:
        if slot in self._dispatcher.waiting:
            self._dispatcher.answer(slot)
        elif not callable(self._take):
            raise ModelError(
                f"a job has come to {self._name}, whose function must then return what takes it, like customer(job)."
            )
        elif inspect.isgeneratorfunction(self._take):
            self._follow(self._take(job := Job(self, slot)), job)
        else:
            self.callbacks.ready.append((self._take, (Job(self, slot),)))

    def _follow(self, generator: Any, job: "Job") -> None:
        process = self.sim.process(generator, f"{generator.__name__} {job.number}")
        process._on_end = job._end
        if self.sim._log:
            self.sim._jobs[process] = job.number


class Job:
    """One of the workload's jobs, at a Script. It has `number`, `arrival`, `job_class` and its roles, in seconds.

    `served` is the part of its stay that is no wait. It is its `service` unless it is set.
    """

    def __init__(self, running: Running, slot: int) -> None:
        record = running.engine.jobs[slot].item()
        self._running, self._slot, self._came, self._handed = running, slot, running.callbacks.now, 0
        self.number, self.arrival, self.service = record[0], record[1] / SECOND, record[2] / SECOND
        self.served = self.service
        engine = running.engine
        self.job_class = running.labels[int(engine.column("label")[slot])] if running.labels else None
        for role in running.roles:
            cell = int(engine.column(role)[slot])
            setattr(self, role, None if cell == MISSING else cell / SECOND if ROLES[role].kind == "duration" else cell)

    def finish(self) -> None:
        """It goes on to the Script's `next`, or leaves."""
        self._leave(DONE)

    def drop(self) -> None:
        self._leave(DROPPED)

    def _end(self) -> None:
        if self._slot >= 0:
            self._leave(DONE)

    def _handed_on(self) -> tuple[int, int]:
        self._handed += 1
        return self._own_slot(), self._handed

    def _own_slot(self) -> int:
        if self._slot < 0:
            raise ModelError(f"job {self.number} has left already. Finish or drop a job once, and last.")
        return self._slot

    def _leave(self, outcome: int) -> None:
        running, slot, self._slot = self._running, self._own_slot(), -1
        job = running.engine.jobs[slot]
        job["served"] += max(min(int(self.served * SECOND + 0.5), running.callbacks.now - self._came), 0)
        job["next"] = outcome
        running.callbacks.send(running.release, slot, COMPLETION)
