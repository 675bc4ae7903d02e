"""How the rate goes up and down over a cycle. Any steady arrival process can be bent to it."""

import itertools
import math

import numpy as np
from pydantic import model_validator

from .._base.jit import Floats, Ints
from .._base.settings import Settings
from .._base.units import DAY, SECOND, WEEK, show_duration
from .arrivals.process import Path
from .observed import Observed
from .stored import Amounts, Time, rounded

_SLOTS = (1, 2, 3, 4, 6, 8, 12, 24, 48, 96)  # in a day, or in any other cycle


class Profile(Settings):
    """`levels` has the relative rate in equal parts of the `period`, in seconds.

    A day starts at midnight, and a week on Monday. Any other period starts with the run.
    """

    period: Time
    levels: Amounts

    @model_validator(mode="after")
    def _has_load(self) -> "Profile":
        if not self.levels.mean() > 1e-9:
            raise ValueError("the levels cannot all be 0")
        return self

    @property
    def relative(self) -> Floats:
        return self.levels / self.levels.mean()

    def _phase(self, of_week: int) -> float:
        """In seconds, for a run that starts so long into its week."""
        period = round(self.period * SECOND)
        return of_week % period / SECOND if period in (DAY, WEEK) else 0.0

    def _path(self, of_week: int) -> Path:
        rates = np.tile(self.relative, max(4096 // len(self.levels), 1))
        durations = np.full(len(rates), self.period / len(self.levels))
        first = np.clip(np.cumsum(durations) - self._phase(of_week), 0, durations)
        return itertools.chain([(first, rates)], itertools.repeat((durations, rates)))

    def steady(self, times: Ints, of_week: int) -> Floats:
        """Seconds on a clock that runs as fast as the rate, and on which the arrivals have no cycle."""
        cycles, rest = np.divmod(times / SECOND + self._phase(of_week), self.period)
        reach = np.append(0, np.cumsum(self.relative)) / len(self.levels)
        return (cycles + np.interp(rest / self.period, np.linspace(0, 1, len(reach)), reach)) * self.period

    def describe(self) -> str:
        period = show_duration(self.period * SECOND)
        return f"{len(self.levels)} levels in {period}, up to {self.relative.max():.3g} times the mean"


def fit_profile(times: Ints, observed: Observed, period: float, of_week: int) -> Profile:
    """`period` is in nanoseconds. The number of levels is chosen by Schwarz's criterion, allowing for burstiness."""
    days = 7 if round(period) == WEEK else 1
    fine, flat = days * _SLOTS[-1], Profile(period=period / SECOND, levels=[1])
    phase, repeats = flat._phase(of_week) * SECOND, observed.span / period >= 1.5
    edges = np.arange(math.ceil((observed.span + phase) / period) * fine + 1) * (period / fine) - phase
    counts = np.diff(np.searchsorted(times, edges)).reshape(-1, fine)
    seen = np.diff(observed.until(edges)).reshape(-1, fine)

    def levels(slots: int) -> Floats:
        rows, time = (each.sum(axis=0).reshape(slots, -1).sum(axis=1) for each in (counts, seen))
        is_seen = time > 0.05 * period / slots
        return np.where(is_seen, rows / np.maximum(time, 1), counts.sum() / seen.sum())

    expected = levels(fine) * seen
    spread = ((counts - expected) ** 2).sum() / expected.sum() if repeats else 1.0

    def misfit(slots: int) -> float:
        rates = np.repeat(levels(slots), fine // slots)
        likelihood = (counts * np.log(np.where(rates > 0, rates, 1)) - rates * seen).sum()
        return slots * math.log(len(times)) / 2 - likelihood / max(spread, 1)

    best = levels(min((days * slots for slots in _SLOTS if len(times) >= 20 * days * slots or slots == 1), key=misfit))
    return Profile(period=flat.period, levels=rounded(best / best.mean(), 4))
