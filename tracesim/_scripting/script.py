"""A model in plain Python as a component, so that it can be run, replicated, compared and validated."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, model_validator

from .._base.declarations import option
from .._base.errors import ModelError, quoted
from .._base.jit import Handler, record_at
from .._base.units import MISSING, NEVER, SECOND
from .._components.component import Component, Names, Policy, next_component
from .._components.node import TIME, ComponentMetric, Node, ValueUnit
from .._components.wiring import Wiring
from .._engine.callbacks import Callbacks, tell_python
from .._engine.core import adjust
from .._engine.events import COMPLETION
from .._engine.flow import leave, proceed
from .._engine.ledger import Ledger
from .._engine.recorder import Recording
from .._engine.state import DONE, DROPPED, job_of, layout, sim_at
from .._random.streams import Streams
from .._trace.data import TraceData
from .._trace.roles import ROLES
from .dispatcher import BROUGHT, Dispatcher
from .driver import Driver
from .event_log import EventLog
from .measures import Measure, Tally
from .rows import cells_by_row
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
    """A component written in plain Python, which can be run, replicated, compared and validated like any other.

    Its tallies and monitors become metrics. Any further keywords are the function's parameters, and can be varied.

    Example:
        >>> def shop(sim, tills):
        ...     till = sim.resource(tills)
        ...     def customer(job):
        ...         with (yield till.request()):
        ...             yield job.service
        ...     return customer
        >>> ts.run(ts.Model(shop=ts.Script(shop, tills=1)), {"time": [0, 0], "service": [2, 2]})["wait.mean"].value
        1.0
    """

    __module__ = "tracesim"
    model_config = ConfigDict(extra="allow")

    function: Policy = option(
        ...,
        "Called as function(sim, **parameters) to set the model up on a Simulation, for each run and once beforehand. "
        "If jobs come to it, it returns what takes each: a generator function, whose end finishes the job, or a "
        "callback, which must see that the job is finished or dropped.",
    )
    to: Names | None = option(None, "The names of the components that it may submit jobs to.")
    next: str | None = next_component()

    def __init__(
        self,
        /,
        function: Callable[..., Any] | None = None,
        *,
        to: str | Sequence[str] | None = None,
        next: str | None = None,
        **parameters: Any,
    ) -> None:
        """Check that `function` takes the parameters."""
        named = {name: value for name, value in (("to", to), ("next", next)) if value is not None}
        super().__init__(**{"function": function} | named | parameters)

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
        sim._attach(Driver(*wire_standalone({}, Streams(0))), Streams(0))
        return sim._measures, callable(self.function(sim, **self.model_extra or {}))


class ScriptNode(Node[Script], settings=Script):
    state = _SCRIPT
    arrive = _arrive
    is_scripted = True

    def setting_names(self) -> list[str]:
        parameters = list(inspect.signature(self.settings.function).parameters.values())[1:]
        named = [each.name for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
        return list(dict.fromkeys([*super().setting_names(), *named, *(self.settings.model_extra or ())]))

    def dump(self) -> dict[str, Any]:
        plain = self.settings.model_dump(include=set(Script.model_fields), mode="json")
        for name, value in (self.settings.model_extra or {}).items():
            is_json = isinstance(value, int | str | None) or (isinstance(value, float) and np.isfinite(value))
            plain[name] = value if is_json else repr(value)[:200]
        return plain

    def needs_jobs(self) -> bool:
        return self.settings._rehearsal[1]

    def calls(self) -> list[str]:
        return list(self.settings.to or ())

    def takes_groups(self, target: str) -> bool:
        return target != self.settings.next  # `submit` says what is wrong, if one is used

    def takes_time(self) -> bool:
        return True

    def remembers(self) -> bool:
        return True

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        own = {f"{name}.mean": measure._metric for name, measure in self.settings._measures.items()}
        return {"population.mean": ComponentMetric(("held",), TIME, "number", usual=False)} | own

    def tallies(self) -> dict[str, ValueUnit]:
        return {name: each._unit for name, each in self.settings._measures.items() if isinstance(each, Tally)}

    def job_values(self, name: str) -> dict[str, ValueUnit]:
        return {f"{name}.{tally}": unit for tally, unit in self.tallies().items() if self.needs_jobs()}

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        if wiring.script is not None:
            raise ModelError(f"{name} is a second Script, but a model takes one. Let one function call both.")
        for value in self.job_values(name):
            wiring.job_value(value)
        wiring.script, wiring.is_random = Running(self.settings, wiring, name, states), True


class Running:
    """A Script in one run."""

    def __init__(self, script: Script, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        self._script, self._name, self.engine, self.labels = script, name, wiring.engine, wiring.offer.labels
        self.callbacks = Callbacks(self.engine)
        self._dispatcher = Dispatcher(wiring, self.callbacks, name, script.to or ())
        states["python"], states["held"] = self.callbacks.port, wiring.gauge(name, "held")
        states["next"], self.release = wiring.route(name, script.next), int(self.engine.add_ports(_release, states)[0])
        self.roles = [role for role in BROUGHT if role in wiring.offer.roles and role != "service"]
        for column in [*self.roles, "label"] if self.labels else self.roles:
            wiring.need(column, name)
        self.engine.add_column("row")
        self.engine.add_column("synthetic")
        self._take: Any = None
        self.trace: TraceData | None = None

    def start(self, streams: Streams, log: EventLog | None, trace: TraceData | None) -> None:
        """Once the engine is sealed."""
        self.trace = trace
        self.sim = sim = object.__new__(Simulation)
        self._driver = Driver(self.callbacks, self._dispatcher)
        sim._attach(self._driver, streams)
        if log:
            self._driver.keep_log(log)
        self.callbacks.on_job = self._on_job
        self._take, sim._is_measuring = self._script.function(sim, **self._script.model_extra or {}), True
        if sim._measures.keys() != self._script._measures.keys():
            raise ModelError(f"{self._name} must make the same tallies and monitors each time that it is set up.")
        for name, tally in sim._measures.items():
            if isinstance(tally, Tally) and f"{self._name}.{name}" in self.engine.value_names:
                tally._give = functools.partial(self._give, f"{self._name}.{name}", tally._unit)

    def check_deadlock(self) -> None:
        self._driver.check_deadlock()

    def _give(self, name: str, unit: ValueUnit, job: "Job | None", value: float) -> None:
        if (job := job or self._driver.current_job()) and job._slot >= 0:
            self.engine.values(name)[job._slot] = value * SECOND if unit == "duration" else value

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
            self._driver.after_event,
            watch if horizon == NEVER else listener,
        )
        self._driver.go_on(horizon)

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
            self.callbacks.ready.append((self._telling, (Job(self, slot),)))

    @functools.cached_property
    def _telling(self) -> Callable[["Job"], None]:
        """The callback, under its own name, with its job as the current one."""

        def tell(job: Job) -> None:
            self._driver.arriving = job
            try:
                self._take(job)
            finally:
                self._driver.arriving = None

        tell.__name__ = getattr(self._take, "__name__", "callback")
        return tell

    def _follow(self, generator: Any, job: "Job") -> None:
        process = self.sim.process(generator, f"{generator.__name__} {job.number}")
        process._on_end, process._job = job._end, job


class Job:
    """One of the workload's jobs, at a Script. It has `number`, `arrival`, `job_class` and its roles, in seconds.

    Any other column of the trace is an attribute too, and `job["any name"]` gives a cell as the trace has it.
    `served` is the part of its stay that is no wait. It is its `service` unless it is set.
    """

    def __init__(self, running: Running, slot: int) -> None:
        record = running.engine.jobs[slot].item()
        self._running, self._slot, self._came, self._handed = running, slot, running.callbacks.now, 0
        self.number, self.arrival, self.service = record[0], record[1] / SECOND, record[2] / SECOND
        self.served = self.service
        engine = running.engine
        self._row = int(engine.column("row")[slot]) if engine.column("synthetic")[slot] <= 0 else -1
        self.job_class = running.labels[int(engine.column("label")[slot])] if running.labels else None
        for role in running.roles:
            cell = int(engine.column(role)[slot])
            setattr(self, role, None if cell == MISSING else cell / SECOND if ROLES[role].kind == "duration" else cell)

    def __getitem__(self, column: str) -> Any:
        """None for a missing cell, and for a job that is not from the trace."""
        trace = self._running.trace
        if trace is None:
            raise ModelError(f"a job has no {quoted(column)}: there is no trace to have such a column.")
        return cells_by_row(trace, column).get(self._row)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except ModelError as error:
            raise AttributeError(str(error)) from None

    def finish(self) -> None:
        """End its stay here. It goes on to the Script's `next`, or leaves."""
        self._leave(DONE)

    def drop(self) -> None:
        """It leaves, and counts as dropped."""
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
