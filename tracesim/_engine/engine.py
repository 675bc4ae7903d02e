"""The Python side of the engine: it feeds rows to the loop, says how far to go, and passes on what comes out."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import ModelError
from .._base.units import NEVER, show_duration
from .._random.streams import Streams
from . import core, state
from .memory import Column, Memory
from .pacing import Pacer

if TYPE_CHECKING:
    from .callbacks import Callbacks

__all__ = ["SLICE", "Column", "Engine", "Observer"]

SLICE = 16384  # rows for each visit to the loop: their jobs then stay in the processor's cache
_STEPS = 4 * SLICE  # events for each visit, which bounds the wait for Ctrl-C
_MOST_STEPS_IN_VAIN = 30_000_000
_NO_TIMES = np.empty(0, np.int64)


class Observer:
    """Sees what the loop produced, after each visit. The arrays are reused afterwards."""

    def departures(self, slots: Column) -> None:
        """The pool's slots of the jobs that left, in the order in which they did."""

    def changes(self, changes: NDArray[np.void]) -> None:
        """The changes of the gauges, in order, where `watch` asked for them."""

    def passages(self, passages: NDArray[Any]) -> None:
        """Each as a job whose number is that of the part which it passed through."""

    def notes(self, notes: NDArray[Any]) -> None:
        """What happened to the jobs, where there is a log."""

    def state(self) -> dict[str, NDArray[Any]]:
        """For a checkpoint."""
        return {}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        pass


