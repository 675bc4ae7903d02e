"""Dates and times of day on a run's clock."""

import bisect
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from .._base import units
from .._trace import shaping
from .._trace.arrays import Ints
from .._trace.cells.zones import phase_of_week
from .._trace.options import ReadOptions


@dataclass(frozen=True)
class Calendar:
    """How a trace's own times relate to the run's clock. The default suits synthetic work."""

    first: int = 0  # when the run starts
    has_dates: bool = False
    options: ReadOptions = field(default_factory=ReadOptions)
    length: int = 0  # of the trace
    zero: int = 0  # from when a duration counts, if there are dates

    def places(self, texts: list[str]) -> Ints:
        span = (self.zero, self.first + self.length)
        return np.array(shaping.instants(texts, "The schedule's", span, self.has_dates, self.options)) - self.first

    def period_starts(self, length: int, start: int, end: int) -> list[int]:
        """On the trace's own clock, those of the periods that hold the run's times from `start` to `end`.

        They are counted from a Monday's midnight in the trace's zone, and days follow its summer time.
        """
        first, last = (self.first + round(time * self._speedup) for time in (start, end))
        origin = self.first - self._phase(self.first) % length
        starts = list(range(origin + ((first - origin) // length - 1) * length, last + length + 1, length))
        if length % units.DAY == 0:
            starts = [time - (self._phase(time) + units.DAY // 2) % units.DAY + units.DAY // 2 for time in starts]
        return starts[bisect.bisect_right(starts, first) - 1 : bisect.bisect_right(starts, last)]

    def on_run_clock(self, time: int) -> int:
        return round((time - self.first) / self._speedup)

    @property
    def _speedup(self) -> Fraction:
        return Fraction(repr(self.options.speedup))

    def _phase(self, time: int) -> int:
        return phase_of_week(time, self.has_dates, self.options.timezone)

    @property
    def time_of_day(self) -> int:
        """At the run's start."""
        return self._phase(self.first) % units.DAY
