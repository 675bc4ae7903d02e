"""The open engine: what a model in plain Python schedules its events on."""

import inspect
import re
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from .._base import DEFAULT_SEED
from .._base.errors import ModelError, quoted
from .._base.keywords import takes
from .._base.settings import Count, Settings, Whole
from .._base.units import NEVER, SECOND
from .._components.component import Component
from .._engine.events import REQUEST
from .._random.generators import Stream, stream_of
from .._random.streams import Streams
from .._trace.data import open_trace
from .._trace.writing import export
from .driver import Driver
from .event_log import SCHEMA, EventLog, Filter
from .measures import Measure, Monitor, Tally, Unit
from .pace import Pace
from .processes import Process, Resource, Store, Submission, Waitable
from .rows import rows_of
from .standalone import wire_standalone

if TYPE_CHECKING:
    import pandas as pd

    from .script import Job


class SimulationOptions(Settings):
    seed: Whole = DEFAULT_SEED
    capacity: Count | None = None


class Event:
    """A callback that is scheduled. `after` and `at` give one."""

    __slots__ = ("_pending", "_token")

    def __init__(self, pending: dict[int, Any], token: int) -> None:
        self._pending, self._token = pending, token

    def cancel(self) -> bool:
        """Call it off. Says whether it was still to come."""
        return self._pending.pop(self._token, None) is not None


