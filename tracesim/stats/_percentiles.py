"""Percentiles: the interval for the chance of exceeding the estimate, mapped back through the distribution."""

import math
from fractions import Fraction
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ._batches import CONSTANT, few_bursts, no_interval, spread
from ._estimate import Estimate, bare, doubted
from ._formulas import Floats
from ._scheme import Scheme

_STEEPER = 2  # a bad day or peak is far worse than the others; chosen by tools/recordings_experiment.py
_TAIL_STRETCH = 3.5  # chosen by the experiment in tools/coverage_experiment.py


class Blocked(Protocol):
    """Values in blocks, however they are stored."""

    counts: Floats

    def smallest(self, rank: int) -> float:
        """The rank-th smallest value, from 1."""

    def around(self, rank: int) -> tuple[Floats, Floats]:
        """By block: how many values are greater than the rank-th smallest, and how many are tied with it."""

    def blur(self, rank: int) -> float:
        """About how far `smallest` may be from the true value."""


class ExactValues:
    """Blocked values that are all at hand."""

    def __init__(self, values: Floats, starts: NDArray[np.int64]) -> None:
        self._values, self._starts, self._sorted = values, starts, np.sort(values)
        self.counts = np.diff(starts, append=len(values)).astype(np.float64)

    def smallest(self, rank: int) -> float:
        return float(self._sorted[rank - 1])

    def around(self, rank: int) -> tuple[Floats, Floats]:
        pivot, starts = self.smallest(rank), self._starts
        above, tied = (
            np.add.reduceat(x, starts, dtype=np.float64) for x in (self._values > pivot, self._values == pivot)
        )
        return above, tied

    def blur(self, rank: int) -> float:
        return 0.0


class Histogram:
    """Blocked values counted by [octave, block, bin], with each bin's (least, greatest, count of the least)."""

    def __init__(self, counts: NDArray[np.uint32], ends: Floats) -> None:
        self._bins, self._ends = counts, ends.reshape(-1, 3)
        self._by_octave = np.einsum("obi->ob", counts).astype(np.float64)
        self._totals = counts.sum(axis=1, dtype=np.uint32 if self._by_octave.sum() < 2**32 else np.int64).ravel()
        self._running = np.cumsum(self._totals, dtype=np.int64)
        self.counts = self._by_octave.sum(axis=0)

    def smallest(self, rank: int) -> float:
        place = int(np.searchsorted(self._running, rank))
        (least, greatest, repeats), count = self._ends[place], int(self._totals[place])
        after = int(self._running[place]) - rank
        if after == 0 or after >= count - repeats:
            return float(least if after else greatest)
        # The true value is anywhere in the bin: keep within 0.5% of both its ends.
        guess = greatest - (greatest - least) * after / (count - repeats)
        return float(min(max(guess, greatest * 0.9951), least * 1.0049))

    def tail(self, points: int) -> tuple[Floats, Floats]:
        """Up to so many values above 0, and the exact share that are at least so large."""
        count = int(self.counts.sum())
        places = (
            np.unique(np.searchsorted(self._running, count + 1 - np.geomspace(1, count, points).round()))
            if count
            else np.arange(0)
        )
        places = places[self._ends[places, 0] > 0]
        return self._ends[places, 0], 1 - (self._running[places] - self._totals[places]) / max(count, 1)

    def around(self, rank: int) -> tuple[Floats, Floats]:
        octave, place = divmod(int(np.searchsorted(self._running, rank)), self._bins.shape[2])
        above = self._by_octave[octave + 1 :].sum(axis=0) + self._bins[octave, :, place + 1 :].sum(axis=1)
        return above, self._bins[octave, :, place].astype(np.float64)

    def blur(self, rank: int) -> float:
        place = int(np.searchsorted(self._running, rank))
        least, greatest, _ = self._ends[place]
        return (
            float((greatest - least) / math.sqrt(self._totals[place]))
            if least < self.smallest(rank) < greatest
            else 0.0
        )


def rank_of(p: float, n: int) -> int:
    """ceil(p * n), for p as it was typed: in floats 0.07 * 100 is above 7."""
    return min(max(math.ceil(Fraction(repr(float(p))) * n), 1), n)


def quantile_estimate(values: Blocked, p: float, scheme: Scheme) -> Estimate:
    n = int(values.counts.sum())
    if n == 0:
        return bare(None, 0, "there are no values")
    rank = rank_of(p, n)
    value = values.smallest(rank)
    above, tied = values.around(rank)
    # Tied values count in part, so that the share beyond the estimate is what the rank says, also at an atom.
    beyond = n - rank + 0.5
    exceeding = above + tied * ((beyond - above.sum()) / tied.sum())
    if values.smallest(1) == values.smallest(n) and n > 1:
        return bare(value, n, scheme.unsteady or CONSTANT)
    why, share = no_interval(exceeding, values.counts, scheme), beyond / n
    if np.count_nonzero(scheme.batches(values.counts)) < 2:
        return bare(value, n, why or CONSTANT)

    found = spread(exceeding, values.counts, n, scheme)
    # If the true share is k times the one seen, the percentile lies where 1/k of it is seen: hence log odds. A run
    # that met few bursts has both a low tail and a low error, so the tail's side grows with the error.
    error = found.error / (share * (1 - share))
    lean = error * abs(1 - 2 * share)
    outward, inward = error * (found.t + _TAIL_STRETCH * lean), error * max(found.t - lean, found.t / 2)
    down, up = (inward, outward) if p >= 0.5 else (outward, inward)
    low_rank, high_rank = (n + 0.5 - n * float(special.expit(special.logit(share) + step)) for step in (down, -up))
    low = values.smallest(min(max(math.floor(low_rank), 1), rank))
    high = values.smallest(max(min(math.ceil(high_rank), n), rank))
    # A block pulls the percentile by its excess share, times the slope of the percentile over the interval.
    ranks = max(min(math.ceil(high_rank), n), rank) - min(max(math.floor(low_rank), 1), rank)
    pulls = (exceeding - share * values.counts) * ((high - low) / ranks if ranks else 0)
    if scheme.long_memory and p >= 0.5:
        # The few bursts that were recorded end at some height, and others would not: go on at the slope below.
        slope = (value - low) / down * (_STEEPER if scheme.unit or scheme.profile else 1) if down else 0
        high = max(high, value + slope * up)
    if why:
        return bare(value, n, why, pulls)
    reaching = above + tied if p >= 0.5 else values.counts - above
    doubt = scheme.doubt or few_bursts(scheme.batches(reaching), scheme, "reach this tail") or found.doubt
    return doubted(Estimate(value, low, high, True, scheme.method, n, None, pulls, values.blur(rank), True), doubt)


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
