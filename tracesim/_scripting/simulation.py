"""The open engine: what a model in plain Python schedules its events on."""

import inspect
import re
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from .._base import DEFAULT_SEED
from .._base.errors import ModelError, TracesimError, listed, quoted
from .._base.keywords import takes
from .._base.settings import Count, Settings, Whole
from .._base.units import NEVER, SECOND
from .._components.component import Component
from .._engine.callbacks import Callbacks
from .._engine.events import REQUEST
from .._engine.state import IDLE
from .._random.generators import Stream, stream_of
from .._random.streams import Streams
from .._trace.data import open_trace
from .._trace.writing import export
from .dispatcher import Dispatcher
from .event_log import SCHEMA, EventLog, Filter
from .measures import Measure, Monitor, Tally, Unit
from .pace import Pace
from .processes import Process, Resource, Store, Submission, Waitable
from .rows import rows_of
from .standalone import wire_standalone
from .times import nanoseconds, shown

if TYPE_CHECKING:
    import pandas as pd

    from .script import Job

_MOST_ACTIONS = 1_000_000  # in one instant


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
        self._attach(*wire_standalone(components, streams, log), streams)
        self._is_own = True
        self._logged: list[pa.RecordBatch] | None = [] if log else None
        if self._logged is not None:
            self._keep_log(EventLog(self._engine, self._logged.append))

    def _attach(self, callbacks: Callbacks, dispatcher: Dispatcher, streams: Streams) -> None:
        self._callbacks, self._engine, self._dispatcher, self._streams = (
            callbacks,
            callbacks.engine,
            dispatcher,
            streams,
        )
        self._add, self._pending, self._ready = callbacks.add, callbacks.pending, callbacks.ready
        self._processes: dict[Process, bool] = {}  # those that are alive, each with whether it may wait for ever
        self._activities: list[tuple[Callable[[], Any], Callable[[], Any]]] = []
        self._measures: dict[str, Measure] = {}
        self._named_streams: dict[str, Stream] = {}
        self._asked: Waitable | None = None  # what the running process has asked for, and has yet to yield
        self._count = self._trial = 0  # of the processes; the token of the activities' next turn
        self._condition: Callable[[], Any] | None = None
        self._is_own = self._is_running = self._is_stopped = self._is_trying = self._is_measuring = False
        self._logged = None
        self._log: EventLog | None = None
        self._latest: Process | None = None  # the last that was resumed
        self._arriving: Job | None = None  # the job that a callback is being told of
        self.lateness: dict[str, float | None] | None = None
        callbacks.on_job, callbacks.on_error = dispatcher.answer, self._explain
        callbacks.start()

    @property
    def now(self) -> float:
        """The time on its clock, in seconds."""
        return self._callbacks.now / SECOND

    # Events

    def after(self, delay: Any, callback: Callable[..., Any], *arguments: Any) -> Event:
        """Schedule `callback(*arguments)` for `delay` from now."""
        return self._schedule(self._time_after(delay), callback, arguments)

    def at(self, time: Any, callback: Callable[..., Any], *arguments: Any) -> Event:
        """Schedule `callback(*arguments)` for the instant `time`."""
        return self._schedule(self._time_at(time), callback, arguments)

    def post(self, callback: Callable[..., Any], *arguments: Any) -> None:
        """Have `callback(*arguments)` called, from any thread; no other method is safe there.

        Under a pace it comes at the wall clock's present time, and else at once.
        """
        self._callbacks.post((callback, arguments))

    def peek(self) -> float | None:
        """The time of the next event, if there is one."""
        time = self._callbacks.now if self._ready else self._callbacks.next_time() if self._has_work() else NEVER
        return None if time == NEVER else time / SECOND

    def step(self) -> bool:
        """Handle the next event, with all that it sets off at once. Says whether there was one."""
        if self.peek() is None:
            return False
        self._drive(NEVER, lambda: True, by_event=True)
        return True

    def run(self, until: Any = None, *, pace: float | None = None, max_lateness: Any = None) -> None:
        """Handle events until `stop` is called, nothing is left to do, or an end is reached.

        Args:
            until: A time, whose own events still happen; or a function that says when to end.
            pace: Run in step with the wall clock, this many times as fast. `lateness` then says how well that went.
            max_lateness: Raise TooLate on falling further behind than this.
        """
        self._engine.pacer = pacer = Pace(pace=pace, max_lateness=max_lateness).pacer(self._callbacks.alarm)
        try:
            if not (callable(until) and until()):
                self._drive(
                    NEVER if until is None or callable(until) else self._time_at(until),
                    until if callable(until) else None,
                )
        finally:
            self.lateness, self._engine.pacer = pacer.lateness.to_dict() if pacer else None, None

    def stop(self) -> None:
        """End `run` after the present event. It can be called again, to go on."""
        self._require_own("stop")
        self._is_stopped = self._callbacks.halts = True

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
        process = Process(self, generator, name, self._count)
        self._processes[process], process._job = daemon, self._current_job()
        self._ready.append((process._resume, ()))
        return process

    def resource(self, capacity: int = 1, name: str = "resource") -> Resource:
        """Make a resource with `capacity` equal units that processes queue for. Errors call it by its `name`."""
        return Resource(self, SimulationOptions(capacity=capacity).capacity or 1, name)

    def store(self, capacity: int | None = None, name: str = "store") -> Store:
        """Make a store that passes items between processes, and holds at most `capacity`. Errors use its `name`."""
        return Store(self, SimulationOptions(capacity=capacity).capacity, name)

    def activity(self, condition: Callable[[], Any], action: Callable[[], Any]) -> None:
        """Add an activity: after each instant's events, the `action` of the first whose `condition` holds is done.

        That repeats until none holds.
        """
        self._activities.append((condition, action))
        self._callbacks.after_event = self._after_event
        self._plan_trial()

    def feed(self, trace: Any, function: Callable[[Any], Any]) -> None:
        """Call `function` with each row of `trace` at its time, counted from now. One that yields runs as a process."""
        start, rows = self._callbacks.now, rows_of(open_trace(trace))

        def next_row() -> None:
            if coming := next(rows, None):
                self._add(start + coming[0], (row, (coming[1],)), REQUEST)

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
        self._asked = Submission(self._dispatcher, component, self._dispatcher.cells(roles), job)
        return self._asked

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
        if self._logged is None or self._log is None:
            raise ModelError("There is no log. Pass Simulation(log=True), or for a Script call result.events().")
        self._log.flush()
        return export.to_pandas(pa.Table.from_batches(map(Filter(**filters).of, self._logged), SCHEMA))

    def _current_job(self) -> "Job | None":
        """The workload's job on whose behalf the caller runs."""
        latest = self._latest
        return latest._job if latest and latest._generator.gi_running else self._arriving  # type: ignore[attr-defined]

    def _measure(self, name: str, kind: Any, setting: Any) -> Any:
        if name not in self._measures:
            if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
                raise ModelError(f"{quoted(name)} cannot name a tally or a monitor. Use letters, digits and _.")
            if self._is_measuring:
                raise ModelError(
                    f"A run must know its metrics at the start. Make {quoted(name)} in the Script's function itself."
                )
            self._measures[name] = kind(self._callbacks, name, setting)
        if not isinstance(self._measures[name], kind):
            raise ModelError(f"{quoted(name)} names both a tally and a monitor. Rename one.")
        return self._measures[name]

    def _schedule(self, time: int, callback: Any, arguments: tuple[Any, ...]) -> Event:
        if not callable(callback) or inspect.isgeneratorfunction(callback):
            raise ModelError(
                f"{quoted(callback)} is no callback. Pass a function that does not yield, then its arguments."
            )
        return Event(self._pending, self._add(time, (callback, arguments)))

    def _time_after(self, delay: Any) -> int:
        now = self._callbacks.now
        try:
            if delay >= 0 and (time := now + int(delay * SECOND + 0.5)) < NEVER - 1:
                return time
        except (TypeError, OverflowError):
            pass
        return self._checked(now + nanoseconds(delay))

    def _time_at(self, time: Any) -> int:
        """`now` itself, as a float, may round to just before the clock."""
        return self._callbacks.now if isinstance(time, float) and time == self.now else self._checked(nanoseconds(time))

    def _checked(self, time: int) -> int:
        if time < self._callbacks.now:
            raise ModelError(
                f"{shown(time)} is in the past, since the clock shows {shown(self._callbacks.now)}. Give a later time."
            )
        if time >= NEVER - 1:
            raise ModelError(f"{shown(time)} is past the clock's range of 292 years. Give an earlier time.")
        return time

    def _require_own(self, method: str) -> None:
        if not self._is_own:
            raise ModelError(f"A Script does not {method} the simulation: tracesim.run does, by its until.")

    def _has_work(self) -> bool:
        return bool(self._pending or self._dispatcher.waiting or self._ready or self._callbacks.has_posts)

    def _drive(self, horizon: int, condition: Callable[[], Any] | None, by_event: bool = False) -> None:
        self._require_own("run")
        if self._is_running:
            raise ModelError("The simulation is running already. In a process, yield the time to wait for.")
        self._is_running, self._is_stopped, self._condition = True, False, condition
        self._callbacks.after_event = self._after_event if condition or self._activities else self._note_end
        try:
            self._go_on(horizon, by_event)
        finally:
            self._is_running, self._condition = False, None

    def _go_on(self, horizon: int, by_event: bool = False) -> None:
        """Components alone, with their failures and schedules, keep no run going."""
        callbacks, engine = self._callbacks, self._engine
        waits_for_posts = engine.pacer is not None and (horizon != NEVER or self._condition is not None)
        while not self._is_stopped:
            if self._ready:
                callbacks.prepare()
            elif not self._has_work() and not waits_for_posts:
                self._check_deadlock()
                break
            elif callbacks.next_time() == NEVER and waits_for_posts and horizon == NEVER:
                callbacks.alarm.wait(0.1)
                callbacks.alarm.clear()
                callbacks.prepare()
            elif by_event:
                if engine.visit_loop(NEVER - 1, steps=1) == IDLE:
                    self._check_deadlock()
                self._is_stopped = True
            elif engine.visit_loop(min(horizon, NEVER - 1)) == IDLE:
                if not self._pending.pop(self._trial, None):  # at the horizon, the activities have yet to be tried
                    self._check_deadlock()
                    break
                self._ready.append((self._try_activities, ()))
        if horizon != NEVER and not self._is_stopped:
            engine.run_to(horizon)

    def _note_end(self) -> None:
        if not self._pending and not self._dispatcher.waiting:
            self._callbacks.halts = True

    def _after_event(self) -> None:
        if self._is_trying:
            self._is_trying = False
        else:
            self._plan_trial()
        if self._condition and self._condition():
            self._is_stopped = self._callbacks.halts = True
        self._note_end()

    def _plan_trial(self) -> None:
        if self._activities and self._trial not in self._pending:
            self._trial = self._callbacks.add_at_end_of_instant((self._try_activities, ()))

    def _try_activities(self, done: int = 0) -> None:
        """One at a time, so that what an action makes ready runs before the conditions are looked at again."""
        action = next((action for condition, action in self._activities if condition()), None)
        self._is_trying = action is None
        if action and done == _MOST_ACTIONS:
            raise ModelError(f"{_who(action)} is done again and again. It must make its condition false.")
        if action:
            self._ready.extend([(action, ()), (self._ready.append, ((self._try_activities, (done + 1,)),))])

    def _check_deadlock(self) -> None:
        """Only once nothing more can happen."""
        stuck = [process for process, is_daemon in self._processes.items() if not is_daemon]
        if (
            stuck
            and not self._pending
            and (not self._dispatcher.waiting or self._callbacks.next_time() == NEVER)
            and not self._engine.pacer
        ):
            waits = listed((f"{quoted(each.name)} waits for {each._awaited}"[:200] for each in stuck), 5)
            raise ModelError(
                f"Deadlock at {shown(self._callbacks.now)}: nothing more can happen, but {waits}. "
                "If a process is meant to idle for ever, start it with daemon=True."
            )

    def _explain(self, error: Exception, function: Any) -> None:
        if getattr(error, "_is_explained", False):
            return
        what = f": {error}" if isinstance(error, TracesimError) else f" raised {type(error).__name__}: {error}"
        explained = ModelError(f"At {shown(self._callbacks.now)}, {_who(function)}{what}")
        explained._is_explained = True  # type: ignore[attr-defined]
        raise explained from error

    def _keep_log(self, log: EventLog) -> None:
        def write(function: Any) -> None:
            owner = getattr(function, "__self__", None)
            if isinstance(owner, Process):
                log.write(
                    owner.name,
                    function.__name__.removeprefix("_"),
                    owner._job.number if owner._job and owner._on_end else None,
                )
            elif getattr(owner, "__module__", "").partition(".")[0] != "tracesim" and owner is not self._ready:
                log.write(getattr(function, "__name__", "callback"), "call", None)

        self._log, self._callbacks.on_call = log, write


def _who(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    return (
        repr(owner) if isinstance(owner, Process) else f"the function {quoted(getattr(function, '__name__', function))}"
    )
