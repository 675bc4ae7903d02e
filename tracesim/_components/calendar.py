"""Dates and times of day on a run's clock."""

from dataclasses import dataclass, field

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

    def places(self, texts: list[str]) -> Ints:
        span = (self.first, self.first + self.length)
        return np.array(shaping.instants(texts, "The schedule's", span, self.has_dates, self.options)) - self.first

    @property
    def time_of_day(self) -> int:
        """At the run's start."""
        return phase_of_week(self.first, self.has_dates, self.options.timezone) % units.DAY
