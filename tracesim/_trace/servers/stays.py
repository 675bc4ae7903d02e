"""One back end's requests, and the work that each brought if the back end is a given system."""

import functools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..._base import jit
from ..._base.throughput import capacity, speeds
from ..._base.units import NEVER
from ..arrays import Ints

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class System:
    """A `pool` has workers that serve in the order of arrival. The jobs of a `shared` one all advance at once."""

    kind: Literal["pool", "shared"]
    servers: int
    cpu_share: float = 1.0
    contention: float = 0.0
    delay: int = 0  # the nanoseconds of each response that are spent outside a pool, as on the network

    @property
    def capacity(self) -> float:
        """The most work that it gets done in a unit of time."""
        return capacity(self.servers, self.cpu_share, self.contention)

    def settings(self) -> dict[str, Any]:
        """Those of a Station."""
        shared = {"discipline": "ps", "cpu_share": self.cpu_share, "contention": self.contention}
        return {"servers": self.servers} | (shared if self.kind == "shared" else {})


def grouped(codes: Ints) -> list[Ints]:
    """The places of each code that occurs, in order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def stretches(count: int, most: int, parts: int = 20) -> Ints:
    """The places of at most so many jobs, in evenly spaced stretches."""
    if count <= most:
        return np.arange(count)
    return (np.linspace(0, count - most // parts, parts).astype(np.int64)[:, None] + np.arange(most // parts)).ravel()


def resolution(values: Ints) -> int:
    """The largest power of ten, up to a second, of which all are multiples."""
    return next(10**power for power in range(9, -1, -1) if not (values[:10_000] % 10**power).any())


@jit.kernel
def _starts(times: jit.Ints, ends: jit.Ints, free: jit.IntsOut, starts: jit.IntsOut) -> None:
    """A job starts when the first server is free. `free` is a heap of those instants."""
    for job in range(len(times)):
        starts[job] = max(times[job], free[0])
        end, place = max(ends[job], starts[job]), 0
        while 2 * place + 1 < len(free):
            child = 2 * place + 1
            if child + 1 < len(free) and free[child + 1] < free[child]:
                child += 1
            if free[child] >= end:
                break
            free[place], place = free[child], child
        free[place] = end


class Stays:
    """Arrivals in their order, and the ends, in nanoseconds."""

    def __init__(self, arrivals: Ints, ends: Ints) -> None:
        self.arrivals, self.ends = np.ascontiguousarray(arrivals), np.ascontiguousarray(ends)

    def __len__(self) -> int:
        return len(self.arrivals)

    @functools.cached_property
    def _events(self) -> tuple[Ints, Floats, Ints]:
        """The jobs present before each event, the time since the one before, and the place of each arrival and end."""
        instants = np.concatenate([self.ends, self.arrivals])
        instants[: len(self)] += self.ends == self.arrivals  # so that no job ends before it has come
        order = np.argsort(instants, kind="stable")
        changes, places = np.where(order < len(self), -1, 1), np.empty_like(order)
        places[order] = np.arange(len(order))
        return (
            changes.cumsum() - changes,
            np.diff(instants[order], prepend=instants[order[:1]]).astype(np.float64),
            places,
        )

    @property
    def found_at_arrival(self) -> Ints:
        """How many others each job found."""
        return self._events[0][self._events[2][len(self) :]]

    @property
    def present_at_end(self) -> Ints:
        """How many there were just before each job ended, with itself."""
        return self._events[0][self._events[2][: len(self)]]

    @functools.cached_property
    def time_by_count(self) -> Floats:
        """For how long so many jobs were present."""
        return np.bincount(self._events[0], self._events[1]).astype(np.float64, copy=False)

    @property
    def peak(self) -> int:
        return len(self.time_by_count) - 1

    def work(self, system: System) -> Floats:
        """In a pool it is negative for a job that ended before it could have started."""
        if system.kind == "pool":
            starts, ends = np.empty(len(self), np.int64), self.ends - system.delay
            _starts(self.arrivals, ends, np.full(min(system.servers, len(self)), -NEVER), starts)
            return (ends - starts).astype(np.float64)
        present, lengths, places = self._events
        done = (self.speeds(system)[present] * lengths).cumsum()
        return done[places[: len(self)]] - done[places[len(self) :]]

    def speeds(self, system: System) -> Floats:
        """Of a job in service, by the number present."""
        if system.kind == "pool":
            return np.ones(self.peak + 1)
        return speeds(system.servers, system.cpu_share, system.contention, self.peak)