class Engine(Memory):
    def __init__(self, max_population: int, is_logged: bool = False) -> None:
        super().__init__()
        self.places = [""] if is_logged else None  # what the log's notes name, by number
        self.loop = core.advance
        self.callbacks: Callbacks | None = None
        self.pacer: Pacer | None = None
        self.rows_passed = 0  # before the present slice
        self.observers: list[Observer] = []
        self.rows: Iterator[Mapping[str, Column]] = iter(())  # slices with `time`, `service` and the jobs' columns
        self.on_progress: Callable[[int], None] = lambda arrivals: None  # may raise, to end the run between two visits
        self.starters: list[int] = []  # ports that are sent NOBODY at time 0
        self.has_long_jobs = False  # whether a job that is sure to end may take any number of events
        self.first_events = 0  # how many events those schedule, where that is beyond the reserve
        self.failures: list[Callable[[], None]] = []  # each raises if its policy is the one that failed
        self._times, self._reported, self._standstill = _NO_TIMES, 0, 0
        record = self.record
        record["max_population"], record["quota"], record["doors"] = max_population, NEVER, NEVER
        record["block"], record["next_edge"], record["on_leave"] = state.OUTSIDE, NEVER, state.EXIT
        record["edge_population"] = record["edge_client"] = state.ANY

    @property
    def now(self) -> int:
        return self.record["now"]

    @property
    def arrived(self) -> int:
        return self.record["arrived"]

    @property
    def rows_taken(self) -> int:
        return self.rows_passed + self.record["cursor"]

    def use(self, streams: Streams) -> None:
        for field in ("seed", "replication", "mirrored"):
            self.record[field] = getattr(streams, field)

    def start(self) -> None:
        for port in self.starters:
            self.make_room(events=self.first_events)
            self._visit(lambda: core.poke(self.record["address"], port))  # noqa: B023 - it is called at once

    def detach(self) -> None:
        """Let go of all that refers back to it. In a cycle its arrays would wait for the garbage collector."""
        self.observers, self.failures, self.callbacks = [], [], None

    def snapshot(self) -> Callable[[], None]:
        """Before it starts. What a model keeps in Python, as one with callbacks does, is not put back."""
        restore_memory = super().snapshot()

        def restore() -> None:
            restore_memory()
            self.observers, self.rows_passed = [], 0
            self._times, self._reported, self._standstill = _NO_TIMES, 0, 0

        return restore

    def expects_arrivals(self) -> bool:
        return self._has_rows() or bool(self.record["unsent"])

    def advance(self, time: int = NEVER, arrivals: int = NEVER) -> None:
        """Go on until the clock shows `time`, or just so many jobs have arrived, or the last one has.

        All that is due at `time` happens, but for the arrivals in the system.
        """
        record = self.record
        record["quota"], record["doors"] = arrivals, time
        while self.arrived < arrivals and self.expects_arrivals():
            record["times_length"] = max(int(self._times.searchsorted(time)), record["cursor"])
            more_rows = record["times_length"] == len(self._times) > record["cursor"]
            reason = self.visit_loop(horizon=-1 if more_rows else min(time, NEVER - 1))
            if reason == state.IDLE and not more_rows and self.expects_arrivals():
                if time == NEVER:  # the clients that are left wait for answers that will never come
                    record["unsent"] = 0
                else:
                    record["now"] = time
                    return

    def close_doors(self) -> None:
        """No more jobs arrive."""
        self.release(self._slots_to_come())
        self.rows, self._times = iter(()), _NO_TIMES
        self.record["cursor"] = self.record["times_length"] = self.record["unsent"] = 0

    def run_to(self, time: int) -> None:
        """Once no more jobs arrive: handle every event up to `time`, inclusive, and set the clock to it."""
        while self.visit_loop(time) != state.IDLE:
            pass
        self.record["now"] = max(time, self.now)

    def drain(self, horizon: int = NEVER) -> None:
        """Once no more jobs arrive: run until the last job leaves, but not past `horizon`. Copies may remain."""
        record = self.record
        record["draining"], since = 1, record["scheduled"]
        while record["population"] and self.visit_loop(min(horizon, NEVER - 1)) != state.IDLE:
            since = record["scheduled"] if record["departed"] or self.has_long_jobs else since
            if horizon == NEVER and record["scheduled"] - since > _MOST_STEPS_IN_VAIN + 100 * len(self.jobs):
                raise ModelError(
                    f"After the last arrival, {_MOST_STEPS_IN_VAIN:,} events have passed and no job has left. Look "
                    "for a station that stays closed or restarts a job for ever, or end the run with --until."
                )
        if record["population"] and horizon != NEVER:
            record["now"] = horizon

    def unfinished(self) -> Column:
        """The slots of the jobs that are in the system, oldest first."""
        if not self.record["population"]:
            return _NO_TIMES
        slots = np.flatnonzero(self.jobs["outcome"] == state.UNFINISHED)
        return slots[np.argsort(self.jobs["number"][slots])]

    def free_slots(self) -> Column:
        """With those set aside for rows that have not arrived."""
        return np.concatenate([self._arrays["free"][: self.record["free_count"]], self._slots_to_come()])

    def first_event(self) -> tuple[int, int, int, int]:
        """Its time, order, port and job. With no event the time is NEVER."""
        listed = self._arrays["listed_events"][self.record["listed"]].item()
        return min(listed, self._arrays["events"][0].item()) if self.record["heaped"] else listed

    def all_events(self) -> NDArray[Any]:
        """In order, and so also a heap."""
        listed, heaped = self._arrays["listed_events"][1:], self._arrays["events"]
        events = np.concatenate([listed[: self.record["listed"]], heaped[: self.record["heaped"]]])
        return events[np.lexsort((events["order"], events["time"]))]

    def pass_notes(self) -> None:
        if count := self.record["noted"]:
            self.record["noted"] = 0
            for observer in self.observers:
                observer.notes(self._arrays["notes"][:count])

    def _slots_to_come(self) -> Column:
        return self._arrays.get("slots", _NO_TIMES)[self.record["cursor"] : len(self._times)]

    def _has_rows(self) -> bool:
        if self.record["cursor"] == len(self._times):
            self.rows_passed += len(self._times)
            rows = next(self.rows, None)
            self._times, self.record["cursor"], self.record["times_length"] = _NO_TIMES, 0, 0
            if rows is not None:
                self.bind("slots", self.take_slots(rows))
                self.bind("services", np.ascontiguousarray(rows["service"], np.int64))
                self._times = self.bind("times", np.ascontiguousarray(rows["time"], np.int64))
        return len(self._times) > 0

    def visit_loop(self, horizon: int, steps: int = _STEPS) -> int:
        """Once, up to the horizon or for so many steps. Returns why the loop came back."""
        if self.callbacks:
            self.callbacks.prepare()
        if self.pacer and not self._wait(self.pacer, horizon):
            self.on_progress(0)
            return state.PAUSED
        self.make_room()
        record, before = self.record, (self.now, self.record["cursor"])
        record["horizon"], record["steps"] = horizon, 1 if self.pacer else steps
        scheduled = record["scheduled"]
        reason = self._visit(self.callbacks.advance if self.callbacks else lambda: self.loop(record["address"]))
        moved = before != (self.now, record["cursor"])
        self._standstill = 0 if moved else self._standstill + record["scheduled"] - scheduled
        if self._standstill > 1_000_000 + 20 * len(self.jobs):
            raise ModelError(
                f"After {show_duration(self.now)} the clock stands still: jobs go round a loop that takes no time. "
                "Give the loop a service time, a think time or a back-off above 0."
            )
        arrived, self._reported = self.arrived - self._reported, self.arrived
        self.on_progress(arrived)
        return reason

    def _wait(self, pacer: Pacer, horizon: int) -> bool:
        """A while, for the next event or row, or else for the horizon. Says whether that is due."""
        record = self.record
        due = self.callbacks.next_time() if self.callbacks else self.first_event()[0]
        if record["cursor"] < record["times_length"]:
            return pacer.wait(self.now, min(due, int(self._times[record["cursor"]])), is_event=True)
        return min(due, horizon) >= NEVER - 1 or pacer.wait(self.now, min(due, horizon), is_event=due <= horizon)

    def _visit(self, enter: Callable[[], int]) -> int:
        record, arrays = self.record, self._arrays
        record["departed"] = record["changed"] = record["passed"] = 0
        reason = enter()
        self.pass_notes()
        if reason > state.COUNTED:
            self._fail(reason)
        for observer in self.observers:
            if record["departed"]:
                observer.departures(arrays["departures"][: record["departed"]])
            if record["changed"]:
                observer.changes(arrays["changes"][: record["changed"]])
            if record["passed"]:
                observer.passages(arrays["passages"][: record["passed"]])
        self.release(arrays["departures"][: record["departed"]])
        return reason

    def _fail(self, reason: int) -> None:
        record, when = self.record, show_duration(self.now)
        if reason == state.POLICY_FAILED:
            for failure in self.failures:
                failure()
        if reason == state.OUT_OF_RANGE:
            raise ModelError(
                f"After {when} a job would end past the clock's range of 292 years. "
                "Check the units of the service times (--unit service=ms) and the speed."
            )
        cause, cure = "work arrives faster than it is served", "Add servers or a buffer, check the service times' units"
        if record["copies"] > record["population"]:
            cause = "attempts that were given up, or branches, pile up faster than they are served (a storm of retries)"
            cure = "Allow fewer attempts or a longer time-out, give the station a buffer"
        raise ModelError(
            f"Overload: after {when} the system holds more than the limit of {record['max_population']:,} jobs, "
            f"as {cause}. {cure}, or raise --max-population."
        )
