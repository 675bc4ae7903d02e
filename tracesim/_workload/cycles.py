"""The period of a trace's rate, and what other cycles saw at the same phase. Times count from the first row."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._trace.arrays import Ints
from .._trace.timeline import Timeline
from .observed import Observed

Floats = NDArray[np.float64]

_BINS = 2048
_SHARPNESS = 30  # of a spectrum's peak over its neighbours; noise gets there less than once in 1,000 traces
_FINER = 16  # steps of the spectrum for each whole number of cycles
_CYCLES_APART = 7  # how far a witness may be, on either side


@dataclass(frozen=True)
class Cycle:
    period: float
    unit: str | None = None  # day or week
    changes: tuple[tuple[float, float], ...] = ()  # for daylight saving: from when the clocks are how far ahead

    @property
    def round(self) -> float:
        """In which the rate rises and falls once: of a week, a day."""
        return self.period / (7 if self.unit == "week" else 1)

    def ahead(self, times: Floats | Ints) -> Floats:
        starts, offsets = np.array(self.changes or [(0.0, 0.0)]).T
        return offsets[np.maximum(np.searchsorted(starts, times, "right") - 1, 0)]

    def shifts(self, starts: Floats, durations: Floats) -> list[Floats]:
        """By [stretch, witness]: to the same phase, at least its duration away. A week falls back on days."""
        steps = np.arange(_CYCLES_APART)
        found: list[Floats] = []
        for period in [self.period, self.period / 7] if self.unit == "week" else [self.period]:
            later = (np.maximum(np.ceil(durations / period), 1)[:, None] + steps) * period
            by = np.concatenate([-later, later], axis=1)
            found.append(by + self.ahead(starts)[:, None] - self.ahead(starts[:, None] + by))
        return found


def witnesses(
    timeline: Timeline, observed: Observed, cycle: Cycle, starts: Floats, ends: Floats, apart: float = 0
) -> tuple[Floats, Floats]:
    """The shifts to the same phase of other cycles, and the rows there; NaN where that was not observed."""
    shifts, *fallback = cycle.shifts(starts, np.maximum(ends - starts, apart))

    def is_seen(by: Floats) -> NDArray[np.bool_]:
        return observed.share(starts[:, None] + by, ends[:, None] + by) > 0.95

    for by_day in fallback:
        shifts = np.where(is_seen(shifts).any(axis=1, keepdims=True), shifts, by_day)
    seen, counts = is_seen(shifts), np.full(shifts.shape, np.nan)
    counts[seen] = timeline.count((starts[:, None] + shifts)[seen], (ends[:, None] + shifts)[seen])
    return shifts, counts


def lower_median(counts: Floats) -> Floats:
    """Of each row, without its NaNs."""
    middle = np.maximum((~np.isnan(counts)).sum(axis=1) - 1, 0) // 2
    return np.sort(counts, axis=1)[np.arange(len(counts)), middle]


def find_cycle(timeline: Timeline, observed: Observed, day: float) -> Cycle | None:
    """`day` is a day's duration on this clock, which a speed-up shortens."""
    start, end = (timeline.time_of(share * (timeline.rows - 1)) for share in (0, 1))
    inner = [timeline.time_of(share * (timeline.rows - 1)) for share in (0.002, 0.998)]
    if inner[1] - inner[0] < 0.7 * (end - start):  # stray times
        start, end = inner
    if end <= start:
        return None

    def counts(edges: Floats) -> Floats:
        seen = observed.share(edges[:-1], edges[1:]) > 0.95
        return np.where(seen, timeline.count(edges[:-1], edges[1:]), np.nan)

    hours = min(int((end - start) / day * 24), 24 * 3660)
    if unit := _calendar_unit(np.sqrt(counts(start + np.arange(hours + 1) * day / 24))):
        return Cycle(day * (7 if unit == "week" else 1), unit)
    cycles = _sharp_peak(counts(np.linspace(start, end, _BINS + 1)))
    return Cycle((end - start) / cycles) if cycles else None


def _calendar_unit(hourly: Floats) -> str | None:
    """Hours a whole cycle apart are more alike than those at other distances. Noise has no such preference."""

    def is_favoured(lag: int, others: range, fewest: int) -> bool:
        own, *rest = ((hourly[each:] - hourly[:-each]) ** 2 for each in (lag, *others))
        own, apart = own[~np.isnan(own)], np.concatenate(rest)
        apart = apart[~np.isnan(apart)]
        if len(own) < fewest or not len(apart) or apart.mean() < 1e-3 * np.nanmean(hourly) ** 2:
            return False
        return math.log(apart.mean() / (own.mean() + 1e-12)) > max(4.5 / math.sqrt(len(own)), 0.05)

    if is_favoured(168, range(48, 121, 24), 48):
        return "week"
    return "day" if is_favoured(24, range(6, 19, 3), 8) else None


def _sharp_peak(counts: Floats) -> float | None:
    """How many cycles the counts hold, if one sine stands far out of the spectrum around it."""
    seen = ~np.isnan(counts)
    if seen.sum() < _BINS // 4 or not counts[seen].any():
        return None
    level, place = counts[seen].mean(), np.arange(_BINS)[seen] / _BINS
    centred = np.where(seen, counts - level, 0)
    power = np.abs(np.fft.rfft(centred, _FINER * _BINS)) ** 2
    least = int(2.7 * _FINER)
    peak = least + int(np.argmax(power[least : _FINER * _BINS // 8]))

    def sine(cycles: float, harmonics: int) -> Floats:
        angles = 2 * np.pi * cycles * place * np.arange(1, harmonics + 1)[:, None]
        waves = np.concatenate([np.ones((1, len(place))), np.cos(angles), np.sin(angles)])
        return np.linalg.solve(waves @ waves.T, waves @ centred[seen]) @ waves

    harmonics = 3 if peak > 3.7 * _FINER else 1  # with fewer cycles they would take all the neighbours
    cycles = peak / _FINER
    for step in (0.06, 0.02):
        below, at_it, above = ((sine(cycles + side * step, harmonics) ** 2).sum() for side in (-1, 0, 1))
        bend = 2 * at_it - below - above
        cycles += step * float(np.clip((above - below) / (2 * bend), -2, 2)) if bend > 0 else 0
    wave = sine(cycles, harmonics)
    centred[seen] -= wave
    rest, at = np.abs(np.fft.rfft(centred)) ** 2, round(cycles)
    around = max(rest[max(at - 8, 1) : at].mean(), rest[at + 1 : at + 9].mean())
    is_clear = power[peak] > _SHARPNESS * around and wave.std() > 0.07 * level
    return cycles if is_clear and cycles * seen.mean() > 2.5 else None
