"""When a trace's rows arrived, in bounded memory: a sample of the times, and the longest silences exactly."""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Ints

_MARKS = 1 << 16
_SILENCES = 4096


class Timeline:
    """`silences` has a row (start, end, the rank of the row at its start) for each, in no order."""

    def __init__(self) -> None:
        self.rows = self.first = self.last = 0
        self.silences = np.empty((0, 3), np.int64)
        self._marks, self._stride, self._shortest = np.empty(0, np.int64), 1, 0

    def add(self, times: Ints) -> None:
        """The next rows, in order."""
        if not self.rows:
            self.first = self.last = int(times[0])
        durations = np.diff(times, prepend=self.last)
        long = np.flatnonzero(durations > self._shortest)
        found = np.stack([times[long] - durations[long], times[long], self.rows + long - 1], axis=1)
        self.silences = np.concatenate([self.silences, found])
        if len(self.silences) > 2 * _SILENCES:
            kept = np.argpartition(self.silences[:, 0] - self.silences[:, 1], _SILENCES)[:_SILENCES]
            self.silences = self.silences[kept]
            self._shortest = int((self.silences[:, 1] - self.silences[:, 0]).min())
        self._marks = np.concatenate([self._marks, times[-self.rows % self._stride :: self._stride]])
        while len(self._marks) > _MARKS:
            self._marks, self._stride = self._marks[::2], 2 * self._stride
        self.rows, self.last = self.rows + len(times), int(times[-1])

    def longest(self) -> Ints:
        """The silences, longest first, however the rows came in batches."""
        starts, ends, _ = self.silences.T
        return self.silences[np.lexsort((starts, starts - ends))[:_SILENCES]]

    def count(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.float64]:
        """About how many rows lie between these times, which count from the first row."""
        times, ranks = self._knots
        return np.interp(np.asarray(ends), times, ranks) - np.interp(np.asarray(starts), times, ranks)

    def time_of(self, rank: float) -> float:
        times, ranks = self._knots
        return float(np.interp(rank, ranks, times))

    @functools.cached_property
    def _knots(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        starts, ends, before = self.longest().T
        ranks = np.concatenate([np.arange(len(self._marks)) * self._stride, before, before + 1, [self.rows - 1]])
        ranks, places = np.unique(ranks, return_index=True)
        times = np.concatenate([self._marks, starts, ends, [self.last]])[places] - self.first
        return times.astype(np.float64), ranks.astype(np.float64)
