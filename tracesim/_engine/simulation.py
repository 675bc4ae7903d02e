"""The Python side of the engine: it owns the memory, feeds rows to the loop, and passes on what comes out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import ModelError
from .._base.jit import Handler
from .._base.units import NEVER, show_duration
from . import core, events, state

SLICE = 16384  # rows for each visit to the loop: their jobs then stay in the processor's cache
_STEPS = 4 * SLICE  # events for each visit, which bounds the wait for Ctrl-C and the room that a visit can need
_CHANGES_PER_STEP = 4

Column = NDArray[np.int64]


class Observer:
    """Sees what the loop produced, after each visit. The arrays are reused afterwards."""

    def departures(self, slots: Column) -> None:
        """The pool's slots of the jobs that left, in the order in which they did."""

    def changes(self, changes: NDArray[np.void]) -> None:
        """The changes of the gauges, in order, where `Simulation.watch` asked for them."""


class Simulation:
    def __init__(self, max_population: int) -> None:
        self._sims = np.zeros(1, state.SIM)
        self._arrays: dict[str, NDArray[Any]] = {}
        self._components: list[NDArray[np.void]] = []  # the ports hold only their addresses
        self._free = np.empty(0, np.int64)
        self._free_count = 0
        self.record: Any = self._sims[0]
        self.observers: list[Observer] = []
        self.gauge_names: list[str] = []
        self.columns: dict[str, Column] = {}  # what else the rows brought, by slot
        for name, dtype in (
            ("jobs", state.JOB),
            ("events", state.EVENT),
            ("ports", state.PORT),
            ("gauges", state.GAUGE),
        ):
            self.bind(name, np.zeros(0, dtype))
        self.bind("listed_events", np.zeros(events.LISTED + 1, state.EVENT))["time"] = NEVER
        self.record["address"] = self._sims.ctypes.data
        self.record["max_population"] = max_population
        self.record["block"], self.record["next_edge"] = state.OUTSIDE, NEVER
        self.record["edge_population"] = state.ANY

    @property
    def now(self) -> int:
        return int(self.record["now"])

    @property
    def arrived(self) -> int:
        return int(self.record["arrived"])

    @property
    def jobs(self) -> NDArray[Any]:
        return self._arrays["jobs"]

    @property
    def gauges(self) -> NDArray[Any]:
        return self._arrays["gauges"]

    def bind(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        """Let compiled code see `array` under `name`."""
        self._arrays[name] = array
        self.record[name], self.record[name + "_length"] = array.ctypes.data, array.size
        return array

    def add_port(self, handler: Handler, component: NDArray[np.void]) -> int:
        """A number under which jobs reach `handler`, with `component` (one record) as its state."""
        self._components.append(component)
        port = np.array([(handler.address, component.ctypes.data)], state.PORT)
        return len(self.bind("ports", np.concatenate([self._arrays["ports"], port]))) - 1

    def add_gauge(self, name: str) -> int:
        self.gauge_names.append(name)
        return len(self.bind("gauges", _grown(self.gauges, len(self.gauge_names)))) - 1

    def watch(self) -> None:
        """Report every change of a gauge to the observers."""
        self.bind("changes", np.empty(_STEPS * _CHANGES_PER_STEP, state.CHANGE))
        self.record["watched"] = 1

    def feed(self, rows: Mapping[str, Column]) -> None:
        """Run until the last of `rows` has arrived. They hold `time` and `service`; other columns ride along."""
        count = len(rows["time"])
        self._make_room(count)
        self._free_count -= count
        slots = self._free[self._free_count : self._free_count + count].copy()
        for name in rows.keys() - {"time", "service"}:
            if name not in self.columns:
                self.columns[name] = np.zeros(len(self.jobs), np.int64)
            self.columns[name][slots] = rows[name]
        self.bind("slots", slots)
        self.bind("times", np.ascontiguousarray(rows["time"], np.int64))
        self.bind("services", np.ascontiguousarray(rows["service"], np.int64))
        self.record["cursor"] = 0
        self._run(horizon=-1)

    def run_to(self, time: int) -> None:
        """Handle every event up to `time`, inclusive, and set the clock to it."""
        self._run(time)
        self.record["now"] = max(time, self.now)

    def drain(self, horizon: int = NEVER - 1) -> None:
        """Run until the system is empty, but not past `horizon`."""
        self._run(horizon)
        if self.record["listed"] or self.record["heaped"]:
            self.record["now"] = horizon

    def unfinished(self) -> Column:
        """The slots of the jobs that are in the system, oldest first."""
        slots = np.flatnonzero(self.jobs["outcome"] == state.UNFINISHED)
        return slots[np.argsort(self.jobs["number"][slots])]

    def _make_room(self, count: int) -> None:
        """Have `count` free slots. A job departs once and has one event at most, so the other arrays match the pool."""
        if self._free_count >= count:
            return
        old = len(self.jobs)
        size = old + max(count + 64, old // 2)
        self.bind("jobs", _grown(self.jobs, size))
        self.bind("events", _grown(self._arrays["events"][: self.record["heaped"]], size + 1))
        self.bind("departures", np.empty(size, np.int64))
        self.columns = {name: _grown(column, size) for name, column in self.columns.items()}
        self._free = _grown(self._free[: self._free_count], size)
        self._release(np.arange(old, size))

    def _release(self, slots: Column) -> None:
        self._free[self._free_count : self._free_count + len(slots)] = slots
        self._free_count += len(slots)

    def _run(self, horizon: int) -> None:
        record, reason = self.record, state.PAUSED
        record["horizon"] = horizon
        while reason == state.PAUSED:
            record["steps"], record["departed"], record["changed"] = _STEPS, 0, 0
            reason = core.advance(self._sims)
            for observer in self.observers:
                if record["departed"]:
                    observer.departures(self._arrays["departures"][: record["departed"]])
                if record["changed"]:
                    observer.changes(self._arrays["changes"][: record["changed"]])
            if record["departed"]:
                self._release(self._arrays["departures"][: record["departed"]])
        if reason == state.OVERFULL:
            raise ModelError(
                f"Overload: after {show_duration(self.now)} the system holds more than the limit of "
                f"{record['max_population']:,} jobs, as work arrives faster than it is served. "
                "Add servers or a buffer, check the units of the service times, or raise --max-population."
            )
        if reason == state.OUT_OF_RANGE:
            raise ModelError(
                f"After {show_duration(self.now)} a job would end past the clock's range of 292 years. "
                "Check the units of the service times (--unit service=ms) and the speed."
            )


def _grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    larger = np.zeros(size, array.dtype)
    larger[: len(array)] = array
    return larger
