"""From sums by block to the interval of their ratio, and the verdict on whether to trust it.

Every mean, probability, time average and percentile comes through here. The thresholds were chosen by the experiment
in tools/coverage_experiment.py, and for a long memory by tools/recordings_experiment.py; run them after changing one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.errors import counted
from .._base.messages import Message
from ._estimate import Estimate, bare, doubted, with_interval
from ._formulas import Floats, clopper_pearson, skewed_half_widths, student
from ._long_memory import BATCHES, long_spreads
from ._scheme import FEWEST_UNITS, Scheme
from ._steadiness import PROFILE_DEGREE, TRENDS
from ._survey import CHECKED_BATCHES, FEWEST_BATCHES, short_spreads, surveyed

MOST_CORRELATION = 0.2
FEWEST_VALUES = 100
FEWEST_BURSTS = 20
FEWEST_LONG_BURSTS = 4  # under a long memory, whose intervals widen as the bursts get few
LEAST_TAIL_INDEX = 1.4
MOST_SKEW = 0.75  # of the estimate itself; one block that holds all the variance gives 1
_DEEPEST_LULL = 1.5

ABOUT_MEMORY = "memory"  # as the code of a doubt
CONSTANT = "it never varies here, so the data cannot tell how much it might"
_NO_VALUE = "there is nothing to average", "the values are too large to compute with; scale them down"
_HEAVY_TAIL = "a few huge values rule it (a heavy tail), so it may never settle; a percentile is safer"


Reasons = list[str | None]  # one for each row, or none


class Spreads(NamedTuple):
    """How each ratio would vary from one run to the next."""

    error: Floats  # its standard error
    skew: Floats
    t: Floats  # Student's quantile for the batches behind them
    doubts: Reasons


class Intervals(NamedTuple):
    value: Floats
    low: Floats
    high: Floats
    refusals: Reasons  # why it has no interval
    doubts: Reasons  # why its interval is unreliable


def ratio_estimate(
    sums: Floats,
    weights: Floats,
    n: int,
    scheme: Scheme,
    least: float = -math.inf,
    most: float = math.inf,
    by_rank: bool = False,
) -> Estimate:
    """The estimate of sum(sums) / sum(weights); see `Ratios.intervals`."""
    return Ratios(sums[None], weights[None], [n], scheme).estimates(least, most, by_rank)[0]


def share_estimate(hits: Floats, weights: Floats, n: int, scheme: Scheme, pace: Estimate | None = None) -> Estimate:
    """The estimate of a probability; see `Ratios.as_share`."""
    ratios = Ratios(hits[None], weights[None], [n], scheme)
    return ratios.as_share(0, ratios.estimates(0, 1)[0], pace)


def first_reasons(known: Reasons, *cases: tuple[Any, str | Callable[[int], str | None] | None]) -> Reasons:
    """Give each row that has no reason yet that of the first case whose mask has it. A function gives a row's own."""
    for mask, reason in cases:
        for row in mask.nonzero()[0].tolist() if reason else ():
            known[row] = known[row] or (reason(row) if callable(reason) else reason)
    return known


