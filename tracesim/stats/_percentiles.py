"""Percentiles: the interval for the chance of exceeding the estimate, mapped back through the distribution."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ._batches import CONSTANT, Ratios, Spreads, first_reasons
from ._estimate import Estimate, bare, doubted, with_interval
from ._formulas import Floats
from ._scheme import Scheme

Ints = NDArray[np.int64]
_STEEPER = 2  # a bad day or peak is far worse than the others; chosen by tools/recordings_experiment.py
_TAIL_STRETCH = 3.5  # chosen by the experiment in tools/coverage_experiment.py
_NO_VALUES = bare(None, 0, "there are no values")


class Blocked(Protocol):
    """Series of values in blocks, however they are stored. There is a row for each percentile that is wanted."""

    counts: Floats  # by [row, block]

    def smallest(self, ranks: Ints) -> tuple[Floats, Floats]:
        """For the ranks in each row, from 1: the values, and about how far each may be from the true one."""

    def around(self, ranks: Ints) -> tuple[Floats, Floats]:
        """By [row, block]: how many values are greater than that of the row's rank, and how many are tied with it."""


class ExactValues:
    """One series of values that are all at hand."""

    def __init__(self, values: Floats, starts: Ints) -> None:
        self._values, self._starts, self._sorted = values, starts, np.sort(values)
        self.counts = np.diff(starts, append=len(values)).astype(np.float64)[None]

    def smallest(self, ranks: Ints) -> tuple[Floats, Floats]:
        return self._sorted[ranks - 1].astype(np.float64), np.zeros(ranks.shape)

    def around(self, ranks: Ints) -> tuple[Floats, Floats]:
        pivot, starts = self._sorted[ranks[0] - 1], self._starts
        above, tied = (
            np.add.reduceat(x, starts, dtype=np.float64) for x in (self._values > pivot, self._values == pivot)
        )
        return above[None], tied[None]


def rank_of(p: float, n: int) -> int:
    """ceil(p * n), for p as it was typed: in floats 0.07 * 100 is above 7."""
    top, bottom = _as_typed(p)
    return max(min(-(-top * n // bottom), n), 1)


@functools.lru_cache(maxsize=256)
def _as_typed(p: float) -> tuple[int, int]:
    return Fraction(repr(float(p))).as_integer_ratio()


def quantile_estimate(values: ExactValues, p: float, scheme: Scheme) -> Estimate:
    return quantile_estimates(values, [p], scheme, [1.0])[0]


@np.errstate(all="ignore")
def quantile_estimates(
    values: Blocked, ps: Sequence[float], scheme: Scheme, divisors: Sequence[float]
) -> list[Estimate]:
    """One for each row of the values, divided by its entry of `divisors`."""
    ns, is_upper = values.counts.sum(axis=1).astype(np.int64), np.array(ps) >= 0.5
    if not ns.any():
        return [_NO_VALUES] * len(ns)
    ranks = np.array(list(map(rank_of, ps, ns.tolist())))
    # Tied values count in part, so that the share beyond the estimate is what the rank says, also at an atom.
    (above, tied), beyond = values.around(ranks), ns - ranks + 0.5
    tied *= ((beyond - above.sum(axis=1)) / np.maximum(tied.sum(axis=1), 1))[:, None]
    exceeding = Ratios(above + tied, values.counts, ns, scheme)
    spreads = exceeding.spreads()
    down, up = _log_odds(spreads, beyond / ns, is_upper)
    odds = beyond / (ns - beyond)
    low_ranks = np.fmin(np.fmax(np.floor(0.5 + ns / (1 + odds * np.exp(down))), 1), ranks)
    high_ranks = np.fmax(np.fmin(np.ceil(0.5 + ns / (1 + odds * np.exp(-up))), ns), ranks)
    wanted = np.array([np.ones(len(ns)), low_ranks, ranks, high_ranks, np.maximum(ns, 1)], np.int64).T
    (least, low, value, high, most), blurs = (each.T / divisors for each in values.smallest(wanted))
    # A block pulls the percentile by its excess share, times the slope of the percentile over the interval.
    pulls = exceeding.pulls * ((high - low) / np.maximum(high_ranks - low_ranks, 1) * ns)[:, None]
    if scheme.long_memory:
        # The few bursts that were recorded end at some height, and others would not: go on at the slope below.
        slope = (value - low) / down * (_STEEPER if scheme.unit or scheme.profile else 1)
        high = np.fmax(high, value + is_upper * slope * up)

    is_constant, reaching = (
        (least == most) & (ns > 1),
        np.where(is_upper, exceeding.survey.bursts, exceeding.survey.lulls),
    )
    refusals = exceeding.refusals(first_reasons([None] * len(ns), (is_constant, scheme.unsteady or CONSTANT)))
    rare = exceeding.doubt_bursts([scheme.doubt] * len(ns), reaching, "reach this tail")
    columns = (each.tolist() for each in (value, low, high, blurs[2], ns, exceeding.can_vary & ~is_constant))
    estimates = []
    for row, (middle, lower, upper, blur, n, varies) in enumerate(zip(*columns, strict=True)):
        if why := refusals[row]:
            estimates.append(bare(middle, n, why, pulls[row] if varies else None) if n else _NO_VALUES)
        else:
            doubt = rare[row] or spreads.doubts[row]
            estimates.append(with_interval(middle, lower, upper, scheme.method, n, doubt, pulls[row], blur, True))
    return estimates


def _log_odds(spreads: Spreads, shares: Floats, is_upper: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """How far down and up the intervals go.

    If the true share is k times the one seen, the percentile lies where 1/k of it is seen: hence log odds. A run that
    met few bursts has both a low tail and a low error, so the tail's side grows with the error.
    """
    error, t = spreads.error / (shares * (1 - shares)), spreads.t
    lean = error * np.abs(1 - 2 * shares)
    outward, inward = error * (t + _TAIL_STRETCH * lean), error * np.maximum(t - lean, t / 2)
    return np.where(is_upper, inward, outward), np.where(is_upper, outward, inward)


def exact_quantile(values: Floats, p: float, confidence: float) -> Estimate:
    """For independent values: the order statistics that the binomial distribution names."""
    ordered, n, tail = np.sort(values), len(values), (1 - confidence) / 2
    if ordered[0] == ordered[-1]:
        return bare(ordered[0], n, CONSTANT)
    at_most = special.bdtr(np.arange(n + 1), n, p)  # the chance that at most k values lie below the percentile
    low, high = int(np.searchsorted(at_most, tail, "right")), int(np.searchsorted(at_most, 1 - tail)) + 1
    value, least, most = (float(ordered[min(max(rank, 1), n) - 1]) for rank in (rank_of(p, n), low, high))
    needed = math.ceil(math.log(tail) / math.log(max(p, 1 - p)))
    doubt = f"this percentile needs at least {needed:,} values" if low < 1 or high > n else None
    return doubted(Estimate(value, least, most, True, "order statistics", n), doubt)
