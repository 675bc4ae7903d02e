"""The measures by which a run of arrivals is judged, gathered slice by slice so that no run is held in memory."""

from collections.abc import Sequence

import numpy as np

from ..._base.jit import Floats, FloatsOut, Ints, IntsOut, kernel
from ..._base.units import SECOND


@kernel
def _queue(gaps: Ints, services: Ints, scale: float, state: FloatsOut) -> None:
    """Lindley's recursion for one FIFO server. `state` has the work left after the last arrival, and all waits."""
    left, waited = state[0], state[1]
    for index in range(len(gaps)):
        wait = max(left - gaps[index], 0.0)
        waited += wait
        left = wait + np.floor(services[index] * scale + 0.5)
    state[0], state[1] = left, waited


@kernel
def _count(times: Ints, width: int, state: IntsOut) -> None:
    """`state` has the open window's place and its rows, and of the closed ones the rows and their squares."""
    place, rows, total, squares = state[0], state[1], state[2], state[3]
    for time in times:
        if time - place * width >= width:
            total, squares = total + rows, squares + rows * rows
            place, rows = time // width, 0
        rows += 1
    state[0], state[1], state[2], state[3] = place, rows, total, squares


class RunMeasures:
    """The mean wait with the services at each of `scales`, and the dispersion of the counts in each of `windows`."""

    def __init__(self, scales: Sequence[float], windows: Sequence[float]) -> None:
        self._scales, self._widths = scales, [max(round(window * SECOND), 1) for window in windows]
        self._queues, self._counts = np.zeros((len(scales), 2)), np.zeros((len(windows), 4), np.int64)
        self._rows = self._first = self._last = 0

    def add(self, times: Ints, services: Ints) -> None:
        """The next rows, in order."""
        if not self._rows:
            self._first = self._last = int(times[0])
        gaps, elapsed = np.diff(times, prepend=self._last), times - self._first
        for scale, state in zip(self._scales, self._queues, strict=True):
            _queue(gaps, services, scale, state)
        for width, counts in zip(self._widths, self._counts, strict=True):
            _count(elapsed, width, counts)
        self._rows, self._last = self._rows + len(times), int(times[-1])

    def values(self) -> Floats:
        """The waits in seconds, then the variance over the mean of the counts."""
        measures = [waited / self._rows / SECOND for _, waited in self._queues.tolist()]
        for place, rows, total, squares in self._counts.tolist():
            whole = max(place, 2)  # the last window is cut short, and counts only if a variance needs it
            if place < whole:
                total, squares = total + rows, squares + rows * rows
            measures.append((squares / total - total / whole) * whole / (whole - 1))
        return np.array(measures)
