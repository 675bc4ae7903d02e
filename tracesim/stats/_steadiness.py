"""Recognise what is not a steady state: a drift, a smooth course, and cycles of a day or a week."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.units import DAY, WEEK
from ._formulas import Floats, regroup
from ._survey import LEAST_CHANGE, RATIO, STRETCHES, survey

TRENDS = {1.0: "rises", -1.0: "falls"}
_CYCLE_P = 0.001
_MOST_OFF_COURSE = 0.15  # of the variance
PROFILE_DEGREE = 4  # of the polynomial that stands for a smooth course
_COURSES = np.linalg.qr(np.vander(np.linspace(-1, 1, 2 * STRETCHES), PROFILE_DEGREE + 1))[0]


def drift(sums: Floats, weights: Floats) -> str | None:
    """`rises` or `falls`, where a ratio does so from one end of the data to the other."""
    facts = np.zeros(1, RATIO)
    survey(sums[None], weights[None], facts, pulled=False)
    return TRENDS.get(facts["trend"][0])


def profile(sums: Floats, weights: Floats) -> str | None:
    """How a ratio moves, where it keeps close to a smooth course: a ramp, a hump or a dip."""
    if trend := drift(sums, weights):
        return trend
    sums, weights = regroup(sums, 2 * STRETCHES), regroup(weights, 2 * STRETCHES)
    if len(sums) < 2 * STRETCHES or not (weights > 0).all():
        return None
    levels = sums / weights
    course = _COURSES @ (levels @ _COURSES)
    is_close = (levels - course).var() < _MOST_OFF_COURSE * levels.var()
    return "rises and falls" if is_close and np.ptp(course) > LEAST_CHANGE * abs(levels.mean()) else None


@dataclass(frozen=True)
class Cycles:
    unit: str  # like day or week
    period: float
    lengths: Floats  # of the blocks, in nanoseconds like the period

    def starts(self, parts: int = 1) -> NDArray[np.int64]:
        """The block nearest to the start of each cycle, or of each of its `parts`. The last takes what is left over."""
        edges, step = np.concatenate([[0], np.cumsum(self.lengths)]), self.period / parts
        wanted = np.arange(int(edges[-1] / step + 0.5)) * step
        return np.rint(np.interp(wanted, edges, np.arange(len(edges)))).astype(np.int64)


def find_cycles(lengths: Floats, *series: tuple[Floats, Floats]) -> Cycles | None:
    """The longest cycle in any of the ratios `series`, for blocks that last `lengths` nanoseconds."""
    edges = np.concatenate([[0], np.cumsum(lengths)])
    for unit, period, slots in (("week", WEEK, 7), ("day", DAY, 8)):
        # A recording of n days ends a little before the n-th midnight, or on the evening before it.
        whole = int(edges[-1] / period + 0.02)
        if whole < 2 or len(lengths) < 4 * whole:
            continue
        grid = np.linspace(0, whole * period, whole * slots + 1)
        if any(_repeats(_on_grid(sums, weights, edges, grid), slots) for sums, weights in series):
            return Cycles(unit, period, lengths)
    return None


def _on_grid(sums: Floats, weights: Floats, edges: Floats, grid: Floats) -> Floats:
    top, bottom = (np.diff(np.interp(grid, edges, np.concatenate([[0], np.cumsum(x)]))) for x in (sums, weights))
    overall = top.sum() / bottom.sum() if bottom.sum() > 0 else 0.0
    return np.divide(top, bottom, out=np.full(len(top), overall), where=bottom > 0)


def _repeats(levels: Floats, slots: int) -> bool:
    """Whether the first harmonic is the same in every cycle. Correlated noise has one too, but of random phase."""
    by_cycle = levels.reshape(-1, slots)
    count = len(by_cycle)
    slope = np.polyfit(np.arange(count), by_cycle.mean(axis=1), 1)[0] / slots  # a trend looks like a sawtooth
    harmonics = ((by_cycle - slope * np.arange(slots)) * np.exp(-2j * np.pi * np.arange(slots) / slots)).sum(axis=1)
    common, scatter = abs(harmonics.mean()), float((np.abs(harmonics - harmonics.mean()) ** 2).sum())
    if 4 * common / slots <= LEAST_CHANGE * abs(levels.mean()) or common == 0:
        return False
    return bool((scatter / (scatter + count * common**2)) ** (count - 1) < _CYCLE_P)  # the tail of F(2, 2(count - 1))
