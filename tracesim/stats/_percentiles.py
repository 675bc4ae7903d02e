"""Percentiles: the interval for the chance of exceeding the estimate, mapped back through the distribution."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._base.jit import FloatsOut, array_type, brief_kernel
from . import _bounds as bounds
from ._batches import CONSTANT, Ratios
from ._estimate import Estimate, bare, doubted, with_interval
from ._formulas import Floats
from ._scheme import Scheme
from ._survey import Facts

Ints = NDArray[np.int64]
_Ranks = Annotated[Ints, array_type(np.int64, 2)]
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
    ns = values.counts.sum(axis=1).astype(np.int64).tolist()
    if not any(ns):
        return [_NO_VALUES] * len(ns)
    ranks = np.array(list(map(rank_of, ps, ns)))
    # Tied values count in part, so that the share beyond the estimate is what the rank says, also at an atom.
    above, tied = values.around(ranks)
    tied *= ((ns - ranks + 0.5 - above.sum(axis=1)) / np.maximum(tied.sum(axis=1), 1))[:, None]
    # Only its own tail must be reached often enough: by bursts for an upper percentile, and by lulls for a lower.
    least, most = zip(*((0, math.inf) if p >= 0.5 else (-math.inf, 1) for p in ps), strict=True)
    exceeding = Ratios(above + tied, values.counts, ns, scheme, least, most)
    wanted, reaches = np.repeat(ranks, 5).reshape(-1, 5), np.empty(len(ns))
    _find_ranks(exceeding.facts, wanted, reaches)
    found, blurs = values.smallest(wanted)
    found /= np.array(divisors)[:, None]
    # A block pulls the percentile by its excess share, times the slope of the percentile over the interval.
    slopes = (found[:, 3] - found[:, 1]) / np.maximum(wanted[:, 3] - wanted[:, 1], 1) * ns
    pulls = exceeding.pulls * slopes[:, None]

    refusals = exceeding.reasons(bounds.UNSTEADY | bounds.ALONE | bounds.DRIFTING)
    rare = exceeding.reasons(bounds.FEW_BURSTS | bounds.FEW_LULLS, "reach this tail")
    doubts, estimates = exceeding.doubts_of_spread(), []
    # The few bursts that were recorded end at some height, and others would not: go on at the slope below.
    onward = reaches * ((_STEEPER if scheme.unit or scheme.profile else 1) if scheme.long_memory else 0)
    for row, (n, (lowest, low, value, high, highest), blur, reach) in enumerate(
        zip(ns, found.tolist(), blurs[:, 2].tolist(), onward.tolist(), strict=True)
    ):
        if not n:
            estimates.append(_NO_VALUES)
        elif lowest == highest and n > 1:
            estimates.append(bare(value, n, scheme.unsteady or CONSTANT))
        elif why := refusals[row]:
            estimates.append(bare(value, n, why, None if exceeding.faults[row] & bounds.ALONE else pulls[row]))
        else:
            high, doubt = max(high, value + (value - low) * reach), scheme.doubt or rare[row] or doubts[row]
            estimates.append(
                with_interval(value, low, high, scheme.method, n, doubt, pulls[row], blur / divisors[row], True)
            )
    return estimates


@brief_kernel
def _find_ranks(facts: Facts, ranks: _Ranks, reaches: FloatsOut) -> None:
    """Each row of `ranks` has its percentile's in the middle. It gets those of the interval's ends on either side, and
    the first and the last outside those. `reaches` gets an upper percentile's upper arm over its lower, in log odds.

    If the true share is k times the one seen, the percentile lies where 1/k of it is seen: hence log odds. A run that
    met few bursts has both a low tail and a low error, so the tail's side grows with the error.
    """
    for row in range(len(facts)):
        own, rank = facts[row], float(ranks[row, 2])
        n, is_upper = float(own.n), own.least == 0
        share, odds = (n - rank + 0.5) / n, (n - rank + 0.5) / (rank - 0.5)
        error = own.error / own.weight / (share * (1 - share))
        lean = error * abs(1 - 2 * share)
        outward, inward = error * (own.t + _TAIL_STRETCH * lean), error * max(own.t - lean, own.t / 2)
        low = 0.5 + n / (1 + odds * math.exp(inward if is_upper else outward))
        high = 0.5 + n / (1 + odds * math.exp(-outward if is_upper else -inward))
        last = max(n, 1.0)
        ranks[row, 0], ranks[row, 4] = 1, last
        ranks[row, 1] = math.floor(min(low, rank)) if low > 1 else 1
        ranks[row, 3] = math.ceil(max(high, rank)) if high < last else last
        reaches[row] = outward / inward if is_upper and inward > 0 else 0.0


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
