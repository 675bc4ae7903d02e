"""Tie the simulated clock to the wall's, and keep count of how late things happen.

The wall clock is `perf_counter_ns`, since the monotonic clock ticks at 15.6 ms on Windows.
"""

import math
import threading
import time
from collections import Counter

from .._base.errors import TracesimError
from .._base.units import SECOND, show_duration

_LONGEST_NAP = 0.1  # seconds, so that Ctrl-C is seen
_STEPS = 64  # to an octave


class TooLate(TracesimError):
    """A paced run fell further behind the wall clock than it was allowed to."""

    __module__ = "tracesim"


class Lateness:
    """In bounded memory, to about 1%."""

    def __init__(self) -> None:
        self._counts, self._most = Counter[int](), 0

    def add(self, nanoseconds: int) -> None:
        self._counts[int(_STEPS * math.log2(max(nanoseconds, 1)))] += 1
        self._most = max(self._most, nanoseconds)

    def to_dict(self) -> dict[str, float | None]:
        """In seconds."""
        return {"events": self._counts.total(), "median": self._at(0.5), "p99": self._at(0.99), "max": self._at(1)}

    def _at(self, share: float) -> float | None:
        left = math.ceil(share * self._counts.total())
        for step, count in sorted(self._counts.copy().items()):
            if (left := left - count) <= 0:
                return min(2 ** ((step + 1) / _STEPS), self._most) / SECOND
        return None


class Pacer:
    """`speed` is simulated seconds a second. The two clocks meet at the first wait. Setting `alarm` ends a wait."""

    def __init__(self, speed: float, limit: int | None, alarm: threading.Event | None = None) -> None:
        self.speed, self._limit, self.alarm, self.lateness = speed, limit, alarm or threading.Event(), Lateness()
        self._origin: tuple[int, int] | None = None

    def simulated(self, wall: int) -> int:
        return self._origin[1] + int((wall - self._origin[0]) * self.speed) if self._origin else 0

    def wait(self, now: int, due: int, is_event: bool) -> bool:
        """A while, toward the simulated time `due`. Says whether that has come."""
        self._origin = self._origin or (time.perf_counter_ns(), now)
        wall = self._origin[0] + (due - self._origin[1]) / self.speed
        if (left := wall - time.perf_counter_ns()) > 0:
            self.alarm.wait(min(left / SECOND, _LONGEST_NAP))
            self.alarm.clear()
        if (late := int(time.perf_counter_ns() - wall)) >= 0 and is_event:
            self.lateness.add(late)
            if self._limit is not None and late > self._limit:
                raise TooLate(
                    f"At {show_duration(due)} the run is {show_duration(late)} behind the wall clock, past the limit "
                    f"of {show_duration(self._limit)}. Lower the pace, shorten what its callbacks do, or raise "
                    "max_lateness."
                )
        return late >= 0
