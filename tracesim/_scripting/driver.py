"""The loop behind a Simulation: its clock, when a run ends, the activities' turns, deadlocks, and errors."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._base.errors import ModelError, TracesimError, listed, quoted
from .._base.units import NEVER, SECOND
from .._engine.callbacks import Callbacks
from .._engine.state import IDLE
from .dispatcher import Dispatcher
from .event_log import EventLog
from .processes import Process, Waitable
from .times import nanoseconds, shown

if TYPE_CHECKING:
    from .script import Job

_MOST_ACTIONS = 1_000_000  # in one instant


class Driver:
    def __init__(self, callbacks: Callbacks, dispatcher: Dispatcher) -> None:
        self.callbacks, self.engine, self.dispatcher = callbacks, callbacks.engine, dispatcher
        self.add, self.pending, self.ready = callbacks.add, callbacks.pending, callbacks.ready
        self.processes: dict[Process, bool] = {}  # those that are alive, each with whether it may wait for ever
        self.asked: Waitable | None = None  # what the running process has asked for, and has yet to yield
        self.latest: Process | None = None  # the last that was resumed
        self.arriving: Job | None = None  # the job that a callback is being told of
        self.log: EventLog | None = None
        self._activities: list[tuple[Callable[[], Any], Callable[[], Any]]] = []
        self._trial = 0  # the token of the activities' next turn
        self._condition: Callable[[], Any] | None = None
        self._is_running = self._is_stopped = self._is_trying = False
        callbacks.on_job, callbacks.on_error = dispatcher.answer, self._explain
        callbacks.start()

    def current_job(self) -> "Job | None":
        """The workload's job on whose behalf the caller runs."""
        latest = self.latest
        return latest._job if latest and latest._generator.gi_running else self.arriving  # type: ignore[attr-defined]

    def add_activity(self, condition: Callable[[], Any], action: Callable[[], Any]) -> None:
        self._activities.append((condition, action))
        self.callbacks.after_event = self.after_event
        self._plan_trial()

    def stop(self) -> None:
        self._is_stopped = self.callbacks.halts = True

    def next_time(self) -> int:
        return self.callbacks.now if self.ready else self.callbacks.next_time() if self._has_work() else NEVER

    def time_after(self, delay: Any) -> int:
        now = self.callbacks.now
        try:
            if delay >= 0 and (time := now + int(delay * SECOND + 0.5)) < NEVER - 1:
                return time
        except (TypeError, OverflowError):
            pass
        return self._checked(now + nanoseconds(delay))

    def time_at(self, time: Any) -> int:
        """`now` itself, as a float, may round to just before the clock."""
        return (
            self.callbacks.now
            if isinstance(time, float) and time == self.callbacks.now / SECOND
            else self._checked(nanoseconds(time))
        )

    def _checked(self, time: int) -> int:
        if time < self.callbacks.now:
            raise ModelError(
                f"{shown(time)} is in the past, since the clock shows {shown(self.callbacks.now)}. Give a later time."
            )
        if time >= NEVER - 1:
            raise ModelError(f"{shown(time)} is past the clock's range of 292 years. Give an earlier time.")
        return time

    def _has_work(self) -> bool:
        return bool(self.pending or self.dispatcher.waiting or self.ready or self.callbacks.has_posts)

    def drive(self, horizon: int, condition: Callable[[], Any] | None, by_event: bool = False) -> None:
        if self._is_running:
            raise ModelError("The simulation is running already. In a process, yield the time to wait for.")
        self._is_running, self._is_stopped, self._condition = True, False, condition
        self.callbacks.after_event = self.after_event if condition or self._activities else self._note_end
        try:
            self.go_on(horizon, by_event)
        finally:
            self._is_running, self._condition = False, None

    def go_on(self, horizon: int, by_event: bool = False) -> None:
        """Components alone, with their failures and schedules, keep no run going."""
        callbacks, engine = self.callbacks, self.engine
        waits_for_posts = engine.pacer is not None and (horizon != NEVER or self._condition is not None)
        while not self._is_stopped:
            if self.ready:
                callbacks.prepare()
            elif not self._has_work() and not waits_for_posts:
                self.check_deadlock()
                break
            elif callbacks.next_time() == NEVER and waits_for_posts and horizon == NEVER:
                callbacks.alarm.wait(0.1)
                callbacks.alarm.clear()
                callbacks.prepare()
            elif by_event:
                if engine.visit_loop(NEVER - 1, steps=1) == IDLE:
                    self.check_deadlock()
                self._is_stopped = True
            elif engine.visit_loop(min(horizon, NEVER - 1)) == IDLE:
                if not self.pending.pop(self._trial, None):  # at the horizon, the activities have yet to be tried
                    self.check_deadlock()
                    break
                self.ready.append((self._try_activities, ()))
        if horizon != NEVER and not self._is_stopped:
            engine.run_to(horizon)

    def _note_end(self) -> None:
        if not self.pending and not self.dispatcher.waiting:
            self.callbacks.halts = True

    def after_event(self) -> None:
        if self._is_trying:
            self._is_trying = False
        else:
            self._plan_trial()
        if self._condition and self._condition():
            self.stop()
        self._note_end()

    def _plan_trial(self) -> None:
        if self._activities and self._trial not in self.pending:
            self._trial = self.callbacks.add_at_end_of_instant((self._try_activities, ()))

    def _try_activities(self, done: int = 0) -> None:
        """One at a time, so that what an action makes ready runs before the conditions are looked at again."""
        action = next((action for condition, action in self._activities if condition()), None)
        self._is_trying = action is None
        if action and done == _MOST_ACTIONS:
            raise ModelError(f"{_who(action)} is done again and again. It must make its condition false.")
        if action:
            self.ready.extend([(action, ()), (self.ready.append, ((self._try_activities, (done + 1,)),))])

    def check_deadlock(self) -> None:
        """Only once nothing more can happen."""
        stuck = [process for process, is_daemon in self.processes.items() if not is_daemon]
        if (
            stuck
            and not self.pending
            and (not self.dispatcher.waiting or self.callbacks.next_time() == NEVER)
            and not self.engine.pacer
        ):
            waits = listed((f"{quoted(each.name)} waits for {each._awaited}"[:200] for each in stuck), 5)
            raise ModelError(
                f"Deadlock at {shown(self.callbacks.now)}: nothing more can happen, but {waits}. "
                "If a process is meant to idle for ever, start it with daemon=True."
            )

    def _explain(self, error: Exception, function: Any) -> None:
        if getattr(error, "_is_explained", False):
            return
        what = f": {error}" if isinstance(error, TracesimError) else f" raised {type(error).__name__}: {error}"
        explained = ModelError(f"At {shown(self.callbacks.now)}, {_who(function)}{what}")
        explained._is_explained = True  # type: ignore[attr-defined]
        raise explained from error

    def keep_log(self, log: EventLog) -> None:
        def write(function: Any) -> None:
            owner = getattr(function, "__self__", None)
            if isinstance(owner, Process):
                log.write(
                    owner.name,
                    function.__name__.removeprefix("_"),
                    owner._job.number if owner._job and owner._on_end else None,
                )
            elif getattr(owner, "__module__", "").partition(".")[0] != "tracesim" and owner is not self.ready:
                log.write(getattr(function, "__name__", "callback"), "call", None)

        self.log, self.callbacks.on_call = log, write


def _who(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    return (
        repr(owner) if isinstance(owner, Process) else f"the function {quoted(getattr(function, '__name__', function))}"
    )
