"""The log's work through a fleet of any size, at any load."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..._base.units import SECOND
from ..._estimation.summary import Summary
from ..._plan.arrivals import Workload
from ..._plan.options import RunOptions
from ..._plan.plan import Plan, make_plan
from ..._random.streams import Streams
from ..._runner.summaries import start_summary
from ..._runner.workers import Workers
from ..._trace.arrays import Ints, arrow
from ..._trace.data import TraceData
from ..._trace.options import ReadOptions
from .fleet import Fleet, Replicas
from .requests import glued

_LONGEST_SHIFT = 600 * SECOND


@dataclasses.dataclass(frozen=True)
class Replay:
    plan: Plan
    wait: Callable[[], Summary]  # it runs in the meantime


@dataclasses.dataclass(frozen=True)
class Replays:
    fleet: Fleet | Replicas
    arrivals: Ints
    work: Ints
    roles: Mapping[str, pa.Array]  # what else the jobs bring, such as the key that sticky balancing goes by
    trace: TraceData  # for its calendar
    options: RunOptions
    workers: Workers
    by: str  # how it grows

    def sample(self, most: int) -> "Replays":
        """For what needs many replays, and no last digit."""
        if len(self.arrivals) <= most:
            return self
        places, arrivals = glued(self.arrivals, most)
        return dataclasses.replace(self, arrivals=arrivals, work=self.work[places], roles=self._roles_at(places))

    def only(self, stretch: slice) -> "Replays":
        return dataclasses.replace(
            self, arrivals=self.arrivals[stretch], work=self.work[stretch], roles=self._roles_at(stretch)
        )

    def _roles_at(self, places: Ints | slice) -> Mapping[str, pa.Array]:
        if isinstance(places, slice):
            return {role: each[places] for role, each in self.roles.items()}
        return {role: each.take(arrow(places)) for role, each in self.roles.items()}

    def load(self, count: int, growth: float) -> float:
        """The work that arrives, over the capacity."""
        return (
            growth
            * float(self.work.sum(dtype=np.float64))
            / int(self.arrivals[-1] - self.arrivals[0])
            / self.fleet.capacity(count)
        )

    def plan(self, count: int, growth: float, **changes: Any) -> Plan:
        places, arrivals = (
            _copies(self.arrivals, self.work, growth, self.options.seed)
            if self.by == "copies"
            else (slice(None), self.arrivals)
        )
        columns = {"time": arrow(arrivals, pa.timestamp("ns", "UTC") if self.trace.calendar else pa.duration("ns"))}
        columns["service"] = arrow(self.work[places], pa.duration("ns"))
        columns |= self._roles_at(places)
        speedup = 1 if self.by == "copies" else float(f"{growth:.6g}")
        reading = ReadOptions(speedup=speedup, timezone=self.trace.options.timezone, gaps="none")
        options = self.options.model_copy(update=changes)
        return make_plan(
            self.fleet.model(count), Workload(TraceData(pa.table(columns), reading)), options, lambda note: None
        )

    def start(self, count: int, growth: float, **changes: Any) -> Replay:
        plan = self.plan(count, growth, **changes)
        return Replay(plan, start_summary(plan, self.workers))


def _copies(arrivals: Ints, work: Ints, growth: float, seed: int) -> tuple[Ints, Ints]:
    """The places and the arrivals of the log on top of itself. The last copy has a random part of the jobs.

    A copy is shifted by more than a burst lasts, but little enough that the day's peak stays one. It wraps around.
    """
    count, span = math.ceil(growth), int(arrivals[-1] - arrivals[0]) + 1
    shift = min(max(min(span // 20, _LONGEST_SHIFT), round(100 * work.mean())), span // count)
    is_kept = Streams(seed).uniforms("copies", 0, len(arrivals)) < growth - count + 1
    is_kept[[0, -1]] |= count == 1
    places = [*[np.arange(len(arrivals))] * (count - 1), np.flatnonzero(is_kept)]
    times = np.concatenate([(arrivals[own] - arrivals[0] + copy * shift) % span for copy, own in enumerate(places)])
    order = np.argsort(times, kind="stable")
    return np.concatenate(places)[order], arrivals[0] + times[order]