class Ratios:
    """Many ratios over the same blocks, one in each row, of so many values each. All are worked out together.

    A row's estimate is divided by its entry of `divisors`, as from nanoseconds to seconds.
    """

    def __init__(
        self, sums: Floats, weights: Floats, ns: ArrayLike, scheme: Scheme, divisors: ArrayLike | None = None
    ) -> None:
        self.scheme, self._ns = scheme, np.asarray(ns, np.int64)
        self._divisors = np.ones(len(sums)) if divisors is None else np.asarray(divisors, np.float64)
        self.survey, self.pulls, self._residuals = surveyed(
            sums, weights, self._divisors, scheme.starts, bool(scheme.unit)
        )
        self._batches = self._residuals.shape[1]
        self.can_vary = (self.survey.filled > 1) & (self._batches > scheme.phases)

    def estimates(
        self, least: ArrayLike = -math.inf, most: ArrayLike = math.inf, by_rank: ArrayLike = False
    ) -> list[Estimate]:
        found, method = self.intervals(least, most, by_rank), self.scheme.method
        numbers = (np.array(found[:3]) / self._divisors).tolist()
        estimates = []
        for value, low, high, why, doubt, n, pulls in zip(
            *numbers, *found[3:], self._ns.tolist(), self.pulls, strict=True
        ):
            if why:
                estimates.append(bare(None, n, why) if why in _NO_VALUE else bare(value, n, why, pulls))
            else:
                estimates.append(with_interval(value, low, high, method, n, doubt, pulls))
        return estimates

    @np.errstate(all="ignore")
    def intervals(self, least: Any = -math.inf, most: Any = math.inf, by_rank: Any = False) -> Intervals:
        """Of ratios that are known to lie between `least` and `most`.

        Sums that stem from ranks have no heavy tail, whatever the values have.
        """
        own, scheme = self.survey, self.scheme
        value, (error, skew, t, doubts) = own.total / own.weight, self.spreads()
        down, up = skewed_half_widths(t, skew)
        if scheme.long_memory:
            # A burst may be the exception, so skew lengthens one arm and does not shorten the other. A lull, unlike a
            # burst, can only be so deep.
            down, up = np.maximum(down, t), np.maximum(up, t)
            down = np.where(np.greater_equal(least, 0), np.minimum(down, _DEEPEST_LULL * t), down)
        low = np.minimum(np.maximum(least, value - down * error), value)
        high = np.maximum(np.minimum(most, value + up * error), value)
        refusals = first_reasons(
            [None] * len(value), (~(own.weight > 0), _NO_VALUE[0]), (own.largest >= 1e100, _NO_VALUE[1])
        )
        refusals = first_reasons(self.refusals(refusals), (own.deviation <= 1e-12 * own.largest, CONSTANT))
        self.doubt_bursts(doubts, np.where(np.equal(least, 0), own.bursts, np.inf), "contribute")
        self.doubt_bursts(doubts, np.where(np.equal(most, 1), own.lulls, np.inf), "fall short of 100%")
        if not (scheme.long_memory or scheme.unit == "cycle group"):
            first_reasons(doubts, (_have_heavy_tails(self._residuals) & np.logical_not(by_rank), _HEAVY_TAIL))
        return Intervals(value, low, high, refusals, [scheme.doubt] * len(value) if scheme.doubt else doubts)

    def as_share(self, row: int, estimate: Estimate, pace: Estimate | None = None) -> Estimate:
        """A probability that was never seen, or always, gets a bound in place of the row's `estimate`.

        Events come in bursts, so the trials behind that bound are blocks and not values. Nothing in a row of zeros
        shows whether blocks are independent; `pace`, the estimate of a series that moves with the event, can vouch.
        """
        hits, total, scheme = self.survey.total[row], self.survey.weight[row], self.scheme
        if total <= 0 or 0 < hits < total * (1 - 1e-12) or scheme.unsteady:
            return estimate
        trials, seen = int(self.survey.filled[row]), bool(hits > 0)
        trials = trials if scheme.unit or not pace else min(trials, CHECKED_BATCHES)
        low, high = clopper_pearson(trials * seen, trials, scheme.confidence)
        units = counted(trials, scheme.unit or "block")
        note = f"{'always' if seen else 'never'} seen; the bound takes {units} as trials"
        vouched = scheme.independent or (pace is not None and pace.reliable)
        note += "" if vouched else ", but these data cannot show that they are independent"
        return doubted(Estimate(float(seen), low, high, vouched, "binomial bound", estimate.n, note), scheme.doubt)

    def refusals(self, known: Reasons) -> Reasons:
        """Add why each has no interval, if so."""
        scheme, trends = self.scheme, self.survey.trend
        if scheme.unsteady:
            return [each or scheme.unsteady for each in known]
        too_few = f"one {scheme.unit or 'value'} cannot show how much it varies; an interval needs more data"
        drifts = "no steady state: it {} throughout (a drift, or a run far shorter than its memory)"
        return first_reasons(
            known,
            (~self.can_vary, scheme.doubt or too_few),
            (
                trends,
                None if scheme.independent or scheme.long_memory else lambda row: drifts.format(TRENDS[trends[row]]),
            ),
        )

    @np.errstate(all="ignore")
    def spreads(self) -> Spreads:
        if not self.can_vary.any():
            return Spreads(zeros := np.zeros(len(self._ns)), zeros, zeros, [None] * len(zeros))
        return self._long_spreads() if self.scheme.long_memory else self._short_spreads()

    def doubt_bursts(self, doubts: Reasons, bursts: Floats, verb: str) -> Reasons:
        """Doubt the figures that rest on a few separate stretches of the data."""
        scheme = self.scheme
        needed = math.ceil(0.8 * (self._batches if scheme.unit else min(self._batches, CHECKED_BATCHES)))

        def reason(row: int) -> str:
            if scheme.long_memory:
                return f"only {counted(int(bursts[row]), scheme.unit or 'burst')} {verb}"
            more = _longer(1.3 * FEWEST_BURSTS / max(bursts[row], 1), scheme)
            return f"only {counted(int(bursts[row]), scheme.unit or 'separate burst')} {verb}; {more}"

        return first_reasons(
            doubts, (bursts < min(needed, FEWEST_LONG_BURSTS if scheme.long_memory else FEWEST_BURSTS), reason)
        )

    def _short_spreads(self) -> Spreads:
        scheme, count = self.scheme, self._batches
        own = short_spreads(self._residuals, not scheme.unit, scheme.independent)
        doubts = [
            _doubt_of_given(correlation, count, n, scheme)
            if scheme.unit
            else _too_few(count, n) or _doubt_of_memory(*others)
            for n, (correlation, *others) in zip(self._ns.tolist(), own.correlations.T.tolist(), strict=True)
        ]
        first_reasons(doubts, ((own.batches >= FEWEST_BATCHES) & (np.abs(own.skew) > MOST_SKEW), _ruled_by_one(scheme)))
        t = np.array([student(scheme.confidence, each - 1) for each in own.batches.tolist()])
        return Spreads(own.error / self.survey.weight, own.skew, t, doubts)

    def _long_spreads(self) -> Spreads:
        scheme, ns, trends = self.scheme, self._ns, self.survey.trend
        count = self._batches if scheme.phases > 1 else min(self._batches, BATCHES)
        degree = min(PROFILE_DEGREE, (count - scheme.phases) // 7) if scheme.profile else 0
        own = long_spreads(self._residuals, count, scheme.phases, degree, scheme.confidence)
        # Correlated batches are worth fewer independent ones, and their sum is that much more skewed.
        skew = np.minimum(np.maximum(own.skewness / np.sqrt(np.maximum(np.minimum(own.worth, count), 1)), -1), 1)
        doubts = first_reasons(
            [None] * len(ns),
            (
                ns < (FEWEST_VALUES if scheme.unit or count >= BATCHES else math.inf),
                lambda row: _too_few(self._batches, int(ns[row])),
            ),
            (np.abs(own.skewness) > MOST_SKEW * math.sqrt(count), _ruled_by_one(scheme)),
            (
                trends,
                None if scheme.profile else lambda row: f"it {TRENDS[trends[row]]} throughout, so it has not settled",
            ),
        )
        return Spreads(np.hypot(own.error, own.uneven) / self.survey.weight, skew, own.t, doubts)


def _ruled_by_one(scheme: Scheme) -> str:
    return f"one {scheme.unit or 'stretch'} holds most of the variation (a heavy tail or a rare burst)"


def _have_heavy_tails(residuals: Floats) -> NDArray[np.bool_]:
    """By Hill's estimate of the tail's index. Below 2 the variance is infinite, and at 1 the mean is."""
    if (count := residuals.shape[1]) < CHECKED_BATCHES:
        return np.zeros(len(residuals), np.bool_)
    ordered = np.sort(residuals)
    medians = (ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2
    largest = np.sort(np.abs(ordered - medians[:, None]))[:, -(count // 16 + 1) :]
    excess = np.log(largest[:, 1:] / largest[:, :1]).mean(axis=1)
    return (largest[:, 0] > 1e-9 * largest[:, -1]) & (excess > 1 / LEAST_TAIL_INDEX)


def _too_few(blocks: int, n: int) -> str | None:
    if n < FEWEST_VALUES:
        return f"{counted(n, 'value')} cannot show whether they are independent; at least {FEWEST_VALUES} are needed"
    if blocks < CHECKED_BATCHES // 2:
        return f"the run ended after {counted(blocks, 'block')}, too few to test their independence"
    return None


def _doubt_of_memory(of_checked: float, of_fewest: float) -> str | None:
    """From the correlations of neighbours among CHECKED_BATCHES and among FEWEST_BATCHES."""
    if of_checked <= MOST_CORRELATION:
        is_slow = of_fewest > 2.5 / math.sqrt(FEWEST_BATCHES)
        return Message(ABOUT_MEMORY, "its level wanders slowly; " + _longer(5, None)) if is_slow else None
    # If memory fades exponentially, batches x memories long have this correlation; it is safely small at x = 6.
    lengths = np.geomspace(6, 0.01, 50)
    correlations = np.expm1(-lengths) ** 2 / (2 * (lengths + np.expm1(-lengths)))
    factor = 6 / float(np.interp(of_checked, correlations, lengths))
    return Message(ABOUT_MEMORY, "too correlated for its length; " + _longer(factor, None))


def _doubt_of_given(correlation: float, count: int, n: int, scheme: Scheme) -> str | None:
    unit = scheme.unit or ""
    # A size that the user chose has no reason to give independent batches, so those must prove it.
    chosen = unit == "batch"
    if count < (needed := 2 * FEWEST_UNITS if chosen else FEWEST_UNITS):
        return f"only {counted(count, unit)}; at least {needed} are needed"
    if chosen and n < FEWEST_VALUES:
        return _too_few(count, n)
    if not scheme.independent and correlation > max(MOST_CORRELATION, 0 if chosen else 1.645 / math.sqrt(count)):
        return f"each {unit} correlates with the next by {correlation:.2f}, so they are not independent"
    return None


def _longer(factor: float, scheme: Scheme | None) -> str:
    rounded = next((step for step in (2, 3, 5, 10, 20, 30, 50) if factor <= step * 1.1), 100)
    if scheme and scheme.independent:
        return f"use about {rounded}x as many {scheme.unit}s"
    return f"if its memory is short, about {rounded}x the data would do"