class Simulation:
    """A clock and its list of events, for a model in plain Python: with callbacks, processes or activities.

    Times are seconds, or text like "5ms". Events at one instant come in the order in which they were scheduled.

    Args:
        seed: The seed of its streams and its components' draws.
        log: Whether to keep all that happens, for `events()`.
        **components: Compiled components by name, which `submit` can hand jobs to.

    Example:
        >>> sim = ts.Simulation()
        >>> def visit():
        ...     yield 2
        ...     print(sim.now)
        >>> _ = sim.process(visit())
        >>> sim.run()
        2.0
    """

    __module__ = "tracesim"

    def __init__(self, *, seed: int = DEFAULT_SEED, log: bool = False, **components: Component) -> None:
        streams = Streams(SimulationOptions(seed=seed).seed)
        self._attach(Driver(*wire_standalone(components, streams, log)), streams)
        self._is_own = True
        self._logged: list[pa.RecordBatch] | None = [] if log else None
        if self._logged is not None:
            self._driver.keep_log(EventLog(self._driver.engine, self._logged.append))

    def _attach(self, driver: Driver, streams: Streams) -> None:
        self._driver, self._streams = driver, streams
        self._measures: dict[str, Measure] = {}
        self._named_streams: dict[str, Stream] = {}
        self._count = 0  # of the processes
        self._is_own = self._is_measuring = False
        self._logged = None
        self.lateness: dict[str, float | None] | None = None

    @property
    def now(self) -> float:
        """The time on its clock, in seconds."""
        return self._driver.callbacks.now / SECOND

    # Events

    def after(self, delay: Any, callback: Callable[..., Any], *arguments: Any) -> Event:
        """Schedule `callback(*arguments)` for `delay` from now."""
        return self._schedule(self._driver.time_after(delay), callback, arguments)

    def at(self, time: Any, callback: Callable[..., Any], *arguments: Any) -> Event:
        """Schedule `callback(*arguments)` for the instant `time`."""
        return self._schedule(self._driver.time_at(time), callback, arguments)

    def post(self, callback: Callable[..., Any], *arguments: Any) -> None:
        """Have `callback(*arguments)` called, from any thread; no other method is safe there.

        Under a pace it comes at the wall clock's present time, and else at once.
        """
        self._driver.callbacks.post((callback, arguments))

    def peek(self) -> float | None:
        """The time of the next event, if there is one."""
        time = self._driver.next_time()
        return None if time == NEVER else time / SECOND

    def step(self) -> bool:
        """Handle the next event, with all that it sets off at once. Says whether there was one."""
        if self.peek() is None:
            return False
        self._require_own("run")
        self._driver.drive(NEVER, lambda: True, by_event=True)
        return True

    def run(self, until: Any = None, *, pace: float | None = None, max_lateness: Any = None) -> None:
        """Handle events until `stop` is called, nothing is left to do, or an end is reached.

        Args:
            until: A time, whose own events still happen; or a function that says when to end.
            pace: Run in step with the wall clock, this many times as fast. `lateness` then says how well that went.
            max_lateness: Raise TooLate on falling further behind than this.
        """
        self._driver.engine.pacer = pacer = Pace(pace=pace, max_lateness=max_lateness).pacer(
            self._driver.callbacks.alarm
        )
        try:
            if not (callable(until) and until()):
                self._require_own("run")
                self._driver.drive(
                    NEVER if until is None or callable(until) else self._driver.time_at(until),
                    until if callable(until) else None,
                )
        finally:
            self.lateness, self._driver.engine.pacer = pacer.lateness.to_dict() if pacer else None, None

    def stop(self) -> None:
        """End `run` after the present event. It can be called again, to go on."""
        self._require_own("stop")
        self._driver.stop()

    # Processes and activities

    def process(self, generator: Generator[Any, Any, Any], name: str | None = None, *, daemon: bool = False) -> Process:
        """Start a process, once the caller has paused.

        Args:
            generator: It yields a time to wait for, a process, or what a resource, a store or `submit` gives.
            name: What the log and errors call it.
            daemon: Whether it may wait for ever. Otherwise its waiting when nothing else can happen is a deadlock.
        """
        if not inspect.isgenerator(generator):
            raise ModelError(
                f"{quoted(generator)} is no generator. Call a function that yields, like sim.process(customer())."
            )
        self._count += 1
        process = Process(self._driver, generator, name, self._count)
        self._driver.processes[process], process._job = daemon, self._driver.current_job()
        self._driver.ready.append((process._resume, ()))
        return process

    def resource(self, capacity: int = 1, name: str = "resource") -> Resource:
        """Make a resource with `capacity` equal units that processes queue for. Errors call it by its `name`."""
        return Resource(self._driver, SimulationOptions(capacity=capacity).capacity or 1, name)

    def store(self, capacity: int | None = None, name: str = "store") -> Store:
        """Make a store that passes items between processes, and holds at most `capacity`. Errors use its `name`."""
        return Store(self._driver, SimulationOptions(capacity=capacity).capacity, name)

    def activity(self, condition: Callable[[], Any], action: Callable[[], Any]) -> None:
        """Add an activity: after each instant's events, the `action` of the first whose `condition` holds is done.

        That repeats until none holds.
        """
        self._driver.add_activity(condition, action)

    def feed(self, trace: Any, function: Callable[[Any], Any]) -> None:
        """Call `function` with each row of `trace` at its time, counted from now. One that yields runs as a process."""
        start, rows = self._driver.callbacks.now, rows_of(open_trace(trace))

        def next_row() -> None:
            if coming := next(rows, None):
                self._driver.add(start + coming[0], (row, (coming[1],)), REQUEST)

        def row(cells: Any) -> None:
            next_row()
            if inspect.isgenerator(started := function(cells)):
                self.process(started)

        row.__name__ = getattr(function, "__name__", "row")
        next_row()

    def submit(self, component: str, job: "Job | None" = None, **roles: Any) -> Waitable:
        """Hand a job to a compiled component. Yield this for its `outcome`, `response` and `wait` at the route's end.

        Args:
            component: The component's name.
            job: A job of the workload, whose roles it is to have.
            **roles: What it brings, like service="5ms" or job_class="read".
        """
        self._driver.asked = Submission(self._driver.dispatcher, component, self._driver.dispatcher.cells(roles), job)
        return self._driver.asked

    # Numbers in and out

    def stream(self, name: str) -> Stream:
        """The stream of random numbers with this `name`. It differs for each name, seed and replication."""
        if name not in self._named_streams:
            self._named_streams[name] = stream_of(self._streams, name)
        return self._named_streams[name]

    def tally(self, name: str, unit: Unit = "number") -> Tally:
        """The tally of this `name`, made on first use. With the `unit` "duration" its values are seconds."""
        if unit not in ("number", "duration"):
            raise ModelError(f'A tally\'s unit is "number" or "duration", not {quoted(unit)}.')
        return self._measure(name, Tally, unit)

    def monitor(self, name: str, level: float = 0) -> Monitor:
        """The monitor of this `name`, made on first use at this `level`."""
        return self._measure(name, Monitor, level)

    @takes(Filter)
    def events(self, **filters: Any) -> "pd.DataFrame":
        """What happened when, where and to which job, as a DataFrame. It needs `Simulation(log=True)`."""
        if self._logged is None or self._driver.log is None:
            raise ModelError("There is no log. Pass Simulation(log=True), or for a Script call result.events().")
        self._driver.log.flush()
        return export.to_pandas(pa.Table.from_batches(map(Filter(**filters).of, self._logged), SCHEMA))

    def _measure(self, name: str, kind: Any, setting: Any) -> Any:
        if name not in self._measures:
            if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
                raise ModelError(f"{quoted(name)} cannot name a tally or a monitor. Use letters, digits and _.")
            if self._is_measuring:
                raise ModelError(
                    f"A run must know its metrics at the start. Make {quoted(name)} in the Script's function itself."
                )
            self._measures[name] = kind(self._driver.callbacks, name, setting)
        if not isinstance(self._measures[name], kind):
            raise ModelError(f"{quoted(name)} names both a tally and a monitor. Rename one.")
        return self._measures[name]

    def _schedule(self, time: int, callback: Any, arguments: tuple[Any, ...]) -> Event:
        if not callable(callback) or inspect.isgeneratorfunction(callback):
            raise ModelError(
                f"{quoted(callback)} is no callback. Pass a function that does not yield, then its arguments."
            )
        return Event(self._driver.pending, self._driver.add(time, (callback, arguments)))

    def _require_own(self, method: str) -> None:
        if not self._is_own:
            raise ModelError(f"A Script does not {method} the simulation: tracesim.run does, by its until.")
