"""What pictures need and results do not keep: a run and a trace in equal steps of time, and a trace's tails."""

import dataclasses

import numpy as np

from .._base import progress
from .._base.units import MISSING
from .._components.node import TIME
from .._engine.recorder import Recording
from .._engine.state import OUTCOMES
from .._engine.tally import SUMS
from .._plan.plan import Plan
from .._trace.arrays import values_of
from .._trace.audit import bulk
from .._trace.data import TraceData
from ..stats._formulas import Floats
from .replication import Replication

_MOST_STEPS, _JOBS_A_STEP = 240, 20
_BINS = 16  # to an octave


def steps_for(jobs: int) -> int:
    return min(max(jobs // _JOBS_A_STEP, 10), _MOST_STEPS)


class Course:
    """The first replication, replayed with its warm-up and cool-down. `edges` are nanoseconds from its start."""

    def __init__(self, plan: Plan, window_end: int, jobs: int) -> None:
        plan = dataclasses.replace(plan, metrics=(), trajectories=()).changed(regenerate_at=None)
        self._metrics, steps = plan.model.metrics(), steps_for(jobs) if jobs else _MOST_STEPS // 2
        with progress.task("Replaying for the pictures", None) as advance:
            replay = Replication(plan, 0, advance, blocks=steps)
            last = replay.extent(with_end=True, needed=True)[1] if plan.options.cooldown else 0
            start = replay.engine.now
            self._recording: Recording = replay.in_steps(start, max(window_end, last, start + steps) + 1)
        self.edges = start + np.append(0, np.cumsum(self._recording.lengths))
        sums = dict(zip(SUMS, self._recording.ledgers["overall"].sums[0].T, strict=True))
        self.arrivals: Floats = np.sum([sums[outcome] for outcome in OUTCOMES], axis=0)

    def of_component(self, metric: str) -> Floats:
        """In nanoseconds, if it is a duration; NaN where there is nothing to average."""
        name, own = self._metrics[metric]
        areas = self._recording.areas
        below = self._recording.lengths if own.below == TIME else areas[f"{name}.{own.below}"]
        return np.sum([areas[f"{name}.{gauge}"] for gauge in own.above], axis=0) / np.where(below > 0, below, np.nan)


def arrivals_over_time(trace: TraceData) -> tuple[int, Floats, Floats]:
    """Without stray times: the first time, the edges of equal steps in nanoseconds from it, and the rows in each."""
    (first, last, _), counts = bulk(trace), np.zeros(steps := steps_for(len(trace)))
    span = max(last - first, 1)
    for batch in trace.rows.batches(False):
        times = values_of(batch["time"])
        places = ((times[(times >= first) & (times <= last)] - first) / span * steps).astype(np.int64)
        counts += np.bincount(np.minimum(places, steps - 1), minlength=steps)
    return first, np.linspace(0, span, steps + 1), counts


def tail_of(trace: TraceData, role: str) -> tuple[Floats, Floats]:
    """Some values above 0, and the share of the known ones that are at least so large."""
    counts, known = np.zeros(64 * _BINS), 0
    for batch in trace.rows.batches(False):
        values = values_of(batch[role])
        known += int((values != MISSING).sum())
        counts += np.bincount((np.log2(values[values > 0]) * _BINS).astype(np.int64), minlength=len(counts))
    used = np.flatnonzero(counts)
    return 2.0 ** (used / _BINS), np.cumsum(counts[::-1])[::-1][used] / max(known, 1)
