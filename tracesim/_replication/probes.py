"""Metrics that users write as expressions. They are worked out with numpy, and cost nothing unless asked for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import expression
from .._base.expression import Node, Values
from .._base.units import SECOND
from .._engine.engine import Column, Engine
from .._engine.recorder import Probe
from .._engine.state import DONE, OUTSIDE

JOB_NAMES = ("wait", "response", "slowdown", "service")
LEVELS = 256  # in the distribution of a state; the last stands for itself and all above
Floats = NDArray[np.float64]


def of_jobs(node: Node, jobs: NDArray[np.void]) -> Floats:
    """NaN for a job that has no value, as one of no service has no slowdown."""
    response, served = jobs["left"] - jobs["arrival"], jobs["served"]
    slowdown = np.divide(response, served, out=np.full(len(jobs), np.nan), where=served > 0)
    arrays = {
        "wait": (response - served) / SECOND,
        "response": response / SECOND,
        "slowdown": slowdown,
        "service": served / SECOND,
    }
    values = expression.evaluate(node, Values(arrays))
    return np.where(np.isnan(slowdown), np.nan, values) if "slowdown" in expression.names(node) else values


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

    def __init__(self, engine: Engine, blocks: int, node: Node, classes: int) -> None:
        super().__init__(engine, blocks, 1 + classes)
        self._node = node

    def departures(self, slots: Column) -> None:
        slots = slots[self.engine.jobs["outcome"][slots] == DONE]
        jobs = self.engine.jobs[slots]
        values, ones = of_jobs(self._node, jobs), np.ones(len(jobs))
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
        self._block = int(self.engine.record["block"])

    def _hold(self, values: Floats, blocks: Column, ends: Column) -> None:
        lengths, self._since = np.diff(ends, prepend=self._since).astype(np.float64), int(ends[-1])
        if self._by_level:
            _add(self.totals, blocks, np.minimum(values, LEVELS - 1).astype(np.int64), lengths, lengths)
        else:
            _add(self.totals, blocks, 0, np.where(np.abs(values) < 1e70, values, np.nan) * lengths, lengths)


class JobAt(Probe):
    """The value for the jobs with the given numbers, from 0."""

    def __init__(self, engine: Engine, blocks: int, node: Node, numbers: Sequence[int]) -> None:
        super().__init__(engine, blocks, len(numbers))
        self._node, self._numbers = node, np.array(numbers)

    def departures(self, slots: Column) -> None:
        pool = self.engine.jobs
        jobs = pool[slots[np.isin(pool["number"][slots], self._numbers) & (pool["outcome"][slots] == DONE)]]
        things = np.searchsorted(self._numbers, jobs["number"])
        _add(self.totals, np.zeros(len(jobs), np.int64), things, of_jobs(self._node, jobs), np.ones(len(jobs)))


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
