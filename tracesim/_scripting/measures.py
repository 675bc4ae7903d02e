"""What a model in Python measures: tallies of values, and monitors of a level over time."""

import math
from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from .. import stats
from .._base.errors import ModelError, quoted
from .._base.units import SECOND
from .._components.node import ComponentMetric
from .._engine.callbacks import Callbacks
from .._engine.ledger import Ledger
from ..stats import Estimate

if TYPE_CHECKING:
    from .script import Job

Floats = NDArray[np.float64]
Unit = Literal["duration", "number"]


class Measure:
    """It keeps each value and its time, which take 16 bytes."""

    def __init__(self, callbacks: Callbacks, name: str, unit: Unit) -> None:
        self._callbacks, self._name, self._unit = callbacks, name, unit
        self._times, self._values = array("q"), array("d")

    def _note(self, value: float) -> None:
        try:
            is_finite = math.isfinite(value)
        except TypeError:
            is_finite = False
        if not is_finite:
            raise ModelError(f"{quoted(self._name)} is given {quoted(value)}. It takes finite numbers.")
        self._values.append(value)
        self._times.append(self._callbacks.now)

    @property
    def _metric(self) -> ComponentMetric:
        return ComponentMetric((f"{self._name}.sum",), f"{self._name}.weight", self._unit, count=f"{self._name}.count")

    def _by_block(self, edges: Floats) -> dict[str, Floats]:
        """The sums behind its figure, for the blocks between these times. The last edge is inclusive."""
        counts = np.diff(self._places(edges)).astype(np.float64)
        sums, weights = self._sums(edges)
        return {"sum": sums * (SECOND if self._unit == "duration" else 1), "weight": weights, "count": counts}

    def _places(self, edges: Floats) -> NDArray[np.int64]:
        times = np.array(self._times, np.float64)
        return np.where(edges < edges[-1], np.searchsorted(times, edges), np.searchsorted(times, edges, "right"))

    def _sums(self, edges: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError


class Tally(Measure):
    """Values, such as each customer's wait. Make one with `sim.tally`."""

    _give: "Callable[[Job | None, float], None] | None" = None  # in a Script that takes jobs

    def add(self, value: float, job: "Job | None" = None) -> None:
        """Record a value, now.

        In a Script it also becomes a job's own value, for classes, expressions, validation and the table of jobs.

        Args:
            value: A finite number; a duration is in seconds.
            job: By default the job whose process or arrival callback is running. A job keeps its last value.
        """
        self._note(value)
        if self._give:
            self._give(job, value)

    @property
    def values(self) -> Floats:
        """All its values, in the order in which they came, for anything in `tracesim.stats`."""
        return np.array(self._values)

    def mean(self, confidence: float = 0.95) -> Estimate:
        """Estimate the mean of its values, with an interval of this `confidence`."""
        return stats.mean(self.values, confidence, times=np.array(self._times) / SECOND)

    def quantile(self, p: float, confidence: float = 0.95) -> Estimate:
        """Estimate the percentile `p` of its values, like 0.99, with an interval of this `confidence`."""
        return stats.quantile(self.values, p, confidence, times=np.array(self._times) / SECOND)

    def _sums(self, edges: Floats) -> tuple[Floats, Floats]:
        blocks, values = self._in_blocks(edges)
        return np.bincount(blocks, values, len(edges) - 1).astype(np.float64), np.bincount(
            blocks, minlength=len(edges) - 1
        ).astype(np.float64)

    def _in_blocks(self, edges: Floats) -> tuple[NDArray[np.int64], Floats]:
        places = self._places(edges)
        return np.repeat(np.arange(len(edges) - 1), np.diff(places)), self.values[places[0] : places[-1]]

    def _enter(self, ledger: Ledger, group: int, edges: Floats) -> None:
        """For its percentiles."""
        blocks, values = self._in_blocks(edges)
        ledger.add_values(values * SECOND, blocks, np.full(len(values), group))


class Monitor(Measure):
    """A level that holds until it is changed, such as the length of a queue. Make one with `sim.monitor`."""

    def __init__(self, callbacks: Callbacks, name: str, level: float) -> None:
        super().__init__(callbacks, name, "number")
        self._note(level)

    @property
    def level(self) -> float:
        """The present level."""
        return self._values[-1]

    def set(self, level: float) -> None:
        """Let it have this `level` from now on."""
        self._note(level)

    def add(self, change: float) -> None:
        """Raise its level by `change`, which may be negative."""
        self._note(self._values[-1] + change)

    def mean(self, confidence: float = 0.95) -> Estimate:
        """Estimate its mean over the time up to now, with an interval of this `confidence`."""
        return stats.time_average(
            np.array(self._values), np.diff(self._times, append=self._callbacks.now) / SECOND, confidence
        )

    def _sums(self, edges: Floats) -> tuple[Floats, Floats]:
        times, levels = np.array(self._times, np.float64), np.array(self._values)
        areas, last = np.append(0, np.cumsum(levels[:-1] * np.diff(times))), np.searchsorted(times, edges, "right") - 1
        return np.diff(areas[last] + levels[last] * (edges - times[last])), np.diff(edges)
