"""The time that a recording observed: its span, less its gaps. Times count from the first row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Observed:
    def __init__(self, span: int, gaps: Sequence[tuple[int, int]] = ()) -> None:
        """`gaps` are in order and apart."""
        self.span = span
        self._starts, self._ends = np.array([(0, 0), *gaps], np.int64).T
        self._lost = np.cumsum(self._ends - self._starts)  # up to the end of each
        self.duration = span - int(self._lost[-1])

    def until(self, times: ArrayLike) -> NDArray[Any]:
        """The observed time before each: a clock that stands still in the gaps. Exact for integers."""
        within = np.clip(times, 0, self.span)
        gap = np.searchsorted(self._starts, within, "right") - 1
        return np.maximum(within, self._ends[gap]) - self._lost[gap]

    def when(self, durations: ArrayLike) -> NDArray[Any]:
        """The inverse of `until`."""
        gap = np.searchsorted(self._ends - self._lost, durations, "right") - 1
        return np.asarray(durations) + self._lost[np.maximum(gap, 0)]

    def share(self, starts: NDArray[Any], ends: NDArray[Any]) -> NDArray[np.float64]:
        return (self.until(ends) - self.until(starts)) / np.maximum(ends - starts, 1)
