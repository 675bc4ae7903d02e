"""Metrics that users write as expressions. They are worked out with numpy, and cost nothing unless asked for."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import expression
from .._base.expression import Node, Values
from .._base.units import SECOND
from .._engine.engine import Column, Engine
from .._engine.recorder import Probe
from .._engine.state import DONE, OUTSIDE
from .._plan.metrics import ExpressionMetric

LEVELS = 256  # in the distribution of a state; the last stands for itself and all above
Floats = NDArray[np.float64]
_OfJobs = Callable[[Engine, Column], Floats]


def probe_for(metric: ExpressionMetric, engine: Engine, blocks: int, classes: int, values: Mapping[str, str]) -> Probe:
    """`values` has the unit of each value that components give the jobs."""
    if not metric.of_jobs:
        if metric.at:
            return StateAt(engine, blocks, metric.node, [place.time for place in metric.at])
        return StateMean(engine, blocks, metric.node, metric.by_level)
    of_jobs = functools.partial(_of_jobs, metric.node, values)
    if metric.at:
        return JobAt(engine, blocks, of_jobs, [engine.record["initial"] + place.jobs - 1 for place in metric.at])
    return JobMean(engine, blocks, of_jobs, classes)


def _of_jobs(node: Node, units: Mapping[str, str], engine: Engine, slots: Column) -> Floats:
    """NaN for a job that lacks something it uses, as one of no service has no slowdown."""
    jobs, used = engine.jobs[slots], expression.names(node)
    response, served = jobs["left"] - jobs["arrival"], jobs["served"]
    arrays = {
        "wait": (response - served) / SECOND,
        "response": response / SECOND,
        "slowdown": np.divide(response, served, out=np.full(len(jobs), np.nan), where=served > 0),
        "service": served / SECOND,
    }
    for name in units.keys() & used:
        arrays[name] = engine.values(name)[slots] / (SECOND if units[name] == "duration" else 1)
    is_lacking = np.any([np.isnan(arrays[name]) for name in used], axis=0)
    return np.where(is_lacking, np.nan, expression.evaluate(node, Values(arrays)))


class _Path:
    """An expression of gauges, followed through their changes."""

    def __init__(self, engine: Engine, node: Node) -> None:
        self._node = node
        self._gauges = {name: engine.gauge_names.index(name) for name in expression.names(node)}
        self._levels = {name: float(engine.gauges["level"][gauge]) for name, gauge in self._gauges.items()}
        engine.watch()

    def follow(self, changes: NDArray[np.void]) -> Floats:
        """Its value before the first change, and after each."""
        arrays = {}
        for name, gauge in self._gauges.items():
            latest = np.maximum.accumulate(np.where(changes["gauge"] == gauge, np.arange(1, len(changes) + 1), 0))
            arrays[name] = np.concatenate([[self._levels[name]], changes["level"]])[np.concatenate([[0], latest])]
            self._levels[name] = float(arrays[name][-1])
        return expression.evaluate(self._node, Values(arrays))

    def now(self) -> Floats:
        return expression.evaluate(
            self._node, Values({name: np.array([level]) for name, level in self._levels.items()})
        )


def _add(totals: Floats, blocks: Column, things: Column | int, sums: Floats, weights: Floats) -> None:
    keep = (blocks != OUTSIDE) & (np.abs(sums) < 1e90)
    cells = (blocks.astype(np.int64) * totals.shape[1] + things)[keep]
    for side, values in enumerate((sums, weights)):  # one by one, so that no bit depends on where a run paused
        np.add.at(totals.reshape(-1), 2 * cells + side, values[keep])


class JobMean(Probe):
    """The mean over finished jobs. Thing 0 is all of them, and the classes follow."""

    def __init__(self, engine: Engine, blocks: int, of_jobs: _OfJobs, classes: int) -> None:
        super().__init__(engine, blocks, 1 + classes)
        self._of_jobs = of_jobs

    def departures(self, slots: Column) -> None:
        slots = slots[self.engine.jobs["outcome"][slots] == DONE]
        jobs = self.engine.jobs[slots]
        values, ones = self._of_jobs(self.engine, slots), np.ones(len(jobs))
        _add(self.totals, jobs["block"], 0, values, ones)
        if self.totals.shape[1] > 1:
            _add(self.totals, jobs["block"], 1 + self.engine.column("group")[slots], values, ones)


class _OfState(Probe):
    """`_since` is how far its totals go, and `_block` the block at that time."""

    def __init__(self, engine: Engine, blocks: int, things: int, node: Node) -> None:
        super().__init__(engine, blocks, things)
        self._path, self._since, self._block = _Path(engine, node), engine.now, OUTSIDE

    def state(self) -> dict[str, NDArray[Any]]:
        return super().state() | {"reached": np.array([self._since, self._block])}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        super().restore(saved)
        self._since, self._block = saved["reached"].tolist()


class StateMean(_OfState):
    """The average over time. With `by_level`, thing k has the time spent at level k instead."""

    def __init__(self, engine: Engine, blocks: int, node: Node, by_level: bool) -> None:
        super().__init__(engine, blocks, LEVELS if by_level else 1, node)
        self._by_level = by_level

    def changes(self, changes: NDArray[np.void]) -> None:
        blocks = np.concatenate([[self._block], changes["block"]])
        self._hold(self._path.follow(changes)[:-1], blocks[:-1], changes["time"])
        self._block = int(blocks[-1])

    def settle(self) -> None:
        self._hold(self._path.now(), np.array([self._block]), np.array([self.engine.now]))
        self._block = self.engine.record["block"]

    def _hold(self, values: Floats, blocks: Column, ends: Column) -> None:
        durations, self._since = np.diff(ends, prepend=self._since).astype(np.float64), int(ends[-1])
        if self._by_level:
            _add(self.totals, blocks, np.minimum(values, LEVELS - 1).astype(np.int64), durations, durations)
        else:
            _add(self.totals, blocks, 0, np.where(np.abs(values) < 1e70, values, np.nan) * durations, durations)


class JobAt(Probe):
    """The value for the jobs with the given numbers, from 0."""

    def __init__(self, engine: Engine, blocks: int, of_jobs: _OfJobs, numbers: Sequence[int]) -> None:
        super().__init__(engine, blocks, len(numbers))
        self._of_jobs, self._numbers = of_jobs, np.array(numbers)

    def departures(self, slots: Column) -> None:
        pool = self.engine.jobs
        slots = slots[np.isin(pool["number"][slots], self._numbers) & (pool["outcome"][slots] == DONE)]
        things, values = np.searchsorted(self._numbers, pool["number"][slots]), self._of_jobs(self.engine, slots)
        _add(self.totals, np.zeros(len(slots), np.int64), things, values, np.ones(len(slots)))


class StateAt(_OfState):
    """The value at the given times, after all that happens at each."""

    def __init__(self, engine: Engine, blocks: int, node: Node, times: Sequence[int]) -> None:
        super().__init__(engine, blocks, len(times), node)
        self._times = np.array(times)

    def changes(self, changes: NDArray[np.void]) -> None:
        values = self._path.follow(changes)[np.searchsorted(changes["time"], self._times, "right")]
        self._set(values, int(changes["time"][-1]))

    def settle(self) -> None:
        self._set(np.broadcast_to(self._path.now(), len(self._times)), self.engine.now)

    def _set(self, values: Floats, now: int) -> None:
        reached = (self._times >= self._since) & (self._times <= now) & (np.abs(values) < 1e90)
        self.totals[0, reached, 0], self.totals[0, reached, 1] = values[reached], 1
        self._since = now
