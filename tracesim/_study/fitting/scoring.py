"""How like a trace a model's output is: in its burstiness at several time scales, and in the queue that it causes."""

import math
from dataclasses import dataclass

import numpy as np

from ..._base import progress
from ..._base.units import SECOND
from ..._estimation.estimates import Floats
from ..._random.streams import Streams
from ..._trace.arrays import Ints
from ..._workload.columns import slices
from ..._workload.fitting.sample import Sample
from ..._workload.generator import JobGenerator
from ..._workload.stored import Check
from .measures import RunMeasures

LOADS = (0.3, 0.5, 0.7)
_WINDOWS = 6
_DRAWN = 3_000_000  # rows for each candidate, in at least 3 runs and at most 20


@dataclass(frozen=True)
class Score:
    """`error` is the root mean square of the logarithms of model over trace; 0.1 is about 10% off."""

    error: float
    noise: float  # how far one run of the model lies from the mean of its runs, in the same measure
    waits: list[float]  # in seconds, at each of LOADS
    dispersion: list[float]  # the variance over the mean of the counts, in each of the windows

    @property
    def is_within_noise(self) -> bool:
        """Whether the trace could be one more run of the model. A model that varies wildly is not excused by that."""
        return self.error <= min(0.04 + 1.5 * self.noise, 0.15)


class Yardstick:
    """One server, as fast as gives each load: on the mean rate, or at the peak of the cycle if there is one.

    It serves the trace's service times, scaled; where there are none, all jobs are alike.
    """

    def __init__(self, sample: Sample, seed: int) -> None:
        self._sample, self._seed, gap = sample, seed, float(sample.gaps.mean())
        services = sample.columns.get("service")
        self._has_service = services is not None and bool(services.any())
        mean = float(services.mean()) if services is not None and self._has_service else 1.0
        peak = float(sample.cycle.relative.max()) if sample.cycle else 1.0
        self._scales = [load * gap / peak * SECOND / mean for load in LOADS]
        self.windows: list[float] = (gap * np.unique(np.geomspace(2, max(len(sample) / 50, 2), _WINDOWS))).tolist()
        self._floors = np.array([0.01 * scale * mean / SECOND for scale in self._scales] + [0.05] * len(self.windows))
        self._own = self._of_trace()
        self.waits, self.dispersion = self._own[: len(LOADS)].tolist(), self._own[len(LOADS) :].tolist()

    def score(self, model: JobGenerator, check: Check) -> Score:
        count = len(self._sample)
        runs = np.array([self._run(model, run, check) for run in range(min(max(_DRAWN // count, 3), 20))])
        mean = runs.mean(axis=0)
        noise = math.sqrt(float(np.mean([self._distance(run, mean) ** 2 for run in runs])))
        return Score(self._distance(mean, self._own), noise, mean[: len(LOADS)].tolist(), mean[len(LOADS) :].tolist())

    def _distance(self, first: Floats, second: Floats) -> float:
        """The queue weighs twice as much as the counts."""
        squares = np.log((first + self._floors) / (second + self._floors)) ** 2
        return math.sqrt((2 * squares[: len(LOADS)].mean() + squares[len(LOADS) :].mean()) / 3)

    def _of_trace(self) -> Floats:
        sample, measures, now = self._sample, RunMeasures(self._scales, self.windows), 0.0
        with progress.task("Measuring the trace", len(sample)) as advance:
            for rows in slices(len(sample)):
                clock = np.cumsum(np.append(now, sample.gaps[rows]))[1:]
                services = sample.columns["service"][rows] if self._has_service else _alike(len(clock))
                measures.add(np.rint(clock * SECOND).astype(np.int64), services)
                now = clock[-1]
                advance(len(clock))
        return measures.values()

    def _run(self, model: JobGenerator, run: int, check: Check) -> Floats:
        measures, left = RunMeasures(self._scales, self.windows), len(self._sample)
        for rows in model.rows(Streams(self._seed, run), "score", of_week=self._sample.of_week):
            check()
            times = rows["time"][:left]
            measures.add(times, rows["service"][:left] if self._has_service else _alike(len(times)))
            if not (left := left - len(times)):
                break
        return measures.values()


def _alike(count: int) -> Ints:
    return np.ones(count, np.int64)
